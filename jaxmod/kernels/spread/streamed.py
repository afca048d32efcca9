"""The variance on a large graph, whose edges are streamed for each clustering. See `form`.

With few communities, one pass fills a table of their pairs. With many, the one term that needs
cells is bounded, and found only if it matters.
"""

import functools
from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmod.kernels.models.columns import EXCESS, THIRD, VARIANCE
from jaxmod.kernels.nodes import Nodes, weighted_nodes
from jaxmod.kernels.problem import Problem
from jaxmod.kernels.rules import sum_over_nodes
from jaxmod.kernels.segments import end_labels, take
from jaxmod.kernels.spread import cells, form

EXACT = 1e-9
"""The relative error that a deviation may have unless the caller allows more."""


def mean(problem: Problem, nodes: Nodes, labels: Sequence[Array]) -> Array:
    return form.mean(problem, nodes, _sums_from_edges(problem, nodes, labels))


def mean_and_variance(
    problem: Problem, nodes: Nodes, labels: Sequence[Array], tolerance: float = EXACT
) -> Array:
    """Both for Q with one array of `labels`, or for Q_first − Q_second with two: (2,).

    The variance is too low by at most twice `tolerance` of itself.
    """
    if len(labels) == 1 and cells.fits_table(problem):
        sums, matrix, found = _by_table(problem, nodes, labels[0])
    else:
        sums, matrix, found = _by_edge(problem, nodes, labels, tolerance)
    varies = nodes.basis(problem).evaluate(VARIANCE, sums.edges).sum() > 0
    found += form.of_empty_world(problem, matrix.mean, nodes.empty, nodes.precision)
    return jnp.stack([matrix.mean, jnp.where(varies, found, 0)])


def spread_about(problem: Problem, operands: tuple[Array, Array]) -> Array:
    """E[(Q − q)²] over the worlds with edges, for labels and any q. It is a sum over the nodes."""
    labels = operands[:1]
    nodes = weighted_nodes(problem)
    smooth = nodes.smooth(problem)[0]
    sums = _sums_from_edges(problem, nodes, labels)
    matrix = form.around_mean(problem, nodes, sums, operands[1])
    first = _first_order_by_edge(problem, nodes, labels, sums, matrix)
    within = form.within_communities(problem, smooth, sums)
    variance = _given_overlap(problem, nodes, sums, matrix, first)
    return variance(within, *cells.overlaps(problem, smooth, labels))


def _by_table(problem: Problem, nodes: Nodes, labels: Array) -> tuple[form.Sums, form.Form, Array]:
    smooth, weights = nodes.smooth(problem)
    table = cells.table(problem, nodes.basis(problem), labels)
    sums = form.Sums.of_table(problem, table)
    inside = jnp.eye(len(table), dtype=table.dtype)[..., None]
    matrix = form.around_mean(problem, nodes, sums, form.mean(problem, nodes, sums))

    v, skew, scatter = smooth.spread_of_cells(table)
    pull = matrix.pulls[0]
    b = inside * sums.alpha
    diagonal = matrix.diagonal + form.inside_diagonal(problem, b, inside * sums.beta)
    slope = matrix.slope[0] + b * matrix.slope[1] - pull[0][:, None] - pull[-1]
    first = (weights * (v * (slope + diagonal * skew) ** 2 + diagonal**2 * scatter)).sum()
    # Its derivative comes from the square multiplied out, since a cell with v = 0 has no skew.
    third, excess = (smooth.evaluate(which, table) for which in (THIRD, EXCESS))
    plain = v * slope**2 + 2 * slope * diagonal * third
    plain = (weights * (plain + diagonal**2 * (smooth.fourth(v, excess) - excess))).sum()
    first = _with_derivative_of(first, plain)
    between = sums.beta**2 * cells.table_overlap(problem.null, v)
    overlap = form.within_communities(problem, smooth, sums), between
    return sums, matrix, _given_overlap(problem, nodes, sums, matrix, first)(*overlap)


@jax.custom_jvp
def _with_derivative_of(value: Array, other: Array) -> Array:
    return value


_with_derivative_of.defjvp(lambda both, changes: (_with_derivative_of(*both), changes[1]))


