"""A graph's quadrature nodes with their weights, which all its clusterings share."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmod.kernels.layout import sum_over_edges
from jaxmod.kernels.models.columns import THIRD, Basis, precision_of_sums
from jaxmod.kernels.problem import Problem


class Nodes(NamedTuple):
    s: Array
    g: Array
    """w·G(s)"""
    empty: Array
    """P(no edges)"""
    unit: Array
    """1/μ. A product with it is fused into what reads it, where a quotient would be a kernel."""
    precision: Array
    """Of sums over the edges."""

    @staticmethod
    def of(p: Array, s: Array, g: Array) -> "Nodes":
        """Leaving out the empty world."""
        unit = 1 / lax.stop_gradient(p).sum()
        return Nodes(s, g, jnp.zeros((), p.dtype), unit, precision_of_sums(p))

    @property
    def weight(self) -> Array:
        """In the integral for modularity's variance."""
        return self.g * self.s**3 / 6

    def basis(self, problem: Problem, sums: int = THIRD) -> Basis:
        return Basis(problem, self.s, self.unit, sums)

    def smooth(self, problem: Problem) -> tuple[Basis, Array]:
        """A basis and its `weight`, at half the nodes, for functions that hardly change with s.

        The rule's own nodes must suit every power of s. Gauss's nodes for s³ e^(−μs) alone need be
        only half as many. The transpose of interpolation from them carries the weights there.
        """
        if not problem.rule.series_columns:
            return self.basis(problem), self.weight
        order = np.arange(problem.rule.smooth_size)
        # The eigenvalues of the Jacobi matrix of the Laguerre polynomials for x³ e^(−x).
        new = np.linalg.eigvalsh(
            np.diag(2.0 * order + 4) + np.diag(np.sqrt(order * (order + 3))[1:], -1)
        )
        old = np.polynomial.laguerre.laggauss(problem.rule.size)[0]
        carry = (np.vander(old, len(new)) @ np.linalg.inv(np.vander(new))).astype(self.s.dtype)
        basis = Basis(problem, new.astype(self.s.dtype) * self.unit, self.unit)
        return basis, (self.weight[:, None] * carry).sum(0)


def modularity_nodes(problem: Problem) -> Nodes:
    nodes = weighted_nodes(problem)
    if problem.rule.min_mean:  # The empty world then has a probability below e^(−100).
        return nodes
    return nodes._replace(empty=problem.law.chance_of_no_edges(problem.p))


def weighted_nodes(problem: Problem) -> Nodes:
    """Leaving out the empty world."""
    p, rule = problem.p, problem.rule
    s, w = rule.nodes(p)
    log_mass = sum_over_edges(lambda p: rule.log_mass(problem.law, p, s), (p,), problem.layout)
    return Nodes.of(p, s, w * jnp.exp(log_mass))
