"""Possible-world partitioning (Shen, Magnani, Rohner and Skerman, 2025): FPWP and PWP.

For one community the edges fall into inside, boundary and outside. The numbers x, y, z of them
that exist are independent, and they fix the community's term

    Q_c = x/M − γ (2x + y)² / (4M²),    M = x + y + z.

The two methods differ only in how they find the distributions of x, y and z.
"""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmod.kernels.enumeration import subset_pmf
from jaxmod.kernels.layout import Layout, map_blocks, pad_rows
from jaxmod.kernels.poisson_binomial import count_window, shift_window
from jaxmod.kernels.segments import contract, end_labels

_jit = functools.partial(jax.jit, static_argnames=("k", "layout"))

# Blocks without edges are skipped, so small blocks make padding the communities nearly free.
_MIN_BLOCKS = 64


@_jit
def fpwp(p: Array, edges: Array, labels: Array, resolution: Array, k: int, layout: Layout) -> Array:
    """E[Q_c] (k,), with the distributions from one batch of FFTs per block of communities."""
    block = layout.block_cells // (8 * p.shape[0])
    return _partition_sum(_fourier_pmfs, p, edges, labels, resolution, k, block, layout)


@_jit
def pwp(p: Array, edges: Array, labels: Array, resolution: Array, k: int, layout: Layout) -> Array:
    """E[Q_c] (k,), with the distributions from their definition as sums over subsets."""
    block = layout.block_cells // (3 << -(-p.shape[0] // 2))
    return _partition_sum(_subset_pmfs, p, edges, labels, resolution, k, block, layout)


def part_probabilities(p: Array, first: Array, second: Array, communities: Array) -> Array:
    """p masked to each community's inside, boundary and outside edges: (communities, 3, m)."""
    ends = (first == communities[:, None]).astype(jnp.int8) + (second == communities[:, None])
    return jnp.where(ends[:, None, :] == jnp.array([2, 1, 0], jnp.int8)[:, None], p, 0)


def _subset_pmfs(parts: Array, mean: Array) -> tuple[Array, Array]:
    return subset_pmf(parts), jnp.zeros(parts.shape[:2], jnp.int32)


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
    find_pmfs: Callable[[Array, Array], tuple[Array, Array]],
    p: Array,
    edges: Array,
    labels: Array,
    resolution: Array,
    k: int,
    block: int,
    layout: Layout,
) -> Array:
    first, second = end_labels(edges, labels)
    mean = lax.stop_gradient(p).sum()
    block = max(1, min(block, k, max(4, k // _MIN_BLOCKS)))
    has_edges = jnp.zeros(k, bool).at[first].set(True).at[second].set(True)

    def terms(communities: Array) -> Array:
        pmfs, starts = find_pmfs(part_probabilities(p, first, second, communities), mean)
        return _contract(pmfs, starts, resolution, layout)

    @functools.partial(jax.checkpoint, prevent_cse=False)
    def terms_if_any(row: tuple[Array, Array]) -> Array:
        communities, occupied = row
        return lax.cond(occupied.any(), terms, lambda _: jnp.zeros(block, p.dtype), communities)

    rows = [pad_rows(x, block).reshape(-1, block) for x in (jnp.arange(k), has_edges)]
    return lax.map(terms_if_any, tuple(rows)).ravel()[:k]


def _contract(pmfs: Array, starts: Array, resolution: Array, layout: Layout) -> Array:
    """Σ_xyz P_x P_y P_z Q_c for windows (c, 3, W), summing z out first so no cube is built."""
    communities, _, width = pmfs.shape
    steps = jnp.arange(width, dtype=pmfs.dtype)
    x0, y0, _ = starts.astype(pmfs.dtype).T
    least = starts[0].sum().astype(pmfs.dtype)

    def inverse_moments(x_plus_y: Array) -> Array:
        """E[1/M] and E[1/M²] given x + y: (2, c). The empty world counts as 0."""
        total = least + x_plus_y + steps
        inverse = jnp.where(total > 0, 1 / jnp.maximum(total, 1), 0)
        return contract("jz,cz->jc", jnp.stack([inverse, inverse**2]), pmfs[:, 2])

    sums = jnp.arange(2 * width - 1, dtype=pmfs.dtype)
    h = map_blocks(jax.vmap(inverse_moments), sums, layout.block_cells // (2 * width)).transpose(
        1, 2, 0
    )

    def given_x(i: Array) -> Array:
        h1, h2 = lax.dynamic_slice_in_dim(h, i, width, axis=2)
        x, y = (x0 + i)[:, None], y0[:, None] + steps
        return (pmfs[:, 1] * (x * h1 - resolution / 4 * (2 * x + y) ** 2 * h2)).sum(1)

    rows = layout.block_cells // (2 * communities * width)
    return contract("xc,cx->c", map_blocks(jax.vmap(given_x), jnp.arange(width), rows), pmfs[:, 0])
