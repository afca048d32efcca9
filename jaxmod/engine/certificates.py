"""The best of the proven ranges of a mean score, or of a difference, in a region."""

import dataclasses
import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxmod.engine.enumeration import MAX_UNCERTAIN_EDGES, at_every_corner, every_world, knapsack
from jaxmod.engine.exact import contributions
from jaxmod.engine.labels import Labels
from jaxmod.engine.objectives import pair_counts
from jaxmod.engine.problems import Loaded
from jaxmod.graph import storage
from jaxmod.graph.edges import pair_keys
from jaxmod.kernels.models.objectives import Terms, Totals
from jaxmod.kernels.robustness import bounds
from jaxmod.kernels.robustness.bounds import Region
from jaxmod.tables.grouping import number_values

# Added to a computed bound, times 1 + γ, for its round-off.
_SLACK = 1e-13
# The bounds are too wide by about the range of the score over this.
_SLICES = 2048


class Proof(NamedTuple):
    lower: float
    upper: float
    witnesses: tuple[NDArray, NDArray] | None = None
    """If the bounds are exact, probabilities that attain them."""


def least_mean(p: NDArray, region: Region) -> float:
    """The fewest expected edges in the region."""
    least = np.maximum(p - region.reach, 0).sum()
    return float(least if region.budget is None else max(least, p.sum() - region.budget))


@dataclasses.dataclass(frozen=True)
class Prover:
    """For one clustering, or the first less a second. It keeps what all regions share."""

    loaded: Loaded
    rows: Sequence[Labels]

    @functools.cached_property
    def nominal(self) -> float:
        first, *second = (contributions(self.loaded, row, "quadrature").sum() for row in self.rows)
        return float(first - sum(second))

    def prove(self, region: Region, sides: Sequence[float] = (-1.0, 1.0)) -> Proof:
        """The costly bounds are found only on these `sides`: −1 is the lower, and 1 the upper."""
        loaded, nominal, ranges = self.loaded, self.nominal, []
        p, slack = loaded.graph.probabilities, _SLACK * loaded.magnitude
        spent = np.minimum(np.maximum(p, 1 - p), region.reach).sum()
        spent = spent if region.budget is None else min(spent, region.budget)
        if not spent:
            return Proof(nominal, nominal)
        if len(p) <= MAX_UNCERTAIN_EDGES:
            corners = _from_corners(p, self._every_world, region, nominal)
            if corners.witnesses:
                return Proof(*self._clipped(corners[:2]), corners.witnesses)
            ranges.append(corners[:2])
        if loaded.score.by_pairs:
            ranges.append(self._pairs.proven_range(region))
        else:
            ranges += _of_modularity(loaded, self.rows, region, nominal, spent, sides)
        tightest = max(low for low, _ in ranges) - slack, min(high for _, high in ranges) + slack
        return Proof(*self._clipped(tightest))

    @functools.cached_property
    def _pairs(self) -> "LinkedPairs":
        return LinkedPairs.of(self.loaded, self.rows)

    @functools.cached_property
    def _every_world(self) -> NDArray:
        graph, problem = self.loaded.graph, self.loaded.problem
        if problem.score.by_pairs:
            return self._pairs.every_world()
        each = (np.asarray(row.values)[graph.edges].ravel() for row in self.rows)
        ends = (number_values(labels)[0].reshape(-1, 2) for labels in each)
        worlds = (every_world(problem.null, e[:0], e) for e in ends)
        scores = (problem.score.in_world(each, float(problem.resolution)) for each in worlds)
        return functools.reduce(np.subtract, scores)

    def _clipped(self, ends: tuple[float, float]) -> tuple[float, float]:
        """To the range of a score in any world, or of a difference of two."""
        problem, floor = self.loaded.problem, 0.0
        if not problem.score.by_pairs:
            # With a share x inside, Q is at least x − γ (1 + x²)/2 times the largest form.
            largest = float(problem.resolution) * problem.null.largest
            floor = min(-largest / 2, 1 - largest)
        elif problem.score.density is None:
            floor = -np.inf
        top = 1 - floor if len(self.rows) == 2 or floor == -np.inf else 1
        lower, upper = np.clip(ends, floor if len(self.rows) == 1 else -top, top).tolist()
        return lower, upper


def _of_modularity(
    loaded: Loaded,
    rows: Sequence[Labels],
    region: Region,
    nominal: float,
    spent: float,
    sides: Sequence[float],
) -> list[tuple[float, float]]:
    """Ranges that hold if the errors add up to at most `spent`."""
    null, resolution = loaded.problem.null, float(loaded.problem.resolution)
    least = least_mean(loaded.graph.probabilities, region)
    # One more edge moves I/M by at most 1/(M + 1), and the null term by twice its largest.
    drift = len(rows) * spent * (1 + 2 * resolution * null.largest) / max(least - 1, 1)
    ranges = [(nominal - drift, nominal + drift)]
    if least >= bounds.LEAST_MEAN:
        problem, labels = loaded.with_labels(*rows)
        bound = functools.partial(bounds.upper_bound, problem.without_rule(), labels, region)
        below, above = (float(bound(x, least)) if x in sides else np.inf for x in (-1.0, 1.0))
        ranges.append((-below, above))
    return ranges


def _from_corners(p: NDArray, values: NDArray, region: Region, nominal: float) -> Proof:
    """A mean and each of its derivatives are linear in each probability, so extreme at a corner."""
    low, high = np.maximum(p - region.reach, 0), np.minimum(p + region.reach, 1)
    corners = at_every_corner(values, low, high)
    lowest, highest = (
        np.where(int(pick) >> np.arange(len(p)) & 1, high, low)
        for pick in (corners.argmin(), corners.argmax())
    )
    if (
        region.budget is None
        or max(np.abs(q - p).sum() for q in (lowest, highest)) <= region.budget
    ):
        return Proof(float(corners.min()), float(corners.max()), (lowest, highest))

    steps = (np.diff(corners.reshape(-1, 2, 2**e), axis=1) for e in range(len(p)))
    least, most = np.array([(step.min(), step.max()) for step in steps]).T / np.maximum(
        high - low, np.finfo(float).tiny
    )
    room = np.r_[high - p, p - low]
    fall, rise = (
        knapsack(np.r_[slopes], room, region.budget) for slopes in ((-least, most), (most, -least))
    )
    return Proof(max(corners.min(), nominal - fall), min(corners.max(), nominal + rise))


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
    """Of each pair. Bit j says if clustering j has it inside."""
    counts: list[float]
    """Each clustering's N."""

    @staticmethod
    def of(loaded: Loaded, rows: Sequence[Labels]) -> "LinkedPairs":
        graph, labels = loaded.graph, [np.asarray(row.values, np.intp) for row in rows]
        links = np.flatnonzero(graph.edges[:, 0] != graph.edges[:, 1])
        ends, pair = graph.edges[links], np.arange(len(links))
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
        problem, worlds = self.loaded.problem, np.arange(2**self.loaded.graph.num_edges)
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
        problem, p = self.loaded.problem, self.loaded.graph.probabilities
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
        """With the two clusterings the other way round."""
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
