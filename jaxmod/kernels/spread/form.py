"""The variance of modularity, or of a difference of two, as far as sums by community give it.

E[Q²] − E[Q]² would cancel half the digits. Instead, with q the mean, Z = M²(Q − q) is a quadratic
form Σ A_ef X_e X_f in the edges' counts, and

    Var Q = ∫ G(s) s³/6 ( (E_s Z)² + Var_s Z ) ds + q² P(no edges),

a sum of squares. With clustering j entering with the sign σ_j and its coefficients α_j and β_j,
and b_e = Σ σ_j α_j over those that have e inside a community,

    A_ef = c_e + c_f − γ Σ_j σ_j β_j K_jef,        c_e = (b_e − q) / 2,
    Var_s Z = Σ_e v_e (2 (A r)_e + A_ee skew_e)² + Σ_e A_ee² excess_e + 2 Σ_ef A_ef² v_e v_f,

where r and v are an edge's tilted mean and variance, and `Spread` defines the other two. The first
sum is called the first order, and the rest the second. `streamed` and `stored` finish them.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmod.kernels.mean.quadrature import Ends, integrand
from jaxmod.kernels.models.columns import EXCESS, MEAN, VARIANCE, Basis, denoised
from jaxmod.kernels.nodes import Nodes
from jaxmod.kernels.problem import Problem
from jaxmod.kernels.segments import contract

T = TypeVar("T")


class Sums:
    """Sums of columns by kind of edge. Bit j of a kind says if clustering j has it inside."""

    def __init__(self, problem: Problem, columns: Array) -> None:
        """The `columns` are sums over each community's ends: (clusterings, roles, k, kinds, C)."""
        count = len(columns)
        inside = ((np.arange(2**count) >> np.arange(count)[:, None]) & 1).astype(columns.dtype)
        self.columns = columns
        signs = np.array([1, -1][:count], columns.dtype)
        own = problem.coefficients_of()
        self.alpha, self.beta = signs * own.inside, signs * own.null
        """Each with its clustering's sign."""
        self.b = (self.alpha @ inside)[:, None]
        self.b_of_null = (self.beta @ inside)[:, None]
        self.edges = columns[0].sum((0, 1)) / 2
        """The sums over all edges of each kind: (kinds, C)."""

        def side(j: int, flag: int) -> Array:
            kinds = np.flatnonzero(inside[j] == flag)
            return functools.reduce(jnp.add, (columns[j, :, :, kind] for kind in kinds))

        self._sides = [jnp.stack([side(j, flag) for j in range(count)]) for flag in (1, 0)]

    @staticmethod
    def of_table(problem: Problem, table: Array) -> "Sums":
        """The sums for one clustering, from the sums over the edges between all pairs (k, k, C)."""
        inside = jnp.eye(len(table), dtype=bool)[:, :, None, None]
        by_kind = jnp.where(inside == np.array([[False], [True]]), table[:, :, None], 0)
        return Sums(problem, jnp.stack(problem.null.by_role(by_kind.sum(1), by_kind.sum(0)))[None])

    def each_clustering(self, function: Callable[[Ends], T], basis: Basis, which: int) -> T:
        """`function` of each clustering's sums of r or of v, along a new first axis."""
        return jax.vmap(function)(Ends(*(basis.evaluate(which, side) for side in self._sides)))


class Form(NamedTuple):
    """The matrix A. All is at the smooth nodes but the `centre`, which changes sign among them."""

    mean: Array
    diagonal: Array
    """A_ee of an edge that no clustering has inside; see `inside_diagonal`."""
    slope: tuple[Array, Array]
    """Before the pulls are taken off, 2 (A r)_e is the first plus b_e times the second: (L,)."""
    pulls: Array
    """What an end in each community takes off: (clusterings, roles, k, L)."""
    centre: Array
    """E_s Z"""


def mean(problem: Problem, nodes: Nodes, sums: Sums) -> Array:
    bracket = functools.partial(integrand, problem.null, nodes.s)
    gain, loss = sums.each_clustering(bracket, nodes.basis(problem), MEAN)
    terms = sums.alpha[:, None, None] * gain - problem.resolution * sums.beta[:, None, None] * loss
    return (nodes.g * _over_communities(terms)).sum()


