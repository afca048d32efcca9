"""Sums over every subset of the edges. Subset number w holds edge e if bit e of w is set."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmod.kernels.layout import Layout, map_blocks
from jaxmod.kernels.models.null_models import modularity
from jaxmod.kernels.problem import Problem
from jaxmod.kernels.segments import contract, end_labels, segment_sum

# Worlds are taken 2^12 at a time: all states of the first edges, for one state of the others.
_INNER_EDGES = 12


def subset_probabilities(p: Array) -> Array:
    """The probability that exactly the edges of each subset exist: (..., m) -> (..., 2^m)."""
    m = p.shape[-1]
    if m <= _INNER_EDGES // 2:
        return jnp.where(_members(m, bool), p[..., None, :], 1 - p[..., None, :]).prod(-1)
    low, high = subset_probabilities(p[..., : m // 2]), subset_probabilities(p[..., m // 2 :])
    return (high[..., :, None] * low[..., None, :]).reshape(*p.shape[:-1], 2**m)


def subset_pmf(p: Array, layout: Layout) -> Array:
    """P(count = j) as the total probability of the subsets of size j: (..., m) -> (..., m + 1).

    A subset is a subset of each half of the edges, so 2·2^(m/2) terms stand for all 2^m.
    """
    *batch, m = p.shape

    def by_size(half: Array) -> Array:
        sizes = lax.population_count(jnp.arange(2 ** half.shape[1], dtype=jnp.int32))
        return segment_sum(subset_probabilities(half).T, sizes, half.shape[1] + 1, layout)

    rows = p.reshape(-1, m)
    low, high = by_size(rows[:, : m // 2]), by_size(rows[:, m // 2 :])
    sizes = jnp.arange(len(low))[:, None] + jnp.arange(len(high))
    pairs = (low[:, None] * high).reshape(sizes.size, -1)
    return segment_sum(pairs, sizes.ravel(), m + 1, layout).T.reshape(*batch, m + 1)


@jax.jit
def brute_force(problem: Problem, labels: Array) -> Array:
    """E[Q_c] (k,) from the definition: every world's term times that world's probability."""
    p = problem.p
    m = problem.p.shape[0]
    k = problem.num_communities
    first, second = end_labels(problem.edges, labels)
    communities = jnp.arange(k)
    if k > 2 * m:  # Only communities that an edge touches need a column.
        communities = jnp.unique(jnp.concatenate([first, second]), size=2 * m, fill_value=k)
    at_first, at_second = ((end == communities[:, None]).astype(p.dtype) for end in (first, second))
    # What an edge adds to each community's I and T: (1 + roles, communities, m).
    adds = jnp.stack([at_first * at_second, *problem.null.by_role(at_first, at_second)])

    split = min(m, _INNER_EDGES)
    inner = _members(split, p.dtype)
    inner_counts = contract("jce,we->jcw", adds[..., :split], inner)
    inner_size = inner.sum(1)
    inner_chance = subset_probabilities(p[:split])

    def given_outer(world: Array) -> Array:
        present = (world >> jnp.arange(m - split)) & 1 == 1
        inside, *totals = inner_counts + jnp.where(present, adds[..., split:], 0).sum(2)[..., None]
        size = inner_size + present.sum(dtype=p.dtype)
        terms = modularity(inside, problem.null.form(totals), size, problem.resolution)
        return jnp.where(present, p[split:], 1 - p[split:]).prod() * (terms * inner_chance).sum(1)

    block = problem.layout.block_cells // inner_counts.size
    terms = map_blocks(jax.vmap(given_outer), jnp.arange(2 ** (m - split)), block).sum(0)
    return jnp.zeros(k, p.dtype).at[communities].set(terms, mode="drop")


def _members(m: int, dtype: jax.typing.DTypeLike) -> Array:
    return ((jnp.arange(2**m)[:, None] >> jnp.arange(m)) & 1).astype(dtype)
