"""Small files that expand without end are refused, within a cap on memory and processor time."""

import gzip
import io
import json
import struct
import subprocess
import sys
import zipfile
import zlib

import numpy as np
import openpyxl
import pyarrow as pa
import pytest
import scipy.io
from pyarrow import parquet

from jaxmod import InputError, limits, read_graph

LIMIT = 5_000_000
ROWS, LONG = 20_000, "x" * 100_000  # 2 GB if every row had its own copy.
READ_UNDER_CAPS = """
import json, resource, sys, warnings
import jaxmod, openpyxl, pandas, pyarrow.compute, pyarrow.dataset, scipy.io

def peak():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024

read, found = jaxmod.read_graph, {}
warnings.simplefilter("ignore")
resource.setrlimit(resource.RLIMIT_DATA, (2**32, 2**32))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
for path in sys.argv[1:]:
    before = peak()
    try:
        outcome = repr(read(path))
    except jaxmod.InputError as error:
        outcome = str(error)
    found[path] = outcome, peak() - before
print(json.dumps(found))
"""


def coded_names():
    names = pa.DictionaryArray.from_arrays(np.arange(ROWS, dtype=np.int32) % 2, [LONG, LONG + "y"])
    return pa.table({"source": names, "target": np.arange(ROWS), "p": np.full(ROWS, 0.5)})


def as_parquet(table, **options):
    # Without Arrow's own schema, a reader takes the dictionary for plain text.
    parquet.write_table(table, stream := io.BytesIO(), store_schema=False, **options)
    return stream.getvalue()


def listed_names():
    names = coded_names()["source"].chunk(0)
    return as_parquet(pa.table({"members": pa.ListArray.from_arrays([0, ROWS], names)}))


def names_by_differences():
    table = pa.table({"source": [LONG] * 2000, "target": np.arange(2000)})
    return as_parquet(table, use_dictionary=False, column_encoding={"source": "DELTA_BYTE_ARRAY"})


def as_matlab(variables):
    scipy.io.savemat(stream := io.BytesIO(), variables, do_compression=True)
    return stream.getvalue()


def overstated_cell_array():
    data = as_matlab({"c": np.array([[1.0, "a"]], object)})
    array = zlib.decompress(data[136:]).replace(struct.pack("<2i", 1, 2), b"\0\x80\0\0" * 2, 1)
    return data[:128] + array


def zipped(content, name="edges.csv"):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return stream.getvalue()


def understated_zip():
    data = bytearray(zipped(bytes(300_000_000)))
    struct.pack_into("<I", data, data.rindex(b"PK\x01\x02") + 24, 100)
    return bytes(data)


def workbook(*far_cells):
    book = openpyxl.Workbook()
    for row in [("source", "target", "p"), ("a", "b", 0.5)]:
        book.active.append(row)
    for cell in far_cells:
        book.active[cell] = "x"
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def row_past_the_last():
    source = zipfile.ZipFile(io.BytesIO(workbook("A777")))
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for name in source.namelist():
            archive.writestr(name, source.read(name).replace(b'777"', b'999999999"'))
    return stream.getvalue()


# Each layer is under the limit, and all together are over it.
NESTED = gzip.compress(zipped(gzip.compress(b"a b 0.5\n" * 400_000, 0), "edges.gz"))
CASES = {
    "coded names": (lambda: as_parquet(coded_names()), "JAXMOD_MAX_BYTES"),
    "listed names": (listed_names, "JAXMOD_MAX_BYTES"),
    "names by differences": (names_by_differences, "JAXMOD_MAX_BYTES"),
    "struct": (lambda: as_matlab({"s": {"A": np.zeros((5000, 5000))}}), "JAXMOD_MAX_BYTES"),
    "bytes in a struct": (
        lambda: as_matlab({"s": {"t": {"A": np.zeros((2000, 2000), np.uint8)}}}),
        "JAXMOD_MAX_BYTES",
    ),
    "overstated cell array": (overstated_cell_array, "JAXMOD_MAX_BYTES"),
    "nested archives": (lambda: NESTED, "JAXMOD_MAX_BYTES"),
    "understated zip": (understated_zip, "cannot be read as a ZIP archive"),
    "far cell": (lambda: workbook("XFD1048576"), "far-off"),
    "far column": (lambda: workbook(*(f"XFD{i}" for i in range(1, 9000))), "far-off"),
    "far row": (row_past_the_last, "far-off"),
    "wide row": (lambda: gzip.compress(b"a,b,0.5" + b",0" * 90_000 + b"\n"), "--probability"),
}


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("limits")
    for name, (make, _) in CASES.items():
        (folder / name).write_bytes(make())
    (folder / "parts").mkdir()
    (folder / "parts" / "0.parquet").write_bytes((folder / "coded names").read_bytes())
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("JAXMOD_MAX_BYTES", str(LIMIT))
        command = [sys.executable, "-c", READ_UNDER_CAPS, *CASES, "parts"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="The caps and the peak are Linux's.")
@pytest.mark.parametrize("name", [*CASES, "parts"])
def test_refused_under_caps(outcomes, name):
    message, megabytes = outcomes[name]
    assert CASES.get(name, CASES["coded names"])[1] in message
    assert megabytes < 150


def test_the_layers_are_read_when_they_fit_together(file, monkeypatch):
    monkeypatch.setenv("JAXMOD_MAX_BYTES", str(2 * LIMIT))
    assert read_graph(file(NESTED)).num_edges == 1


def test_only_arrays_may_compress_at_will(file, monkeypatch):
    monkeypatch.setattr(limits, "ANY_COMPRESSION_UP_TO", 10**5)
    matrix = np.zeros((700, 700))
    matrix[0, 1] = matrix[1, 0] = 0.5
    np.savez_compressed(stream := io.BytesIO(), p=matrix)
    for content in (stream.getvalue(), as_matlab({"s": {"A": matrix}})):
        assert read_graph(file(content)).probabilities.tolist() == [0.5]
    with pytest.raises(InputError, match="decompress it first"):
        read_graph(file(gzip.compress(zipped(b"a b 1\n" * 10**5))))


def test_a_very_wide_matrix_is_read(file):
    row = np.random.default_rng(0).integers(0, 2, 12_000)
    header = ",".join(f'"site, {i}"' for i in range(len(row)))
    graph = read_graph(file(f",{header}\n\nbee,{','.join(map(str, row))}\n"), bipartite=True)
    assert [graph.nodes[v] for _, v in graph.edges] == [f"site, {i}" for i in np.flatnonzero(row)]
