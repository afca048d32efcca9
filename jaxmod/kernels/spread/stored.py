"""The variance on a small or a contracted graph, whose edges' cumulants are stored. See `form`.

One program serves deviations and gaps alike. Each clustering is summed by community on its own. One
pass over the edges then finishes a block of them, side by side.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmod.kernels.layout import map_over_devices
from jaxmod.kernels.models.columns import EXCESS, MEAN, VARIANCE
from jaxmod.kernels.nodes import Nodes
from jaxmod.kernels.problem import Problem
from jaxmod.kernels.programs import Kernel
from jaxmod.kernels.segments import contract, end_labels, segment_sum, take
from jaxmod.kernels.spread import cells, form

T = TypeVar("T")
_Block = tuple[Array, Array, Array | None]

# A graph is small if its edges or nodes, times the smooth nodes, are at most so many.
_SMALL = 2**17
# An ordinary graph may have more, since streaming it would compile twice.
_SMALL_WITH_PADDING = 3 * 2**17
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
    """The columns' sums at each node: (roles, n, C)."""
    v: Array
    """(m, L) at the smooth nodes, as are the rest. `Basis.spread_of_cells` defines them."""
    skew: Array
    scatter: Array
    excess: Array
    weighted_v: Array
    """v times the root of each node's weight, so that an overlap comes out integrated."""
    weighted_degrees: Array
    total_r: Array
    """(L,)"""
    total_v: Array
    noise: form.Noise


class _Summary(NamedTuple):
    """A summary of one clustering.

    All but the overlaps are linear in A, so a gap's are differences.
    """

    overlap: Array
    """The clustering's overlap with itself.

    If it is only bounded, this is the least that it can be.
    """
    most_overlap: Array
    cross: Any
    """The overlap with the leader."""
    mean: Array
    diagonal: Array
    slope: Array
    centre: Array
    sum_of_cv: Array
    pulls: Array
    """The pulls of r and of v, at each node of the graph: (roles, n, 2, L)."""


def is_small(problem: Problem) -> bool:
    most = _SMALL if problem.used_edges is None else _SMALL_WITH_PADDING
    return max(len(problem.p), problem.num_nodes) * problem.rule.smooth_size <= most


