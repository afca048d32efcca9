"""The best of the proven ranges of E[Q], or of a difference, in a region of probabilities."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxmod.engine.enumeration import MAX_UNCERTAIN_EDGES, at_every_corner, every_world
from jaxmod.engine.labels import Labels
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
    p, null, resolution = (
        loaded.graph.probabilities,
        loaded.problem.null,
        float(loaded.problem.resolution),
    )
    least, slack = least_mean(p, region), _SLACK * loaded.magnitude
    spent = np.minimum(np.maximum(p, 1 - p), region.reach).sum()
    spent = spent if region.budget is None else min(spent, region.budget)
    # One more edge moves I/M by at most 1/(M + 1), and the null term by twice its largest.
    drift = len(rows) * spent * (1 + 2 * resolution * null.largest) / max(least - 1, 1)
    # With a share x of the edges inside, Q is at least x − γ (1 + x²)/2 times the largest form.
    floor = min(-resolution * null.largest / 2, 1 - resolution * null.largest)
    ranges = [
        (floor, 1) if len(rows) == 1 else (floor - 1, 1 - floor),
        (nominal - drift, nominal + drift),
    ]
    if 0 < len(p) <= MAX_UNCERTAIN_EDGES and spent:
        corners = _from_corners(loaded, rows, region, nominal)
        if corners.witnesses:
            return corners._replace(
                lower=max(corners.lower, ranges[0][0]), upper=min(corners.upper, ranges[0][1])
            )
        ranges.append((corners.lower - slack, corners.upper + slack))
    if least >= bounds.LEAST_MEAN and spent:
        bound = functools.partial(bounds.upper_bound, *loaded.with_labels(*rows), region)
        ranges.append((-float(bound(-1.0, least)) - slack, float(bound(1.0, least)) + slack))
    return Proof(float(max(low for low, _ in ranges)), float(min(high for _, high in ranges)))


def _from_corners(loaded: Loaded, rows: Sequence[Labels], region: Region, nominal: float) -> Proof:
    """E[Q] and each of its derivatives are linear in each probability, so extreme at a corner."""
    graph, problem = loaded.graph, loaded.problem
    p, each = graph.probabilities, (np.asarray(row.values)[graph.edges].ravel() for row in rows)
    ends = [number_values(labels)[0].reshape(-1, 2) for labels in each]
    values = functools.reduce(
        np.subtract, (every_world(problem.null, e[:0], e, float(problem.resolution)) for e in ends)
    )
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
        _knapsack(np.r_[slopes], room, region.budget) for slopes in ((-least, most), (most, -least))
    )
    return Proof(max(corners.min(), nominal - fall), min(corners.max(), nominal + rise))


def _knapsack(gains: NDArray, room: NDArray, budget: float) -> float:
    """The most that the budget can gain, spent on the best gains per unit first."""
    order = np.argsort(-gains)
    return float(
        np.maximum(gains[order], 0) @ np.diff(np.minimum(room[order].cumsum(), budget), prepend=0)
    )
