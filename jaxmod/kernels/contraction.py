"""Contracting a graph to a smaller one on which a batch of clusterings has the very same scores.

A *group* is a largest set of nodes that every clustering of the batch keeps together, and a *cell*
is the edges between two groups or within one. Each clustering treats a cell's edges alike, so the
cell acts as one edge whose cumulants are the sums of theirs.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmod.kernels.layout import sum_over_edges
from jaxmod.kernels.nodes import Nodes
from jaxmod.kernels.numbering import Numbered, equal_columns, number_in_order, number_most_pairs
from jaxmod.kernels.problem import Problem
from jaxmod.kernels.programs import optimised
from jaxmod.kernels.segments import end_labels, pack, segment_sum, take


class Plan(NamedTuple):
    """It does not depend on the probabilities, so all parts of a mixture share it."""

    group: Array
    """(n,): each node's."""
    cell: Array
    """(m,): each edge's."""
    first: Array
    """(groups,): each group's first node."""
    edges: Array
    """(cells, 2): the groups that each cell joins."""


@optimised()
def split_groups(stand_in: Array, labels: Array) -> Array:
    """For each node, one that has the same `stand_in` (n,) and the same `labels` (B, n)."""
    return equal_columns([stand_in, *pack(labels).T])


@optimised()
def number_cells(problem: Problem, stand_in: Array) -> tuple[Numbered, Numbered]:
    """The group of each node and the cell of each edge."""
    groups = number_in_order(stand_in)
    ends = problem.null.in_order(*end_labels(problem.edges, groups.numbers))
    return groups, number_most_pairs(*ends, problem.num_nodes)


@optimised("groups", "cells")
def plan(problem: Problem, group: Array, cell: Array, groups: int, cells: int) -> Plan:
    """The plan of a contraction, with room for so many groups and cells."""
    edges = take(group, take(problem.edges, first_of_each(cell, cells)))
    return Plan(group, cell, first_of_each(group, groups), edges)


@optimised()
def contract(problem: Problem, nodes: Nodes, plan: Plan) -> tuple[Array, Array | None]:
    """The `p` and the `members` of the contracted problem."""
    basis = nodes.basis(problem, 4)
    columns = _sum_by_cell(basis.columns, problem, plan, basis.width)
    if problem.members is None:
        return columns, None
    members = problem.members.astype(jnp.int32)
    return columns, segment_sum(members, plan.group, len(plan.first), problem.layout)


@optimised()
def moments(problem: Problem, plan: Plan) -> Array:
    """The sums of `Law.moments` in each cell: (3, cells)."""
    return _sum_by_cell(lambda p: jnp.stack(problem.law.moments(p), axis=1), problem, plan, 3).T


def first_of_each(numbers: Array, count: int) -> Array:
    """Where each number below `count` first occurs; the last position for one that does not."""
    position = jnp.arange(len(numbers), dtype=jnp.int32)
    last = jnp.full(count, len(numbers) - 1, jnp.int32)
    return last.at[numbers].min(position, mode="drop", wrap_negative_indices=False)


def _sum_by_cell(
    values: Callable[[Array], Array], problem: Problem, plan: Plan, width: int
) -> Array:
    count = len(plan.edges)
    layout = problem.layout.for_width(2 * width)

    def term(p: Array, cell: Array) -> Array:
        return segment_sum(values(p), cell, count, layout)

    return sum_over_edges(term, (problem.p, plan.cell), layout, segments=count)
