"""Possible-world partitioning (Shen, Magnani, Rohner and Skerman, 2025): FPWP and PWP.

For one community of an undirected graph, the edges fall into inside, boundary and outside. The
numbers x, y, z of them that exist are independent, and they fix the community's term

    Q_c = x/M − γ (2x + y)² / (4M²),    M = x + y + z.

The two methods differ only in how they find the distributions of x, y and z.
"""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmod.kernels.layout import map_blocks, pad_rows
from jaxmod.kernels.paper.enumeration import subset_pmf
from jaxmod.kernels.paper.poisson_binomial import count_window, shift_window
from jaxmod.kernels.problem import Problem
from jaxmod.kernels.segments import contract, end_labels

# Blocks without edges are skipped, so small blocks make padding the communities nearly free.
_MIN_BLOCKS = 64


@jax.jit
def fpwp(problem: Problem, labels: Array) -> Array:
    """E[Q_c] (k,), with the distributions from one batch of FFTs per block of communities."""
    mean = lax.stop_gradient(problem.p).sum()
    cells = 8 * problem.p.shape[0]
    return _partition_sum(problem, labels, lambda parts: _fourier_pmfs(parts, mean), cells)


@jax.jit
def pwp(problem: Problem, labels: Array) -> Array:
    """E[Q_c] (k,), with the distributions from their definition as sums over subsets."""

    def subset_pmfs(parts: Array) -> tuple[Array, Array]:
        return subset_pmf(parts, problem.layout), jnp.zeros(parts.shape[:2], jnp.int32)

    return _partition_sum(problem, labels, subset_pmfs, 3 << -(-problem.p.shape[0] // 2))


def part_probabilities(p: Array, first: Array, second: Array, communities: Array) -> Array:
    """p masked to each community's inside, boundary and outside edges: (communities, 3, m)."""
    ends = (first == communities[:, None]).astype(jnp.int8) + (second == communities[:, None])
    return jnp.where(ends[:, None, :] == jnp.array([2, 1, 0], jnp.int8)[:, None], p, 0)


def _fourier_pmfs(parts: Array, mean: Array) -> tuple[Array, Array]:
    """Windows (c, 3, W) and their first counts (c, 3), which have one sum for all communities."""
    pmfs, starts = count_window(parts)
    width = pmfs.shape[-1]
    if width > parts.shape[-1]:
        return pmfs, starts
    centres = jnp.round(lax.stop_gradient(parts[:, :2]).sum(-1)).astype(jnp.int32)
    outside = jnp.round(mean).astype(jnp.int32) - centres.sum(1, keepdims=True, dtype=jnp.int32)
    aligned = jnp.concatenate([centres, outside], axis=1) - width // 2
    return shift_window(pmfs, aligned - starts, width), aligned


def _partition_sum(
    problem: Problem, labels: Array, find_pmfs: Callable[[Array], tuple[Array, Array]], cells: int
) -> Array:
    """All terms, in blocks. `find_pmfs` needs room for `cells` numbers per community."""
    p = problem.p
    k = problem.num_communities
    first, second = end_labels(problem.edges, labels)
    block = max(1, min(problem.layout.block_cells // cells, k, max(4, k // _MIN_BLOCKS)))
    has_edges = jnp.zeros(k, bool).at[first].set(True).at[second].set(True)

    def terms(communities: Array) -> Array:
        return _contract(problem, *find_pmfs(part_probabilities(p, first, second, communities)))

    @functools.partial(jax.checkpoint, prevent_cse=False)
    def terms_if_any(row: tuple[Array, Array]) -> Array:
        communities, occupied = row
        return lax.cond(occupied.any(), terms, lambda _: jnp.zeros(block, p.dtype), communities)

    rows = [pad_rows(x, block).reshape(-1, block) for x in (jnp.arange(k), has_edges)]
    return lax.map(terms_if_any, tuple(rows)).ravel()[:k]


def _contract(problem: Problem, pmfs: Array, starts: Array) -> Array:
    """Σ_xyz P_x P_y P_z Q_c for windows (c, 3, W), summing z out first so no cube is built."""
    communities, _, width = pmfs.shape
    layout = problem.layout
    steps = jnp.arange(width, dtype=pmfs.dtype)
    x0, y0, _ = starts.astype(pmfs.dtype).T
    least = starts[0].sum().astype(pmfs.dtype)

    def inverse_moments(x_plus_y: Array) -> Array:
        """E[1/M] and E[1/M²] given x + y: (2, c). The empty world counts as 0."""
        total = least + x_plus_y + steps
        inverse = jnp.where(total > 0, 1 / jnp.maximum(total, 1), 0)
        return contract("jz,cz->jc", jnp.stack([inverse, inverse**2]), pmfs[:, 2])

    sums = jnp.arange(2 * width - 1, dtype=pmfs.dtype)
    block = layout.block_cells // (2 * width)
    h = map_blocks(jax.vmap(inverse_moments), sums, block).transpose(1, 2, 0)

    def given_x(i: Array) -> Array:
        h1, h2 = lax.dynamic_slice_in_dim(h, i, width, axis=2)
        x, y = (x0 + i)[:, None], y0[:, None] + steps
        form = problem.null.form([2 * x + y])
        return (pmfs[:, 1] * (x * h1 - problem.resolution * form * h2)).sum(1)

    rows = layout.block_cells // (2 * communities * width)
    return contract("xc,cx->c", map_blocks(jax.vmap(given_x), jnp.arange(width), rows), pmfs[:, 0])
