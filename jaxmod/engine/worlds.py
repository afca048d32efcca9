"""A seed's endless sequence of worlds, drawn in short calls of one shape."""

from collections.abc import Callable, Iterator, Sequence

import jax
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxmod.engine.labels import Labels
from jaxmod.engine.problems import Loaded
from jaxmod.errors import check_integer
from jaxmod.kernels import sampling
from jaxmod.progress import progress_bar

MAX_SAMPLES = 2**31 - 1
_GROUP = sampling.group_size(np.float64)


def edges_present(loaded: Loaded, count: int, seed: int) -> NDArray[np.bool_]:
    """Which edges exist in the first worlds: (count, m)."""
    problem, key = loaded.problem, seed_key(seed)
    worlds, done = np.empty((count, loaded.graph.num_edges), bool), 0
    for block in draw(
        loaded, lambda g: sampling.worlds(key, g, problem.p, problem.layout), range(count)
    ):
        worlds[done : done + len(block)] = block[:, : worlds.shape[1]]
        done += len(block)
    return worlds


def modularities(
    loaded: Loaded, rows: Sequence[Labels], worlds: range, seed: int, progress: bool
) -> NDArray:
    """Q of each clustering in the given stretch of the seed's worlds: (worlds, rows)."""
    (problem, labels), key, blocks = loaded.with_labels(*rows), seed_key(seed), []
    with progress_bar(progress, "Sampling", len(worlds)) as advance:
        for block in draw(loaded, lambda g: sampling.modularities(problem, labels, key, g), worlds):
            blocks.append(block)
            advance(len(block))
    return np.concatenate(blocks)


def seed_key(seed: int) -> Array:
    """The key of a user's seed, whatever JAX's default generator is."""
    return jax.random.key(check_integer("seed", seed, 0, 2**63 - 1), impl="threefry2x32")


def draw(loaded: Loaded, kernel: Callable[[Array], Array], worlds: range) -> Iterator[NDArray]:
    """The rows for `worlds` of a kernel that takes groups. Between calls, Ctrl-C is heard."""
    placement, layout = loaded.placement, loaded.problem.layout
    groups = layout.shards * sampling.groups_per_block(len(loaded.problem.p), layout)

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
