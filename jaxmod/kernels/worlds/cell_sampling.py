"""Sampling the count in each cell instead of each edge, which gives the scores the very same law.

The cells are those of `contraction`. Communities that all clusterings have add the same to every
modularity, so they become one. Cells are cut into pieces of one width, whose distributions are then
one batch of FFTs.
"""

import dataclasses
import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmod.kernels import contraction
from jaxmod.kernels.layout import map_blocks, map_over_devices
from jaxmod.kernels.models.bernoulli import group_size
from jaxmod.kernels.models.pairs import count_pairs
from jaxmod.kernels.numbering import Numbered, is_shared, representatives, scramble
from jaxmod.kernels.paper.poisson_binomial import count_window
from jaxmod.kernels.problem import Problem
from jaxmod.kernels.programs import optimised
from jaxmod.kernels.segments import end_labels, take
from jaxmod.kernels.worlds.sampling import Counts, scores_of_counts

# A draw is compared with so many entries of its CDF in one step.
_ENTRIES_AT_ONCE = 8
# Uniform numbers have 32 bits. This entry of a CDF stands for 1, and none exceeds it.
_CERTAIN = np.uint32(2**32 - 1)
# Every size of `Room.pieces` is a whole number of chunks that are at least this long.
_SHORTEST_CHUNK = 16
_ZERO = np.int32(0)


class Cells(NamedTuple):
    group: Array
    """(n,): each node's."""
    cell: Numbered
    """Each edge's."""
    num_groups: Array


class Room(NamedTuple):
    """The static sizes of `Pieces`."""

    pieces: int
    width: int
    """The most edges in a piece."""
    groups: int


class Pieces(NamedTuple):
    """A small graph with one edge for each piece, which exists a random number of times."""

    problem: Problem
    labels: Array
    pairs: Array
    """Each clustering's N in the whole graph."""
    least: Array
    """(pieces,): the count that `cdf` begins with."""
    cdf: Array
    """(steps, pieces, entries), times 2³²."""
    steps: Array
    """How many of them each piece needs. Those alike in this are neighbours, and so are those that
    no clustering has inside, so that whole chunks can skip work."""


@optimised()
def number_cells(problem: Problem, labels: Array, stand_in: Array) -> Cells:
    """The cells for labels (J, n) and the nodes that stand for their groups."""
    if problem.score.by_pairs:  # Such a score tells edges apart only by where they are inside.
        problem = problem.replace(edges=take(problem.edges, _inside_alike(problem, labels)))
    elif len(labels) > 1 and problem.score.is_modularity:
        shared = is_shared(problem, labels, stand_in, problem.means > 0)
        stand_in = jnp.where(shared, jnp.argmax(shared).astype(jnp.int32), stand_in)
    groups, cells = contraction.number_cells(problem, stand_in)
    return Cells(groups.numbers, cells, groups.size)


