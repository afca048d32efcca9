"""Proven statements about the law of Q, or of a difference, from its gradient g.

Q − E[Q] = Σ g_e (X_e − p_e) + R. The linear part is a sum of independent terms with variance σ₁²,
and the rest is uncorrelated with it, so its variance ρ² = Var Q − σ₁² is known too.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmod.kernels import scores
from jaxmod.kernels.problem import Problem

# Shevtsova's constant in the Berry–Esseen inequality for terms that are not alike.
_BERRY_ESSEEN = 0.56
# The least of ρ²/ε² + ε/(σ₁ √(2π)) over ε, which is what R can add, in units of (ρ/σ₁)^(2/3).
_REMAINDER = 1.03


class LinearPart(NamedTuple):
    variance: float
    """σ₁²"""
    cubes: float
    """Σ E|g_e (X_e − p_e)|³"""
    largest: float
    """No term exceeds this."""

    def distance_to_normal(self, variance: float) -> float:
        """A bound on sup |CDF − Φ(·; E[Q], σ₁)|, if `variance` is at least Var Q."""
        if self.variance**1.5 == 0:
            return math.inf
        rest = max(variance / self.variance - 1, 0)
        return _BERRY_ESSEEN * self.cubes / self.variance**1.5 + _REMAINDER * rest ** (1 / 3)

    def chance_of_falling(self, distance: float, variance: float) -> float:
        """A bound on P(Q ≤ E[Q] − distance): Bernstein for one share of it, Chebyshev for R."""
        linear = distance * np.linspace(0.05, 0.95, 19)
        spread = 2 * self.variance + 2 * self.largest * linear / 3 + np.finfo(float).tiny
        with np.errstate(over="ignore"):
            bernstein = np.exp(-(linear**2) / spread)
        return (bernstein + max(variance - self.variance, 0) / (distance - linear) ** 2).min()


@jax.jit
def linear_part(problem: Problem, labels: Sequence[Array]) -> Array:
    """The fields of `LinearPart` for one array of labels, or for the first less the second."""
    g, w = jnp.abs(scores.value_and_gradient(problem, labels).p), problem.p * (1 - problem.p)
    return jnp.stack(
        [(g**2 * w).sum(), (g**3 * w * (1 - 2 * w)).sum(), jnp.where(w > 0, g, 0).max()]
    )
