"""Monte Carlo: modularity in sampled worlds."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence

import jax
import numpy as np
from jax import Array
from jax.sharding import Mesh
from numpy.typing import NDArray

from jaxmod.clustering import Communities
from jaxmod.engine.placement import (
    Device,
    Labels,
    Placement,
    checked_labels,
    in_float64,
    place_graph,
    place_labels,
)
from jaxmod.engine.prepared import placement_for, single_device
from jaxmod.errors import check_integer, check_number, warn
from jaxmod.graph import GraphLike, ProbabilisticGraph, as_graph
from jaxmod.kernels import sampling
from jaxmod.progress import progress_bar

MAX_SAMPLES = 2**31 - 1
_GROUP = sampling.group_size(np.float64)


@dataclasses.dataclass(frozen=True, eq=False)
class ModularitySample:
    """Modularity in sampled worlds, and what that says about its mean."""

    values: NDArray[np.float64] = dataclasses.field(repr=False)
    """Q in each world."""
    num_samples: int
    mean: float
    standard_error: float
    confidence_interval: tuple[float, float]
    """Student's t interval for the mean, not for Q itself."""
    confidence: float


@in_float64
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
    """Estimate expected modularity from random worlds; `expected_modularity` is exact and faster.

    A seed fixes an endless sequence of worlds, the same on any number of devices, so a larger
    sample extends a smaller one. `sample_worlds` gives the worlds themselves.

    Args:
        standard_error: keep drawing after `num_samples` until the error is at most this. If
            `max_samples` comes first, there is a warning.
        mesh: a `jax.sharding.Mesh` to shard the samples over.
        progress: show a bar on standard error.

    >>> import jaxmod
    >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 0.5)
    >>> sample = sample_modularity(graph, [0, 0, 1, 1], standard_error=0.001)
    >>> sample.standard_error <= 0.001, abs(sample.mean - 0.125) < 0.004
    (True, True)
    """
    from scipy.special import stdtrit

    graph, count = as_graph(graph), check_integer("num_samples", num_samples, 2, MAX_SAMPLES)
    confidence = check_number("confidence", confidence, 0, 1, strict=True)
    limit = check_integer("max_samples", max_samples, 2, MAX_SAMPLES)
    goal = math.inf
    if standard_error is not None:
        goal = check_number("standard_error", standard_error, strict=True)
    rows, values = [checked_labels(graph, communities)], np.zeros(0)
    while True:
        more = sample_values(
            graph, rows, range(len(values), count), seed, resolution, device, mesh, progress
        )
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
    mean, reach = float(values.mean()), float(stdtrit(count - 1, (1 + confidence) / 2)) * error
    return ModularitySample(values, count, mean, error, (mean - reach, mean + reach), confidence)


@in_float64
def sample_worlds(
    graph: GraphLike, *, num_samples: int, seed: int = 0, device: Device = None
) -> NDArray[np.bool_]:
    """Which edges exist in each world that `sample_modularity` draws: booleans (num_samples, m)."""
    graph, count = as_graph(graph), check_integer("num_samples", num_samples, 1, MAX_SAMPLES)
    placement = single_device(graph, device)
    p, key = place_graph(graph, placement).p, seed_key(seed)
    worlds, done = np.empty((count, graph.num_edges), bool), 0
    for block in _draw(
        lambda g: sampling.worlds(key, g, p, placement.layout), range(count), len(p), placement
    ):
        worlds[done : done + len(block)] = block[:, : graph.num_edges]
        done += len(block)
    return worlds


def sample_values(
    graph: ProbabilisticGraph,
    rows: Sequence[Labels],
    worlds: range,
    seed: int,
    resolution: float,
    device: Device,
    mesh: Mesh | None,
    progress: bool,
) -> NDArray:
    """Q of each clustering in the given stretch of the seed's worlds: (worlds, rows)."""
    resolution, key = check_number("resolution", resolution), seed_key(seed)
    placement = placement_for(graph, np.float64, device, mesh)
    placed, (labels, k) = place_graph(graph, placement, split=False), place_labels(rows, placement)

    def kernel(groups: Array) -> Array:
        return sampling.modularities(
            key, groups, placed.p, placed.edges, labels, resolution, k, placement.layout
        )

    blocks = []
    with progress_bar(progress, "Sampling", len(worlds)) as advance:
        for block in _draw(kernel, worlds, len(placed.p), placement):
            blocks.append(block)
            advance(len(block))
    return np.concatenate(blocks)


def seed_key(seed: int) -> Array:
    """The key of a user's seed, whatever JAX's default generator is."""
    return jax.random.key(check_integer("seed", seed, 0, 2**63 - 1), impl="threefry2x32")


def _draw(
    kernel: Callable[[Array], Array], worlds: range, m: int, placement: Placement
) -> Iterator[NDArray]:
    """The kernel's rows for `worlds`, from short calls of one shape, so Ctrl-C is heard."""
    layout = placement.layout
    groups = layout.shards * sampling.groups_per_block(m, layout)

    def trimmed(first: int, result: Array) -> NDArray:
        return np.asarray(result)[
            max(0, worlds.start - first * _GROUP) : worlds.stop - first * _GROUP
        ]

    previous = None
    for first in range(worlds.start // _GROUP, -(-worlds.stop // _GROUP), groups):
        current = first, kernel(placement.split(np.arange(first, first + groups, dtype=np.uint32)))
        if previous:
            yield trimmed(*previous)
        previous = current
    if previous:
        yield trimmed(*previous)
