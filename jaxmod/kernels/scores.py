"""The kernels that take any objective. Each chooses between modularity's and the pairwise one."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmod.kernels.layout import map_over_devices
from jaxmod.kernels.mean import quadrature
from jaxmod.kernels.mean.quadrature import Gradient
from jaxmod.kernels.problem import Problem
from jaxmod.kernels.spread import moments, pairwise
from jaxmod.kernels.spread.moments import EXACT, Nodes


@jax.jit
def quadrature_nodes(problem: Problem) -> Nodes:
    return (pairwise if problem.objective else moments).quadrature_nodes(problem)


@jax.jit
def value_and_gradient(problem: Problem, labels: Sequence[Array]) -> Gradient:
    """For one array of labels, or for the first less the second."""
    return (pairwise if problem.objective else quadrature).value_and_gradient(problem, labels)


@jax.jit
def each_mean_and_variance(
    problem: Problem,
    nodes: Nodes,
    rows: tuple[Array, Array],
    leader: Array | None = None,
    tolerance: float = EXACT,
) -> Array:
    """For labels (B, n) and whether each row is in use (B,): (B, 2). A mesh shards the rows.

    With a `leader`, it is the leader's score less each row's.
    """

    def one(row: tuple[Array, Array]) -> Array:
        labels = [row[0]] if leader is None else [leader, row[0]]

        def compute() -> Array:
            if problem.objective:
                return pairwise.mean_and_variance(problem, nodes, labels)
            return moments.mean_and_variance(problem, nodes, labels, tolerance)

        return lax.cond(row[1], compute, lambda: jnp.zeros(2, problem.p.dtype))

    return map_over_devices(lambda share: lax.map(one, share), rows, problem.layout)
