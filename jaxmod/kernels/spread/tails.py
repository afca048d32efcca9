"""Proven statements about the law of Q, or of a difference, from its *slopes* g.

Q − E[Q] = Σ g_e (X_e − E[X_e]) + R. With g_e = Cov(Q, X_e) / Var X_e, which for one edge is the
gradient, the rest R is uncorrelated with the linear part. That is a sum of independent terms with
variance σ₁², so the rest's variance ρ² = Var Q − σ₁² is known too. A cell's edges share one slope.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmod.kernels import scores
from jaxmod.kernels.layout import Layout, sum_over_edges
from jaxmod.kernels.models.columns import MEAN
from jaxmod.kernels.models.edge_law import Law
from jaxmod.kernels.nodes import Nodes
from jaxmod.kernels.problem import Problem
from jaxmod.kernels.programs import optimised
from jaxmod.kernels.segments import contract

# The least of ρ²/ε² + ε/(σ₁ √(2π)) over ε, which is what R can add, in units of (ρ/σ₁)^(2/3).
_REMAINDER = 1.03


class LinearPart(NamedTuple):
    variance: float
    """σ₁²"""
    cubes: float
    """Σ E|g_e (X_e − p_e)|³"""
    largest: float
    """No term grows by larger steps than this."""

    def distance_to_normal(self, law: Law, variance: float) -> float:
        """A bound on sup |CDF − Φ(·; E[Q], σ₁)|, if `variance` is at least Var Q."""
        if self.variance**1.5 == 0:
            return math.inf
        rest = max(variance / self.variance - 1, 0)
        return law.BERRY_ESSEEN * self.cubes / self.variance**1.5 + _REMAINDER * rest ** (1 / 3)

    def chance_of_falling(self, distance: float, variance: float) -> float:
        """A bound on P(Q ≤ E[Q] − distance): Bernstein for one share of it, Chebyshev for R."""
        linear = distance * np.linspace(0.05, 0.95, 19)
        spread = 2 * self.variance + 2 * self.largest * linear / 3 + np.finfo(float).tiny
        with np.errstate(over="ignore"):
            bernstein = np.exp(-(linear**2) / spread)
        return (bernstein + max(variance - self.variance, 0) / (distance - linear) ** 2).min()


@optimised()
def gap_and_linear_part(
    own: Array, ahead: Array | None, moments: Array, step: float
) -> tuple[Array, Array]:
    """The slopes of the gap to any clustering that is `ahead`, and their `linear_part`."""
    slopes = own if ahead is None else ahead - own
    return slopes, linear_part(slopes, moments, step)


def linear_part(slopes: Array, moments: Array, step: float = 1) -> Array:
    """The fields of `LinearPart`, from the `Law.moments` (3, m) of the edges or cells, and
    `Law.largest_step`.
    """
    g = jnp.abs(slopes)
    _, variance, third = moments
    largest = step * jnp.where(variance > 0, g, 0).max()
    return jnp.stack([contract("e,e", g**2, variance), contract("e,e", g**3, third), largest])


@optimised()
def slopes_of_cells(
    problem: Problem, nodes: Nodes, moments: Array, labels: Sequence[Array]
) -> Array:
    """The slopes for a contracted problem.

    Cov(Q, X) is the derivative of E[Q] as X is tilted by e^(θX).
    """
    basis = nodes.basis(problem, 4)
    mean, variance, _ = moments

    def tilted_mean(theta: Array) -> Array:
        columns = problem.p + theta[:, None] * basis.means_derivative(problem.p)
        change = basis.evaluate(MEAN, contract("e,ec", theta, problem.p))
        tilted = nodes._replace(g=nodes.g * jnp.exp(change - contract("e,e", theta, mean)))
        return scores.mean(problem.replace(p=columns), tilted, labels)

    return jax.grad(tilted_mean)(jnp.zeros_like(mean)) / jnp.where(variance > 0, variance, 1)


@optimised("layout")
def pairwise_moments(slopes: Sequence[Array], moments: Array, layout: Layout) -> Array:
    """The covariance of J slopes (m,), with each difference's σ₁² and a bound on its cubes."""

    def products(variance: Array, third: Array, *slopes: Array) -> list[Array]:
        g = jnp.stack(slopes)
        pairs = (variance * g, g), (third * g, g), (third * g**2, g**2), (third * g**3, g)
        return [contract("ie,je->ij", *each) for each in pairs]

    def of_differences(products: Array) -> Array:
        return products.diagonal() + products.diagonal()[:, None] - 2 * products

    columns = (*moments[1:], *slopes)
    narrow = layout.for_width(8 * len(slopes))
    covariance, squares, even, odd = sum_over_edges(products, columns, narrow)
    fourths = of_differences(2 * (odd + odd.T) - 3 * even)
    # By Cauchy's inequality, which is tight if the large slopes are all of one size.
    cubes = jnp.sqrt(jnp.abs(of_differences(squares) * fourths))
    return jnp.stack([covariance, of_differences(covariance), cubes])
