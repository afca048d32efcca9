"""The variance on a small or a contracted graph, whose edges' cumulants are stored. See `form`.

One program serves deviations and gaps alike. Each clustering is summed by
community on its own. One pass over the edges then finishes a block of them, side by side.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmod.kernels.layout import map_over_devices, sum_over_edges
from jaxmod.kernels.models.columns import EXCESS, MEAN, VARIANCE
from jaxmod.kernels.nodes import Nodes
from jaxmod.kernels.problem import Problem
from jaxmod.kernels.segments import contract, end_labels, segment_sum, take
from jaxmod.kernels.spread import cells, form
from jaxmod.kernels.spread.form import Sums

T = TypeVar("T")

# A graph is small if its edges or nodes, times the smooth nodes, are at most so many.
_SMALL = 2**17
# A wide block shares more of each edge's work, but a lone clustering pays for all of it.
_NARROW_BLOCK, _WIDE_BLOCK = 4, 16
_MOST_PULLS = 2**25
# The temporaries of the pass over the edges, per edge, smooth node and clustering.
_TEMPORARIES = 16


class Stored(NamedTuple):
    """What all clusterings share."""

    columns: Array
    """(m, C), as far as they give r and v."""
    degrees: Array
    """Their sums at each node: (roles, n, C)."""
    v: Array
    """(m, L) at the smooth nodes, as are the rest. `Basis.spread_of_cells` defines them."""
    skew: Array
    scatter: Array
    excess: Array
    weighted_v: Array
    """v times the root of each node's weight, so that an overlap comes out integrated."""
    weighted_degrees: Array


class _Summary(NamedTuple):
    """What is linear in one clustering's A, so that a gap's is the difference of two."""

    mean: Array
    diagonal: Array
    slope: Array
    centre: Array
    sum_of_cv: Array
    pulls: Array
    """Of r and of v, at each node of the graph: (roles, n, 2, L)."""


def is_small(problem: Problem) -> bool:
    return max(len(problem.p), problem.num_nodes) * problem.rule.smooth_size <= _SMALL


