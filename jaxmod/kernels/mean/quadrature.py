"""Expected modularity and its gradient, in one pass over the edges each.

With I_c, T_c and R = Σ r the counts of `null_models` under the tilted probabilities,

    E[Q_c] = ∫ G(s) [ I_c − γ ( s T_cᵀ C T_c + (1 − s R) Σ_e K_ee r_e ) ] ds.

The last product is s Σ K_ee Var(X_e) integrated by parts, which spares a second sum over the edges.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxmod.kernels.layout import SHORT_CHUNK, map_rows
from jaxmod.kernels.models.null_models import NullModel
from jaxmod.kernels.models.objectives import Coefficients
from jaxmod.kernels.problem import Problem
from jaxmod.kernels.programs import Kernel
from jaxmod.kernels.rules import sum_over_nodes
from jaxmod.kernels.segments import end_labels, take


class Ends(NamedTuple):
    """Sums over the edge ends in each community, apart for inside and boundary edges."""

    inside: Array
    """(roles, k, L)"""
    boundary: Array

    @property
    def totals(self) -> Array:
        """T: (roles, k, L)."""
        return self.inside + self.boundary

    @property
    def inside_edges(self) -> Array:
        """I_c: (k, L)."""
        return self.inside.sum(0) / 2

    @property
    def all_edges(self) -> Array:
        """M, or R: (L,)."""
        return self.totals.sum((0, 1)) / 2


class Gradient(NamedTuple):
    value: Array
    p: Array
    resolution: Array


def sum_by_community(problem: Problem, values: Array, edges: Array, labels: Array) -> Ends:
    """The sums of `values` (m, L) for some of the problem's `edges`."""
    first, second = end_labels(edges, labels)
    inside = first == second
    groups = 2 * problem.num_communities
    table = problem.sum_by_end(values, 2 * first + inside, 2 * second + inside, groups)
    return Ends(table[:, 1::2], table[:, 0::2])


def integrand(null: NullModel, s: Array, ends: Ends) -> tuple[Array, Array]:
    """The bracket above as two arrays (k, L): what it gains, and what it loses per unit of γ."""
    own = null.own(ends.inside_edges, ends.boundary)
    return ends.inside_edges, s * null.form(ends.totals) + (1 - s * ends.all_edges) * own


class Tally(NamedTuple):
    """All that one pass over the edges tells of a clustering."""

    s: Array
    """The nodes: (L,)."""
    g: Array
    """w·G(s)"""
    ends: Ends
    """The sums of r."""
    contributions: Array


def contributions(problem: Problem, labels: Array) -> Array:
    """E[Q_c] for each community: (k,)."""
    return tally(problem, labels).contributions


def value_and_gradient(problem: Problem, labels: Sequence[Array]) -> Gradient:
    """E[Q] of one array of labels, or of the first less the second, and its derivatives."""
    return gradient(problem, labels, [tally(problem, row) for row in labels])


@Kernel
def tally(problem: Problem, labels: Array) -> Tally:
    rule = problem.rule
    law = problem.law
    s, w = rule.nodes(law, problem.p)

    def term(p: Array, edges: Array) -> tuple[Array, Ends]:
        ends = sum_by_community(problem, law.mean(p[:, None], s, rule.series_terms), edges, labels)
        return rule.log_mass(law, p, s), ends

    groups = 2 * problem.num_communities
    log_mass, ends = problem.over_edges(term, problem.p, problem.edges, segments=groups)
    g = problem.weighted(s, w, log_mass)
    gain, loss = integrand(problem.null, s, ends)
    return Tally(s, g, ends, (g * (gain - problem.resolution * loss)).sum(1))


@Kernel
def gradient(problem: Problem, labels: Sequence[Array], tallies: Sequence[Tally]) -> Gradient:
    each = [
        _gradient(problem, labels[j], found, problem.coefficients_of(j))
        for j, found in enumerate(tallies)
    ]
    return Gradient(*(functools.reduce(jnp.subtract, part) for part in zip(*each, strict=True)))


def _gradient(problem: Problem, labels: Array, found: Tally, scale: Coefficients) -> Gradient:
    p = problem.p
    resolution = scale.null * problem.resolution
    null = problem.null
    s, g, ends, _ = found
    own = null.own(ends.inside_edges, ends.boundary)
    gain, loss, own = jnp.stack([*integrand(null, s, ends), own]).sum(1)
    bracket = scale.inside * gain - resolution * loss
    # Moving r_e moves the bracket by `common`, by `bonus` more if e is inside, less two `pull`s.
    slack = 1 - s * ends.all_edges
    common = resolution * (s * own - null.between * slack)
    bonus = scale.inside - resolution * (null.within - null.between) * slack
    pulls = [(2 * resolution * s * each).T for each in null.pull(ends.totals)]

    def of_edges(_: Array, p: Array, edges: Array) -> Array:
        first, second = end_labels(edges, labels)

        def term(
            s: Array, g: Array, bracket: Array, common: Array, bonus: Array, *pull: Array
        ) -> Array:
            # Added first, the pulls give mirrored edges the same bits, so ties stay ties.
            pulled = take(pull[0], first) + take(pull[-1], second)
            moved = common + jnp.where(first == second, bonus, 0) - pulled
            return g * problem.law.derivative(p, s, bracket, moved, problem.rule.series_terms)

        # Unrolled, a law of two numbers would keep both derivatives of every node in memory.
        return sum_over_nodes(term, p, s, g, bracket, common, bonus, *pulls, unroll=p.ndim == 1)

    # Each step reads all the pulls, so it takes as many edges as they have communities.
    chunk = max(SHORT_CHUNK, problem.num_communities)
    in_p = map_rows(of_edges, (p, problem.edges), problem.used_edges, p, chunk)
    if problem.rule.has_tail:  # The last node's weight moves with p too.
        factors = functools.partial(problem.rule.with_tail, problem.law, s=s, g=jnp.ones_like(g))
        in_p += jax.grad(lambda p: (g * bracket * jnp.log(factors(p))).sum())(p)
    return Gradient((g * bracket).sum() + scale.offset, in_p, -scale.null * (g * loss).sum())
