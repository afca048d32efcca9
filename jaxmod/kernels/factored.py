"""Expected modularity as a weighted modularity with a low-rank null model.

Nothing in the integral that depends on s depends on the clustering, so it is done once:

    E[Q] = Σ_(e inside) ω_e − γ Σ_c Σ_l scale_l (Σ_(i in c) F_il)² − offset.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmod.kernels.layout import Layout, map_blocks, map_over_devices, pad_rows, sum_over_edges
from jaxmod.kernels.rules import Rule, sum_over_nodes, tilt
from jaxmod.kernels.segments import contract, segment_sum, sum_by_end, take


class Factored(NamedTuple):
    """A graph at one resolution, ready to score any clustering."""

    edges: Array
    """(m, 2)"""
    omega: Array
    """(m,): what an edge adds by being inside a community."""
    degrees: Array
    """(n, L): F, each node's tilted degree at each quadrature node."""
    scale: Array
    """(L,): the weight of each column of F, the resolution included."""
    offset: Array


@functools.partial(jax.jit, static_argnames=("n", "rule", "layout"))
def factor(
    p: Array, edges: Array, resolution: Array, n: int, rule: Rule, layout: Layout
) -> Factored:
    """Integrate out everything that does not depend on the clustering."""
    s, w = rule.nodes(p)

    def term(p: Array, edges: Array) -> tuple[Array, Array]:
        return rule.log_mass(p, s), sum_by_end(tilt(p[:, None], s), edges[:, 0], edges[:, 1], n)

    log_mass, degrees = sum_over_edges(term, (p, edges), layout, segments=n)
    g = w * jnp.exp(log_mass)
    total = degrees.sum(0) / 2
    spread = resolution * g * (1 - s * total) / 2
    omega = sum_over_nodes(lambda s, weight: weight * tilt(p, s), p, s, g - spread)
    return Factored(edges, omega, degrees, resolution * g * s / 4, (spread * total).sum())


@functools.partial(jax.jit, static_argnames=("k", "layout"))
def score(graph: Factored, labels: Array, k: int, layout: Layout) -> Array:
    """E[Q] for each row of `labels` (B, n): (B,). A mesh shards the rows."""

    def null(labels: Array) -> Array:
        return (graph.scale * segment_sum(graph.degrees, labels, k) ** 2).sum()

    def block(rows: Array) -> Array:
        words = _pack(rows.T)

        def inside(omega: Array, edges: Array) -> Array:
            differences = take(words, edges[:, 0]) ^ take(words, edges[:, 1])
            same = lax.bitcast_convert_type(differences, rows.dtype).reshape(len(edges), -1) == 0
            return jnp.where(same, omega[:, None], 0).sum(0)[: len(rows)]

        gain = sum_over_edges(inside, (graph.omega, graph.edges), layout.for_width(len(rows)))
        return gain - layout.map_scatters(null, rows) - graph.offset

    def share(rows: Array) -> Array:
        return map_blocks(block, rows, layout.clustering_block)

    return map_over_devices(share, labels, layout)


def soft_score(graph: Factored, membership: Array, layout: Layout) -> Array:
    """E[Q] when node i draws its community from row i of `membership` (n, k), independently."""

    def inside(omega: Array, edges: Array) -> Array:
        together = (take(membership, edges[:, 0]) * take(membership, edges[:, 1])).sum(1)
        return (omega * jnp.where(edges[:, 0] == edges[:, 1], 1, together)).sum()

    gain = sum_over_edges(inside, (graph.omega, graph.edges), layout)
    pairs = (contract("nk,nl->kl", membership, graph.degrees) ** 2).sum(0)
    # A node always shares its own community, where `pairs` counted it with chance ‖S_i‖².
    own = contract("n,nl->l", 1 - (membership**2).sum(1), graph.degrees**2)
    return gain - (graph.scale * (pairs + own)).sum() - graph.offset


def _pack(by_node: Array) -> Array:
    """Each node's labels (n, B) side by side in machine words, so one gather fetches several."""
    word = jax.dtypes.canonicalize_dtype(jnp.uint64)
    per_word = word.itemsize // by_node.dtype.itemsize
    if by_node.shape[1] == 1 or per_word == 1:
        return by_node
    filled = pad_rows(by_node.T, per_word).T
    return lax.bitcast_convert_type(filled.reshape(len(filled), -1, per_word), word)
