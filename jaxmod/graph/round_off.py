"""Whether two listings of a pair are the same number, as in the two triangles of a matrix.

A sum or an inverse errs by a share of its largest terms, however small the result. So round-off is
judged against the largest entry between two nodes, and not against the entry itself.
"""

import numpy as np
from numpy.typing import NDArray

# The inverse of a badly conditioned matrix loses some seven digits of double precision.
_IN_DOUBLE = 1e-9
# In single precision, as many would hide a real difference. This allows for a long sum.
_IN_SINGLE = 64 * float(np.finfo(np.float32).eps)
# So many numbers show in which precision they were computed.
_EVIDENCE = 100


def differ(first: NDArray, second: NDArray, is_loop: NDArray | bool = False) -> NDArray:
    """Where the two differ by more than round-off. NaN differs from anything.

    Entries that are `is_loop` do not count as the largest, since a diagonal may be in another unit.
    """
    unequal = first != second
    if not unequal.any():
        return unequal
    sizes = np.maximum(np.abs(first), np.abs(second))
    largest = np.max(sizes, where=np.isfinite(sizes) & ~np.asarray(is_loop), initial=0)
    one = first[unequal].astype(np.float64)
    other = second[unequal].astype(np.float64)
    with np.errstate(invalid="ignore", over="ignore"):
        share = _IN_SINGLE if _are_single(one[:_EVIDENCE]) else _IN_DOUBLE
        is_near = np.abs(one - other) <= share * largest
    are_whole = (one == np.round(one)) & (other == np.round(other))
    unequal[unequal] = ~is_near | (are_whole & (largest < 2**53))
    return unequal


def unlike_mirror(matrix: NDArray) -> NDArray:
    """Which entries of a square matrix differ from their mirror images."""
    if _is_plainly_symmetric(matrix):
        return np.zeros(matrix.shape, bool)
    diagonal = np.eye(len(matrix), dtype=bool)
    return differ(matrix, matrix.T, diagonal) & ~diagonal


def _is_plainly_symmetric(matrix: NDArray) -> bool:
    """A quick test that spares `differ` most matrices of a stack, by the size of the first row."""
    if matrix.dtype not in (np.float32, np.float64) or len(matrix) < 2:
        return False
    share = _IN_SINGLE if matrix.dtype == np.float32 else _IN_DOUBLE
    with np.errstate(invalid="ignore", over="ignore"):
        gap = (matrix - matrix.T).max()  # Each is there with both signs.
    return bool(gap < 1 and gap <= share * np.abs(matrix[0, 1:]).max())


def _are_single(values: NDArray) -> bool:
    """Whether they are float32, or the text that is printed for one."""
    values = values[np.isfinite(values)]
    single = values.astype(np.float32)
    return bool(((single == values) | (single.astype(str).astype(np.float64) == values)).all())
