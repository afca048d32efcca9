"""A few numbers per edge whose sums give the sums of r, v = r (1 − r), v·r and v² at every node s.

When many edges are expected, s is small. With r₀ and v₀ taken at a central node s₀, and
t = 1 − e^(s₀ − s),

    r = r₀ − v₀ t / u,    v = v₀ (1 − t) / u²,    v·r = v₀ r₀ (1 − t)² / u³,    u = 1 − r₀ t,

so all are short power series in the columns r₀, v₀, v₀ r₀, v₀ r₀², ... Otherwise the columns are
just the values at each node.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmod.kernels.rules import Rule, tilt, tilted_variance
from jaxmod.kernels.segments import contract


class Tilted(NamedTuple):
    """Sums over some edges, each (..., L)."""

    r: Array
    v: Array
    vv: Array
    vr: Array | None = None
    """Only from a series."""


def columns(rule: Rule, s: Array, p: Array) -> Array:
    """For p (m,): (m, C)."""
    # Each is one fused expression, which XLA runs faster than a concatenation.
    if not rule.series_columns:
        part, node = np.arange(3 * len(s)) // len(s), jnp.tile(s, 3)
        r, v = tilt(p[:, None], node), tilted_variance(p[:, None], node)
        return jnp.where(part == 0, r, v * jnp.where(part == 1, 1, v))
    r, v = (each(p, _centre(s))[:, None] for each in (tilt, tilted_variance))
    index = np.arange(rule.series_columns)
    powers = (jnp.where(index > j, r, 1) for j in range(1, rule.series_columns - 1))
    return math.prod(powers, start=jnp.where(index == 0, r, v))


def evaluate(rule: Rule, s: Array, sums: Array) -> Tilted:
    """What sums of columns (..., C) stand for."""
    if not rule.series_columns:
        return Tilted(*jnp.split(sums, 3, axis=-1))
    return Tilted(
        *(
            contract("...c,cl->...l", sums, each)
            for each in coefficients(rule, s)
            if each is not None
        )
    )


def coefficients(rule: Rule, s: Array) -> Tilted:
    """What each column adds at each node: (C, L)."""
    t, terms = -jnp.expm1(_centre(s) - s), rule.series_columns - 1

    def expansion(power: int, first: int, count: int) -> Array:
        """1 / (1 − r₀ t)^power to `count` terms, from the column `first` on."""
        rows = jnp.stack([math.comb(j + power - 1, j) * t**j for j in range(count)])
        return jnp.pad(rows, ((first, terms + 1 - first - count), (0, 0)))

    return Tilted(
        r=expansion(1, 0, 1) - t * expansion(1, 1, terms),
        v=(1 - t) * expansion(2, 1, terms),
        vr=(1 - t) ** 2 * expansion(3, 2, terms - 1),
        vv=(1 - t) ** 2 * (expansion(4, 2, terms - 2) - expansion(4, 3, terms - 2)),
    )


def _centre(s: Array) -> Array:
    """4/μ, the mean of s in the variance's integral, where the first term left out cancels."""
    # The L nodes of Gauss–Laguerre add up to L², in units of 1/μ.
    return 4 * s.sum() / len(s) ** 2
