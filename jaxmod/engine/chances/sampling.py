"""A seed's endless sequence of worlds of independent edges, in short calls of one shape."""

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, cast

import jax
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxmod.engine.loading.labels import Labels, community_bucket, round_up, stacked
from jaxmod.engine.loading.problems import Loaded
from jaxmod.engine.runtime.placement import Placement
from jaxmod.engine.runtime.workers import run_each
from jaxmod.errors import check_integer
from jaxmod.graph.buffers import aligned_zeros
from jaxmod.kernels.models.bernoulli import group_size
from jaxmod.kernels.models.edge_law import WeightedLaw
from jaxmod.kernels.problem import Problem
from jaxmod.kernels.worlds import sampling as kernels
from jaxmod.kernels.worlds import weighted
from jaxmod.law import Route
from jaxmod.progress import progress_bar

MAX_SAMPLES = 2**31 - 1
_GROUP = group_size(np.float64)
# Worlds of counts or weights come so many to a group, or fewer if they would have more numbers.
_WEIGHTED_GROUP = 256
_WEIGHTS_PER_GROUP = 2**22
# On an ordinary graph, the clusterings that are scored together are padded to a multiple of this.
_SHARED_ROWS = 8 * kernels.BYTE


class Sampling(NamedTuple):
    """Which worlds to sample."""

    worlds: range
    seed: int
    progress: bool = False
    is_promised: bool = True
    """Whether the seed must give the same worlds in every release."""


class Sample(NamedTuple):
    """Scores in random worlds, by some route."""

    blocks: Iterable[NDArray]
    """Each is (worlds, rows), up to a term that the rows share in each world."""
    route: Route
    bias: float = 0.0
    """How far the route's own law may be from the true one."""


def each_edge(loaded: Loaded, sampling: Sampling) -> NDArray:
    """Whether each edge exists in each world, or its count or weight there: (worlds, m)."""
    loaded.kind.require("sampling")
    problem = loaded.problem
    dtype = bool if problem.is_binary else np.int64 if problem.law.WHOLE else np.float64
    result = np.empty((len(sampling.worlds), loaded.graph.num_edges), dtype)
    done = 0
    for block in in_blocks(loaded, sampling):
        result[done : done + len(block)] = block
        done += len(block)
    return result if loaded.unit == 1 else result * loaded.unit


def in_blocks(loaded: Loaded, sampling: Sampling) -> Iterator[NDArray]:
    """Each edge's weight in some worlds at a time, in the unit of the problem."""
    if not loaded.problem.is_binary:
        return _weighted_worlds(loaded, np.transpose, sampling)
    p = loaded.problem.p
    layout = loaded.problem.layout
    blocks = binary_worlds(loaded, lambda *dice: kernels.worlds(*dice, p, layout), sampling)
    return (block[:, : loaded.graph.num_edges] for block in blocks)


def modularities(loaded: Loaded, rows: Sequence[Labels], sampling: Sampling) -> NDArray:
    """Q of one or two clusterings in each world: (worlds, rows)."""
    if not loaded.problem.is_binary:
        return np.concatenate(list(batch_modularities(loaded, rows, sampling)))
    # Every world fills a table of the communities, so it is worth a closer bound on them.
    problem, labels = loaded.with_labels(*rows, k=community_bucket(rows, loaded.problem.num_nodes))
    kernel = functools.partial(kernels.modularities, problem.without_rule(), labels)
    return np.concatenate(list(binary_worlds(loaded, kernel, sampling)))


def batch_modularities(
    loaded: Loaded, rows: Sequence[Labels], sampling: Sampling
) -> Iterator[NDArray]:
    """Q of many clusterings in each world, some worlds at a time."""
    if not loaded.problem.is_binary:
        return _weighted_scores(loaded, rows, sampling)
    kernel = functools.partial(kernels.batch_modularities, *side_by_side(loaded, rows))
    return (block[:, : len(rows)] for block in binary_worlds(loaded, kernel, sampling))