def _by_edge(
    problem: Problem, nodes: Nodes, labels: Sequence[Array], tolerance: float
) -> tuple[form.Sums, form.Form, Array]:
    smooth = nodes.smooth(problem)[0]
    sums = _sums_from_edges(problem, nodes, labels)
    matrix = form.around_mean(problem, nodes, sums, form.mean(problem, nodes, sums))
    first = _first_order_by_edge(problem, nodes, labels, sums, matrix)
    variance = _given_overlap(problem, nodes, sums, matrix, first)
    within = form.within_communities(problem, smooth, sums)
    least, most = form.overlap_bounds(problem, smooth, sums, within)
    low = variance(least)

    def low_if_near(most: Array, otherwise: Callable[[], Array]) -> Array:
        return lax.cond(variance(most) - low <= 2 * tolerance * low, lambda: low, otherwise)

    @jax.checkpoint  # Reverse mode would otherwise fill its tables with zeros when it is not taken.
    def with_cells() -> Array:
        return variance(within, *cells.overlaps(problem, smooth, labels))

    def with_hashed_cells() -> Array:
        # Tilting raises a variance by at most e^s, and two edges in a cell add at most twice the
        # largest C².
        growth = 2 * (sums.beta * np.max(problem.null.coupling).item()) ** 2 * jnp.exp(2 * smooth.s)
        return low_if_near(least + growth * cells.sharing_bound(problem, labels[0]), with_cells)

    can_hash = len(labels) == 1 and problem.is_binary
    return sums, matrix, low_if_near(most, with_hashed_cells if can_hash else with_cells)


def _sums_from_edges(problem: Problem, nodes: Nodes, labels: Sequence[Array]) -> form.Sums:
    kinds = 2 ** len(labels)
    k = problem.num_communities

    def for_clustering(own: Array) -> Array:
        def term(p: Array, edges: Array) -> Array:
            flags = (jnp.equal(*end_labels(edges, each)) for each in labels)
            kind = sum(inside.astype(jnp.int32) << j for j, inside in enumerate(flags))
            first, second = (kinds * end + kind for end in end_labels(edges, own))
            return problem.sum_by_end(nodes.basis(problem).columns(p), first, second, kinds * k)

        return problem.over_edges(term, problem.p, problem.edges, segments=kinds * k)

    sums = (
        lax.map(for_clustering, jnp.stack(labels)) if len(labels) > 1 else for_clustering(labels[0])
    )
    return form.Sums(problem, sums.reshape(len(labels), problem.null.roles, k, kinds, -1))


def _first_order_by_edge(
    problem: Problem, nodes: Nodes, labels: Sequence[Array], sums: form.Sums, matrix: form.Form
) -> Array:
    smooth, weights = nodes.smooth(problem)

    def term(p: Array, edges: Array) -> Array:
        ends = [end_labels(edges, each) for each in labels]
        inside = [(u == v).astype(p.dtype) for u, v in ends]
        b, b_of_null = (
            functools.reduce(jnp.add, map(jnp.multiply, inside, signed))
            for signed in (sums.alpha, sums.beta)
        )
        diagonal = matrix.diagonal + form.inside_diagonal(problem, b, b_of_null)
        pulled = [
            take(row[role], end[role]).T
            for row, end in zip(matrix.pulls, ends, strict=True)
            for role in (0, -1)
        ]

        def at_node(
            s: Array, weight: Array, slope: Sequence[Array], pulled: Sequence[Array]
        ) -> Array:
            v, skew, _ = problem.law.spread(p, s)
            total = slope[0] + b * slope[1] + diagonal * skew - functools.reduce(jnp.add, pulled)
            return weight * v * total**2

        # A real loop keeps the gathers out of the arithmetic, which a CPU can then vectorise.
        return sum_over_nodes(at_node, b, smooth.s, weights, matrix.slope, pulled, unroll=False)

    # On a CPU, XLA runs a long expression five times slower when it ends in a sum. So chunks are
    # added up entry by entry.
    return problem.over_edges(term, problem.p, problem.edges, width=4 * len(weights)).sum()


def _given_overlap(
    problem: Problem, nodes: Nodes, sums: form.Sums, matrix: form.Form, first: Array
) -> Callable[..., Array]:
    """What gives the result from terms (L,) whose sum is the *overlap* Σ_ef (Σ_j σ_j β_j K_jef)²
    v_e v_f.
    """
    c = (sums.b - matrix.mean) / 2
    smooth, weights = nodes.smooth(problem)
    diagonal = matrix.diagonal + form.inside_diagonal(problem, sums.b, sums.b_of_null)
    v, excess = (smooth.evaluate(which, sums.edges) for which in (VARIANCE, EXCESS))
    plain = [2 * v.sum(0) * c**2 * v, 2 * (c * v).sum(0) * c * v, diagonal**2 * excess / 2]
    totals = (smooth.evaluate(VARIANCE, (x * sums.columns).sum(-2)) for x in (c, 1))
    mixed = sums.beta[:, None, None] * jax.vmap(problem.null.form)(*totals)
    terms = jnp.stack(plain), -4 * problem.resolution * mixed
    known = [(weights * each).sum((1, 2)) for each in terms]
    noise = form.noise(problem, nodes, sums.edges.sum(0))

    def variance(*overlap: Array) -> Array:
        missing = problem.resolution**2 * (weights * jnp.stack(overlap)).sum(1)
        second = jnp.concatenate([*known, missing])
        return form.variance(nodes, noise, matrix.centre, first, second)

    return variance
