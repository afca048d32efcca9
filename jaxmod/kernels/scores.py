"""The kernels that take any score. Each chooses between those of its two families."""

from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array, lax

from jaxmod.kernels.layout import map_over_devices
from jaxmod.kernels.mean import quadrature
from jaxmod.kernels.nodes import Nodes, modularity_nodes
from jaxmod.kernels.problem import Problem
from jaxmod.kernels.programs import Kernel, optimised
from jaxmod.kernels.spread import pairwise, streamed


@Kernel
def quadrature_nodes(problem: Problem) -> Nodes:
    return (pairwise.quadrature_nodes if problem.score.by_pairs else modularity_nodes)(problem)


def mean(problem: Problem, nodes: Nodes, labels: Sequence[Array]) -> Array:
    """The mean score, through the edges' columns, so that a contracted problem has it too."""
    return (pairwise if problem.score.by_pairs else streamed).mean(problem, nodes, labels)


@optimised()
def moments(problem: Problem) -> Array:
    """`Law.moments` of each edge: (3, m)."""
    return jnp.stack(problem.law.moments(problem.p))


@optimised()
def slopes(problem: Problem, gradient: Array) -> Array:
    return problem.law.slopes(problem.p, gradient)


def value_and_gradient(problem: Problem, labels: Sequence[Array]) -> quadrature.Gradient:
    """The mean and its gradient, for one array of labels, or for the first less the second."""
    return (pairwise if problem.score.by_pairs else quadrature).value_and_gradient(problem, labels)


@Kernel
def each_mean_and_variance(
    problem: Problem,
    nodes: Nodes,
    rows: tuple[Array, Array, Array | None],
    leader: Array | None = None,
    tolerance: float = streamed.EXACT,
) -> Array:
    """The mean and the variance of each row: (B, 2).

    The `rows` are labels (B, n), whether each is in use (B,) and any coefficients (B, 3).
    With a `leader`, whose coefficients are the problem's, it is the leader's score less each row's.
    The means lack the offsets c. A mesh shards the rows.
    """

    def one(row: tuple[Array, Array, Array | None]) -> Array:
        mine, is_used, coefficients = row
        own = problem
        labels = [mine] if leader is None else [leader, mine]
        if coefficients is not None and problem.coefficients is not None:
            both = jnp.vstack([problem.coefficients, coefficients])
            own = problem.replace(coefficients=both[-len(labels) :])

        def compute() -> Array:
            if problem.score.by_pairs:
                return pairwise.mean_and_variance(problem, nodes, labels)
            return streamed.mean_and_variance(own, nodes, labels, tolerance)

        return lax.cond(is_used, compute, lambda: jnp.zeros(2, problem.p.dtype))

    return map_over_devices(lambda share: lax.map(one, share), rows, problem.layout)
