"""The one description of a graph that every kernel takes."""

import dataclasses
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from jaxmod.kernels.choices import Signed
from jaxmod.kernels.layout import Layout, sum_over_edges
from jaxmod.kernels.models import bernoulli
from jaxmod.kernels.models.edge_law import Law
from jaxmod.kernels.models.null_models import NullModel
from jaxmod.kernels.models.objectives import MODULARITY, Coefficients, Score, Totals
from jaxmod.kernels.rules import RULES, Rule
from jaxmod.kernels.segments import segment_sum

_STATIC = {"static": True}
T = TypeVar("T")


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
    used_edges: Array | None = None
    """If the padding may be most of the edges, how many are real. Loops stop there."""
    used_nodes: Array | None = None
    """How many of the nodes are real, in that case."""
    used_rows: Array | None = None
    """How many of the clusterings that are scored side by side are real, in that case."""

    @property
    def is_binary(self) -> bool:
        """Whether each edge is simply there or not."""
        return self.law is bernoulli

    @property
    def means(self) -> Array:
        """The mean of each edge's weight: (m,)."""
        return self.law.moments(self.p)[0]

    def coefficients_of(self, which: Any = slice(None)) -> Coefficients:
        """The coefficients of the clusterings at that index.

        Modularity's are plain numbers, which cost nothing.
        """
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

    def without_rule(self) -> "Problem":
        """The problem for a kernel that integrates nothing, so that all rules share a program."""
        return self.replace(rule=RULES[0])

    def over_edges(
        self, term: Callable[..., T], *columns: Array, width: int = 0, segments: int = 0
    ) -> T:
        """`sum_over_edges`, for a term whose temporaries have `width` cells for each edge."""
        layout = self.layout.for_width(width) if width else self.layout
        return sum_over_edges(term, columns, layout, segments=segments, used=self.used_edges)

    def sum_by_end(self, values: Array, first: Array, second: Array, count: int) -> Array:
        """Add each edge's `values` (m, ...) to the group at both its ends: (roles, count, ...)."""
        roles = self.null.roles
        if not self.layout.batch_scatters and self.used_edges is None:
            # On a CPU, two tables are filled by two cores.
            tables = (segment_sum(values, end, count, self.layout) for end in (first, second))
            return jnp.stack(self.null.by_role(*tables))
        table = segment_sum(
            values, (first, second + (roles - 1) * count), roles * count, self.layout
        )
        return table.reshape(roles, count, *values.shape[1:])
