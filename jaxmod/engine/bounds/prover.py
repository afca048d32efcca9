"""The best of the proven ranges of a mean score, or of a difference, in a region."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxmod.engine.bounds.pairs import LinkedPairs
from jaxmod.engine.exact.enumeration import (
    at_every_corner,
    every_world,
    knapsack,
)
from jaxmod.engine.exact.terms import contributions
from jaxmod.engine.loading.labels import Labels
from jaxmod.engine.loading.problems import Loaded
from jaxmod.engine.thresholds import thresholds
from jaxmod.kernels.robustness import bounds
from jaxmod.tables.grouping import number_values

# Added to a computed bound, times 1 + γ, for its round-off.
_SLACK = 1e-13


class Proof(NamedTuple):
    lower: float
    upper: float
    witnesses: tuple[NDArray, NDArray] | None = None
    """If the bounds are exact, probabilities that attain them."""


def least_mean(p: NDArray, region: bounds.Region) -> float:
    """The fewest expected edges in the region."""
    least = np.maximum(p - region.reach, 0).sum()
    return float(least if region.budget is None else max(least, p.sum() - region.budget))


@dataclasses.dataclass(frozen=True)
class Prover:
    """Proofs for one clustering, or the first less a second. It keeps what all regions share."""

    loaded: Loaded
    rows: Sequence[Labels]

    @functools.cached_property
    def nominal(self) -> float:
        first, *second = (contributions(self.loaded, row, "quadrature").sum() for row in self.rows)
        return float(first - sum(second))

    @property
    def enumerates(self) -> bool:
        """Whether the graph is so small that every corner of a region is tried."""
        return self.loaded.graph.num_edges <= thresholds().enumerated_edges

    def prove(self, region: bounds.Region, sides: Sequence[float] = (-1.0, 1.0)) -> Proof:
        """The costly bounds are found only on these `sides`: −1 is the lower, and 1 the upper."""
        loaded = self.loaded
        nominal = self.nominal
        ranges = []
        p = loaded.graph.probabilities
        slack = _SLACK * loaded.magnitude
        spent = np.minimum(np.maximum(p, 1 - p), region.reach).sum()
        spent = spent if region.budget is None else min(spent, region.budget)
        if not spent:
            return Proof(nominal, nominal)
        if self.enumerates:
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
        graph = self.loaded.graph
        problem = self.loaded.problem
        if problem.score.by_pairs:
            return self._pairs.every_world()
        each = (np.asarray(row.values)[graph.edges].ravel() for row in self.rows)
        ends = (number_values(labels)[0].reshape(-1, 2) for labels in each)
        worlds = (every_world(problem.null, e[:0], e) for e in ends)
        scores = (problem.score.in_world(each, float(problem.resolution)) for each in worlds)
        return functools.reduce(np.subtract, scores)

    def _clipped(self, ends: tuple[float, float]) -> tuple[float, float]:
        """The ends, clipped to the range of a score in any world, or of a difference of two."""
        problem = self.loaded.problem
        floor = 0.0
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
    region: bounds.Region,
    nominal: float,
    spent: float,
    sides: Sequence[float],
) -> list[tuple[float, float]]:
    """Ranges that hold if the errors add up to at most `spent`."""
    null = loaded.problem.null
    resolution = float(loaded.problem.resolution)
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


def _from_corners(p: NDArray, values: NDArray, region: bounds.Region, nominal: float) -> Proof:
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
