"""Two clusterings in the same worlds."""

import dataclasses
import math

import numpy as np
from jax.sharding import Mesh

from jaxmod.clustering import Communities
from jaxmod.engine import worlds
from jaxmod.engine.labels import checked_labels
from jaxmod.engine.placement import Device, in_float64
from jaxmod.engine.problems import load
from jaxmod.engine.streaming import means_and_deviations
from jaxmod.errors import check_integer
from jaxmod.graph import GraphLike
from jaxmod.law import TIE_TOLERANCE, Distribution, tabulate


@dataclasses.dataclass(frozen=True)
class Comparison:
    """Q(first) − Q(second). The mean and deviation are exact; the probabilities are sampled."""

    mean_difference: float
    std_difference: float
    probability_first_better: float
    probability_tie: float
    probability_second_better: float
    standard_error: float
    """Of `probability_first_better`. If that is 0 or 1, the truth is within about 3/num_samples."""
    num_samples: int
    distribution: Distribution = dataclasses.field(repr=False, compare=False)
    """The sampled distribution of the difference."""


@in_float64
def compare(
    graph: GraphLike,
    first: Communities,
    second: Communities,
    *,
    resolution: float = 1.0,
    num_samples: int = 10_000,
    seed: int = 0,
    device: Device = None,
    mesh: Mesh | None = None,
    progress: bool = False,
) -> Comparison:
    """Whether one clustering beats another by more than the uncertainty of the edges.

    Both are scored in the same world, so noise that they share cancels. The options are those of
    `sample_modularity`.

    >>> import jaxmod
    >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 0.5)
    >>> result = compare(graph, [0, 0, 1, 1], [0, 1, 0, 1])
    >>> round(result.mean_difference, 12), result.probability_second_better
    (0.5, 0.0)
    """
    count = check_integer("num_samples", num_samples, 2, worlds.MAX_SAMPLES)
    loaded = load(graph, resolution, dtype=np.float64, device=device, mesh=mesh)
    rows = [checked_labels(loaded.graph, each) for each in (first, second)]
    mean, std = means_and_deviations(loaded, rows[1:], leader=rows[0])[0].tolist()
    values = worlds.modularities(loaded, rows, range(count), seed, progress)
    differences = values[:, 0] - values[:, 1]
    differences[np.abs(differences) <= TIE_TOLERANCE * (1 + resolution)] = 0
    better, tie, worse = (float((np.sign(differences) == sign).mean()) for sign in (1, 0, -1))
    error = math.sqrt(better * (1 - better) / count)
    law = tabulate(differences, None, resolution)
    return Comparison(mean, std, better, tie, worse, error, count, law)
