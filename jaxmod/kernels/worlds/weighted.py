"""Worlds of counts or weights that a device makes for itself: by chance, or from given draws."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxmod.kernels.models.edge_law import WeightedLaw
from jaxmod.kernels.programs import optimised
from jaxmod.kernels.segments import contract, take


@optimised("law", "count")
def drawn(key: Array, group: Array, p: Array, law: WeightedLaw, count: int) -> Array:
    """The worlds of one group: (m, count)."""
    return law.draw_on_device(jax.random.fold_in(key, group), p, count)


@optimised()
def linear_parts(worlds: Array, slopes: Array) -> Array:
    """What the edges add to J scores in each world, from their slopes (m, J): (worlds, J)."""
    return contract("ew,ej->wj", worlds, slopes)


@optimised("count", "dtype")
def gathered(draws: Array, columns: Array, count: int, dtype: jnp.dtype) -> Array:
    """The edges' weights in some draws as they were given, padded to so many: (m, count).

    `columns` are as in `Draws`, and −1 for an edge of padding.
    """
    weights = take(draws.reshape(len(draws), -1).T, columns).astype(dtype)
    return jnp.pad(jnp.where(columns[:, None] < 0, 0, weights), [(0, 0), (0, count - len(draws))])
