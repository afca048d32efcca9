"""Expected modularity as a weighted modularity with a low-rank null model.

Nothing in the integral that depends on s depends on the clustering, so it is done once:

    E[Q] = Σ_(e inside) ω_e − Σ_c Σ_l scale_l T_clᵀ C T_cl − offset,    T_cl = Σ_(i in c) F_il.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmod.kernels.layout import map_blocks, map_over_devices, sum_over_edges
from jaxmod.kernels.models.columns import MEAN
from jaxmod.kernels.nodes import Nodes
from jaxmod.kernels.problem import Problem
from jaxmod.kernels.programs import Kernel, optimised
from jaxmod.kernels.rules import sum_over_nodes
from jaxmod.kernels.segments import contract, pack, same_labels, segment_sum, take


class Factored(NamedTuple):
    """What all clusterings of a problem share."""

    omega: Array
    """(m,): what an edge adds by being inside a community."""
    degrees: Array
    """(n, roles, L): F, each node's tilted degree in each role at each quadrature node."""
    scale: Array
    """(L,): the weight of each column of F, the resolution included."""
    offset: Array


@Kernel
def factor(problem: Problem) -> Factored:
    """Integrate out everything that does not depend on the clustering."""
    p = problem.p
    rule = problem.rule
    law = problem.law
    n = problem.num_nodes
    tilted = functools.partial(law.mean, terms=rule.series_terms)
    s, w = rule.nodes(law, p)

    def term(p: Array, edges: Array) -> tuple[Array, Array]:
        degrees = problem.sum_by_end(tilted(p[:, None], s), edges[:, 0], edges[:, 1], n)
        return rule.log_mass(law, p, s), degrees

    def over_nodes(weights: Array) -> Array:
        return sum_over_nodes(lambda s, weight: weight * tilted(p, s), problem.means, s, weights)

    log_mass, degrees = problem.over_edges(term, p, problem.edges, segments=n)
    return _from_degrees(problem, s, problem.weighted(s, w, log_mass), degrees, over_nodes)


@optimised()
def factor_cells(problem: Problem, nodes: Nodes) -> Factored:
    """The factored mean of a contracted problem, from the nodes of the whole one."""
    r = nodes.basis(problem).evaluate(MEAN, problem.p)
    degrees = problem.sum_by_end(r, problem.edges[:, 0], problem.edges[:, 1], problem.num_nodes)
    return _from_degrees(problem, nodes.s, nodes.g, degrees, lambda weights: (r * weights).sum(1))


@optimised()
def factor_weights(problem: Problem, weights: Array) -> Factored:
    """The modularity of the one world in which each edge has that weight, at resolution 1."""
    shares = weights / (weights.sum() + (weights.sum() == 0))
    n = problem.num_nodes

    def term(shares: Array, edges: Array) -> Array:
        return problem.sum_by_end(shares[:, None], edges[:, 0], edges[:, 1], n)

    degrees = problem.over_edges(term, shares, problem.edges, segments=n)
    one = jnp.ones(1, shares.dtype)
    return Factored(shares, degrees.swapaxes(0, 1), one, 0 * one[0])


def _from_degrees(
    problem: Problem, s: Array, g: Array, degrees: Array, over_nodes: Callable[[Array], Array]
) -> Factored:
    """`over_nodes` adds up each edge's r with the weights (L,) that it is given."""
    null = problem.null
    total = degrees.sum((0, 1)) / 2
    own = problem.resolution * g * (1 - s * total)
    omega = over_nodes(g - (null.within - null.between) * own)
    offset = null.between * (own * total).sum()
    return Factored(omega, degrees.swapaxes(0, 1), problem.resolution * g * s, offset)


@optimised()
def score(problem: Problem, shared: Factored, labels: Array) -> Array:
    """E[Q] for each row of `labels` (B, n): (B,). A mesh shards the rows."""
    layout = problem.layout

    def of_totals(totals: Array) -> Array:
        return (shared.scale * problem.null.form(totals.swapaxes(0, 1))).sum()

    def null(labels: Array) -> Array:
        k = problem.num_communities
        totals = segment_sum(shared.degrees, labels, k, layout, problem.used_nodes)
        if problem.used_nodes is None:
            return of_totals(totals)
        return sum_over_edges(of_totals, [totals], layout, used=labels.max().astype(jnp.int32) + 1)

    def block(rows: Array) -> Array:
        words = pack(rows)

        def inside(omega: Array, edges: Array) -> Array:
            same = same_labels(words, edges, rows)
            return jnp.where(same, omega[:, None], 0).sum(0)[: len(rows)]

        gain = problem.over_edges(inside, shared.omega, problem.edges, width=len(rows))
        return gain - layout.map_scatters(null, rows) - shared.offset

    def share(rows: Array) -> Array:
        tables = problem.num_communities * shared.degrees[0].size if layout.batch_scatters else 1
        return map_blocks(block, rows, min(layout.clustering_block, layout.block_cells // tables))

    return map_over_devices(share, labels, layout)


def soft_score(problem: Problem, shared: Factored, membership: Array) -> Array:
    """E[Q] when node i draws its community from row i of `membership` (n, k), independently."""

    def inside(omega: Array, edges: Array) -> Array:
        together = (take(membership, edges[:, 0]) * take(membership, edges[:, 1])).sum(1)
        return (omega * jnp.where(edges[:, 0] == edges[:, 1], 1, together)).sum()

    gain = problem.over_edges(inside, shared.omega, problem.edges)
    pairs = problem.null.form(contract("nk,nal->akl", membership, shared.degrees)).sum(0)
    # A node always shares its own community, where `pairs` counted it with chance ‖S_i‖².
    alone = problem.null.form(shared.degrees.swapaxes(0, 1))
    own = contract("n,nl->l", 1 - (membership**2).sum(1), alone)
    return gain - (shared.scale * (pairs + own)).sum() - shared.offset
