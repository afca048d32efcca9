"""Sampling the count in each cell instead of each edge, which gives Q the very same law.

For two clusterings the cells are those of their common refinement. Communities that both have add
the same to both scores, so they become one. Cells are cut into pieces of one width, whose
distributions are then one batch of FFTs.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmod.kernels.layout import map_blocks, map_over_devices
from jaxmod.kernels.mean.quadrature import sum_by_community
from jaxmod.kernels.models.bernoulli import group_size
from jaxmod.kernels.models.pairs import count_pairs
from jaxmod.kernels.numbering import common_refinement, representatives
from jaxmod.kernels.paper.poisson_binomial import count_window
from jaxmod.kernels.problem import Problem
from jaxmod.kernels.segments import end_labels, take
from jaxmod.kernels.worlds.sampling import score_of_ends


class Cells(NamedTuple):
    """The edges, sorted by cell."""

    p: Array
    keys: Array
    """i·n + j for two nodes that stand for the communities which the cell joins."""
    size: Array
    """The number of cells."""


class Pieces(NamedTuple):
    """A small graph with one edge for each piece, which exists a random number of times."""

    problem: Problem
    labels: list[Array]
    pairs: list[Array]
    """Each clustering's N in the whole graph."""
    least: Array
    """(pieces,): the count that `cdf` begins with."""
    cdf: Array


@jax.jit
def sort_by_cell(problem: Problem, labels: Sequence[Array]) -> Cells:
    if problem.objective:  # Such a score tells edges apart only by where they are inside.
        inside = [jnp.equal(*end_labels(problem.edges, each)).astype(jnp.int32) for each in labels]
        first, second = take(problem.edges, representatives(inside[0], inside[-1], 2)).T
    else:
        first, second = end_labels(problem.edges, _stand_ins(problem, labels))
    if problem.null.roles == 1:
        first, second = jnp.minimum(first, second), jnp.maximum(first, second)
    keys, p = lax.sort(
        (first.astype(jnp.int64) * problem.num_nodes + second, problem.p), num_keys=1
    )
    return Cells(p, keys, 1 + (keys[1:] != keys[:-1]).sum())


@functools.partial(jax.jit, static_argnames=("count", "width"))
def cut(problem: Problem, labels: Sequence[Array], cells: Cells, count: int, width: int) -> Pieces:
    """Into at most `count` pieces of at most `width` edges."""
    position = jnp.arange(len(cells.p), dtype=jnp.int32)
    begins = lax.cummax(jnp.where(cells.keys != jnp.roll(cells.keys, 1), position, 0))
    column = (position - begins) % width
    piece = jnp.cumsum(column == 0, dtype=jnp.int32) - 1
    trials = (
        jnp.zeros((count, width), cells.p.dtype).at[piece, column].set(cells.p, unique_indices=True)
    )

    def law(rows: Array) -> Array:
        pmf, least = count_window(rows)
        return jnp.column_stack([least.astype(pmf.dtype), jnp.cumsum(jnp.maximum(pmf, 0), axis=1)])

    laws = map_blocks(law, trials, problem.layout.block_cells // (4 * width))
    keys = take(cells.keys, jnp.searchsorted(piece, jnp.arange(count, dtype=jnp.int32)))
    ends = jnp.stack(jnp.divmod(keys, problem.num_nodes), axis=1).ravel()
    # Each end becomes a node, and only the communities that hold one keep a label.
    k = min(problem.num_communities, len(ends))
    small = problem.replace(
        p=trials.sum(1),
        edges=jnp.arange(len(ends)).reshape(-1, 2),
        num_nodes=len(ends),
        num_communities=k,
        members=None,
    )
    renumbered = [jnp.unique(take(each, ends), return_inverse=True, size=k)[1] for each in labels]
    pairs = [count_pairs(problem, each) for each in labels]
    return Pieces(
        small, renumbered, pairs, laws[:, 0].astype(jnp.int32), laws[:, 1:] / laws[:, -1:]
    )


@jax.jit
def modularities(pieces: Pieces, key: Array, groups: Array) -> Array:
    """As `sampling.modularities`, up to a term that the clusterings share in each world."""
    problem = pieces.problem

    def score_group(cdf: Array, group: Array) -> Array:
        uniform = jax.random.uniform(
            jax.random.fold_in(key, group), (len(cdf), group_size(cdf.dtype)), cdf.dtype
        )
        found = jax.vmap(functools.partial(jnp.searchsorted, side="right"))(cdf, uniform)
        counts = pieces.least[:, None] + found.astype(jnp.int32)
        each = (sum_by_community(problem, counts, problem.edges, row) for row in pieces.labels)
        return jnp.stack(
            [score_of_ends(problem, *both) for both in zip(each, pieces.pairs, strict=True)], axis=1
        )

    def score_share(share: Array, cdf: Array) -> Array:
        return lax.map(functools.partial(score_group, cdf), share)

    values = map_over_devices(score_share, groups, problem.layout, pieces.cdf)
    return values.reshape(-1, len(pieces.labels))


def _stand_ins(problem: Problem, labels: Sequence[Array]) -> Array:
    """For each node, one that can take its place without changing the score or the difference."""
    stand_in, shared = common_refinement(problem, labels[0], labels[-1])
    return stand_in if len(labels) == 1 else jnp.where(shared, jnp.argmax(shared), stand_in)
