"""NumPy's .npy and .npz files, and SciPy's sparse .npz."""

import io
import math
import zipfile

import numpy as np
from numpy.typing import NDArray

from jaxmod.errors import InputError, record_fact
from jaxmod.io.formats.arrays import Arrays, with_checked_indices
from jaxmod.io.parsers import parsing
from jaxmod.io.source import NPY_MAGIC, read_member
from jaxmod.limits import Budget, check_implied_nodes

_NPY_HEADERS = {1: np.lib.format.read_array_header_1_0, 2: np.lib.format.read_array_header_2_0}
_LONGEST_HEADER = 2**16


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