def around_mean(problem: Problem, nodes: Nodes, sums: Sums, mean: Array) -> Form:
    """The form for q = `mean`."""
    null = problem.null
    resolution = problem.resolution
    b = sums.b
    basis = nodes.basis(problem)
    smooth = nodes.smooth(problem)[0]
    diagonal = -mean - resolution * null.between * sums.beta.sum()
    r = smooth.evaluate(MEAN, sums.edges)
    slope = ((b - 2 * mean) * r).sum(0), r.sum(0)

    r, v = (basis.evaluate(which, sums.edges) for which in (MEAN, VARIANCE))
    expected = sums.each_clustering(lambda ends: null.form(ends.totals), basis, MEAN)
    by_kind = diagonal + inside_diagonal(problem, b, sums.b_of_null)
    centre = (r.sum(0) * (b - mean) * r + by_kind * v).sum(0)
    centre -= resolution * (sums.beta[:, None] * _over_communities(expected)).sum(0)
    return Form(mean, diagonal, slope, pulls(problem, smooth, sums, MEAN), centre)


def inside_diagonal(problem: Problem, b: Array, b_of_null: Array) -> Array:
    """What A_ee gains by being inside, from b_e and the same sum of σ_j β_j."""
    return b - problem.resolution * (problem.null.within - problem.null.between) * b_of_null


def pulls(problem: Problem, basis: Basis, sums: Sums, which: int) -> Array:
    """What an end in each community adds to 2γ σ_j β_j (K_j r)_e, or to the same with v."""
    each = sums.each_clustering(lambda e: jnp.stack(problem.null.pull(e.totals)), basis, which)
    return 2 * problem.resolution * sums.beta[:, None, None, None] * each


def within_communities(problem: Problem, smooth: Basis, sums: Sums) -> Array:
    """Σ_j β_j² Σ_ef K_jef² v_e v_f without the part that needs cells: (L,)."""
    per_edge = list(enumerate(problem.null.by_role(1, 1)))

    def overlap(v: Ends) -> Array:
        table = [
            [x * y * v.inside_edges + (a == b) * v.boundary[a] for b, y in per_edge]
            for a, x in per_edge
        ]
        return problem.null.overlap(table)

    each = _over_communities(sums.each_clustering(overlap, smooth, VARIANCE))
    return (sums.beta[:, None] ** 2 * each).sum(0)


def overlap_bounds(
    problem: Problem, smooth: Basis, sums: Sums, within: Array
) -> tuple[Array, Array]:
    """The least and the most that the overlap can be, from sums by community alone."""
    coupling = problem.null.coupling
    # At most, all of a community's boundary edges are in one cell, which two communities share.
    crowded = sums.each_clustering(lambda v: v.boundary.sum(0) ** 2, smooth, VARIANCE)
    crowded = (sums.beta[:, None, None] ** 2 * crowded).sum((0, 1))
    high = within + np.max(coupling).item() ** 2 * crowded
    if len(sums.beta) == 2:  # The two clusterings may cancel.
        return jnp.zeros_like(high), high
    # At least, each boundary edge shares its cell with itself, and if it is binary, 2v² is −excess.
    alone = -smooth.evaluate(EXCESS, sums.edges[0]) if problem.is_binary else 0
    return within + coupling[0][0] * coupling[-1][-1] * sums.beta**2 * alone, high


def _over_communities(terms: Array) -> Array:
    """(clusterings, k, L) to (clusterings, L). A CPU is slow to end a long expression in a sum."""
    return contract("k,jkl->jl", jnp.ones(terms.shape[1], terms.dtype), terms)


class Noise(NamedTuple):
    """What round-off alone can leave where Q is constant. It shrinks with the edges' variances."""

    centre: Array
    """(L,)"""
    first: Array


def noise(problem: Problem, nodes: Nodes, total: Array) -> Noise:
    """The noise, from the sum of all edges' columns."""
    r, v = (nodes.basis(problem).evaluate(which, total) for which in (MEAN, VARIANCE))
    step = 1 if problem.law.WHOLE else v / jnp.where(r > 0, r, 1)
    slope = nodes.precision * (1 + jnp.abs(problem.resolution)) * (step + r)
    return Noise(slope * r, (nodes.weight * v * slope**2).sum())


def variance(nodes: Nodes, noise: Noise, centre: Array, first: Array, second: Array) -> Array:
    """The variance over the worlds with edges.

    The rows of `second` add up to half the second order.
    """
    half = denoised(second.sum(0), nodes.precision * jnp.abs(second).sum(0))
    orders = denoised(first, noise.first), 2 * half
    positive = (each - lax.stop_gradient(jnp.minimum(each, 0)) for each in orders)
    total = sum(positive, (nodes.weight * denoised(centre, noise.centre) ** 2).sum(-1))
    return total if nodes.lift is None else total / nodes.lift


def of_empty_world(problem: Problem, mean: Array, chance: Array, precision: Array) -> Array:
    """What it adds to the variance."""
    noise = precision * (1 + jnp.abs(problem.resolution)) * (1 - chance)
    return denoised(mean, noise) ** 2 * chance
