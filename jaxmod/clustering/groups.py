"""Known groups, which may overlap and leave nodes out, and how well a clustering matches them."""

import functools
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from jaxmod.clustering.partition import Clustering
from jaxmod.clustering.similarity import Measure, Partitions
from jaxmod.tables.grouping import number_values

# The most entries of a product of sparse matrices that are held at once.
_ENTRIES_AT_ONCE = 2**24


class Groups(Clustering):
    """What the readers of clusterings give for a reference. As a partition it is empty."""

    def __init__(self, nodes: Sequence[Hashable], members: NDArray, groups: NDArray) -> None:
        """The node at position `members[i]` is in the group `groups[i]`."""
        from scipy import sparse

        super().__init__(nodes, np.zeros(0), ())
        self.covered, rows = np.unique(members, return_inverse=True)
        shape = len(self.covered), int(groups.max(initial=0)) + 1
        self._incidence = sparse.csr_array((np.ones(len(rows), bool), (rows, groups)), shape)

    def agreement(self, clusterings: Iterable[Any]) -> dict[str, NDArray]:
        """Each clustering's precision, recall and F1, by pairs of covered nodes. 0/0 is 0."""
        known = self._shared_pairs(np.zeros(len(self.covered), np.int64))
        counts = []
        for labels in clusterings:
            labels = np.asarray(labels)[self.covered].astype(np.int64)
            sizes = np.bincount(labels)
            counts.append((self._shared_pairs(labels), sizes @ (sizes - 1) // 2))
        both, found = np.array(counts, np.int64).reshape(-1, 2).T
        return {
            "reference_precision": both / np.maximum(found, 1),
            "reference_recall": both / max(known, 1),
            "reference_f1": 2 * both / np.maximum(found + known, 1),
        }

    def as_partition(self, clusterings: Iterable[Any]) -> dict[str, NDArray]:
        """Each one's adjusted Rand index and mutual information, unless the groups overlap."""
        if self._incidence.nnz > len(self.covered):
            return {}
        rows = [self._incidence.indices, *(np.asarray(each)[self.covered] for each in clusterings)]
        partitions = Partitions(rows, np.ones(len(self.covered)))
        others = np.arange(1, len(rows))
        return {
            f"reference_{name}": partitions.against(0, others, name) for name in get_args(Measure)
        }

    @functools.cached_property
    def _signatures(self) -> NDArray:
        """For each covered node, a number that it shares with those in just the same groups."""
        starts = self._incidence.indptr
        groups = self._incidence.indices
        signatures = groups[starts[:-1]].astype(np.int64)
        seen = dict[bytes, int]()
        for i in np.flatnonzero(np.diff(starts) > 1).tolist():
            key = groups[starts[i] : starts[i + 1]].tobytes()
            signatures[i] = self._incidence.shape[1] + seen.setdefault(key, len(seen))
        return signatures

    def _shared_pairs(self, labels: NDArray) -> int:
        """The pairs with one label and a group in common. Nodes alike in both share a row."""
        from scipy import sparse

        keys = labels * (self._signatures.max() + 1) + self._signatures
        _, first, sizes = np.unique(keys, return_index=True, return_counts=True)
        entries = self._incidence[first].tocoo()
        places = number_values(labels[first][entries.row] * entries.shape[1] + entries.col)[0]
        incidence = sparse.csr_array((entries.data, (entries.row, places)))
        step = max(1, _ENTRIES_AT_ONCE // int((incidence @ np.bincount(places)).max()))
        by_place = incidence.T.tocsr()
        ordered = 0
        for start in range(0, len(sizes), step):
            meets = incidence[start : start + step] @ by_place
            ordered += int(sizes[start : start + step] @ (meets @ sizes))
        return (ordered - len(labels)) // 2