@optimised("room")
def cut(problem: Problem, labels: Array, cells: Cells, room: Room) -> Pieces:
    position = jnp.arange(len(problem.p), dtype=jnp.int32)
    # One array of numbers is sorted several times faster than keys with their values.
    keys = jnp.sort(cells.cell.numbers.astype(jnp.int64) << 32 | position, stable=False)
    cell = keys >> 32
    edge = keys.astype(jnp.int32)
    column = (position - lax.cummax(jnp.where(cell != jnp.roll(cell, 1), position, 0))) % room.width
    piece = jnp.cumsum(column == 0, dtype=jnp.int32) - 1
    trials = jnp.zeros((room.pieces, room.width), problem.p.dtype)
    trials = trials.at[piece, column].set(take(problem.p, edge), unique_indices=True)
    laws = map_blocks(_least_and_cdf, trials, problem.layout.block_cells // (4 * room.width))
    steps = (laws[:, 1::_ENTRIES_AT_ONCE] < _CERTAIN).sum(1, dtype=jnp.int32)
    ends = take(problem.edges, take(edge, contraction.first_of_each(piece, room.pieces)))
    ever_inside = lax.map(lambda row: jnp.equal(*end_labels(ends, row)), labels).any(0)
    order = jnp.argsort(jnp.where(ever_inside, -steps, steps))

    laws, steps, ends = (take(each, order) for each in (laws, steps, ends))
    small, small_labels = _on_groups(problem, labels, cells.group, ends, room.groups)
    pairs = lax.map(functools.partial(count_pairs, problem), labels)
    cdf = laws[:, 1:].reshape(room.pieces, -1, _ENTRIES_AT_ONCE).swapaxes(0, 1)
    return Pieces(small, small_labels, pairs, laws[:, 0].astype(jnp.int32), cdf, steps)


@optimised("width")
def modularities(pieces: Pieces, key: Array, groups: Array, width: int) -> Array:
    """The scores in sampled worlds, up to a term that the clusterings share in each."""
    layout = pieces.problem.layout
    # Shorter chunks keep the draws in a CPU's cache, and their pieces' steps alike.
    chunk = max(_SHORTEST_CHUNK, 2 * pieces.problem.num_nodes)
    cells = max(layout.block_cells // 4, chunk * max(len(pieces.labels), 64))
    layout = dataclasses.replace(layout, block_cells=cells)
    problem = pieces.problem.replace(layout=layout)

    def score_group(group: Array) -> Array:
        start = jax.random.bits(jax.random.fold_in(key, group), (), jnp.uint64)
        which = jnp.arange(len(pieces.least), dtype=jnp.int32)
        counts = Counts(which, functools.partial(_draw, pieces, start), width)
        return scores_of_counts(problem, pieces.labels, pieces.pairs, counts).T

    values = map_over_devices(lambda share: lax.map(score_group, share), groups, problem.layout)
    return values.reshape(-1, len(pieces.labels))


def _inside_alike(problem: Problem, labels: Array) -> Array:
    """For each edge, one that is inside a community in the same clusterings."""

    def split(alike: Array, row: Array) -> tuple[Array, None]:
        inside = jnp.equal(*end_labels(problem.edges, row)).astype(jnp.int32)
        return representatives(alike, inside, len(alike)), None

    return lax.scan(split, jnp.zeros(len(problem.edges), jnp.int32), labels)[0]


def _least_and_cdf(trials: Array) -> Array:
    """The laws of the counts for p (pieces, width).

    They have a first column with the least count, and the CDF from there on.
    """
    pmf, start = count_window(trials)
    # Without the barrier, the GPU compiler of JAX 0.12 fails to fuse the sum with its last entry.
    cdf = lax.optimization_barrier(jnp.cumsum(jnp.maximum(pmf, 0), axis=1))
    cdf = jnp.round(cdf / cdf[:, -1:] * 2.0**32)
    unseen = (cdf == 0).sum(1, keepdims=True, dtype=jnp.int32)
    entries = jnp.arange(cdf.shape[1] + -cdf.shape[1] % _ENTRIES_AT_ONCE, dtype=jnp.int32)
    cdf = jnp.take_along_axis(cdf, unseen + entries, axis=1, mode="clip")
    return jnp.hstack([start[:, None] + unseen, cdf - 1]).astype(jnp.uint32)


def _on_groups(
    problem: Problem, labels: Array, group: Array, ends: Array, count: int
) -> tuple[Problem, Array]:
    """A graph of these `ends`, with only the groups and the communities that hold one."""
    _, first, edges = jnp.unique(
        take(group, ends.ravel()), return_index=True, return_inverse=True, size=count
    )
    k = min(problem.num_communities, count)
    nodes = take(ends.ravel(), first)
    renumbered = lax.map(
        lambda row: jnp.unique(take(row, nodes), return_inverse=True, size=k)[1], labels
    )
    small = problem.replace(
        p=jnp.zeros(len(ends), problem.p.dtype),
        edges=edges.reshape(-1, 2).astype(jnp.int32),
        num_nodes=count,
        num_communities=k,
        members=None,
    )
    return small, renumbered.astype(labels.dtype)


def _draw(pieces: Pieces, start: Array, which: Array) -> Array:
    """The counts of some pieces, which follow each other, in a group of worlds."""
    worlds = group_size(pieces.problem.p.dtype)
    first = which[0]
    # SplitMix64 from a random start. JAX's own generator would take most of the time.
    position = which.astype(jnp.uint64)[:, None] * worlds + jnp.arange(
        worlds // 2, dtype=jnp.uint64
    )
    uniform = lax.bitcast_convert_type(scramble(start + position), jnp.uint32).reshape(-1, worlds)

    def compare(step: Array, count: Array) -> Array:
        entries = lax.dynamic_slice(
            pieces.cdf, (step, first, _ZERO), (1, len(which), _ENTRIES_AT_ONCE)
        )
        return sum(((each[:, None] < uniform).astype(jnp.int32) for each in entries[0].T), count)

    least = jnp.broadcast_to(take(pieces.least, which)[:, None], uniform.shape)
    return lax.fori_loop(_ZERO, take(pieces.steps, which).max(), compare, least)
