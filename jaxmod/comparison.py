"""Two clusterings in the same worlds."""

from __future__ import annotations

import dataclasses
import math
from typing import Literal, NamedTuple

import numpy as np
from jax.sharding import Mesh

from jaxmod.clustering import Communities
from jaxmod.engine.batch.fitting import fitted_rows
from jaxmod.engine.chances.ladder import Request
from jaxmod.engine.chances.sampling import (
    MAX_SAMPLES,
    checked_seed,
)
from jaxmod.engine.loading.labels import checked_labels
from jaxmod.engine.notes.few_events import note_few_events
from jaxmod.engine.notes.resolution_limit import note_small_communities
from jaxmod.engine.runtime.placement import Device
from jaxmod.engine.runtime.settings import question
from jaxmod.engine.worlds.choice import load_worlds
from jaxmod.engine.worlds.interface import Scores
from jaxmod.errors import check_choice, check_integer
from jaxmod.graph import GraphLike
from jaxmod.kernels.choices import Name
from jaxmod.law import EQUAL_MEANS, RULE_OF_THREE, Basis, Distribution, Route, bias_of
from jaxmod.progress import progress_bar

# What the exact deviation of a gap and its slopes cost for each of the two, as `Work` counts.
_PAIR = 60


@dataclasses.dataclass(frozen=True)
class Comparison:
    """The score of one clustering less that of another, in the same world. `compare` returns it.

    Attributes:
        mean_difference: The exact mean of the difference.
        std_difference: Its exact standard deviation.
        probability_first_better: The chance that the difference is above 0.
        probability_tie: The chance that it is 0.
        probability_second_better: The chance that it is below 0.
        standard_error: That of `probability_first_better`. If a sample gives a chance of 0 or 1,
            it is how far off the truth can be with 95% confidence, which is 3/`num_samples` for
            sampled worlds. Under the normal law, it is a proven bound on the error.
        num_samples: The number of worlds drawn, or of the quantiles that stand for the normal law.
        distribution: The distribution of the difference.
        objective: The score that was compared.
        reverses_at: The resolution at which the mean difference changes its sign. It is exact,
            since that mean is a straight line in the resolution. It is None if the same clustering
            leads at every resolution, or if the objective has none.
    """

    mean_difference: float
    std_difference: float
    probability_first_better: float
    probability_tie: float
    probability_second_better: float
    standard_error: float
    num_samples: int
    distribution: Distribution = dataclasses.field(repr=False, compare=False)
    objective: Name = dataclasses.field(default="modularity", repr=False)
    reverses_at: float | None = None

    @property
    def method(self) -> Route:
        """`"normal"`, `"mixed"`, `"cells"`, `"sampled"` or `"draws"`; see `compare`."""
        return self.distribution.method

    @property
    def error_bound(self) -> float:
        """How far its CDF can be off. For a sample, that holds with 95% confidence."""
        return self.distribution.error_bound

    @property
    def error_basis(self) -> Basis:
        """`"proven"`, or `"estimated"` if a part of `error_bound` is an estimate."""
        return self.distribution.error_basis


@question
def compare(
    graph: GraphLike,
    first: Communities,
    second: Communities,
    *,
    objective: Name = "modularity",
    resolution: float | None = None,
    method: Literal["auto", "sampled"] = "auto",
    num_samples: int = 10_000,
    seed: int = 0,
    device: Device = None,
    mesh: Mesh | None = None,
    progress: bool = False,
) -> Comparison:
    """Whether one clustering beats another by more than the uncertainty of the edges.

    Both are scored in the same world, so the noise that they share cancels. The mean and the
    deviation of their difference are exact. For counts, a warning says if the difference rests on
    so few events that the chances cannot be trusted. A graph of draws uses all its own worlds.

    Args:
        first: A clustering, in any form that `as_clustering` takes.
        second: The clustering to compare it with.
        method: How the chance of being better is found. `"sampled"` draws every edge of each world.
            `"auto"` does that up to 50,000 edges, or 5,000 for counts and weights. Beyond that it
            uses the normal law if its proven error is at most 0.02. Failing that, it draws only the
            edges in dispute, or else the totals between groups of nodes.

    Returns:
        The law of the first score less the second. Its `method` says which way was taken.

    Examples:
        >>> import jaxmod
        >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 0.5)
        >>> result = jaxmod.compare(graph, [0, 0, 1, 1], [0, 1, 0, 1])
        >>> round(result.mean_difference, 12), result.probability_second_better
        (0.5, 0.0)
    """
    check_choice("method", method, ("auto", "sampled"))
    count = check_integer("num_samples", num_samples, 2, MAX_SAMPLES)
    request = Request(count, checked_seed(seed), progress, only_worlds=method == "sampled")
    worlds = load_worlds(graph, objective, resolution, dtype=np.float64, device=device, mesh=mesh)
    loaded = worlds.loaded
    rows = fitted_rows(loaded, [checked_labels(loaded.graph, each) for each in (first, second)])
    with progress_bar(progress, "Scoring", worlds.steps(2)) as advance:
        gap = worlds.scores(rows, _PAIR, advance, leader=0)
        reverses_at = _reversal(gap)
        mean, std = gap.moments()[1].tolist()
    law = gap.law(request)
    note_small_communities(loaded, rows)
    note_few_events(gap)
    chances = _by_normal_law(law, mean, std) if law.method == "normal" else _shares(law, mean, std)
    return Comparison(mean, std, *chances, law.num_samples or count, law, objective, reverses_at)


class _Chances(NamedTuple):
    better: float
    tie: float
    worse: float
    error: float


def _by_normal_law(law: Distribution, mean: float, std: float) -> _Chances:
    better, worse = (math.erfc(sign * mean / (std * math.sqrt(2))) / 2 for sign in (-1, 1))
    return _Chances(better, 0.0, worse, min(law.error_bound, _most_beyond_zero(mean, std)))


def _shares(law: Distribution, mean: float, std: float) -> _Chances:
    count = law.num_samples or 1
    better, tie, worse = (
        round(count * law.probabilities[np.sign(law.values) == sign].sum()) / count
        for sign in (1, 0, -1)
    )
    if 0 < better < 1 or count == 1:  # Fixed weights are one world, and no sample.
        return _Chances(better, tie, worse, math.sqrt(better * (1 - better) / count))
    unseen = RULE_OF_THREE / count + min(bias_of(law), _most_beyond_zero(mean, std))
    return _Chances(better, tie, worse, min(1.0, unseen))


def _most_beyond_zero(mean: float, std: float) -> float:
    """By Cantelli's inequality, no law has more than this on the other side of 0."""
    return (std / math.hypot(mean, std)) ** 2 if mean else 1.0


def _reversal(gap: Scores) -> float | None:
    """The positive resolution at which the mean of a difference is 0."""
    loaded = gap.loaded
    if not loaded.score.has_resolution:
        return None
    here = float(loaded.problem.resolution)
    there = 0.0 if here >= 1 / 2 else 1.0  # Far enough for the slope to keep its digits.
    gap_there = gap.means([there])[1].item()  # This comes first, so that draws are read once.
    gap_here = gap.moments()[1, 0]
    slope = (gap_there - gap_here) / (there - here)
    at_zero = gap_there - slope * there
    round_off = EQUAL_MEANS * max(loaded.magnitude, loaded.at_resolution(there).magnitude)
    if min(abs(at_zero), abs(gap_there - gap_here)) <= round_off or at_zero * slope > 0:
        return None
    return float(-at_zero / slope)
