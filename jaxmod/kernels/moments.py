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
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmod.kernels import cells, series
from jaxmod.kernels.layout import map_over_devices, sum_over_edges
from jaxmod.kernels.problem import Problem
from jaxmod.kernels.quadrature import Ends, integrand
from jaxmod.kernels.rules import sum_over_nodes, tilt, tilted_variance
from jaxmod.kernels.segments import contract, end_labels, take
from jaxmod.kernels.series import Tilted

EXACT = 1e-9
"""The relative error that a deviation may have unless the caller allows more."""
_SIGNS = np.array([1, -1])
# The second order is a difference of larger sums. Within this many ulps of them it is noise, whose
# square root would show as a deviation of 1e-8 where Q is in fact constant.
_NOISE_ULPS = 16


class Nodes(NamedTuple):
    """What the variances of all clusterings share."""

    s: Array
    g: Array
    """w·G(s)"""
    empty: Array
    """P(no edges)"""

    @property
    def weight(self) -> Array:
        return self.g * self.s**3 / 6


class _Sums(NamedTuple):
    """Sums over edges by their kind, whose bit j says if clustering j has them inside."""

    ends: list[Tilted]
    """For each clustering, over the ends in each community: (roles, k, kinds, L)."""

    @property
    def inside(self) -> np.ndarray:
        """(kinds, clusterings)"""
        return (np.arange(2 ** len(self.ends))[:, None] >> np.arange(len(self.ends))) & 1

    @property
    def b(self) -> np.ndarray:
        return self.inside @ _SIGNS[: len(self.ends)]

    def over_edges(self, name: str, by_kind: Any = 1) -> Array:
        """Σ_e of "r", "v" or "vv" times a factor for each kind: (L,)."""
        return (jnp.reshape(by_kind, (-1, 1)) * getattr(self.ends[0], name).sum((0, 1))).sum(0) / 2

    def by_side(self, name: str) -> list[Ends]:
        return [
            Ends(*(getattr(ends, name)[:, :, kinds].sum(2) for kinds in (inside == 1, inside == 0)))
            for ends, inside in zip(self.ends, self.inside.T, strict=True)
        ]


class _Form(NamedTuple):
    """The matrix A, as far as sums by community describe it."""

    mean: Array
    diagonal: tuple[Array, Array]
    """A_ee is the first plus b_e times the second."""
    slope: tuple[Array, Array]
    """So is 2 (A r)_e, before the pulls are taken off; each (L,)."""
    pulls: list[list[Array]]
    """By clustering and role, what an end in each community takes off: (L, k)."""


@jax.jit
def quadrature_nodes(problem: Problem) -> Nodes:
    p, rule = problem.p, problem.rule
    s, w = rule.nodes(p)
    log_mass = sum_over_edges(lambda p: rule.log_mass(p, s), (p,), problem.layout)
    # Beyond the first rule, the empty world has probability below e^(−100).
    empty = jnp.exp(jnp.log1p(-p).sum()) if rule.min_mean == 0 else jnp.zeros((), p.dtype)
    return Nodes(s, w * jnp.exp(log_mass), empty)


@jax.jit
def mean_and_variance(
    problem: Problem, nodes: Nodes, labels: Sequence[Array], tolerance: float = EXACT
) -> Array:
    """Both for Q with one array of `labels`, or for Q_first − Q_second with two: (2,).

    The variance is too low by at most twice `tolerance` of itself.
    """
    if len(labels) == 1 and cells.fits_table(problem):
        table = series.evaluate(problem.rule, nodes.s, cells.table(problem, nodes.s, labels[0]))
        sums = _sums_from_table(problem, table)
        form = _form(problem, nodes, sums)
        first_order = _first_order_by_cell(nodes, table, form)
        boundary = jnp.where(np.eye(len(table.v), dtype=bool)[..., None], 0, table.v)
        overlap = _within_communities(problem, sums) + cells.table_overlap(problem.null, boundary)
        return _assemble(problem, nodes, sums, form, first_order)(overlap[None])

    sums = _sums_from_edges(problem, nodes, labels)
    form = _form(problem, nodes, sums)
    finish = _assemble(
        problem, nodes, sums, form, _first_order_by_edge(problem, nodes, labels, form)
    )
    low, high = (finish(overlap[None]) for overlap in _overlap_bounds(problem, sums))
    # On a large graph the cells seldom matter, and numbering them costs more than all the rest.
    return lax.cond(
        high[1] - low[1] <= 2 * tolerance * low[1],
        lambda: low,
        lambda: finish(_overlap(problem, nodes, labels, sums)),
    )


