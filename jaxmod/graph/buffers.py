"""Arrays with room to spare, in a few fixed sizes, so that similar inputs share one compilation.

A graph is stored in them from the start, which spares a second copy of its edges.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

_SMALLEST = 256
# All ordinary graphs share these few sizes: of the edges, and the least of the nodes with each.
_SHARED_SIZES = {2**8: 2**8, 2**11: 2**10, 2**15: 2**13, 2**17: 2**13}
LARGEST_SHARED = max(_SHARED_SIZES)
"""A graph is ordinary if it has at most so many edges, and so many nodes."""
# A sparse graph's nodes grow from there in steps of this factor.
_NODE_STEP = 4
# XLA uses a host array in place, without a copy, only if it starts on such a boundary.
_ALIGNMENT = 64


def edge_room(num_edges: int) -> int:
    """The rows in which a graph's edges are stored. It is never less than their `size_bucket`."""
    return next((size for size in _SHARED_SIZES if size >= num_edges), size_bucket(num_edges))


def node_room(num_nodes: int, num_edges: int) -> int:
    """The padded number of nodes of an ordinary graph."""
    room = _SHARED_SIZES[edge_room(num_edges)]
    while room < num_nodes:
        room *= _NODE_STEP
    return min(room, LARGEST_SHARED)


def size_bucket(size: int) -> int:
    """A close padding of edges or nodes: within 25% of a large size, coarser for a small one."""
    power = max(_SMALLEST, 1 << max(size - 1, 0).bit_length())
    # For a small graph, one compilation costs more than thousands of calls lose to padding.
    step = power if power <= 2**10 else power // 4 if power <= 2**14 else power // 8
    return -(-max(size, 1) // step) * step


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray:
    """Zeros that a CPU device can use without copying them."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + _ALIGNMENT, np.uint8)
    start = -raw.ctypes.data % _ALIGNMENT
    return raw[start : start + size].view(dtype).reshape(shape)


def padded(values: ArrayLike, rows: int, dtype: DTypeLike) -> NDArray:
    """A copy of `values` with rows of zeros appended."""
    values = np.asarray(values)
    result = aligned_zeros((rows, *values.shape[1:]), dtype)
    result[: len(values)] = values
    return result
