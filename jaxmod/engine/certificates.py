"""The best of the proven ranges of a mean score, or of a difference, in a region."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxmod.engine.enumeration import MAX_UNCERTAIN_EDGES, at_every_corner, every_world, knapsack
from jaxmod.engine.labels import Labels
from jaxmod.engine.pair_bounds import Pairs
from jaxmod.engine.problems import Loaded
from jaxmod.kernels.robustness import bounds
from jaxmod.kernels.robustness.bounds import Region
from jaxmod.tables.grouping import number_values

# Added to a computed bound, times 1 + γ, for its round-off.
_SLACK = 1e-13


class Proof(NamedTuple):
    lower: float
    upper: float
    witnesses: tuple[NDArray, NDArray] | None = None
    """If the bounds are exact, probabilities that attain them."""


def least_mean(p: NDArray, region: Region) -> float:
    """The fewest expected edges in the region."""
    least = np.maximum(p - region.reach, 0).sum()
    return float(least if region.budget is None else max(least, p.sum() - region.budget))


def prove(loaded: Loaded, rows: Sequence[Labels], region: Region, nominal: float) -> Proof:
    p, slack = loaded.graph.probabilities, _SLACK * loaded.magnitude
    spent = np.minimum(np.maximum(p, 1 - p), region.reach).sum()
    spent = spent if region.budget is None else min(spent, region.budget)
    if not spent:
        return Proof(nominal, nominal)
    pairs, ranges = Pairs.of(loaded, rows) if loaded.problem.objective else None, []
    if len(p) <= MAX_UNCERTAIN_EDGES:
        values = pairs.every_world() if pairs else _every_modularity(loaded, rows)
        corners = _from_corners(p, values, region, nominal)
        if corners.witnesses:
            lower, upper = np.clip(corners[:2], *_whole_range(loaded, len(rows))).tolist()
            return Proof(lower, upper, corners.witnesses)
        ranges.append(corners[:2])
    if pairs:
        ranges.append(pairs.proven_range(region))
    else:
        ranges += _of_modularity(loaded, rows, region, nominal, spent)
    tightest = max(low for low, _ in ranges) - slack, min(high for _, high in ranges) + slack
    return Proof(*np.clip(tightest, *_whole_range(loaded, len(rows))).tolist())


def _whole_range(loaded: Loaded, count: int) -> tuple[float, float]:
    """Of a score in any world, or of a difference of two."""
    problem, floor = loaded.problem, 0.0
    if problem.objective is None:
        # With a share x of the edges inside, Q is at least x − γ (1 + x²)/2 times the largest form.
        largest = float(problem.resolution) * problem.null.largest
        floor = min(-largest / 2, 1 - largest)
    elif problem.objective.density is None:
        return -np.inf, np.inf
    return (floor, 1) if count == 1 else (floor - 1, 1 - floor)


def _of_modularity(
    loaded: Loaded, rows: Sequence[Labels], region: Region, nominal: float, spent: float
) -> list[tuple[float, float]]:
    """Ranges that hold if the errors add up to at most `spent`."""
    null, resolution = loaded.problem.null, float(loaded.problem.resolution)
    least = least_mean(loaded.graph.probabilities, region)
    # One more edge moves I/M by at most 1/(M + 1), and the null term by twice its largest.
    drift = len(rows) * spent * (1 + 2 * resolution * null.largest) / max(least - 1, 1)
    ranges = [(nominal - drift, nominal + drift)]
    if least >= bounds.LEAST_MEAN:
        bound = functools.partial(bounds.upper_bound, *loaded.with_labels(*rows), region)
        ranges.append((-float(bound(-1.0, least)), float(bound(1.0, least))))
    return ranges


def _every_modularity(loaded: Loaded, rows: Sequence[Labels]) -> NDArray:
    graph, problem = loaded.graph, loaded.problem
    each = (np.asarray(row.values)[graph.edges].ravel() for row in rows)
    ends = [number_values(labels)[0].reshape(-1, 2) for labels in each]
    return functools.reduce(
        np.subtract, (every_world(problem.null, e[:0], e, float(problem.resolution)) for e in ends)
    )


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
