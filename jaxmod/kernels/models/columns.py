"""A few numbers per edge, its *columns*, that give its cumulants at every quadrature node s.

Cumulants of independent edges add up, so the sum of their columns describes a whole cell of edges.

When many edges are expected, s is small, and the columns are the cumulants at one central node s₀.
Each is minus the derivative in s of the one before, so κ_j(s) = Σ_i κ_(j+i)(s₀) (s₀ − s)^i / i!.
Otherwise the columns are just the values at each node.
"""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmod.kernels.problem import Problem
from jaxmod.kernels.segments import contract, count_of

MEAN, VARIANCE, EXCESS, THIRD = range(4)
"""What sums of columns give: κ₁, κ₂, the excess of `edge_law.Spread`, and κ₃."""
# A difference of larger numbers is noise within this many ulps of them. Its square root would show
# as a deviation of 1e-8 where a score is in fact constant.
_NOISE_ULPS = 16
# A running sum of equal terms may lose half an ulp with each. Longer sums are made in parts.
_LONGEST_SUM = 2**17
_PART = 2**16
# Up to so many entries, a matrix product is as fast as its terms written out, and compiles sooner.
_SMALL_PRODUCT = 2**16


def denoised(total: Array, noise: Array) -> Array:
    """0 where it is within the noise. Such a sum may still have a derivative, which is kept."""
    return total - lax.stop_gradient(jnp.where(jnp.abs(total) <= noise, total, 0))


def precision_of_sums(p: Array) -> Array:
    """The relative noise in a sum over these edges. Sums of float32 are made in integers."""
    terms = count_of(p > 0) if len(p) <= _LONGEST_SUM else _PART
    ulps = _NOISE_ULPS + (p.dtype == jnp.float64) * terms / 2
    return jnp.asarray(ulps * jnp.finfo(p.dtype).eps, p.dtype)


@functools.partial(jax.jit, static_argnums=(2, 3, 4))  # So that it is traced once.
def _series(centre: Array, s: Array, terms: int, which: int, fourth: tuple[int, int]) -> Array:
    """Each column's factor at each node: (C, L)."""

    def of_cumulant(order: int) -> Array:
        powers = np.arange(terms - order + 1)
        factors = [1 / math.factorial(power) for power in powers]
        power, factor = (
            np.pad(each, (order - 1, 0)).astype(s.dtype)[:, None] for each in (powers, factors)
        )
        return jnp.power(centre - s, power) * factor

    if which == EXCESS:
        return (of_cumulant(4) - fourth[0] * of_cumulant(2)) / fourth[1]
    return of_cumulant({MEAN: 1, VARIANCE: 2, THIRD: 3}[which])


class Basis:
    """The columns for the nodes `s` of a graph with 1/`unit` expected edges."""

    def __init__(self, problem: Problem, s: Array, unit: Array, sums: int = THIRD) -> None:
        """Without a series, only the first so many `sums` can be had."""
        self.s = s
        self._sums = sums
        self._law = problem.law
        self._contracted = problem.contracted
        self._terms = problem.rule.series_columns
        # At the mean of s in the variance's integral, the first term that is left out cancels.
        self._centre = 4 * unit if self._terms else None

    @property
    def width(self) -> int:
        return self._terms or self._sums * len(self.s)

    def columns(self, p: Array) -> Array:
        """The columns for some of the problem's p: (m, width)."""
        if self._contracted:
            return p[:, : self.width]
        if self._centre is not None:
            return self._law.cumulants(p, self._centre, self._terms)
        # One expression, which XLA runs faster than a concatenation.
        part = np.repeat(range(self._sums), len(self.s))
        s = jnp.tile(self.s, self._sums)
        variance, skew, excess = self._law.spread(p[:, None], s)
        higher = jnp.where(part == EXCESS, excess, variance * jnp.where(part == THIRD, skew, 1))
        return jnp.where(part == MEAN, self._law.mean(p[:, None], s), higher)

    def evaluate(self, which: int, sums: Array) -> Array:
        """MEAN, VARIANCE, EXCESS or THIRD at each node, from sums of columns (..., C): (..., L)."""
        if self._centre is None:
            return sums[..., which * len(self.s) : (which + 1) * len(self.s)]
        series = _series(self._centre, self.s, self._terms, which, self._law.FOURTH)
        if sums.size <= _SMALL_PRODUCT:
            return contract("...c,cl->...l", sums, series)
        # Written out, this is fused into what reads it; a matrix product would be stored whole.
        parts = (sums[..., i, None] * series[i] for i in range(which != MEAN, self._terms))
        return functools.reduce(jnp.add, parts)

    def spread_of_cells(self, sums: Array) -> tuple[Array, Array, Array]:
        """A cell's variance, its edges' mean skew, and Σ v (skew − that mean)²: each (..., L)."""
        v, third, excess = (self.evaluate(which, sums) for which in (VARIANCE, THIRD, EXCESS))
        skew = third / jnp.where(v > 0, v, 1)
        scatter = self.fourth(v, excess) - excess - third * skew
        size = v if self._law.WHOLE else self.fourth(v, excess)
        return v, skew, denoised(scatter, _NOISE_ULPS * jnp.finfo(v.dtype).eps * size)

    def fourth(self, variance: Array, excess: Array) -> Array:
        """κ₄"""
        return self._law.FOURTH[0] * variance + self._law.FOURTH[1] * excess

    def means_derivative(self, columns: Array) -> Array:
        """How columns change as their cell is tilted by e^(θX), as far as MEAN reads them."""
        shift = 1 if self._terms else len(self.s)
        return jnp.pad(columns[:, shift:], [(0, 0), (0, shift)])