@jax.jit
def each_mean_and_variance(
    problem: Problem,
    nodes: Nodes,
    rows: tuple[Array, Array],
    leader: Array | None = None,
    tolerance: float = EXACT,
) -> Array:
    """For labels (B, n) and whether each row is in use (B,): (B, 2). A mesh shards the rows.

    With a `leader`, it is the leader's score less each row's.
    """

    def one(row: tuple[Array, Array]) -> Array:
        labels = [row[0]] if leader is None else [leader, row[0]]
        return lax.cond(
            row[1],
            lambda: mean_and_variance(problem, nodes, labels, tolerance),
            lambda: jnp.zeros(2, problem.p.dtype),
        )

    return map_over_devices(lambda share: lax.map(one, share), rows, problem.layout)


def _sums_from_edges(problem: Problem, nodes: Nodes, labels: Sequence[Array]) -> _Sums:
    kinds, k = 2 ** len(labels), problem.num_communities

    def term(p: Array, edges: Array) -> list[Array]:
        ends, values = (
            [end_labels(edges, each) for each in labels],
            series.columns(problem.rule, nodes.s, p),
        )
        kind = sum((u == v).astype(jnp.int32) << j for j, (u, v) in enumerate(ends))
        return [
            problem.sum_by_end(values, kinds * u + kind, kinds * v + kind, kinds * k)
            for u, v in ends
        ]

    tables = sum_over_edges(term, (problem.p, problem.edges), problem.layout, segments=kinds * k)
    shape = problem.null.roles, k, kinds, -1
    return _Sums([series.evaluate(problem.rule, nodes.s, each.reshape(shape)) for each in tables])


def _sums_from_table(problem: Problem, table: Tilted) -> _Sums:
    def ends(cells: Array) -> Array:
        is_inside = np.eye(len(cells), dtype=bool)[..., None]
        kinds = jnp.stack([jnp.where(is_inside, 0, cells), jnp.where(is_inside, cells, 0)], axis=2)
        return jnp.stack(problem.null.by_role(kinds.sum(1), kinds.sum(0)))

    return _Sums([Tilted(ends(table.r), ends(table.v), ends(table.vv))])


def _form(problem: Problem, nodes: Nodes, sums: _Sums) -> _Form:
    null, resolution = problem.null, problem.resolution
    signed = list(zip(_SIGNS.tolist(), sums.by_side("r"), strict=False))
    mean = jnp.zeros((), resolution.dtype)
    for sign, ends in signed:
        gain, loss = integrand(null, nodes.s, ends)
        mean += sign * (nodes.g * (gain - resolution * loss)).sum()
    clusterings = sum(sign for sign, _ in signed)
    diagonal = (
        -mean - resolution * null.between * clusterings,
        1 - resolution * (null.within - null.between),
    )
    size = sums.over_edges("r")
    slope = sums.over_edges("r", sums.b) - 2 * mean * size, size
    pulls = [
        [2 * sign * resolution * each.T for each in null.pull(ends.totals)] for sign, ends in signed
    ]
    return _Form(mean, diagonal, slope, pulls)


def _first_order_by_edge(
    problem: Problem, nodes: Nodes, labels: Sequence[Array], form: _Form
) -> Array:
    def term(p: Array, edges: Array) -> Array:
        ends = [end_labels(edges, each) for each in labels]
        b = functools.reduce(jnp.subtract, ((u == v).astype(p.dtype) for u, v in ends))
        diagonal = form.diagonal[0] + b * form.diagonal[1]

        def at_node(s: Array, weight: Array, slope: Sequence[Array], pulls: Sequence[Any]) -> Array:
            total = slope[0] + b * slope[1] + diagonal * (1 - 2 * tilt(p, s))
            for pull, (u, v) in zip(pulls, ends, strict=True):
                total -= take(pull[0], u) + take(pull[-1], v)
            return weight * tilted_variance(p, s) * total**2

        return sum_over_nodes(at_node, p, nodes.s, nodes.weight, form.slope, form.pulls)

    # On a CPU, XLA runs a long expression five times slower when it ends in a sum. So chunks are
    # added up entry by entry, and the barrier keeps the last sum apart.
    by_position = sum_over_edges(term, (problem.p, problem.edges), problem.layout)
    return lax.optimization_barrier(by_position).sum()


