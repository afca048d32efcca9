"""How clusterings match each other, or known groups that may overlap and leave nodes out."""

import functools
import itertools
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxmod.clustering.partition import Clustering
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
        """By pairs of covered nodes, for each array of labels. 0/0 is 0."""
        known, counts = self._shared_pairs(np.zeros(len(self.covered), np.int64)), []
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

    @functools.cached_property
    def _signatures(self) -> NDArray:
        """For each covered node, a number that it shares with those in just the same groups."""
        starts, groups = self._incidence.indptr, self._incidence.indices
        signatures, seen = groups[starts[:-1]].astype(np.int64), dict[bytes, int]()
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
        by_place, ordered = incidence.T.tocsr(), 0
        for start in range(0, len(sizes), step):
            meets = incidence[start : start + step] @ by_place
            ordered += int(sizes[start : start + step] @ (meets @ sizes))
        return (ordered - len(labels)) // 2


class Overlaps(NamedTuple):
    """For each node, the sizes of its community in each partition, and of what the two share."""

    first: NDArray
    second: NDArray
    shared: NDArray

    @staticmethod
    def of(first: NDArray, second: NDArray) -> "Overlaps":
        keys = first.astype(np.int64) * len(first) + second
        _, both, shared = np.unique(keys, return_inverse=True, return_counts=True)
        return Overlaps(np.bincount(first)[first], np.bincount(second)[second], shared[both])

    @property
    def jaccard(self) -> NDArray:
        return self.shared / (self.first + self.second - self.shared)


def largest_first(labels: NDArray) -> NDArray:
    _, first, which, sizes = np.unique(labels, True, True, True)
    return np.argsort(np.lexsort((first, -sizes)))[which]


def with_names_of(old: Clustering, labels: NDArray) -> Clustering:
    """A community keeps a name if it and the old one share more than half of their nodes each."""
    overlaps = Overlaps.of(old.labels, labels)
    stays = 2 * overlaps.shared > np.maximum(overlaps.first, overlaps.second)
    source = np.full(labels.max(initial=-1) + 1, -1)
    source[labels[stays]] = old.labels[stays]
    new = np.flatnonzero(source < 0)
    source[new] = len(old) + np.arange(len(new))
    names = [*old.names, *with_new_names(list(old.names), len(new), "new")[len(old) :]]
    return Clustering(old.nodes, labels, [names[i] for i in source])


def with_new_names(names: list[Hashable], count: int, word: str) -> list[Hashable]:
    """The names and `count` new ones, all of one type, so that they sort and fit in one column."""
    known: list[Any] = names
    if all(isinstance(name, int | np.integer) and not isinstance(name, bool) for name in names):
        start = int(max([-1, *known])) + 1
        return [*names, *range(start, start + count)]
    taken = dict.fromkeys(map(str, names))
    fresh = (name for i in itertools.count() if (name := f"{word} {i}") not in taken)
    return [*(taken if len(taken) == len(names) else names), *itertools.islice(fresh, count)]
