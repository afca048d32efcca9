"""Files of arrays: .npy, .npz, SciPy's sparse .npz and Matrix Market."""

import io
import math
import re
import zipfile
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxmod.errors import InputError, record_fact, show, show_some
from jaxmod.io.source import NPY_MAGIC, ignoring_warnings, parsing, read_member
from jaxmod.limits import Budget, check_implied_nodes

_NPY_HEADERS = {1: np.lib.format.read_array_header_1_0, 2: np.lib.format.read_array_header_2_0}
_LONGEST_HEADER = 2**16


class Arrays(NamedTuple):
    by_name: dict[str, Any]
    """Dense or sparse. The only array of a file that has no names is under ""."""
    from_matlab: bool = False

    def matrix(self, name: str | None, besides: object, axes: int) -> Any:
        """The matrix of that name, or the only one besides that of any deviations."""
        if list(self.by_name) == [""]:
            if name is not None:
                raise InputError(
                    "It is a matrix, so", "{probability} does not apply; leave it out."
                )
            return self.by_name[""]
        names = [key for key, each in self.by_name.items() if each.ndim == axes]
        # To MATLAB a vector is a matrix too, but beside a real one it holds labels or the like.
        wide = [key for key in names if min(self.by_name[key].shape) > 1 or not self.from_matlab]
        offered = [
            key for key in wide or names if not (isinstance(besides, str) and key == besides)
        ]
        if name is None and len(offered) == 1:
            name = offered[0]
        if not names:
            raise InputError("It holds no matrix; save the probabilities as one.")
        if name is None or name not in names:
            raise InputError(
                f"It holds {show_some(offered, len(offered), 20)};",
                "choose the matrix of probabilities with {probability}.",
            )
        record_fact(f"variable {show(name)}")
        return self.by_name[name]


def is_npy(data: bytes) -> bool:
    return data[: len(NPY_MAGIC)] == NPY_MAGIC


def read_npy(data: bytes, budget: Budget) -> Arrays:
    """The array is a view of `data`, and takes nothing from the budget."""
    record_fact("NumPy array")
    return Arrays({"": _load_npy(data)})


def read_npz(data: bytes) -> Arrays:
    record_fact("NumPy archive")
    with parsing("a .npz archive"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        found = {
            name.removesuffix(".npy"): _load_npy(read_member(archive, name))
            for name in archive.namelist()
        }
    if not {"format", "shape", "data"} <= found.keys():
        return Arrays(found)
    from scipy import sparse

    with parsing("a matrix from scipy.sparse.save_npz"):
        check_implied_nodes(int(found["shape"].max()))
        return Arrays({"": with_checked_indices(sparse.load_npz(io.BytesIO(data)))})


def with_checked_indices(matrix: Any) -> Any:
    if hasattr(matrix, "check_format"):  # SciPy trusts the indices unless asked to look.
        matrix.check_format(full_check=True)
    return matrix


def allowing_either_sparse_type() -> Any:
    return ignoring_warnings(message="The default value for `spmatrix`")


def _load_npy(data: bytes) -> NDArray:
    """An array, after checking that its header promises no more than the file holds."""
    with parsing("a .npy array"):
        stream = io.BytesIO(data[:_LONGEST_HEADER])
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


def is_market(text: bytes) -> bool:
    return re.match(rb"(?i)\s*%%?MatrixMarket", text) is not None


def market_matrix(text: bytes) -> tuple[Any, bool]:
    """A Matrix Market file's matrix, and whether that is a pattern without values."""
    from scipy import io as scipy_io

    record_fact("Matrix Market")
    with parsing("Matrix Market"), allowing_either_sparse_type():
        text = text.lstrip()
        rows, columns, entries, layout, field, symmetry = scipy_io.mminfo(io.BytesIO(text))
        check_implied_nodes(max(rows, columns))
        if field == "complex" or symmetry == "skew-symmetric":
            raise InputError(
                "It is complex or skew-symmetric. Save it as a general matrix of real numbers."
            )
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
