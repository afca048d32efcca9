"""A graph as pairs of distinct nodes, which is how the scores by pairs see it."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmod.kernels.numbering import representatives
from jaxmod.kernels.problem import Problem
from jaxmod.kernels.programs import optimised
from jaxmod.kernels.segments import segment_sum, take


class Simple(NamedTuple):
    """Loops get p = 0, and one of each set of parallel edges the chance that any exists."""

    p: Array
    owner: Array | None
    """The edge that stands for each, or None if each stands for itself."""
    effect: Array
    """The derivative of the owner's p in each edge's own."""


@optimised("parallel")
def simplify(problem: Problem, parallel: bool) -> Simple:
    first, second = problem.edges.T
    p = problem.p
    link = first != second
    if not parallel:
        return Simple(jnp.where(link, p, 0), None, link)
    owner = representatives(*problem.null.in_order(first, second), problem.num_nodes)
    # A certain edge has no logarithm, so those are counted. Its chance of being absent is 0, but
    # has a derivative.
    is_certain = p == 1
    log_absence = jnp.log1p(-jnp.where(is_certain, 0, p))
    own = jnp.stack([log_absence, is_certain, jnp.where(is_certain, 1 - p, 0)], axis=1)
    absent, certain, slack = segment_sum(own, owner, len(p), problem.layout).T
    if_certain = 1 - jnp.exp(absent) * jnp.where(certain == 1, slack, 0)
    # The derivative of expm1 is taken from its value, and so has no digits left far below 0.
    if_not = jnp.where(absent < -1, 1 - jnp.exp(absent), 0 - jnp.expm1(absent))
    merged = jnp.where(certain > 0, if_certain, if_not)
    others_absent = jnp.where(
        take(certain, owner) > own[:, 1], 0, jnp.exp(take(absent, owner) - own[:, 0])
    )
    return Simple(jnp.where(link, merged, 0), owner, jnp.where(link, others_absent, 0))


@optimised()
def to_edges(simple: Simple, gradient: Array) -> Array:
    """A gradient in the simple graph's probabilities as one in those of the edges."""
    return simple.effect * (gradient if simple.owner is None else take(gradient, simple.owner))


def pairs_by_community(problem: Problem, labels: Array) -> Array:
    return among(problem, sizes(problem, labels))


def sizes(problem: Problem, labels: Array) -> Array:
    """The sums of `Problem.members` in each community: (k, roles + 1)."""
    assert problem.members is not None
    counts = problem.members.astype(jnp.int32)
    k = problem.num_communities
    return segment_sum(counts, labels, k, problem.layout).astype(problem.p.dtype)


def among(problem: Problem, sizes: Any) -> Any:
    """The pairs that an edge could join: ordered if it has a direction, across a graph's sides."""
    return (sizes[:, 0] * sizes[:, -2] - sizes[:, -1]) / (2 if problem.null.roles == 1 else 1)


def between(problem: Problem, one: Array, other: Array) -> Array:
    """Such pairs between two sets of nodes, from their `sizes`."""
    both_ways = one[:, 0] * other[:, -2] + one[:, -2] * other[:, 0]
    return both_ways / (2 if problem.null.roles == 1 else 1)


def count_pairs(problem: Problem, labels: Array) -> Array:
    """N, or 0 for a score that does not use it."""
    if not problem.score.by_pairs:
        return jnp.zeros((), problem.p.dtype)
    return pairs_by_community(problem, labels).sum()
