"""Each node's best move to a neighbour's community, and exactly what it does to E[Q]."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmod.kernels.compiling import Kernel
from jaxmod.kernels.mean.factored import Factored
from jaxmod.kernels.numbering import representatives
from jaxmod.kernels.problem import Problem
from jaxmod.kernels.segments import NOWHERE, segment_sum, take

_IN_RANGE: dict[str, Any] = {"mode": "drop", "wrap_negative_indices": False}


class Moves(NamedTuple):
    """Each (n,). A self-loop moves with its node, and counts nowhere."""

    community: Array
    """−1 if all the node's neighbours are in its own."""
    loss: Array
    edges_to_own: Array
    edges_to_other: Array


@Kernel
def best_moves(problem: Problem, shared: Factored, labels: Array) -> Moves:
    n, layout, labels = problem.num_nodes, problem.layout, labels.astype(jnp.int32)
    # Each edge is seen from both ends. Those of a node to one community add up to a tie.
    node, neighbour = problem.edges.T.ravel(), problem.edges[:, ::-1].T.ravel()
    community = take(labels, neighbour)
    weights = jnp.tile(jnp.stack([shared.omega, problem.means], axis=1), (2, 1))
    at_home = community == take(labels, node)
    home = segment_sum(weights, jnp.where(at_home & (node != neighbour), node, NOWHERE), n, layout)
    tie = representatives(node, community, n)
    ties = segment_sum(weights, jnp.where(at_home, NOWHERE, tie), len(node), layout)

    totals = segment_sum(shared.degrees, labels, problem.num_communities, layout).reshape(
        -1, shared.degrees[0].size
    )
    pulls = jnp.stack(problem.null.pull(shared.degrees.swapaxes(0, 1)), axis=1)
    pulls = (2 * shared.scale * pulls).reshape(n, -1)
    staying = home[:, 0] - (pulls * (take(totals, labels) - shared.degrees.reshape(n, -1))).sum(1)
    joining = ties[:, 0] - (take(pulls, node) * take(totals, community)).sum(1)

    joining = jnp.where(ties[:, 1] > 0, joining, -jnp.inf)
    best = jnp.full(n, -jnp.inf, joining.dtype).at[node].max(joining, **_IN_RANGE)
    wins = (ties[:, 1] > 0) & (joining == take(best, node))
    position = jnp.arange(len(node), dtype=jnp.int32)
    chosen = jnp.full(n, -1, jnp.int32).at[node].max(jnp.where(wins, position, -1), **_IN_RANGE)
    other, edges = (
        jnp.where(chosen < 0, none, take(each, chosen))
        for each, none in ((community, -1), (ties[:, 1], jnp.nan))
    )
    return Moves(other, jnp.where(chosen < 0, jnp.nan, staying - best), home[:, 1], edges)