def rows_per_call(problem: Problem) -> int:
    """A whole number of blocks. It is a narrower one if the nodes' pulls would be too many."""
    pulls = problem.null.roles * problem.num_nodes * 2 * problem.rule.smooth_size
    return min(_WIDE_BLOCK, 1 << max(0, (_MOST_PULLS // pulls).bit_length() - 1))


@jax.jit
def store(problem: Problem, nodes: Nodes) -> Stored:
    (smooth, weights), (first, second) = nodes.smooth(problem), problem.edges.T
    whole = nodes.basis(problem, 4).columns(problem.p)
    columns = whole[:, : nodes.basis(problem, 2).width]
    degrees = problem.sum_by_end(columns, first, second, problem.num_nodes)
    v, skew, scatter = smooth.spread_of_cells(whole)
    excess = smooth.evaluate(EXCESS, whole)
    weighted = (each * jnp.sqrt(weights) for each in (v, smooth.evaluate(VARIANCE, degrees)))
    return Stored(columns, degrees, v, skew, scatter, excess, *weighted)


@jax.jit
def each_mean_and_variance(
    problem: Problem,
    nodes: Nodes,
    stored: Stored,
    rows: tuple[Array, Array],
    leader: tuple[Array, Array],
) -> Array:
    """As `scores.each_mean_and_variance`. The leader too comes with whether it is in use."""

    def block(rows: tuple[Array, Array]) -> Array:
        labels, used = (jnp.concatenate([a[None], b]) for a, b in zip(leader, rows, strict=True))
        return _if(used[1], lambda: _block(problem, nodes, stored, labels, used))

    def share(rows: tuple[Array, Array]) -> Array:
        width = min(len(rows[0]), _WIDE_BLOCK if problem.contracted else _NARROW_BLOCK)
        blocks = jax.tree.map(lambda each: each.reshape(-1, width, *each.shape[1:]), rows)
        return lax.map(block, blocks).reshape(-1, 2)

    return map_over_devices(share, rows, problem.layout)


def _block(problem: Problem, nodes: Nodes, stored: Stored, labels: Array, used: Array) -> Array:
    """For the rows of labels (1 + B, n) after the first, which is the leader: (B, 2)."""

    def one(row: Array) -> tuple[_Summary, Array, Array]:
        def with_leader() -> Array:
            entries = cells.cross_entries(problem, labels[0], labels[row])
            return cells.overlap(problem, entries, stored.weighted_v, stored.weighted_degrees)

        summary, own = _if(used[row], lambda: _summarise(problem, nodes, stored, labels[row]))
        return summary, own, _if(used[0] & used[row] & (row > 0), with_leader)

    each, own, cross = lax.map(one, jnp.arange(len(labels), dtype=jnp.int32))
    gap = jax.tree.map(lambda part: part[1:] - part[0], each)
    first, local = _over_edges(problem, nodes, stored, gap, (labels, used[0]))
    overlaps = (problem.resolution**2 * x for x in (own[1:], own[0], -2 * cross[1:]))
    cv_squared = (nodes.smooth(problem)[1] * gap.sum_of_cv**2).sum(1)
    second = jnp.stack(jnp.broadcast_arrays(local, 2 * cv_squared, *overlaps))
    variance = form.variance(nodes, gap.mean, gap.centre, first, second)
    mean = jnp.where(used[0], 0 - gap.mean, gap.mean)
    return jnp.stack([mean, jnp.where(stored.weighted_degrees.sum() > 0, variance, 0)], axis=1)


def _by_community(
    problem: Problem, nodes: Nodes, stored: Stored, labels: Array
) -> tuple[Sums, Array]:
    """One clustering's sums, and the part of its overlap with itself that needs cells."""
    k, layout, (first, second) = (
        problem.num_communities,
        problem.layout,
        end_labels(problem.edges, labels),
    )
    if cells.fits_table(problem):
        smooth, weights = nodes.smooth(problem)
        table = segment_sum(stored.columns, first * k + second, k * k, layout).reshape(k, k, -1)
        between = cells.table_overlap(problem.null, smooth.evaluate(VARIANCE, table))
        return Sums.of_table(problem, table), (weights * between).sum()
    # Boundary edges get rows too, since a CPU is slow to find out which additions to drop.
    inside = segment_sum(stored.columns, 2 * first + (first == second), 2 * k, layout)[1::2]
    inside = jnp.stack(problem.null.by_role(inside, inside))
    totals = jnp.stack([segment_sum(each, labels, k, layout) for each in stored.degrees])
    between = 2 * cells.overlap(problem, cells.boundary_entries(problem, labels), stored.weighted_v)
    return Sums(jnp.stack([totals - inside, inside], axis=2)[None]), between


def _summarise(
    problem: Problem, nodes: Nodes, stored: Stored, labels: Array
) -> tuple[_Summary, Array]:
    """And the clustering's overlap with itself."""
    smooth, weights = nodes.smooth(problem)
    sums, between = _by_community(problem, nodes, stored, labels)
    matrix = form.about(problem, nodes, sums, form.mean(problem, nodes, sums))
    c = (sums.b[:, None] - matrix.mean) / 2
    pulls = jnp.stack([matrix.pulls[0], form.pulls(problem, smooth, sums, VARIANCE)[0]], axis=2)
    summary = _Summary(
        mean=matrix.mean,
        diagonal=matrix.diagonal[0],
        slope=matrix.slope[0],
        centre=matrix.centre,
        sum_of_cv=(c * smooth.evaluate(VARIANCE, sums.edges)).sum(0),
        pulls=jnp.take(pulls, labels, axis=1, mode="clip"),
    )
    return summary, (weights * form.within_communities(problem, smooth, sums)).sum() + between


def _over_edges(
    problem: Problem, nodes: Nodes, stored: Stored, gap: _Summary, rows: tuple[Array, Array]
) -> tuple[Array, Array]:
    """The first order, and the terms of half the second that are sums over edges: (B,) each."""
    (labels, has_leader), null, (smooth, weights) = rows, problem.null, nodes.smooth(problem)
    total = stored.degrees.sum((0, 1)) / 2
    total_r, total_v = (smooth.evaluate(which, total)[:, None] for which in (MEAN, VARIANCE))
    inside_diagonal = 1 - problem.resolution * (null.within - null.between)
    pulls, side_by_side = jnp.moveaxis(gap.pulls, 0, -1), labels[1:].T

    def term(edges: Array, *spread: Array) -> tuple[Array, Array]:
        v, skew, scatter, excess = (each[..., None] for each in spread)
        inside = take(side_by_side, edges[:, 0]) == take(side_by_side, edges[:, 1])
        in_leader = has_leader & jnp.equal(*end_labels(edges, labels[0]))
        b = (inside.astype(v.dtype) - in_leader[:, None])[:, None]
        pulled = take(pulls[0], edges[:, 0]) + take(pulls[-1], edges[:, 1])
        c, diagonal = (b - gap.mean) / 2, gap.diagonal + b * inside_diagonal
        amplitude = gap.slope.T + b * total_r + diagonal * skew - pulled[:, 0]
        first = v * amplitude**2 + diagonal**2 * scatter
        local = 2 * c * v * (c * total_v - pulled[:, 1]) + diagonal**2 * excess / 2
        # On a CPU, XLA is five times slower to end a long expression in a sum than in a product.
        weight = jnp.broadcast_to(weights, v.shape[:2])
        return contract("el,elb", weight, first), contract("el,elb", weight, local)

    layout = problem.layout.for_width(_TEMPORARIES * gap.slope.size)
    columns = problem.edges, stored.v, stored.skew, stored.scatter, stored.excess
    return sum_over_edges(term, columns, layout)


def _if(wanted: Array, compute: Callable[[], T]) -> T:
    """Zeros if it is not wanted."""
    traced = jax.jit(compute)  # So that it is traced once.
    zeros = jax.tree.map(lambda each: jnp.zeros(each.shape, each.dtype), traced.eval_shape())
    return lax.cond(wanted, traced, lambda: zeros)
