"""Moving edges to other pairs of nodes, so that each node keeps its number of neighbours.

igraph's rewiring knows no values. It parts two active nodes as readily as two quiet ones, and their
other neighbours may then be too weak to make up for it. It also parts the two arcs of a mutual tie,
which any search puts inside a community together.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from jaxmod.graph.edges import pair_keys
from jaxmod.tables.grouping import sort_groups

# Each dyad is offered so many swaps.
_SWEEPS = 20
# Rewiring may move a strength by this share, which dealing then takes back. With much less, sparse
# noise scores above its shuffles, and with much more, below them.
_SLACK = 0.5
# Where nodes keep their values, a class of alike dyads has the root of their number, or so many.
_FEWEST_ALIKE = 24
# Such a class is split among levels of nodes, with about so many dyads for each.
_DYADS_PER_LEVEL = 16
# A pattern shows if it is so many standard errors clear.
_CLEAR = 4
# Logarithms of values that are closer than this are equal.
_ROUND_OFF = 1e-9


class Dyads(NamedTuple):
    """The pairs of nodes that are linked, in one direction or in both."""

    ends: NDArray
    """(2, dyads)"""
    edges: NDArray
    """(2, dyads): the edge that leaves each end, or −1. Without directions, it leaves the first."""
    values: NDArray
    """(2, dyads): what each end sends. Without directions, both send the edge's value."""
    num_nodes: int

    @staticmethod
    def of(ends: NDArray, values: NDArray, n: int, directed: bool) -> "Dyads":
        """The dyads, from the ends (2, m) of distinct edges that are no loops."""
        keys, dyad = np.unique(pair_keys(ends[0], ends[1], n, False), return_inverse=True)
        pairs = np.array(np.divmod(keys, n))
        edges = np.full((2, len(keys)), -1)
        edges[(ends[0] != pairs[0, dyad]).astype(int), dyad] = np.arange(len(values))
        sent = np.where(edges < 0, 0, values[edges])
        return Dyads(pairs, edges, sent if directed else sent.sum(0) * np.ones((2, 1)), n)

    def edges_by_kind(self) -> list[NDArray]:
        """The edges that are alone in their dyad (count, 1), and the mutual ones (count, 2)."""
        is_mutual = (self.edges >= 0).all(0)
        kinds = self.edges.max(0)[~is_mutual, None], self.edges.T[is_mutual]
        return [each for each in kinds if len(each)]

    @property
    def like_joins_like(self) -> bool:
        """Whether nodes with high values are linked to each other more than chance has it.

        A dyad's own value is left out of what is typical of its ends.
        """
        sums, degrees = self._sums_by_node()
        has_others = (degrees[self.ends] > 1).all(0)
        ends = self.ends[:, has_others]
        others = (sums[ends] - self._sizes[has_others]) / (degrees[ends] - 1)
        products = (others - others.sum() / (others.size or 1)).prod(0)
        return products.sum() > _CLEAR * np.linalg.norm(products) + _ROUND_OFF * len(products)

    def rewired(self, rng: Generator, *, keep_values: bool) -> NDArray:
        """The new ends of each edge (2, m), after dyads of similar values have swapped ends.

        A node keeps its strengths roughly. With `keep_values` it keeps each of its values closely,
        and an end is swapped only for one whose node has values of the same level.
        """
        dyads = self
        count = len(self._sizes)
        classes = self._classes(rng) * self.num_nodes
        levels = self._levels()
        wanted = self._strengths()
        for _ in range(_SWEEPS):
            dyads = dyads._turned(rng.random(count) < 0.5)
            if keep_values:
                couples = dyads._couples(classes + levels[dyads.ends[1]], rng.random(count))
            else:
                couples = dyads._couples(0, self._sizes + rng.standard_normal(count))
            dyads._swap(couples[dyads._keep_strengths(couples, wanted)])
        ends = np.empty((2, self.edges.max() + 1), self.ends.dtype)
        for edges, pairs in zip(dyads.edges, (dyads.ends, dyads.ends[::-1]), strict=True):
            ends[:, edges[edges >= 0]] = pairs[:, edges >= 0]
        return ends

    @property
    def _sizes(self) -> NDArray:
        return np.log(self.values.sum(0))

    def _sums_by_node(self) -> tuple[NDArray, NDArray]:
        """The sum of the sizes of each node's dyads, and their number."""
        ends = self.ends.ravel()
        sums = np.bincount(ends, np.tile(self._sizes, 2), self.num_nodes)
        return sums, np.bincount(ends, minlength=self.num_nodes)

    def _classes(self, rng: Generator) -> NDArray:
        """A number that each dyad shares with those of the nearest values."""
        count = len(self._sizes)
        order = np.lexsort((rng.random(count), self._sizes, self.values.all(0)))
        return np.argsort(order) * max(1, count // max(_FEWEST_ALIKE, int(count**0.5))) // count

    def _levels(self) -> NDArray:
        """A number that each node shares with those whose values are about as high."""
        sums, degrees = self._sums_by_node()
        typical = (sums / degrees.clip(1) / _ROUND_OFF).round()
        count = max(1, round(self.ends.shape[1] ** 0.5 / _DYADS_PER_LEVEL))
        cuts = np.quantile(typical[self.ends], np.arange(1, count) / count)
        return np.searchsorted(cuts, typical)

    def _turned(self, which: NDArray) -> "Dyads":
        """The same dyads, some of them with their ends in the other order."""
        ends, edges, values = (np.where(which, each[::-1], each) for each in self[:3])
        return Dyads(ends, edges, values, self.num_nodes)

    def _strengths(self) -> NDArray:
        """What each node sends, and what it receives: (2, n)."""
        ways = self.values, self.values[::-1]
        return np.array([np.bincount(self.ends.ravel(), w.ravel(), self.num_nodes) for w in ways])

    def _couples(self, classes: NDArray | int, keys: NDArray) -> NDArray:
        """Dyads in twos (couples, 2) that share a class and their directions, with near keys."""
        kinds = 4 * classes + [1, 2] @ (self.values > 0)
        order = np.argsort(keys)
        order = order[np.argsort(kinds[order], kind="stable")]
        place = np.arange(len(order)) - np.searchsorted(kinds[order], kinds[order])
        couples = np.column_stack([order[:-1], order[1:]])
        is_first = place[:-1] % 2 == 0
        return couples[is_first & np.equal(*kinds[couples].T)]

    def _keep_strengths(self, couples: NDArray, wanted: NDArray) -> NDArray:
        """Whether each couple can swap its second ends, and leave their strengths near enough."""
        errors = self._strengths() - wanted
        room = np.maximum(np.abs(errors), _SLACK * wanted)
        node = self.ends[1][couples]
        had = self.values[::-1][:, couples]
        return (np.abs(errors[:, node] + had[..., ::-1] - had) <= room[:, node]).all((0, 2))

    def _swap(self, couples: NDArray) -> None:
        """Swap the second ends in place, wherever that makes no loop and links no pair twice."""
        kept, taken = self.ends[0][couples], self.ends[1][couples[:, ::-1]]
        proposed = pair_keys(kept, taken, self.num_nodes, False).ravel()
        present = pair_keys(self.ends[0], self.ends[1], self.num_nodes, False)
        order, is_start = sort_groups(np.concatenate([proposed, present]))
        is_alone = np.empty(len(order), bool)
        is_alone[order] = is_start & np.append(is_start[1:], True)
        is_allowed = (is_alone[: len(proposed)].reshape(-1, 2) & (kept != taken)).all(1)
        self.ends[1][couples[is_allowed]] = taken[is_allowed]
