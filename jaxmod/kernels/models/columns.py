"""A few numbers per edge, its *columns*, that give its cumulants at every quadrature node s.

Cumulants of independent edges add up, so the sum of their columns describes a whole cell of edges.

When many edges are expected, s is small, and the columns are the cumulants at one central node s₀.
Each is minus the derivative in s of the one before, so κ_j(s) = Σ_i κ_(j+i)(s₀) (s₀ − s)^i / i!.
Otherwise the columns are just the values at each node.
"""

import functools
import math

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmod.kernels.problem import Problem

MEAN, VARIANCE, EXCESS, THIRD = range(4)
"""What sums of columns give: κ₁, κ₂, the excess of `law.Spread`, and κ₃."""
# A difference of larger sums is noise within this many ulps of them. Its square root would show as
# a deviation of 1e-8 where a score is in fact constant.
NOISE_ULPS = 16


class Basis:
    """The columns for the nodes `s` of a graph with `mean` expected edges."""

    def __init__(self, problem: Problem, s: Array, mean: Array, sums: int = THIRD) -> None:
        """Without a series, only the first so many `sums` can be had."""
        self.s, self._sums = s, sums
        self._law, self._contracted = problem.law, problem.contracted
        self._terms = problem.rule.series_columns
        # At the mean of s in the variance's integral, the first term that is left out cancels.
        self._centre = 4 / mean if self._terms else None

    @property
    def width(self) -> int:
        return self._terms or self._sums * len(self.s)

    def columns(self, p: Array) -> Array:
        """For some of the problem's p: (m, width)."""
        if self._contracted:
            return p[:, : self.width]
        if self._centre is not None:
            return self._law.cumulants(p, self._centre, self._terms)
        # One expression, which XLA runs faster than a concatenation.
        part, s = np.repeat(range(self._sums), len(self.s)), jnp.tile(self.s, self._sums)
        variance, skew, excess = self._law.spread(p[:, None], s)
        higher = jnp.where(part == EXCESS, excess, variance * jnp.where(part == THIRD, skew, 1))
        return jnp.where(part == MEAN, self._law.mean(p[:, None], s), higher)

    def evaluate(self, which: int, sums: Array) -> Array:
        """MEAN, VARIANCE, EXCESS or THIRD at each node, from sums of columns (..., C): (..., L)."""
        if self._centre is None:
            return sums[..., which * len(self.s) : (which + 1) * len(self.s)]
        step = self._centre - self.s

        def cumulant(order: int) -> Array:
            # Written out, this is fused into what reads it; a matrix product would be stored whole.
            terms = range(self._terms - order + 1)
            parts = (sums[..., order - 1 + i, None] * (step**i / math.factorial(i)) for i in terms)
            return functools.reduce(jnp.add, parts)

        if which == EXCESS:
            return (cumulant(4) - self._law.FOURTH[0] * cumulant(2)) / self._law.FOURTH[1]
        return cumulant({MEAN: 1, VARIANCE: 2, THIRD: 3}[which])

    def spread_of_cells(self, sums: Array) -> tuple[Array, Array, Array]:
        """A cell's variance, its edges' mean skew, and Σ v (skew − that mean)²: each (..., L)."""
        v, third, excess = (self.evaluate(which, sums) for which in (VARIANCE, THIRD, EXCESS))
        skew = third / jnp.where(v > 0, v, 1)
        scatter = self.fourth(v, excess) - excess - third * skew
        noise = NOISE_ULPS * jnp.finfo(v.dtype).eps * v
        return v, skew, jnp.where(jnp.abs(scatter) > noise, scatter, 0)

    def fourth(self, variance: Array, excess: Array) -> Array:
        """κ₄"""
        return self._law.FOURTH[0] * variance + self._law.FOURTH[1] * excess

    def means_derivative(self, columns: Array) -> Array:
        """How columns change as their cell is tilted by e^(θX), as far as MEAN reads them."""
        shift = 1 if self._terms else len(self.s)
        return jnp.pad(columns[:, shift:], [(0, 0), (0, shift)])
