"""A seed's endless sequence of worlds, drawn in short calls of one shape."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import jax
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxmod.engine.labels import Labels, community_bucket, round_up, stacked
from jaxmod.engine.problems import Loaded
from jaxmod.engine.workers import run_each
from jaxmod.errors import check_integer
from jaxmod.kernels.models.bernoulli import group_size
from jaxmod.kernels.problem import Problem
from jaxmod.kernels.worlds import sampling as kernels
from jaxmod.progress import progress_bar

MAX_SAMPLES = 2**31 - 1
_GROUP = group_size(np.float64)


class Sampling(NamedTuple):
    """Which worlds to draw."""

    worlds: range
    seed: int
    progress: bool = False


def edges_present(loaded: Loaded, sampling: Sampling) -> NDArray[np.bool_]:
    """Which edges exist in each world: (worlds, m)."""
    p, layout = loaded.problem.p, loaded.problem.layout
    result, done = np.empty((len(sampling.worlds), loaded.graph.num_edges), bool), 0
    for block in draw(loaded, lambda *dice: kernels.worlds(*dice, p, layout), sampling):
        result[done : done + len(block)] = block[:, : result.shape[1]]
        done += len(block)
    return result


def modularities(loaded: Loaded, rows: Sequence[Labels], sampling: Sampling) -> NDArray:
    """Q of one or two clusterings in each world: (worlds, rows)."""
    kernel = functools.partial(kernels.modularities, *loaded.with_labels(*rows))
    return np.concatenate(list(draw(loaded, kernel, sampling)))


def batch_modularities(
    loaded: Loaded, rows: Sequence[Labels], sampling: Sampling
) -> Iterator[NDArray]:
    """The same for many clusterings, some worlds at a time."""
    kernel = functools.partial(kernels.batch_modularities, *side_by_side(loaded, rows))
    return (block[:, : len(rows)] for block in draw(loaded, kernel, sampling))


def side_by_side(loaded: Loaded, rows: Sequence[Labels]) -> tuple[Problem, Array]:
    """The problem and labels (J, n). More than two rows are filled up with copies of the first."""
    n, count = loaded.problem.num_nodes, round_up(len(rows)) if len(rows) > 2 else len(rows)
    k, filled = community_bucket(rows, n), [*rows] + [rows[0]] * (count - len(rows))
    labels = loaded.placement.whole(stacked(filled, (count, n), k, loaded.placement))
    return loaded.problem.replace(num_communities=k), labels


def seed_key(seed: int) -> Array:
    """The key of a user's seed, whatever JAX's default generator is."""
    # These are the words that `jax.random.key` finds, by two programs that it has to compile.
    words = np.array(divmod(check_integer("seed", seed, 0, 2**63 - 1), 2**32), np.uint32)
    return jax.random.wrap_key_data(jax.device_put(words), impl="threefry2x32")


def draw(
    loaded: Loaded, kernel: Callable[[Array, Array], Array], sampling: Sampling, size: int = 0
) -> Iterator[NDArray]:
    """The rows of `kernel(key, groups)`, which draws `size` numbers per world, or one per edge."""
    placement, layout, worlds = loaded.placement, loaded.problem.layout, sampling.worlds
    groups = layout.shards * kernels.groups_per_block(size or len(loaded.problem.p), layout)
    key = seed_key(sampling.seed)

    def block(first: int) -> NDArray:
        rows = kernel(key, placement.split(np.arange(first, first + groups, dtype=np.uint32)))
        return np.asarray(rows)[
            max(0, worlds.start - first * _GROUP) : worlds.stop - first * _GROUP
        ]

    firsts = range(worlds.start // _GROUP, -(-worlds.stop // _GROUP), groups)
    with progress_bar(sampling.progress, "Sampling", len(worlds)) as advance:
        for rows in run_each(placement, block, firsts):
            advance(len(rows))
            yield rows
