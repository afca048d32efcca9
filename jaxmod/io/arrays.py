"""Files that hold arrays: .npy, .npz, SciPy's sparse .npz, MATLAB and Matrix Market."""

import io
import math
import re
import zipfile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxmod.errors import InputError, option, show, show_some, tell
from jaxmod.io.limits import check_bytes, check_implied_nodes
from jaxmod.io.source import ignoring_warnings, parsing

_NPY_HEADERS = {1: np.lib.format.read_array_header_1_0, 2: np.lib.format.read_array_header_2_0}


def load_npy(data: bytes) -> NDArray:
    """An array, after checking that its header promises no more than the file holds."""
    with parsing("a .npy array"):
        stream = io.BytesIO(data)
        major, _ = np.lib.format.read_magic(stream)
        shape, fortran, dtype = _NPY_HEADERS[min(major, 2)](stream)
        if dtype.hasobject:
            raise InputError(
                "It holds pickled Python objects, which could run code and are never loaded; "
                "save an array of numbers or text."
            )
        if math.prod(shape) * max(dtype.itemsize, 1) > len(data) - stream.tell():
            raise InputError(
                f"Its header promises the shape {shape}, but it is cut short; save it again."
            )
        check_implied_nodes(max(shape, default=0))
        flat = np.frombuffer(data, dtype, math.prod(shape), stream.tell())
        return flat.reshape(shape, order="F" if fortran else "C")


def load_npz(data: bytes) -> dict[str, NDArray]:
    with parsing("a .npz archive"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {
            name.removesuffix(".npy"): load_npy(archive.read(name)) for name in archive.namelist()
        }


def npz_matrix(data: bytes, name: str | None) -> Any:
    from scipy import sparse

    arrays = load_npz(data)
    if not {"format", "shape", "data"} <= arrays.keys():
        return _chosen(arrays, name)
    with parsing("a matrix from scipy.sparse.save_npz"):
        check_implied_nodes(int(arrays["shape"].max()))
        matrix = sparse.load_npz(io.BytesIO(data))
        if hasattr(matrix, "check_format"):  # SciPy trusts the indices unless asked to look.
            matrix.check_format(full_check=True)
    return _chosen({"": matrix}, name)


def matlab_matrix(data: bytes, name: str | None) -> Any:
    from scipy import io as scipy_io

    with parsing("a MATLAB file"), _allowing_either_sparse_type():
        for _, shape, kind in scipy_io.whosmat(io.BytesIO(data)):
            check_implied_nodes(max(shape))
            check_bytes(0 if kind in ("sparse", "logical") else 8 * math.prod(shape))
        variables = scipy_io.loadmat(io.BytesIO(data), simplify_cells=True)
        for key, value in list(variables.items()):
            if isinstance(value, dict):  # A struct, as in the SuiteSparse collection.
                variables |= {f"{key}.{field}": each for field, each in value.items()}
        matrix = _chosen(variables, name)
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
    return matrix


def market_matrix(text: bytes) -> tuple[Any, bool]:
    """A Matrix Market file's matrix, and whether that is a pattern without values."""
    from scipy import io as scipy_io

    with parsing("Matrix Market"), _allowing_either_sparse_type():
        text = text.lstrip()
        rows, columns, entries, layout, field, symmetry = scipy_io.mminfo(io.BytesIO(text))
        check_implied_nodes(max(rows, columns))
        if field == "complex" or symmetry == "skew-symmetric":
            raise InputError("Its entries are complex or negative; probabilities are from 0 to 1.")
        if layout == "array" and symmetry != "general":
            entries = rows * (rows + 1) // 2
        top = re.match(rb"(?:\s*%.*\n)*+\s*.*\n", text)
        assert top is not None
        body = re.sub(rb"(?m)^[ \t]*%.*\n", b"", text[top.end() :])
        body = body.translate(bytes.maketrans(b"dD", b"ee"))  # Fortran's 1.0D-01.
        width = 1 if layout == "array" else 2 if field == "pattern" else 3
        _check_market_entries(body, entries, width, field)
        return scipy_io.mmread(io.BytesIO(top[0] + body)), field == "pattern"


def _check_market_entries(body: bytes, entries: int, width: int, field: str) -> None:
    """SciPy stops at the first character that it does not expect, and fills what is missing."""
    if b"," in body:
        raise InputError("It has a comma among its numbers; Matrix Market needs decimal points.")
    numbers = (
        np.loadtxt(io.BytesIO(body), ndmin=2, comments=None)
        if body.strip()
        else np.empty((0, width))
    )
    if len(numbers) != entries:
        problem = "it is cut short" if len(numbers) < entries else f"it has {len(numbers):,}"
        raise InputError(f"Its header promises {entries:,} entries, but {problem}; save it again.")
    if numbers.shape[1] != width:
        raise InputError(
            f"Its header promises {width} number(s) on a line, but it has {numbers.shape[1]}; "
            "correct the header."
        )
    if field != "real" and (stray := re.search(rb"[.eE]", body)):
        entry = body.count(b"\n", 0, stray.start()) + 1
        raise InputError(
            f"Its header says {field}, but entry {entry:,} is not written as an integer. If its "
            "values are real numbers, change the header to say real."
        )


def _allowing_either_sparse_type() -> Any:
    return ignoring_warnings(message="The default value for `spmatrix`")


def _chosen(arrays: dict[str, Any], name: str | None) -> Any:
    """The matrix of that name, or the only one."""
    names = [key for key, each in arrays.items() if getattr(each, "ndim", 0) == 2]
    if name is None and len(names) == 1:
        name = names[0]
    if name not in names:
        if names == [""]:
            raise InputError(f"{option('probability')} does not apply to a matrix; leave it out.")
        if not names:
            raise InputError("It holds no matrix; save the probabilities as one.")
        raise InputError(
            f"It holds {show_some(names, len(names), 20)}; choose the matrix of probabilities with "
            f"{option('probability')}."
        )
    if name:
        tell(f"variable {show(name)}")
    return arrays[name]
