"""Numbering the distinct values of a large array."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def sort_groups(keys: NDArray) -> tuple[NDArray, NDArray]:
    """The stable sort order of int64 keys ≥ 0, and where in it a new key starts. Spoils `keys`."""
    shift = len(keys).bit_length()
    if int(keys.max(initial=0)).bit_length() + shift < 64:
        # Sorting values is several times faster than sorting indices, so pack the index in.
        order = np.arange(len(keys))
        ordered = np.left_shift(keys, shift, out=keys)
        ordered |= order
        ordered.sort()
        np.bitwise_and(ordered, (1 << shift) - 1, out=order)
        ordered >>= shift
    else:
        order = np.argsort(keys, kind="stable")
        ordered = keys[order]
    starts = np.ones(len(keys), bool)
    np.not_equal(ordered[1:], ordered[:-1], out=starts[1:])
    return order, starts


def as_column(values: Any) -> NDArray:
    """An array of the values as they are: NumPy would turn [1, "a"] into text, tuples into rows."""
    if hasattr(values, "__array__") or isinstance(values, range):
        return np.asarray(values)
    items = list(values)
    if set(map(type, items)) <= {int, np.int32, np.int64}:
        try:
            return np.array(items, np.int64)
        except OverflowError:
            pass
    return np.fromiter(items, object, len(items))


def number_values(values: NDArray) -> tuple[NDArray, list[Any]]:
    """Codes and the distinct values: integers ascending, others as first seen. Missing is −1."""
    if values.dtype.kind in "iu":
        if len(values) and values.min() >= 0 and values.max() < 4 * len(values):
            used = np.zeros(int(values.max()) + 1, bool)
            used[values] = True
            codes = values if used.all() else (np.cumsum(used, dtype=np.int32) - 1)[values]
            return codes, np.flatnonzero(used).tolist()
        distinct, codes = np.unique(values, return_inverse=True)
    else:
        import pandas as pd

        codes, distinct = pd.factorize(values)
    return codes, distinct.tolist()