def block_width(problem: Problem) -> int:
    """It is a narrower one if the nodes' pulls would be too many."""
    pulls = problem.null.roles * problem.num_nodes * 2 * problem.rule.smooth_size
    widest = _WIDE_BLOCK if problem.contracted else _NARROW_BLOCK
    return min(widest, 1 << max(0, (_MOST_PULLS // pulls).bit_length() - 1))


@Kernel
def store(problem: Problem, nodes: Nodes) -> Stored:
    smooth, weights = nodes.smooth(problem)
    first, second = problem.edges.T
    whole = nodes.basis(problem, 4).columns(problem.p)
    columns = whole[:, : nodes.basis(problem, 2).width]
    degrees = problem.sum_by_end(columns, first, second, problem.num_nodes)
    v, skew, scatter = smooth.spread_of_cells(whole)
    excess = smooth.evaluate(EXCESS, whole)
    root = jnp.sqrt(weights)
    return Stored(
        *(columns, degrees, v, skew, scatter, excess),
        weighted_v=root * v,
        weighted_degrees=root * smooth.evaluate(VARIANCE, degrees),
        total_r=smooth.evaluate(MEAN, columns).sum(0),
        total_v=v.sum(0),
        noise=form.noise(problem, nodes, columns.sum(0)),
    )


@Kernel
def each_mean_and_variance(
    problem: Problem, nodes: Nodes, stored: Stored, blocks: _Block, tolerance: float | None
) -> Array:
    """Each mean and variance, for blocks of labels (blocks, 1 + B, n): (blocks, B, 2).

    A mesh shards them.

    A block's first row is the leader. `used` (blocks, 2) has the start and the stop of the rows in
    use, and so starts at 1 if there is no leader. Any coefficients (blocks, 1 + B, 3) come last.

    With a `tolerance`, the overlaps are only bounded, and a variance is NaN if that is too rough.
    """

    def if_used(block: _Block) -> Array:
        labels, used, _ = block
        own = problem.replace(coefficients=block[2])
        nothing = functools.partial(jnp.zeros, (len(labels) - 1, 2), nodes.s.dtype)
        compute = functools.partial(_block, own, nodes, stored, labels, used, tolerance)
        return lax.cond(used[1] > 1, compute, nothing)

    return map_over_devices(lambda share: lax.map(if_used, share), blocks, problem.layout)


def _block(
    problem: Problem,
    nodes: Nodes,
    stored: Stored,
    labels: Array,
    used: Array,
    tolerance: float | None,
) -> Array:
    has_leader = used[0] == 0

    def one(row: Array) -> _Summary:
        def with_leader() -> Array:
            entries = cells.cross_entries(problem, labels[0], mine)
            return cells.overlap(problem, entries, stored.weighted_v, stored.weighted_degrees)

        mine = take(labels, row)
        own = None if problem.coefficients is None else problem.coefficients[row, None]
        cross = None
        if tolerance is None:
            cross = lax.cond(has_leader & (row > 0), with_leader, lambda: 0 * stored.total_v[0])
            cross *= problem.coefficients_of(0).null * problem.coefficients_of(row).null
        return _summarise(problem.replace(coefficients=own), nodes, stored, mine, cross)

    each = _stack_some(one, len(labels), used[0], used[1])
    gap = jax.tree.map(lambda part: part[1:] - part[0], each)
    first, local = _over_edges(problem, nodes, stored, gap, labels, has_leader)
    cv_squared = (nodes.smooth(problem)[1] * gap.sum_of_cv**2).sum(1)

    def given(*overlaps: Array) -> Array:
        terms = local, 2 * cv_squared, *(problem.resolution**2 * x for x in overlaps)
        second = jnp.stack(jnp.broadcast_arrays(*terms))
        return form.variance(nodes, stored.noise, gap.centre, first, second)

    if tolerance is None:
        variance = given(each.overlap[1:], each.overlap[0], -2 * each.cross[1:])
    else:  # Two clusterings may cancel.
        low = given(jnp.where(has_leader, 0, each.overlap[1:]))
        high = given(each.most_overlap[1:], each.most_overlap[0])
        variance = jnp.where(high - low <= 2 * tolerance * low, low, jnp.nan)
    variance += form.of_empty_world(problem, gap.mean, nodes.empty, nodes.precision)
    mean = jnp.where(has_leader, 0 - gap.mean, gap.mean)
    return jnp.stack([mean, jnp.where(stored.total_v[0] > 0, variance, 0)], axis=1)


def _by_community(
    problem: Problem, nodes: Nodes, stored: Stored, labels: Array
) -> tuple[form.Sums, Array]:
    """One clustering's sums, and the part of its overlap with itself that needs cells."""
    k = problem.num_communities
    layout = problem.layout
    first, second = end_labels(problem.edges, labels)
    if cells.fits_table(problem):
        smooth, weights = nodes.smooth(problem)
        table = segment_sum(stored.columns, first * k + second, k * k, layout).reshape(k, k, -1)
        between = cells.table_overlap(problem.null, smooth.evaluate(VARIANCE, table))
        return form.Sums.of_table(problem, table), (weights * between).sum()
    # Boundary edges get rows too, since a CPU is slow to find out which additions to drop.
    group = 2 * first + (first == second)
    inside = segment_sum(stored.columns, group, 2 * k, layout, problem.used_edges)[1::2]
    inside = jnp.stack(problem.null.by_role(inside, inside))
    totals = jnp.stack(
        [segment_sum(each, labels, k, layout, problem.used_nodes) for each in stored.degrees]
    )
    between = 2 * cells.overlap(problem, cells.boundary_entries(problem, labels), stored.weighted_v)
    return form.Sums(problem, jnp.stack([totals - inside, inside], axis=2)[None]), between


def _summarise(
    problem: Problem, nodes: Nodes, stored: Stored, labels: Array, cross: Array | None
) -> _Summary:
    """The rows' summaries.

    Without a `cross`, nothing that needs cells is used, and so none of it is computed.
    """
    smooth, weights = nodes.smooth(problem)
    sums, between = _by_community(problem, nodes, stored, labels)
    matrix = form.around_mean(problem, nodes, sums, form.mean(problem, nodes, sums))
    c = (sums.b - matrix.mean) / 2
    pulls = jnp.stack([matrix.pulls[0], form.pulls(problem, smooth, sums, VARIANCE)[0]], axis=2)
    within = form.within_communities(problem, smooth, sums)
    if cross is None:
        least, most = (
            (weights * x).sum() for x in form.overlap_bounds(problem, smooth, sums, within)
        )
    else:
        least = most = (weights * within).sum() + sums.beta[0] ** 2 * between
    return _Summary(
        overlap=least,
        most_overlap=most,
        cross=cross,
        mean=matrix.mean,
        diagonal=matrix.diagonal,
        slope=matrix.slope[0],
        centre=matrix.centre,
        sum_of_cv=(c * smooth.evaluate(VARIANCE, sums.edges)).sum(0),
        pulls=jnp.take(pulls, labels, axis=1, mode="clip"),
    )


def _over_edges(
    problem: Problem, nodes: Nodes, stored: Stored, gap: _Summary, labels: Array, has_leader: Array
) -> tuple[Array, Array]:
    """The first order, and the terms of half the second that are sums over edges: (B,) each."""
    weights = nodes.smooth(problem)[1]
    total_r, total_v = stored.total_r[:, None], stored.total_v[:, None]
    ahead = problem.coefficients_of(0)
    own = problem.coefficients_of(slice(1, None))
    pulls = jnp.moveaxis(gap.pulls, 0, -1)
    side_by_side = labels[1:].T

    def term(edges: Array, *spread: Array) -> tuple[Array, Array]:
        v, skew, scatter, excess = (each[..., None] for each in spread)
        inside = take(side_by_side, edges[:, 0]) == take(side_by_side, edges[:, 1])
        in_leader = has_leader & jnp.equal(*end_labels(edges, labels[0]))
        inside, in_leader = (each.astype(v.dtype) for each in (inside, in_leader[:, None]))
        b, b_of_null = ((inside * own[i] - in_leader * ahead[i])[:, None] for i in (0, 1))
        pulled = take(pulls[0], edges[:, 0]) + take(pulls[-1], edges[:, 1])
        c = (b - gap.mean) / 2
        diagonal = gap.diagonal + form.inside_diagonal(problem, b, b_of_null)
        amplitude = gap.slope.T + b * total_r + diagonal * skew - pulled[:, 0]
        first = v * amplitude**2 + diagonal**2 * scatter
        local = 2 * c * v * (c * total_v - pulled[:, 1]) + diagonal**2 * excess / 2
        # On a CPU, XLA is five times slower to end a long expression in a sum than in a product.
        weight = jnp.broadcast_to(weights, v.shape[:2])
        return contract("el,elb", weight, first), contract("el,elb", weight, local)

    columns = problem.edges, stored.v, stored.skew, stored.scatter, stored.excess
    return problem.over_edges(term, *columns, width=_TEMPORARIES * gap.slope.size)


def _stack_some(function: Callable[[Array], T], rows: int, start: Array, stop: Array) -> T:
    """The results for each row in that range, and zeros for the others."""
    traced = jax.jit(function)  # So that it is traced once.
    zeros = jax.tree.map(
        lambda each: jnp.zeros((rows, *each.shape), each.dtype), traced.eval_shape(start)
    )

    def put(row: Array, found: T) -> T:
        update = functools.partial(lax.dynamic_update_index_in_dim, index=row, axis=0)
        return jax.tree.map(update, found, traced(row))

    return lax.fori_loop(start, stop, put, zeros)