def side_by_side(loaded: Loaded, rows: Sequence[Labels]) -> tuple[Problem, Array]:
    """The problem and labels (J, n). Any rows of padding are copies of the first."""
    problem = loaded.problem.without_rule()
    k = loaded.community_room(rows)
    count = round_up(len(rows)) if len(rows) > 2 else len(rows)
    # Sums of float32 are made in fixed point, which cannot be done in place.
    if problem.used_edges is not None and loaded.placement.dtype == np.float64:
        count = _SHARED_ROWS * -(-len(rows) // _SHARED_ROWS)
        problem = problem.replace(used_rows=np.int32(len(rows)))
    filled = [*rows] + [rows[0]] * (count - len(rows))
    labels = stacked(filled, (count, problem.num_nodes), k, loaded.placement)
    problem = problem.replace(num_communities=k, coefficients=loaded.coefficients(filled))
    return problem, loaded.placement.whole(labels)


def seed_key(seed: int, placement: Placement) -> Array:
    """The key of a user's seed, whatever JAX's default generator and device are."""
    # These are the words that `jax.random.key` finds, by two programs that it has to compile.
    words = placement.whole(np.array(divmod(checked_seed(seed), 2**32), np.uint32))
    placed = words if isinstance(words, Array) else jax.device_put(words)
    return jax.random.wrap_key_data(placed, impl="threefry2x32")


def binary_worlds(
    loaded: Loaded, kernel: Callable[[Array, Array], Array], sampling: Sampling, size: int = 0
) -> Iterator[NDArray]:
    """The rows of `kernel(key, groups)`, which draws `size` numbers per world, or one per edge."""
    placement = loaded.placement
    layout = loaded.problem.layout
    groups = layout.shards * kernels.groups_per_block(size or len(loaded.problem.p), layout)
    key = seed_key(sampling.seed, placement)

    def block(first: int) -> NDArray:
        numbers = np.arange(first, first + groups, dtype=np.uint32)
        return np.asarray(kernel(key, placement.split(numbers)))

    return _in_groups(loaded, block, sampling, (_GROUP, groups))


def _weighted_worlds(
    loaded: Loaded, use: Callable[[NDArray], NDArray], sampling: Sampling
) -> Iterator[NDArray]:
    """The rows that `use` makes of each group of worlds (m, worlds) that the host draws."""
    law = cast(WeightedLaw, loaded.problem.law)
    size = weighted_group(loaded)
    p = loaded.storage.padded_values[: loaded.graph.num_edges]
    seed = checked_seed(sampling.seed)

    # A Generator is faster, but only a RandomState gives the same numbers in every NumPy.
    sampler = np.random.RandomState if sampling.is_promised else np.random.Generator

    def group(number: int) -> NDArray:
        return use(law.draw(sampler(np.random.PCG64([number, seed])), p, size))

    return _in_groups(loaded, group, sampling, (size, 1), is_heavy=True)


def _weighted_scores(
    loaded: Loaded, rows: Sequence[Labels], sampling: Sampling
) -> Iterator[NDArray]:
    problem, labels = side_by_side(loaded, rows)
    size = weighted_group(loaded)

    def score(weights: Array) -> NDArray:
        return np.asarray(kernels.modularities_of_weights(problem, labels, weights))[:, : len(rows)]

    if sampling.is_promised or not problem.layout.batch_scatters:
        return _weighted_worlds(
            loaded, lambda each: score(placed_weights(loaded, each, size)), sampling
        )
    key = seed_key(sampling.seed, loaded.placement)

    def group(number: int) -> NDArray:
        return score(weighted.drawn(key, np.uint32(number), problem.p, problem.law, size))

    return _in_groups(loaded, group, sampling, (size, 1))


def weighted_group(loaded: Loaded) -> int:
    """How many worlds of weights come at once. A seed's depend on it, so it must never change."""
    return min(_WEIGHTED_GROUP, max(1, _WEIGHTS_PER_GROUP >> loaded.graph.num_edges.bit_length()))


def placed_weights(loaded: Loaded, worlds: NDArray, count: int) -> Array:
    """Some worlds (m, worlds) on the device, padded to the problem's edges and to so many."""
    weights = aligned_zeros((len(loaded.problem.p), count), loaded.placement.dtype)
    weights[: len(worlds), : worlds.shape[1]] = worlds
    return loaded.placement.whole(weights)


def _in_groups(
    loaded: Loaded,
    block: Callable[[int], NDArray],
    sampling: Sampling,
    sizes: tuple[int, int],
    *,
    is_heavy: bool = False,
) -> Iterator[NDArray]:
    """`block(first group)` has a row for each world. `sizes` are a group's and a block's."""
    worlds = sampling.worlds
    size, groups = sizes

    def wanted(first: int) -> NDArray:
        return block(first)[max(0, worlds.start - first * size) : worlds.stop - first * size]

    firsts = range(worlds.start // size, -(-worlds.stop // size), groups)
    with progress_bar(sampling.progress, "Sampling", len(worlds)) as advance:
        for rows in run_each(loaded.placement, wanted, firsts, is_heavy=is_heavy):
            advance(len(rows))
            yield rows


def checked_seed(seed: int) -> int:
    return check_integer("seed", seed, 0, 2**63 - 1)
