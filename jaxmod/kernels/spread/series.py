"""A few numbers per edge whose sums give the sums of r, v = r (1 − r), v·r and v² at every node s.

When many edges are expected, s is small. With r₀ and v₀ taken at a central node s₀, and
t = 1 − e^(s₀ − s),

    r = r₀ − v₀ t / u,    v = v₀ (1 − t) / u²,    v·r = v₀ r₀ (1 − t)² / u³,    u = 1 − r₀ t,

so all are short power series in the columns r₀, v₀, v₀ r₀, v₀ r₀², ... Otherwise the columns are
just the values at each node.
"""

import functools
import math
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmod.kernels.rules import Rule, tilt, tilted_variance

T = TypeVar("T")

R, V, VV, VR = range(4)
"""The sums of r, v, v² and v·r."""


class Basis:
    """The columns for the nodes `s` of a graph with `mean` expected edges."""

    def __init__(self, rule: Rule, s: Array, mean: Array, sums: int = VR) -> None:
        """Without a series, only the first so many `sums` can be had."""
        self._count, self._s, self._sums = rule.series_columns, s, sums
        if self._count:
            # At the mean of s in the variance's integral, the first term that is left out cancels.
            self._centre, self._table = 4 / mean, _polynomials(self._count).astype(s.dtype)
            powers = (-jnp.expm1(self._centre - s)) ** np.arange(self._count + 1)[:, None]
            self._adds = (self._table[..., None] * powers).sum(2)

    def columns(self, p: Array) -> Array:
        """For p (m,): (m, C). It is one expression, which XLA runs faster than a concatenation."""
        if not self._count:
            part, node = np.repeat(range(self._sums), len(self._s)), jnp.tile(self._s, self._sums)
            r, v = tilt(p[:, None], node), tilted_variance(p[:, None], node)
            return jnp.where(part == R, r, v * jnp.where(part == V, 1, jnp.where(part == VV, v, r)))
        r, v = (each(p, self._centre)[:, None] for each in (tilt, tilted_variance))
        index = np.arange(self._count)
        powers = (jnp.where(index > j, r, 1) for j in range(1, self._count - 1))
        return math.prod(powers, start=jnp.where(index == 0, r, v))

    def evaluate(self, row: int, sums: Array) -> Array:
        """One of R, V, VV and VR at each node, from sums of columns (..., C): (..., L)."""
        if not self._count:
            return sums[..., row * len(self._s) : (row + 1) * len(self._s)]
        # Written out, this is fused into what reads it; a matrix product would be stored whole.
        used = np.flatnonzero(self._table[row].any(1)).tolist()
        return functools.reduce(jnp.add, (sums[..., c, None] * self._adds[row, c] for c in used))


def at_fewer_nodes(rule: Rule, weight: Array, smooth: T) -> tuple[Array, T]:
    """Weights (L,) like s³ e^(−μs), and a tree of smooth functions (..., L), at half the nodes.

    The rule's own nodes must suit every power of s. Gauss's nodes for this one need be only half
    as many. Interpolation carries the functions there, and its transpose the weights.
    """
    if not rule.series_columns:
        return weight, smooth
    order = np.arange(rule.size // 2)
    # The eigenvalues of the Jacobi matrix of the Laguerre polynomials for x³ e^(−x).
    new = np.linalg.eigvalsh(
        np.diag(2.0 * order + 4) + np.diag(np.sqrt(order * (order + 3))[1:], -1)
    )
    old = np.polynomial.laguerre.laggauss(rule.size)[0]

    def carry(values: Array, source: np.ndarray, target: np.ndarray, transpose: bool) -> Array:
        matrix = np.vander(target, len(source)) @ np.linalg.inv(np.vander(source))
        matrix = (matrix if transpose else matrix.T).astype(values.dtype)
        return (values[..., None] * matrix).sum(-2)

    return carry(weight, new, old, True), jax.tree.map(
        lambda each: carry(each, old, new, False), smooth
    )


def _polynomials(count: int) -> np.ndarray:
    """What each of `count` columns adds to each of the four sums, by power of t."""
    table = np.zeros((4, count, count + 1))

    def add(row: int, factor: list[int], power: int, first: int, terms: int) -> None:
        """factor(t) / u^power to so many `terms`, from the column `first` on."""
        for j in range(terms):
            table[row, first + j, j : j + len(factor)] += math.comb(j + power - 1, j) * np.array(
                factor
            )

    add(R, [1], 1, 0, 1)
    add(R, [0, -1], 1, 1, count - 1)
    add(V, [1, -1], 2, 1, count - 1)
    add(VR, [1, -2, 1], 3, 2, count - 2)
    add(VV, [1, -2, 1], 4, 2, count - 3)  # v² = v₀ (r₀ − r₀²) (1 − t)² / u⁴
    add(VV, [-1, 2, -1], 4, 3, count - 3)
    return table
