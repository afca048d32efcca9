"""Each node's best move to another community, and exactly what it does to the expected score."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxmod.kernels.layout import map_blocks
from jaxmod.kernels.mean.factored import Factored
from jaxmod.kernels.models import pairs
from jaxmod.kernels.models.columns import MEAN
from jaxmod.kernels.nodes import Nodes
from jaxmod.kernels.numbering import representatives
from jaxmod.kernels.problem import Problem
from jaxmod.kernels.programs import Kernel
from jaxmod.kernels.segments import NOWHERE, segment_sum, take
from jaxmod.kernels.spread import pairwise

_IN_RANGE: dict[str, Any] = {"mode": "drop", "wrap_negative_indices": False}


class Moves(NamedTuple):
    """Each (n,). A self-loop moves with its node, and counts nowhere."""

    community: Array
    """−1 if the move leaves the node alone, or if it has none."""
    loss: Array
    edges_to_own: Array
    edges_to_other: Array

    def or_alone(self, loss: Array) -> "Moves":
        """The moves, or staying alone where that loses less.

        That `loss` is infinite for a node that is alone.
        """
        leaves = (loss < jnp.inf) & ~(self.loss <= loss)
        return Moves(
            jnp.where(leaves, -1, self.community),
            jnp.where(leaves, loss, self.loss),
            self.edges_to_own,
            jnp.where(leaves, 0, self.edges_to_other),
        )


class _Ties(NamedTuple):
    """Each edge is seen from both ends. Those of a node to one other community add up to a tie."""

    node: Array
    community: Array
    sums: Array
    """(2m, columns), in one row of each tie. The last two have their count and mean."""
    home: Array
    """Those sums for each node and its own community: (n, columns)."""

    @staticmethod
    def of(problem: Problem, columns: Array, labels: Array) -> "_Ties":
        n = problem.num_nodes
        layout = problem.layout
        node, neighbour = _both_ways(problem)
        community = take(labels, neighbour)
        # The edges are counted, since signs may cancel and fixed point rounds faint ones to 0.
        exists = (jnp.column_stack([columns, problem.means]) != 0).any(1).astype(columns.dtype)
        weights = jnp.tile(jnp.column_stack([columns, exists, problem.means]), (2, 1))
        at_home = community == take(labels, node)
        owner = jnp.where(at_home & (node != neighbour), node, NOWHERE)
        tie = jnp.where(at_home, NOWHERE, representatives(node, community, n))
        sums = segment_sum(weights, tie, len(node), layout)
        return _Ties(node, community, sums, segment_sum(weights, owner, n, layout))

    def best(self, staying: Array, joining: Array) -> Moves:
        """The best moves, from the score with each node where it is (n,), and with it moved along
        each tie.
        """
        n = len(self.home)
        exists = self.sums[:, -2] > 0
        joining = jnp.where(exists, joining, -jnp.inf)
        best = jnp.full(n, -jnp.inf, joining.dtype).at[self.node].max(joining, **_IN_RANGE)
        wins = exists & (joining == take(best, self.node))
        position = jnp.where(wins, jnp.arange(len(wins), dtype=jnp.int32), -1)
        chosen = jnp.full(n, -1, jnp.int32).at[self.node].max(position, **_IN_RANGE)
        other, edges = (
            jnp.where(chosen < 0, none, take(each, chosen))
            for each, none in ((self.community, -1), (self.sums[:, -1], jnp.nan))
        )
        return Moves(other, jnp.where(chosen < 0, jnp.nan, staying - best), self.home[:, -1], edges)


class Terms(NamedTuple):
    """What the moves need of a `Factored`. Those of its parts add up."""

    omega: Array
    staying: Array
    """(n,): what the null model takes off for each node in its own community."""
    joining: Array
    """(2m,): the same for each end of each edge, in the community of the other end."""


@Kernel
def add_terms(problem: Problem, shared: Factored, labels: Array, earlier: Terms | None) -> Terms:
    n = problem.num_nodes
    labels = labels.astype(jnp.int32)
    degrees = shared.degrees.reshape(n, -1)
    totals = segment_sum(degrees, labels, problem.num_communities, problem.layout)
    pulls = jnp.stack(problem.null.pull(shared.degrees.swapaxes(0, 1)), axis=1)
    pulls = (2 * shared.scale * pulls).reshape(n, -1)
    staying = (pulls * (take(totals, labels) - degrees)).sum(1)
    node, neighbour = _both_ways(problem)
    joining = map_blocks(
        lambda pairs: (take(pulls, pairs[:, 0]) * take(totals, pairs[:, 1])).sum(1),
        jnp.column_stack([node, take(labels, neighbour)]),
        problem.layout.block_cells // pulls.shape[1],
    )
    terms = Terms(shared.omega, staying, joining)
    return terms if earlier is None else jax.tree.map(jnp.add, earlier, terms)


@Kernel
def best_moves(problem: Problem, terms: Terms, labels: Array, savings: Array | None) -> Moves:
    """The best moves for modularity, or for a multiple of it plus what staying, joining or leaving
    save (3, k).
    """
    labels = labels.astype(jnp.int32)
    ties = _Ties.of(problem, terms.omega, labels)
    staying = ties.home[:, 0] - terms.staying
    joining = ties.sums[:, 0] - terms.joining
    if savings is None:
        return ties.best(staying, joining)
    scale = problem.coefficients_of(0).inside
    by_staying, _, by_leaving = savings[:, labels]
    staying = scale * staying + by_staying
    moves = ties.best(staying, scale * joining + take(savings[1], ties.community))
    return moves.or_alone(staying - by_leaving)


@Kernel
def best_pairwise_moves(problem: Problem, nodes: Nodes, labels: Array) -> Moves:
    """The best moves for a score by pairs.

    A move changes only N and the sums over the inside edges.
    """
    assert problem.members is not None
    labels = labels.astype(jnp.int32)
    score = _pairwise_score(problem, nodes)
    ties = _Ties.of(problem, nodes.basis(problem, 1).columns(problem.p), labels)
    own = problem.members.astype(problem.p.dtype)
    sizes = pairs.sizes(problem, labels)
    others = take(sizes, labels) - own
    inside = ties.home.sum(0) / 2
    count = pairs.among(problem, sizes).sum()
    staying = score(inside[None], count[None])

    inside_left = inside - ties.home
    count_left = count - pairs.between(problem, own, others)
    added = pairs.between(problem, take(own, ties.node), take(sizes, ties.community))
    joining = score(take(inside_left, ties.node) + ties.sums, take(count_left, ties.node) + added)
    loss_alone = jnp.where(others.sum(1) > 0, staying - score(inside_left, count_left), jnp.inf)
    return ties.best(staying, joining).or_alone(loss_alone)


def _pairwise_score(problem: Problem, nodes: Nodes) -> Callable[[Array, Array], Array]:
    """What gives the mean score from rows of sums over the inside edges, as `_Ties` has them, and
    an N for each.
    """
    basis = nodes.basis(problem, 1)

    def block(rows: Array) -> Array:
        inside = basis.evaluate(MEAN, rows[:, : basis.width])
        count = rows[:, -1]
        return pairwise.mean_of_inside(problem, nodes, inside, count)

    size = problem.layout.block_cells // len(nodes.s)
    return lambda inside, count: map_blocks(block, jnp.column_stack([inside, count]), size)


def _both_ways(problem: Problem) -> tuple[Array, Array]:
    """Each end of each edge, and its other end."""
    return problem.edges.T.ravel(), problem.edges[:, ::-1].T.ravel()
