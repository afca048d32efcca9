"""The kernels that take any objective. Each chooses between modularity's and the pairwise one."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmod.kernels.compiling import Kernel
from jaxmod.kernels.layout import map_over_devices
from jaxmod.kernels.mean import quadrature
from jaxmod.kernels.mean.quadrature import Gradient
from jaxmod.kernels.nodes import Nodes, modularity_nodes
from jaxmod.kernels.problem import Problem
from jaxmod.kernels.spread import pairwise, streamed
from jaxmod.kernels.spread.streamed import EXACT


@Kernel
def quadrature_nodes(problem: Problem) -> Nodes:
    return (pairwise.quadrature_nodes if problem.objective else modularity_nodes)(problem)


def mean(problem: Problem, nodes: Nodes, labels: Sequence[Array]) -> Array:
    """Through the edges' columns, so that a contracted problem has it too."""
    return (pairwise if problem.objective else streamed).mean(problem, nodes, labels)


@jax.jit
def moments(problem: Problem) -> Array:
    """`Law.moments` of each edge: (3, m)."""
    return jnp.stack(problem.law.moments(problem.p))


@jax.jit
def slopes(problem: Problem, gradient: Array) -> Array:
    return problem.law.slopes(problem.p, gradient)


def value_and_gradient(problem: Problem, labels: Sequence[Array]) -> Gradient:
    """For one array of labels, or for the first less the second."""
    return (pairwise if problem.objective else quadrature).value_and_gradient(problem, labels)


@Kernel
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
            return streamed.mean_and_variance(problem, nodes, labels, tolerance)

        return lax.cond(row[1], compute, lambda: jnp.zeros(2, problem.p.dtype))

    return map_over_devices(lambda share: lax.map(one, share), rows, problem.layout)
