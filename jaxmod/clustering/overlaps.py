"""How the communities of two partitions overlap, and which of them keep a name."""

import itertools
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxmod.clustering.partition import Clustering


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
