"""A checked partition of a graph's nodes."""

import functools
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import NDArray

from jaxmod.errors import printable
from jaxmod.graph import ProbabilisticGraph

Unassigned = Literal["error", "singleton"]
_MOST_NAMED = 6


class Clustering(Sequence[set[Hashable]]):
    """A checked partition of a graph's nodes: a sequence of node sets, as NetworkX uses.

    `jaxmod.as_clustering`, `read_clustering` and `find_communities` return one.
    """

    __module__ = "jaxmod.clustering"  # The name under which pickles store it.

    def __init__(
        self, nodes: Sequence[Hashable], labels: NDArray, names: Sequence[Hashable]
    ) -> None:
        self._nodes = nodes
        self._names = tuple(names)
        self._labels = np.array(labels, np.int32)
        self._labels.flags.writeable = False

    @property
    def nodes(self) -> Sequence[Hashable]:
        """The graph's nodes, in its order."""
        return self._nodes

    @property
    def labels(self) -> NDArray[np.int32]:
        """For each node, the position of its community: (n,), in `range(len(self))`."""
        return self._labels

    @property
    def names(self) -> tuple[Hashable, ...]:
        """For each community, the label that it was given, or its position in the given list."""
        return self._names

    def to_dict(self) -> dict[Hashable, Hashable]:
        """The clustering as a plain mapping.

        Returns:
            The label of each node's community, by node.

        Examples:
            >>> import jaxmod
            >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 0.5)
            >>> jaxmod.as_clustering(graph, [{0, 1}, {2, 3}]).to_dict()
            {0: 0, 1: 0, 2: 1, 3: 1}
        """
        return dict(zip(self._nodes, map(self._names.__getitem__, self._labels), strict=True))

    def __len__(self) -> int:
        return len(self._names)

    @overload
    def __getitem__(self, index: int) -> set[Hashable]: ...
    @overload
    def __getitem__(self, index: slice) -> list[set[Hashable]]: ...
    def __getitem__(self, index: int | slice) -> set[Hashable] | list[set[Hashable]]:
        if isinstance(index, slice):
            return [self[i] for i in range(len(self))[index]]
        return {self._nodes[i] for i in self._members[index].tolist()}

    def __eq__(self, other: object) -> bool:
        """Equal to another `Clustering` with the same node sets, whatever their order or names."""
        if not isinstance(other, Clustering):
            return NotImplemented
        return set(map(frozenset, self)) == set(map(frozenset, other))

    def __repr__(self) -> str:
        return f"Clustering({len(self):,} communities, {len(self._nodes):,} nodes)"

    def __reduce__(self) -> tuple[Any, ...]:
        return Clustering, (self._nodes, self._labels, self._names)

    @functools.cached_property
    def _members(self) -> list[NDArray]:
        ends = np.cumsum(np.bincount(self._labels, minlength=len(self)))
        return np.split(np.argsort(self._labels, kind="stable"), ends)[:-1]


def best_connected(
    graph: ProbabilisticGraph, clustering: Clustering, which: Iterable[int]
) -> list[NDArray]:
    """The nodes of those communities, in order of their expected edges inside it."""
    inside = graph.weights * np.equal(*clustering.labels[graph.edges].T)
    degrees = np.bincount(graph.edges.ravel(), np.repeat(inside, 2), graph.num_nodes)
    members = (clustering._members[community] for community in which)
    return [each[np.argsort(-degrees[each], kind="stable")] for each in members]


def some_members(
    graph: ProbabilisticGraph, clustering: Clustering, which: Iterable[int], width: int
) -> list[str]:
    """For each community, as many whole names as fit that width, and at least one."""

    def listed(members: NDArray) -> str:
        names = [printable(graph.nodes[i]) for i in members[:_MOST_NAMED].tolist()]
        counts = range(len(names), 0, -1)
        texts = [", ".join([*names[:n], "…"] if n < len(members) else names[:n]) for n in counts]
        return next((text for text in texts if len(text) <= width), texts[-1])

    return list(map(listed, best_connected(graph, clustering, which)))
