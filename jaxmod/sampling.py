"""Monte Carlo: modularity in sampled worlds."""

from __future__ import annotations

import dataclasses
import math

import numpy as np
from jax.sharding import Mesh
from numpy.typing import NDArray

from jaxmod.clustering import Communities
from jaxmod.engine.chances.sampling import (
    MAX_SAMPLES,
    Sampling,
    each_edge,
    modularities,
)
from jaxmod.engine.loading.labels import checked_labels
from jaxmod.engine.loading.problems import load
from jaxmod.engine.runtime.placement import Device
from jaxmod.engine.runtime.settings import question
from jaxmod.errors import check_integer, check_number, warn
from jaxmod.graph import GraphLike


@dataclasses.dataclass(frozen=True, eq=False)
class ModularitySample:
    """Modularity in sampled worlds, and what that says of its mean. `sample_modularity` returns it.

    Attributes:
        values: The modularity in each world.
        num_samples: The number of worlds.
        mean: The mean of the values.
        standard_error: That of the mean.
        confidence_interval: Student's t interval for the mean. It is no interval for modularity
            itself.
        confidence: The level of that interval.
    """

    values: NDArray[np.float64] = dataclasses.field(repr=False)
    num_samples: int
    mean: float
    standard_error: float
    confidence_interval: tuple[float, float]
    confidence: float


@question
def sample_modularity(
    graph: GraphLike,
    communities: Communities,
    *,
    num_samples: int = 10_000,
    seed: int = 0,
    resolution: float = 1.0,
    confidence: float = 0.95,
    standard_error: float | None = None,
    max_samples: int = 10_000_000,
    device: Device = None,
    mesh: Mesh | None = None,
    progress: bool = False,
) -> ModularitySample:
    """Estimate expected modularity from random worlds. `expected_modularity` is exact, and faster.

    A seed fixes an endless sequence of worlds, which is the same on any number of devices. So a
    larger sample extends a smaller one. `sample_worlds` gives the worlds themselves.

    Args:
        confidence: The level of the interval for the mean, between 0 and 1.
        standard_error: If given, sampling goes on after `num_samples` until the error is at most
            this.
        max_samples: The most worlds to draw for that. Reaching it gives a warning.

    Examples:
        >>> import jaxmod
        >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 0.5)
        >>> sample = jaxmod.sample_modularity(graph, [0, 0, 1, 1], standard_error=0.001)
        >>> sample.standard_error <= 0.001, abs(sample.mean - 0.125) < 0.004
        (True, True)
    """
    from scipy.special import stdtrit

    count = check_integer("num_samples", num_samples, 2, MAX_SAMPLES)
    confidence = check_number("confidence", confidence, 0, 1, strict=True)
    limit = check_integer("max_samples", max_samples, 2, MAX_SAMPLES)
    goal = math.inf
    if standard_error is not None:
        goal = check_number("standard_error", standard_error, strict=True)
    loaded = load(graph, resolution, dtype=np.float64, device=device, mesh=mesh)
    loaded.kind.require("sampling")
    rows = [checked_labels(loaded.graph, communities)]
    values = np.zeros(0)
    while True:
        more = modularities(loaded, rows, Sampling(range(len(values), count), seed, progress))
        values = np.concatenate([values, more[:, 0]])
        error = float(values.std(ddof=1)) / math.sqrt(count)
        if error <= goal:
            break
        if count >= limit:
            warn(
                f"Sampling stopped at {count:,} worlds with a standard error of {error:.3g}, "
                f"above the {goal:g} asked for; raise max_samples to go on."
            )
            break
        # The error falls as 1/√count. Aim a little past the goal, to arrive in one more round.
        count = math.ceil(min(limit, 1.05 * count * min(error / goal, limit) ** 2))
    mean = float(values.mean())
    reach = float(stdtrit(count - 1, (1 + confidence) / 2)) * error
    return ModularitySample(values, count, mean, error, (mean - reach, mean + reach), confidence)


@question
def sample_worlds(
    graph: GraphLike, *, num_samples: int, seed: int = 0, device: Device = None
) -> NDArray:
    """The worlds that `sample_modularity` draws for the same seed.

    Returns:
        An array of shape (num_samples, m). An entry says whether the edge exists in that world, or
        gives its count or its weight there.

    Examples:
        >>> import jaxmod
        >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 0.5)
        >>> jaxmod.sample_worlds(graph, num_samples=3).shape
        (3, 2)
    """
    count = check_integer("num_samples", num_samples, 1, MAX_SAMPLES)
    return each_edge(load(graph, dtype=np.float64, device=device), Sampling(range(count), seed))
