"""The two sides of a bipartite graph: which node is on which, and their names."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxmod.errors import InputError, show, warn
from jaxmod.graph.edges import EdgeList
from jaxmod.graph.ends import check_indices, index_ends
from jaxmod.graph.values import edge_number
from jaxmod.tables.grouping import as_column
from jaxmod.tables.spelling import whole_numbers

SIDE_PREFIXES = ("source:", "target:")
"""What the names on each side begin with, if the sides would otherwise share one."""


def joined_nodes(first: Sequence[Hashable], second: Sequence[Hashable]) -> Sequence[Hashable]:
    """The nodes of both sides under names that tell them apart, also as text in a file."""
    nodes = (*first, *second)
    texts = set(map(str, first))
    shared = next((node for node in second if str(node) in texts), None)
    if shared is None and set(first).isdisjoint(second):
        return nodes
    warn(
        f"Both sides have a node {show(shared)}, so all nodes are named by their side, as in "
        f"{show(f'{SIDE_PREFIXES[0]}{shared}')} and {show(f'{SIDE_PREFIXES[1]}{shared}')}. "
        "Use those names in a clustering."
    )
    sides = zip(SIDE_PREFIXES, (first, second), strict=True)
    return tuple(f"{prefix}{node}" for prefix, side in sides for node in side)


def across(edges: EdgeList, first_count: int) -> EdgeList:
    """Edges whose targets count from 0 on side 1, which follows `first_count` nodes of side 0."""
    sides = (np.arange(len(edges.nodes)) >= first_count).astype(np.int8)
    target = edges.target.astype(np.int64) + first_count
    return edges._replace(target=target, directed=True, sides=sides)


def split_by_column(edges: EdgeList) -> EdgeList:
    """Make the sources one side and the targets the other, also where their names coincide."""
    (first, source), (second, target) = (
        _used(ends, edges.nodes) for ends in (edges.source, edges.target)
    )
    nodes = joined_nodes(first, second)
    return across(edges._replace(source=source, target=target, nodes=nodes), len(first))


def from_columns(source: Any, target: Any, probability: Any, num_nodes: Any) -> EdgeList:
    """Bipartite edges from names, or with `num_nodes=(rows, columns)` from each end's position on
    its side.
    """
    if num_nodes is None:
        first, second, nodes = index_ends(source, target, None)
        return split_by_column(EdgeList(first, second, probability, nodes))
    if np.shape(num_nodes) != (2,) or not all(isinstance(n, int | np.integer) for n in num_nodes):
        raise InputError(
            f"A bipartite graph has two sides, so num_nodes must be two counts, not "
            f"{show(num_nodes)}. Each end is then a position on its own side, from 0."
        )
    first, second, nodes = index_ends(source, target, sum(num_nodes))
    for ends, count in zip((first, second), num_nodes, strict=True):
        check_indices(ends, count, edge_number)
    return across(EdgeList(first, second, probability, nodes), num_nodes[0])


def split_by_attribute(edges: EdgeList, values: Sequence[Any], attribute: str) -> EdgeList:
    """Take each node's side from `values`, and turn every edge to start on side 0."""
    for node, value in zip(edges.nodes, values, strict=True):
        if value not in (0, 1):
            raise InputError(
                f"The attribute {show(attribute)} of node {show(node)} is {show(value)}; in a "
                "bipartite graph it gives each node's side, 0 or 1."
            )
    sides = np.array(values, np.int8)
    turned = sides[edges.source] == 1
    if (within := turned == sides[edges.target]).any():
        raise InputError(
            f"Both ends of {edges.place(int(within.argmax()))} have the same {show(attribute)}, so "
            "the graph is not bipartite; correct it, or score it as an ordinary graph."
        )
    source, target = np.where(turned, [edges.target, edges.source], [edges.source, edges.target])
    return edges._replace(source=source, target=target, directed=True, sides=sides)


def _used(ends: NDArray, nodes: Sequence[Hashable]) -> tuple[list[Hashable], NDArray]:
    """One side's nodes, numbers ascending and others as first seen, and each end's position."""
    first_seen = np.full(len(nodes), len(ends))
    np.minimum.at(first_seen, ends, np.arange(len(ends)))
    used = np.flatnonzero(first_seen < len(ends))
    numbers = whole_numbers(_without_side(nodes[i]) for i in used.tolist())
    used = used[np.argsort(first_seen[used] if numbers is None else as_column(numbers))]
    position = np.empty(len(nodes), np.int64)
    position[used] = np.arange(len(used))
    return [nodes[i] for i in used.tolist()], position[ends]


def _without_side(node: Hashable) -> Hashable:
    sided = isinstance(node, str) and node.startswith(SIDE_PREFIXES)
    return str(node).partition(":")[2] if sided else node