def _first_order_by_cell(nodes: Nodes, table: Tilted, form: _Form) -> Array:
    """A is constant in a cell, so the square is multiplied out, with (1 − 2r)² = 1 − 4v."""
    assert table.vr is not None
    b, (pull,) = np.eye(len(table.v), dtype=table.v.dtype)[..., None], form.pulls
    diagonal = form.diagonal[0] + b * form.diagonal[1]
    slope = form.slope[0] + b * form.slope[1] - pull[0].T[:, None] - pull[-1].T
    squares = slope**2 * table.v + 2 * slope * diagonal * (table.v - 2 * table.vr)
    return (nodes.weight * (squares + diagonal**2 * (table.v - 4 * table.vv))).sum()


def _assemble(
    problem: Problem, nodes: Nodes, sums: _Sums, form: _Form, first_order: Array
) -> Callable[[Array], Array]:
    """Mean and variance, given parts (any, L) that add up to Σ_ef (Σ_j σ_j K_jef)² v_e v_f."""
    null, resolution, weight = problem.null, problem.resolution, nodes.weight
    c, diagonal = (sums.b - form.mean) / 2, form.diagonal[0] + sums.b * form.diagonal[1]

    centre = 2 * sums.over_edges("r") * sums.over_edges("r", c) + sums.over_edges("v", diagonal)
    # Σ_(e≠f) A_ef² v_e v_f, multiplied out.
    parts = [
        2 * sums.over_edges("v") * sums.over_edges("v", c**2),
        2 * sums.over_edges("v", c) ** 2,
        -sums.over_edges("vv", diagonal**2),
    ]
    for sign, ends in zip(_SIGNS.tolist(), sums.ends, strict=False):
        centre -= sign * resolution * null.form(ends.r.sum(2)).sum(0)
        c_v = contract("t,aktl->akl", c, ends.v)
        parts.append(-4 * sign * resolution * null.form(c_v, ends.v.sum(2)).sum(0))
    known = (weight * centre**2).sum() + jnp.maximum(first_order, 0) + form.mean**2 * nodes.empty

    def finish(overlap: Array) -> Array:
        terms = weight * jnp.concatenate([jnp.stack(parts), resolution**2 * overlap])
        noise = _NOISE_ULPS * jnp.finfo(terms.dtype).eps * jnp.abs(terms).sum()
        variance = known + 2 * jnp.where(terms.sum() > noise, terms.sum(), 0)
        return jnp.stack([form.mean, jnp.where(sums.over_edges("v").sum() > 0, variance, 0)])

    return finish


def _within_communities(problem: Problem, sums: _Sums) -> Array:
    """Σ_j Σ_ef K_jef² v_e v_f without the part that needs cells: (L,)."""
    null, total = problem.null, jnp.zeros((), problem.p.dtype)
    ends_per_role = null.by_role(1, 1)
    for v in sums.by_side("v"):
        table = [
            [
                x * y * v.inside_edges + (v.boundary[a] if a == b else 0)
                for b, y in enumerate(ends_per_role)
            ]
            for a, x in enumerate(ends_per_role)
        ]
        total += null.overlap(table).sum(0)
    return total


def _overlap(problem: Problem, nodes: Nodes, labels: Sequence[Array], sums: _Sums) -> Array:
    parts = [_within_communities(problem, sums)]
    parts += [cells.boundary_overlap(problem, nodes.s, each) for each in labels]
    if len(labels) == 2:
        parts.append(-2 * cells.cross_overlap(problem, nodes.s, *labels))
    return jnp.stack(parts)


def _overlap_bounds(problem: Problem, sums: _Sums) -> tuple[Array, Array]:
    """The least and the most that `_overlap` can add up to, from sums by community alone."""
    coupling, within = problem.null.coupling, _within_communities(problem, sums)
    # At most, all of a community's boundary edges are in one cell, which two communities share.
    crowded = sum((v.boundary.sum(0) ** 2).sum(0) for v in sums.by_side("v"))
    high = within + np.max(coupling).item() ** 2 * crowded
    if len(sums.ends) == 2:  # The two clusterings may cancel.
        return jnp.zeros_like(high), high
    # At least, each edge shares its cell with itself.
    return within + 2 * coupling[0][0] * coupling[-1][-1] * sums.over_edges("vv", 1 - sums.b), high
