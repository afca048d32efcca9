"""The variance of modularity, or of the difference of two clusterings in the same world.

E[Q²] − E[Q]² would cancel half the digits. Instead, with q the mean, Z = M²(Q − q) is a quadratic
form Σ A_ef X_e X_f in the edge indicators, and

    Var Q = ∫ G(s) s³/6 ( (E_s Z)² + Var_s Z ) ds + q² P(no edges),

a sum of squares. With clustering j entering with the sign σ_j, and b_e = Σ σ_j over those that
have e inside a community,

    A_ef = c_e + c_f − γ Σ_j σ_j K_jef,        c_e = (b_e − q) / 2,
    Var_s Z = Σ_e v_e (2 (A r)_e + A_ee (1 − 2 r_e))² + 2 Σ_(e≠f) A_ef² v_e v_f,    v = r (1 − r).

The two sums are called the first and the second order.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmod.kernels.layout import sum_over_edges
from jaxmod.kernels.mean.quadrature import Ends, integrand
from jaxmod.kernels.problem import Problem
from jaxmod.kernels.rules import chance_of_no_edges, sum_over_nodes, tilt_scale
from jaxmod.kernels.segments import end_labels, take
from jaxmod.kernels.spread import cells, series
from jaxmod.kernels.spread.series import VR, VV, R, V

T = TypeVar("T")

EXACT = 1e-9
"""The relative error that a deviation may have unless the caller allows more."""
# From about this many edges on, cells often matter too little to be worth numbering.
_BOUNDED_EDGES = 2**15
# The second order is a difference of larger sums. Within this many ulps of them it is noise, whose
# square root would show as a deviation of 1e-8 where Q is in fact constant.
NOISE_ULPS = 16


class Nodes(NamedTuple):
    """What the variances of all clusterings share."""

    s: Array
    g: Array
    """w·G(s)"""
    empty: Array
    """P(no edges)"""
    mean: Array
    """μ"""

    @property
    def weight(self) -> Array:
        return self.g * self.s**3 / 6

    def basis(self, problem: Problem) -> series.Basis:
        return series.Basis(problem.rule, self.s, self.mean)


class _Sums:
    """Sums of r, v and v² by kind of edge. Bit j of a kind says if clustering j has it inside."""

    def __init__(self, problem: Problem, nodes: Nodes, columns: Array) -> None:
        """From sums of columns over each community's ends: (clusterings, roles, k, kinds, C)."""
        count = len(columns)
        inside = ((np.arange(2**count) >> np.arange(count)[:, None]) & 1).astype(columns.dtype)
        self.columns, self.evaluate = columns, nodes.basis(problem).evaluate
        self.signs = np.array([1, -1][:count], columns.dtype)
        self.b = self.signs @ inside
        by_kind = columns[0].sum((0, 1)) / 2
        self.edges = [self.evaluate(row, by_kind) for row in (R, V, VV)]
        """Over all edges of each kind: (kinds, L)."""
        self._sides = (np.stack([inside, 1 - inside])[:, :, None, None, :, None] * columns).sum(-2)

    def each_clustering(self, function: Callable[[Ends], T], row: int) -> T:
        """`function` of each clustering's sums of r or of v, along a new first axis."""
        return jax.vmap(function)(Ends(*self.evaluate(row, self._sides)))


class _Form(NamedTuple):
    """The matrix A, as far as sums by community describe it."""

    mean: Array
    diagonal: tuple[Array, Array]
    """A_ee is the first plus b_e times the second."""
    slope: tuple[Array, Array]
    """So is 2 (A r)_e, before the pulls are taken off; each (L,)."""
    pulls: Array
    """What an end in each community takes off: (clusterings, roles, k, L)."""


class _Parts(NamedTuple):
    """The variance, but for the term γ² Σ_ef (Σ_j σ_j K_jef)² v_e v_f of the second order."""

    squares: Array
    """All but the second order."""
    second: Array
    """Terms of either sign that, with the missing one, add up to half the second order."""

    def variance(self, problem: Problem, nodes: Nodes, overlap: Sequence[Array]) -> Array:
        """From terms (L,) that add up to the missing sum."""
        missing = problem.resolution**2 * (nodes.weight * jnp.stack(overlap)).sum(1)
        terms = jnp.concatenate([self.second, missing])
        noise = NOISE_ULPS * jnp.finfo(terms.dtype).eps * jnp.abs(terms).sum()
        # A sum that is 0 may still have a derivative.
        noise = lax.stop_gradient(jnp.where(terms.sum() > noise, 0, terms.sum()))
        return self.squares + 2 * (terms.sum() - noise)


def quadrature_nodes(problem: Problem) -> Nodes:
    nodes = _weighted_nodes(problem)
    # Beyond the first rule, the empty world has probability below e^(−100).
    return nodes if problem.rule.min_mean else nodes._replace(empty=chance_of_no_edges(problem.p))


def _weighted_nodes(problem: Problem) -> Nodes:
    p, rule = problem.p, problem.rule
    s, w = rule.nodes(p)
    log_mass = sum_over_edges(lambda p: rule.log_mass(p, s), (p,), problem.layout)
    return Nodes(s, w * jnp.exp(log_mass), jnp.zeros((), p.dtype), p.sum())


