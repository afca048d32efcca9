"""The proven range of a score by pairs."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxmod.engine.exact.enumeration import knapsack
from jaxmod.engine.loading.labels import Labels
from jaxmod.engine.loading.pairs import pair_counts
from jaxmod.engine.loading.problems import Loaded
from jaxmod.graph import storage
from jaxmod.graph.edges import pair_keys
from jaxmod.kernels.models.objectives import Terms, Totals
from jaxmod.kernels.robustness.bounds import Region

# The bounds are too wide by about the range of the score over this.
_SLICES = 2048


class LinkedPairs(NamedTuple):
    """The graph's edges as the distinct pairs that they link, for a score by pairs.

    That tells apart only four kinds of edge, by which of two clusterings have them inside. Its mean
    is Σ q_e slope · h over the inside edges, plus an offset. For a linear score h is 1. For a ratio
    it is E[1 / (base + 1 + M′)], where M′ lacks that edge. Jensen's inequality and the Poisson law
    give 1 / (base + μ + 1) ≤ h ≤ 1 / (base + max(μ − 1, 1)), and the same with μ − 2 for the
    difference of two h. So for a thin slice of μ, a linear program in the kinds' masses bounds it.
    """

    loaded: Loaded
    links: NDArray
    """The edges that are no self-loops."""
    pair: NDArray
    """The number of each link's pair."""
    kind: NDArray
    """The kind of each pair. Bit j says if clustering j has it inside."""
    counts: list[float]
    """Each clustering's N."""

    @staticmethod
    def of(loaded: Loaded, rows: Sequence[Labels]) -> "LinkedPairs":
        graph = loaded.graph
        labels = [np.asarray(row.values, np.intp) for row in rows]
        links = np.flatnonzero(graph.edges[:, 0] != graph.edges[:, 1])
        ends = graph.edges[links]
        pair = np.arange(len(links))
        if storage(graph).has_parallel_edges:
            keys = pair_keys(ends[:, 0], ends[:, 1], graph.num_nodes, graph.directed)
            _, first, pair = np.unique(keys, return_index=True, return_inverse=True)
            ends = ends[first]
        kind = sum(np.equal(*row[ends].T).astype(np.intp) << j for j, row in enumerate(labels))
        counts = [float(pair_counts(loaded, row).sum()) for row in labels]
        return LinkedPairs(loaded, links, pair, np.asarray(kind), counts)

    def masses(self, p: NDArray) -> NDArray:
        """The expected pairs of each kind that are linked: (4,)."""
        p = p[self.links]
        if len(p) > len(self.kind):
            with np.errstate(divide="ignore"):
                p = -np.expm1(np.bincount(self.pair, np.log1p(-p)))
        return np.bincount(self.kind, p, 4)

    def every_world(self) -> NDArray:
        """The score in each world of a few edges, numbered as in `enumeration`."""
        problem = self.loaded.problem
        worlds = np.arange(2**self.loaded.graph.num_edges)
        linked = np.zeros((4, len(worlds)))
        for bits, kind in zip(np.bincount(self.pair, 2.0**self.links), self.kind, strict=True):
            linked[kind] += worlds & int(bits) > 0
        first, *second = (
            problem.score.in_world(
                Totals(linked[1 << j] + linked[3], linked.sum(0), count), float(problem.resolution)
            )
            for j, count in enumerate(self.counts)
        )
        return first - sum(second)

    def proven_range(self, region: Region) -> tuple[float, float]:
        problem = self.loaded.problem
        p = self.loaded.graph.probabilities
        terms = [problem.score.terms(count, float(problem.resolution)) for count in self.counts]
        first, second = [*terms, Terms(0.0)][:2]
        # A pair's chance moves by no more than its edges' do, so the budget holds for pairs too.
        low, given, high = (
            self.masses(np.clip(p + step * region.reach, 0, 1)) for step in (-1, 0, 1)
        )
        masses = _Masses(low, given, high, np.inf if region.budget is None else region.budget)
        lower = -_highest(masses.swapped(), second, first, problem.score.is_ratio)
        return lower, _highest(masses, first, second, problem.score.is_ratio)


class _Masses(NamedTuple):
    low: NDArray
    given: NDArray
    high: NDArray
    budget: float

    def swapped(self) -> "_Masses":
        """The masses with the two clusterings the other way round."""
        low, given, high = (each[[0, 2, 1, 3]] for each in self[:3])
        return _Masses(low, given, high, self.budget)


def _highest(masses: _Masses, first: Terms, second: Terms, is_ratio: bool) -> float:
    """A bound on the first score less the second."""
    low, given, high, budget = masses
    least, most = max(low.sum(), given.sum() - budget), min(high.sum(), given.sum() + budget)
    borders = np.linspace(least, most, _SLICES + 1 if is_ratio else 2)
    slices = borders[:-1], borders[1:]
    gains = _gains(first, second, *slices) if is_ratio else _linear_gains(first, second)

    # Any price on μ gives a bound. The best is where a gain changes its sign, or two their order.
    halfway = (
        gains[:, i] + gains[:, j] for i, j in itertools.combinations_with_replacement(range(4), 2)
    )
    price = np.stack([each / 2 for each in halfway], axis=1)
    net = gains[:, None] - price[..., None]
    change = knapsack(np.abs(net), np.where(net > 0, high - given, given - low), budget)
    refund = np.maximum(*(price * border[:, None] for border in slices))
    return float((net @ given + change + refund).min(1).max() + first.offset - second.offset)


def _linear_gains(first: Terms, second: Terms) -> NDArray:
    return np.array([[0, first.slope, -second.slope, first.slope - second.slope]], float)


def _gains(first: Terms, second: Terms, least: NDArray, most: NDArray) -> NDArray:
    """The most that a unit of each kind's mass adds, for μ in each slice: (slices, 4)."""
    ahead = first.slope / (first.base + np.maximum(least - 1, 1))
    behind = second.slope / (second.base + most + 1)
    shared = ahead - behind
    if first.slope == second.slope:  # Bounded together, the two nearly cancel.
        mu = np.maximum(least - 2, 1) if first.base < second.base else most + 1
        together = first.slope * (1 / (first.base + mu) - 1 / (second.base + mu))
        shared = np.minimum(shared, together)
    return np.column_stack([np.zeros_like(ahead), ahead, -behind, shared])
