"""The one description of a graph that every kernel takes, and how such a kernel is compiled."""

import dataclasses
import functools
import os
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from jaxmod.kernels.choices import Signed
from jaxmod.kernels.layout import Layout
from jaxmod.kernels.models import bernoulli, gamma, poisson
from jaxmod.kernels.models.edge_law import Law
from jaxmod.kernels.models.null_models import NullModel
from jaxmod.kernels.models.objectives import MODULARITY, Coefficients, Score, Totals
from jaxmod.kernels.rules import Rule
from jaxmod.kernels.segments import segment_sum

LAWS: dict[str, Law] = {"bernoulli": bernoulli, "poisson": poisson, "gamma": gamma}
_STATIC = {"static": True}
T = TypeVar("T")

# Up to so many edges, a call takes a few milliseconds and compiling it a hundred times as long.
_SMALL_GRAPH = 2**14
# These shorten the time per loop, and slow a kernel by up to a third.
_OPTIONS: dict[str, Any] = {
    "xla_backend_optimization_level": 1,
    "xla_cpu_parallel_codegen_split_count": os.cpu_count() or 1,
}
if jax.__version_info__ < (0, 11):  # Later versions have no such option.
    _OPTIONS["xla_cpu_use_fusion_emitters"] = False


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Problem:
    """A graph and how to score it. Edges with p = 0 and empty communities change no result."""

    p: Array
    """(m,), or (m, 2) for uncertain weights. If `contracted`, each cell's columns (m, C)."""
    edges: Array
    """(m, 2)"""
    resolution: Array
    rule: Rule
    """A quadrature rule that suits p."""
    num_nodes: int = dataclasses.field(metadata=_STATIC)
    num_communities: int = dataclasses.field(metadata=_STATIC)
    """Every label is below this."""
    null: NullModel = dataclasses.field(metadata=_STATIC)
    layout: Layout = dataclasses.field(metadata=_STATIC)
    score: Score = dataclasses.field(default=MODULARITY, metadata=_STATIC)
    coefficients: Array | None = None
    """(clusterings, 3), for the labels that come with the problem, if the score has its own."""
    members: Array | None = None
    """For a score by pairs, whether each node can be an edge's end in each role, and in all of
    them: (n, roles + 1). If `contracted`, how many nodes of each group can."""
    law: Law = dataclasses.field(default=bernoulli, metadata=_STATIC)
    signed: Signed | None = dataclasses.field(default=None, metadata=_STATIC)
    contracted: bool = dataclasses.field(default=False, metadata=_STATIC)
    """Whether the nodes are groups and the edges cells of another graph; see `contraction`."""

    @property
    def is_binary(self) -> bool:
        """Whether each edge is simply there or not."""
        return self.law is bernoulli

    @property
    def means(self) -> Array:
        """Of the edges' weights: (m,)."""
        return self.law.moments(self.p)[0]

    def coefficients_of(self, which: Any = slice(None)) -> Coefficients:
        """Of the clusterings at that index. Modularity's are plain numbers, which cost nothing."""
        if self.coefficients is None:
            return Coefficients()
        return Coefficients(*(self.coefficients[:, i][which] for i in range(3)))

    def in_world(self, world: Totals, which: Any) -> Array:
        return self.score.in_world(world, self.resolution, self.coefficients_of(which))

    def weighted(self, s: Array, w: Array, log_mass: Array) -> Array:
        """w·G(s) at the rule's nodes."""
        return self.rule.with_tail(self.law, self.p, s, w * jnp.exp(log_mass))

    def replace(self, **changes: Any) -> "Problem":
        return dataclasses.replace(self, **changes)

    def sum_by_end(self, values: Array, first: Array, second: Array, count: int) -> Array:
        """Add each edge's `values` (m, ...) to the group at both its ends: (roles, count, ...)."""
        roles = self.null.roles
        if not self.layout.batch_scatters:  # On a CPU, two tables are filled by two cores.
            tables = (segment_sum(values, end, count, self.layout) for end in (first, second))
            return jnp.stack(self.null.by_role(*tables))
        table = segment_sum(
            values, (first, second + (roles - 1) * count), roles * count, self.layout
        )
        return table.reshape(roles, count, *values.shape[1:])


class Kernel(Generic[T]):
    """`jax.jit`, for a function of a `Problem` that users of small graphs wait for.

    On a CPU, XLA takes about 10 ms to compile each loop, so such a function should have few.
    """

    def __init__(self, function: Callable[..., T]) -> None:
        functools.update_wrapper(self, function)
        self.jitted = jax.jit(function)
        self._for_small_graphs = jax.jit(function, compiler_options=_OPTIONS)

    def __call__(self, problem: Problem, *arrays: Any) -> T:
        if len(problem.p) <= _SMALL_GRAPH and not problem.layout.batch_scatters:
            try:
                return self._for_small_graphs(problem, *arrays)
            except ValueError:
                pass  # Only the outermost program can have options.
            except jax.errors.JaxRuntimeError:  # A later XLA may not know one of them.
                self._for_small_graphs = self.jitted
        return self.jitted(problem, *arrays)  # Any other fault recurs here.