@jax.jit
def mean_and_variance(
    problem: Problem, nodes: Nodes, labels: Sequence[Array], tolerance: float = EXACT
) -> Array:
    """Both for Q with one array of `labels`, or for Q_first − Q_second with two: (2,).

    The variance is too low by at most twice `tolerance` of itself.
    """
    by_table = len(labels) == 1 and cells.fits_table(problem)
    if by_table:
        table = cells.table(problem, nodes.basis(problem), labels[0])
        sums = _Sums(problem, nodes, _columns_from_table(problem, table))
    else:
        sums = _Sums(problem, nodes, _columns_from_edges(problem, nodes, labels))
    form = _form(problem, sums, _mean(problem, nodes, sums))
    if by_table:
        first_order = _first_order_by_cell(nodes, sums, table, form)
    else:
        first_order = _first_order_by_edge(problem, nodes, labels, form)
    parts = _parts(problem, nodes, sums, form, first_order)
    within = _within_communities(problem, sums)

    def variance(*overlap: Array) -> Array:
        return parts.variance(problem, nodes, overlap)

    def with_cells() -> Array:
        return variance(within, *cells.overlaps(problem, nodes.s, labels))

    if by_table:
        found = variance(within, cells.table_overlap(problem.null, sums.evaluate(V, table)))
    elif len(problem.p) < _BOUNDED_EDGES:
        found = with_cells()
    else:
        least, most = _overlap_bounds(problem, sums, within)
        low = variance(least)

        def low_if_near(most: Array, otherwise: Callable[[], Array]) -> Array:
            return lax.cond(variance(most) - low <= 2 * tolerance * low, lambda: low, otherwise)

        def with_hashed_cells() -> Array:
            # An edge's v is at most w e^s, and two in a cell add at most twice the largest C².
            growth = 2 * np.max(problem.null.coupling).item() ** 2 * jnp.exp(2 * nodes.s)
            return low_if_near(least + growth * cells.sharing_bound(problem, labels[0]), with_cells)

        found = low_if_near(most, with_hashed_cells if len(labels) == 1 else with_cells)
    return jnp.stack([form.mean, jnp.where(sums.edges[V].sum() > 0, found, 0)])


def spread_about(problem: Problem, operands: tuple[Array, Array]) -> Array:
    """E[(Q − q)²] over the worlds with edges, for labels and any q. It is a sum over the nodes."""
    labels, nodes = operands[:1], _weighted_nodes(problem)
    sums = _Sums(problem, nodes, _columns_from_edges(problem, nodes, labels))
    form = _form(problem, sums, operands[1])
    parts = _parts(problem, nodes, sums, form, _first_order_by_edge(problem, nodes, labels, form))
    overlap = _within_communities(problem, sums), *cells.overlaps(problem, nodes.s, labels)
    return parts.variance(problem, nodes, overlap)


def _columns_from_edges(problem: Problem, nodes: Nodes, labels: Sequence[Array]) -> Array:
    kinds, k = 2 ** len(labels), problem.num_communities

    def for_clustering(own: Array) -> Array:
        def term(p: Array, edges: Array) -> Array:
            flags = (jnp.equal(*end_labels(edges, each)) for each in labels)
            kind = sum(inside.astype(jnp.int32) << j for j, inside in enumerate(flags))
            first, second = (kinds * end + kind for end in end_labels(edges, own))
            return problem.sum_by_end(nodes.basis(problem).columns(p), first, second, kinds * k)

        return sum_over_edges(term, (problem.p, problem.edges), problem.layout, segments=kinds * k)

    sums = (
        lax.map(for_clustering, jnp.stack(labels)) if len(labels) > 1 else for_clustering(labels[0])
    )
    return sums.reshape(len(labels), problem.null.roles, k, kinds, -1)


def _columns_from_table(problem: Problem, table: Array) -> Array:
    is_inside = jnp.eye(len(table), dtype=bool)[:, :, None, None]
    by_kind = jnp.where(is_inside == np.array([[False], [True]]), table[:, :, None], 0)
    return jnp.stack(problem.null.by_role(by_kind.sum(1), by_kind.sum(0)))[None]


def _mean(problem: Problem, nodes: Nodes, sums: _Sums) -> Array:
    gain, loss = sums.each_clustering(functools.partial(integrand, problem.null, nodes.s), R)
    return (sums.signs[:, None, None] * nodes.g * (gain - problem.resolution * loss)).sum()


def _form(problem: Problem, sums: _Sums, mean: Array) -> _Form:
    null, resolution, signs = problem.null, problem.resolution, sums.signs[:, None, None]
    diagonal = (
        -mean - resolution * null.between * signs.sum(),
        1 - resolution * (null.within - null.between),
    )
    slope = ((sums.b[:, None] - 2 * mean) * sums.edges[R]).sum(0), sums.edges[R].sum(0)
    pulls = sums.each_clustering(lambda ends: jnp.stack(null.pull(ends.totals)), R)
    return _Form(mean, diagonal, slope, 2 * resolution * signs[..., None] * pulls)


