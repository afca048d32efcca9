"""How alike partitions of the same nodes are: adjusted Rand index and mutual information.

Both are sums over the table that counts the nodes in each pair of communities. They follow
scikit-learn's `adjusted_rand_score` and `normalized_mutual_info_score`.
"""

import functools
from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from jaxmod.tables.grouping import number_values

Measure = Literal["ari", "nmi"]

# One product takes so many labels at most, which bounds its memory.
_LABELS_AT_ONCE = 2**22


class Partitions:
    """B partitions of some groups of nodes. All of them keep each group together."""

    def __init__(self, rows: Sequence[NDArray], sizes: NDArray) -> None:
        """Each of the `rows` has a label for each group, and `sizes` counts the groups' nodes."""
        self._sizes = sizes.astype(np.float64)
        self._nodes = float(sizes.sum())
        self._labels = np.zeros((len(rows), len(sizes)), np.int32)
        for own, row in zip(self._labels, rows, strict=True):
            own[:] = number_values(row)[0]
        self._counts = self._labels.max(1, initial=0).astype(np.int64) + 1

    def against(self, position: int, others: NDArray, measure: Measure) -> NDArray:
        """The agreement of one partition with each of some others."""
        step = max(1, _LABELS_AT_ONCE // max(1, len(self._sizes)))
        parts = (others[start : start + step] for start in range(0, len(others), step))
        return np.concatenate([[], *(self._against(position, each, measure) for each in parts)])

    def _against(self, position: int, others: NDArray, measure: Measure) -> NDArray:
        cells, owner = self._cells(position, others)
        own = self._pairs if measure == "ari" else self._entropies
        terms = _pairs_within(cells) if measure == "ari" else self._information(cells)
        joint = np.bincount(owner, terms, len(others))
        first, second = own[position], own[others]
        with np.errstate(invalid="ignore", divide="ignore"):
            if measure == "ari":
                found = _adjusted_rand(joint, first, second, _pairs_within(self._nodes))
            else:
                found = np.where(np.minimum(first, second) > 0, 2 - 2 * joint / (first + second), 0)
        # Equal partitions agree fully, also where both formulas give 0/0.
        filled = np.bincount(owner, minlength=len(others))
        are_equal = filled <= np.minimum(self._counts[position], self._counts[others])
        return np.where(are_equal, 1, found.clip(0 if measure == "nmi" else -1, 1))

    def _cells(self, position: int, others: NDArray) -> tuple[NDArray, NDArray]:
        """The filled cells of all those tables, and to which of the `others` each belongs."""
        from scipy import sparse

        groups = len(self._sizes)
        counts = self._counts[others]
        columns = self._labels[others] + (counts.cumsum() - counts).astype(np.int32)[:, None]
        starts = np.arange(0, columns.size + 1, len(others), dtype=np.int32)
        members = np.ones(columns.size), columns.T.ravel(), starts
        theirs = sparse.csr_array(members, shape=(groups, counts.sum()))
        places = self._labels[position], np.arange(groups, dtype=np.int32)
        own = sparse.csr_array((self._sizes, places), shape=(self._counts[position], groups))
        tables = own @ theirs
        return tables.data, np.repeat(np.arange(len(others)), counts)[tables.indices]

    @functools.cached_property
    def _pairs(self) -> NDArray:
        return np.array(
            [_pairs_within(np.bincount(row, self._sizes)).sum() for row in self._labels]
        )

    @functools.cached_property
    def _entropies(self) -> NDArray:
        each = (self._information(np.bincount(row, self._sizes)) for row in self._labels)
        return np.array([terms.sum() for terms in each])

    def _information(self, sizes: NDArray) -> NDArray:
        shares = sizes / self._nodes
        return -shares * np.log(shares)


def _pairs_within(sizes: NDArray | float) -> NDArray:
    return np.asarray(sizes * (sizes - 1) / 2)


def _adjusted_rand(both: NDArray, first: float, second: NDArray, pairs: NDArray) -> NDArray:
    """From the pairs that both join, that each joins, and that there are."""
    neither = pairs - first - second + both
    excess = both * neither - (first - both) * (second - both)
    return 2 * excess / (first * (pairs - second) + second * (pairs - first))
