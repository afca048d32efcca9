"""A graph's quadrature nodes with their weights, which all its clusterings share."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmod.kernels.models.columns import THIRD, Basis, precision_of_sums
from jaxmod.kernels.problem import Problem
from jaxmod.kernels.rules import Rule

# The variance's weights are near 1/μ⁴, which float32 cannot hold once μ is 1e9.
_LIFT = 2.0**40


class Nodes(NamedTuple):
    s: Array
    g: Array
    """w·G(s)"""
    empty: Array
    """P(no edges)"""
    unit: Array
    """1/μ. A product with it is fused into what reads it, where a quotient would be a kernel."""
    precision: Array
    """The precision of sums over the edges."""
    weight: Any = None
    """Each node's weight in the integral for modularity's variance.

    No score by pairs has this or what follows.
    """
    smooth_s: Any = None
    smooth_weight: Any = None
    lift: Any = None
    """If given, both weights of that integral are so many times too large."""

    @staticmethod
    def of(p: Array, s: Array, g: Array) -> "Nodes":
        """The nodes, from the edges' means, and leaving out the empty world."""
        unit = 1 / lax.stop_gradient(p).sum()
        return Nodes(s, g, jnp.zeros((), p.dtype), unit, precision_of_sums(p))

    def basis(self, problem: Problem, sums: int = THIRD) -> Basis:
        return Basis(problem, self.s, self.unit, sums)

    def smooth(self, problem: Problem) -> tuple[Basis, Array]:
        """A basis and its `weight`, for functions that hardly change with s."""
        return Basis(problem, self.smooth_s, self.unit), self.smooth_weight


def modularity_nodes(problem: Problem) -> Nodes:
    nodes = weighted_nodes(problem)
    if problem.rule.is_laguerre:
        return nodes
    return nodes._replace(empty=problem.law.chance_of_no_edges(problem.p))


def weighted_nodes(problem: Problem) -> Nodes:
    """Leaving out the empty world."""
    p = problem.p
    rule = problem.rule
    s, w = rule.nodes(problem.law, p)
    log_mass = problem.over_edges(lambda p: rule.log_mass(problem.law, p, s), p)
    nodes = Nodes.of(problem.means, s, problem.weighted(s, w, log_mass))
    weight = nodes.g * s**3 / 6
    if problem.law.WHOLE and p.dtype == jnp.float32:
        weight = nodes.g * (s**3 * _LIFT) / 6
        nodes = nodes._replace(lift=jnp.float32(_LIFT))
    if not rule.series_columns:
        return nodes._replace(weight=weight, smooth_s=s, smooth_weight=weight)
    half, carry = (each.astype(p.dtype) for each in _half_the_nodes(rule))
    return nodes._replace(
        weight=weight, smooth_s=half * nodes.unit, smooth_weight=(weight[:, None] * carry).sum(0)
    )


def _half_the_nodes(rule: Rule) -> tuple[np.ndarray, np.ndarray]:
    """Gauss's nodes for x³ e^(−x), and the matrix that carries the rule's weights to them.

    The rule's own nodes must suit every power of s, so these need be only half as many. The matrix
    is the transpose of interpolation from them.
    """
    order = np.arange(rule.smooth_size)
    # The eigenvalues of the Jacobi matrix of those Laguerre polynomials.
    jacobi = np.diag(2.0 * order + 4) + np.diag(np.sqrt(order * (order + 3))[1:], -1)
    new, old = np.linalg.eigvalsh(jacobi), np.polynomial.laguerre.laggauss(rule.size)[0]
    return new, np.vander(old, len(new)) @ np.linalg.inv(np.vander(new))