def _first_order_by_edge(
    problem: Problem, nodes: Nodes, labels: Sequence[Array], form: _Form
) -> Array:
    smooth = nodes.s, form.slope, form.pulls
    weights, (points, slopes, pulls) = series.at_fewer_nodes(problem.rule, nodes.weight, smooth)

    def term(p: Array, edges: Array) -> Array:
        ends = [end_labels(edges, each) for each in labels]
        b = functools.reduce(jnp.subtract, ((u == v).astype(p.dtype) for u, v in ends))
        diagonal = form.diagonal[0] + b * form.diagonal[1]
        pulled = [
            take(row[role], end[role]).T
            for row, end in zip(pulls, ends, strict=True)
            for role in (0, -1)
        ]

        def at_node(
            s: Array, weight: Array, slope: Sequence[Array], pulled: Sequence[Array]
        ) -> Array:
            inverse = 1 / tilt_scale(p, s)
            r = p * jnp.exp(-s) * inverse
            total = (
                slope[0] + b * slope[1] + diagonal * (1 - 2 * r) - functools.reduce(jnp.add, pulled)
            )
            return weight * r * (1 - p) * inverse * total**2

        # A real loop keeps the gathers out of the arithmetic, which a CPU can then vectorise.
        return sum_over_nodes(at_node, p, points, weights, slopes, pulled, unroll=False)

    # On a CPU, XLA runs a long expression five times slower when it ends in a sum. So chunks are
    # added up entry by entry.
    layout = problem.layout.for_width(4 * len(points))
    return sum_over_edges(term, (problem.p, problem.edges), layout).sum()


def _first_order_by_cell(nodes: Nodes, sums: _Sums, table: Array, form: _Form) -> Array:
    """A is constant in a cell, so the square is multiplied out, with (1 − 2r)² = 1 − 4v."""
    b, pull = jnp.eye(len(table), dtype=table.dtype)[..., None], form.pulls[0]
    diagonal = form.diagonal[0] + b * form.diagonal[1]
    slope = form.slope[0] + b * form.slope[1] - pull[0][:, None] - pull[-1]
    v, vr, vv = (sums.evaluate(row, table) for row in (V, VR, VV))
    squares = slope**2 * v + 2 * slope * diagonal * (v - 2 * vr)
    return (nodes.weight * (squares + diagonal**2 * (v - 4 * vv))).sum()


def _parts(problem: Problem, nodes: Nodes, sums: _Sums, form: _Form, first_order: Array) -> _Parts:
    null, resolution, signs = problem.null, problem.resolution, sums.signs[:, None, None]
    b, (r, v, vv) = sums.b[:, None], sums.edges
    c, diagonal = (b - form.mean) / 2, form.diagonal[0] + b * form.diagonal[1]

    expected = (signs * sums.each_clustering(lambda ends: null.form(ends.totals), R)).sum((0, 1))
    centre = (2 * r.sum(0) * c * r + diagonal * v).sum(0) - resolution * expected
    squares = (
        (nodes.weight * centre**2).sum()
        + (first_order - lax.stop_gradient(jnp.minimum(first_order, 0)))
        + form.mean**2 * nodes.empty
    )

    # Σ_(e≠f) A_ef² v_e v_f, multiplied out.
    plain = jnp.stack([2 * v.sum(0) * c**2 * v, 2 * (c * v).sum(0) * c * v, -(diagonal**2) * vv])
    mixed = jax.vmap(null.form)(*(sums.evaluate(V, (x * sums.columns).sum(-2)) for x in (c, 1)))
    second = [
        (nodes.weight * each).sum((1, 2)) for each in (plain, -4 * resolution * signs * mixed)
    ]
    return _Parts(squares, jnp.concatenate(second))


def _within_communities(problem: Problem, sums: _Sums) -> Array:
    """Σ_j Σ_ef K_jef² v_e v_f without the part that needs cells: (L,)."""
    per_edge = list(enumerate(problem.null.by_role(1, 1)))

    def overlap(v: Ends) -> Array:
        table = [
            [x * y * v.inside_edges + (a == b) * v.boundary[a] for b, y in per_edge]
            for a, x in per_edge
        ]
        return problem.null.overlap(table)

    return sums.each_clustering(overlap, V).sum((0, 1))


def _overlap_bounds(problem: Problem, sums: _Sums, within: Array) -> tuple[Array, Array]:
    """The least and the most that the missing term can be, from sums by community alone."""
    coupling = problem.null.coupling
    # At most, all of a community's boundary edges are in one cell, which two communities share.
    crowded = sums.each_clustering(lambda v: v.boundary.sum(0) ** 2, V).sum((0, 1))
    high = within + np.max(coupling).item() ** 2 * crowded
    if len(sums.signs) == 2:  # The two clusterings may cancel.
        return jnp.zeros_like(high), high
    # At least, each boundary edge shares its cell with itself.
    return within + 2 * coupling[0][0] * coupling[-1][-1] * sums.edges[VV][0], high
