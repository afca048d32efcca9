"""MATLAB's files up to -v7, through SciPy, after counting what they would expand to."""

import io
import math
import re
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxmod.errors import InputError, record_fact
from jaxmod.io.formats.arrays import Arrays, allowing_either_sparse_type, with_checked_indices
from jaxmod.io.parsers import parsing
from jaxmod.limits import Budget, check_implied_nodes

# The numbers of the MAT-file format: types of element, then classes of array, then a flag.
_ARRAY = 14
_COMPRESSED = 15
_STRUCT = 2
_OBJECT = 3
_SPARSE = 5
_OPAQUE = 17
_LOGICAL = 0x200
_HEADER_BYTES = 128
_BYTES_OF_AN_EMPTY_ARRAY = 128


def is_matlab(data: bytes) -> bool:
    return _is_version_5(data) or _is_version_4(data)


def read_matlab(data: bytes, budget: Budget) -> Arrays:
    from scipy import io as scipy_io

    record_fact("MATLAB file")
    with parsing("a MATLAB file"), allowing_either_sparse_type():
        if _is_version_5(data):
            order = "<" if data[126:128] == b"IM" else ">"
            _count(memoryview(data)[_HEADER_BYTES:], order, budget)
        found = {}
        for name, value in _with_fields(scipy_io.loadmat(io.BytesIO(data))):
            value = _stack_of_cells(value)
            if _holds_numbers(value):
                check_implied_nodes(max(value.shape))
                if math.prod(value.shape) > 1:  # A single number is a setting, not a graph.
                    found[name] = value.squeeze() if value.ndim > 2 else with_checked_indices(value)
    return Arrays(found, from_matlab=True)


def _holds_numbers(value: Any) -> bool:
    return getattr(value, "ndim", 0) >= 2 and value.dtype.kind in "fiubc"


def _stack_of_cells(value: Any) -> Any:
    """A cell array of dense matrices of one shape as a stack, and anything else as it is."""
    if not isinstance(value, np.ndarray) or value.dtype != object or value.size < 2:
        return value
    cells = list(value.ravel(order="F"))
    are_dense = all(isinstance(cell, np.ndarray) and _holds_numbers(cell) for cell in cells)
    if are_dense and len({cell.shape for cell in cells}) == 1 and min(cells[0].shape) > 1:
        return np.stack(cells)
    return value


def _is_version_5(data: bytes) -> bool:
    """-v6 and -v7 write it too."""
    return data.startswith(b"MATLAB 5.0 MAT-file")


def _is_version_4(data: bytes) -> bool:
    """It has no signature, but five integers and a variable's name."""
    if not (name := re.match(rb"(?s).{20}([A-Za-z]\w*\0)", data[:100])):
        return False
    for order, machine in (("<", 0), (">", 1)):
        kind, _, _, imaginary, length = struct.unpack_from(f"{order}5I", data)
        if kind // 100 == 10 * machine and imaginary <= 1 and length == len(name[1]):
            return True
    return False


def _with_fields(variables: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """The variables, and the fields of those that are structs, as in the SuiteSparse collection."""
    for name, value in variables.items():
        if name.startswith("__"):  # SciPy's own entries.
            continue
        yield name, value
        if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
            yield from ((f"{name}.{field}", value[field].item()) for field in value.dtype.names)


def _count(data: memoryview, order: str, budget: Budget) -> None:
    for kind, body in _elements(data, order):
        if kind == _COMPRESSED:
            _count(_inflated(body, budget), order, budget)
        elif kind == _ARRAY:
            growth = max(0, _bytes_in_memory(body, order) - len(body)) if body else 0
            budget.spend(_BYTES_OF_AN_EMPTY_ARRAY + growth, array=True)
            _count(body, order, budget)


def _inflated(body: memoryview, budget: Budget) -> memoryview:
    data = zlib.decompressobj().decompress(body, budget.left + 1)
    budget.spend(len(data), array=True)
    return memoryview(data)


def _bytes_in_memory(array: memoryview, order: str) -> int:
    """MATLAB stores whole numbers in a byte each, and SciPy believes whatever shape is declared."""
    parts = (body for _, body in _elements(array, order))
    (flags,) = struct.unpack_from(f"{order}I", next(parts))
    if (kind := flags & 0xFF) in (_SPARSE, _OPAQUE):
        return 0
    cells = math.prod(np.frombuffer(next(parts), f"{order}i4").tolist())
    if kind not in (_STRUCT, _OBJECT):
        return cells * (1 if flags & _LOGICAL else 8)
    *_, name_length, names = (next(parts) for _ in range(3 + (kind == _OBJECT)))
    fields = len(names) // max(1, *struct.unpack(f"{order}i", name_length))
    return 8 * cells * max(1, fields)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    while len(data) >= 8:
        kind, size = struct.unpack_from(f"{order}II", data)
        if kind >> 16:  # Up to four bytes share their eight with the tag.
            yield kind & 0xFFFF, data[4 : 4 + (kind >> 16)]
            data = data[8:]
            continue
        if size > len(data) - 8:
            raise InputError("It is a MATLAB file that is cut short; save it again.")
        yield kind, data[8 : 8 + size]
        data = data[8 + size + (0 if kind == _COMPRESSED else -size % 8) :]
