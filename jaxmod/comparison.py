"""Two clusterings in the same worlds."""

from __future__ import annotations

import dataclasses
import math
from typing import Literal

import numpy as np
from jax.sharding import Mesh

from jaxmod.clustering import Communities
from jaxmod.engine import routes, worlds
from jaxmod.engine.fitting import fitted_rows
from jaxmod.engine.labels import checked_labels
from jaxmod.engine.objectives import load_for
from jaxmod.engine.observed import note_few_events
from jaxmod.engine.placement import Device, question
from jaxmod.engine.resolution_limit import note_small_communities
from jaxmod.errors import check_choice, check_integer
from jaxmod.graph import GraphLike
from jaxmod.kernels.choices import Name
from jaxmod.law import Distribution, Route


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
            the truth is within about 3/`num_samples`. Under the normal law, this is a proven bound
            on the error.
        num_samples: The number of worlds drawn, or of the quantiles that stand for the normal law.
        distribution: The distribution of the difference.
        objective: The score that was compared.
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

    @property
    def method(self) -> Route:
        """`"normal"`, `"mixed"`, `"cells"`, `"sampled"` or `"draws"`; see `compare`."""
        return self.distribution.method

    @property
    def error_bound(self) -> float:
        """How far its CDF can be off: proven, or for a sample with 95% confidence."""
        return self.distribution.error_bound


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
        >>> result = jaxmod.compare(graph, [0, 0, 1, 1], [0, 1, 0, 1])
        >>> round(result.mean_difference, 12), result.probability_second_better
        (0.5, 0.0)
    """
    check_choice("method", method, ("auto", "sampled"))
    count = check_integer("num_samples", num_samples, 2, worlds.MAX_SAMPLES)
    loaded = load_for(graph, objective, resolution, dtype=np.float64, device=device, mesh=mesh)
    rows = [checked_labels(loaded.graph, each) for each in (first, second)]
    score = routes.RandomScore(loaded, fitted_rows(loaded, rows))
    law = routes.law(
        score, worlds.Sampling(range(count), seed, progress), only_worlds=method == "sampled"
    )
    (mean, std), count = score.mean_and_std, law.num_samples or count
    note_small_communities(loaded, score.rows)
    note_few_events(loaded, score.batch, np.array([[0, 0], [mean, std]]))
    if law.method == "normal":
        better, worse = (math.erfc(sign * mean / (std * math.sqrt(2))) / 2 for sign in (-1, 1))
        # By Cantelli's inequality no law has more than this beyond 0, which is tighter far out.
        error = min(law.error_bound, std**2 / (std**2 + mean**2))
        return Comparison(mean, std, better, 0.0, worse, error, count, law, objective)
    better, tie, worse = (
        round(count * law.probabilities[np.sign(law.values) == sign].sum()) / count
        for sign in (1, 0, -1)
    )
    error = math.sqrt(better * (1 - better) / count)
    return Comparison(mean, std, better, tie, worse, error, count, law, objective)
