"""From columns of names and numbers to valid edges, on one set of nodes or across two sides."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxmod.errors import InputError, Locator, check_integer, show, warn
from jaxmod.graph.edge_kinds import PROBABILITIES, EdgeKind
from jaxmod.graph.values import check_plain, edge_number
from jaxmod.kernels.choices import MAX_EDGES, MAX_NODES
from jaxmod.tables.grouping import as_column, number_values
from jaxmod.tables.spelling import whole_numbers

SIDE_PREFIXES = ("source:", "target:")
"""What the names on each side begin with, if the sides would otherwise share one."""


class EdgeList(NamedTuple):
    """Edges whose ends are valid indices into `nodes`, and whose probabilities are unchecked."""

    source: NDArray
    target: NDArray
    probability: Any
    nodes: Sequence[Hashable]
    place: Locator = edge_number
    directed: bool = False
    sides: NDArray | None = None
    """If the graph is bipartite, each node's side, 0 or 1. Every edge is directed from 0 to 1."""
    parallel: bool = False
    """Whether the source says that a pair listed twice is two edges."""
    aliases: Mapping[str, Sequence[str]] | None = None
    """The other names that a file gives the nodes, by attribute."""
    kind: EdgeKind = PROBABILITIES
    """What the numbers in `probability` are."""
    weight_std: Any = None
    draws: Any = None
    """`Draws`, if there are any. Until they are checked, the numbers are their columns."""
    from_matrix: bool = False

    def checked_values(self) -> NDArray:
        return self.kind.check(self.probability, self.weight_std, len(self.source), self.place)


def named_edges(
    source: NDArray, target: NDArray, values: Any, nodes: Sequence[Hashable]
) -> EdgeList:
    """An `EdgeList` whose messages name an edge by its ends."""

    def place(i: int) -> str:
        return f"the edge {show(nodes[source[i]])}–{show(nodes[target[i]])}"

    return EdgeList(source, target, values, nodes, place)


def distinct_nodes(names: Any) -> tuple[Hashable, ...]:
    """Node names as a tuple, none of them twice."""
    nodes = tuple(names.tolist() if hasattr(names, "tolist") else names)
    seen: set[Hashable] = set()
    for node in nodes:
        if node in seen:
            raise InputError(f"Two nodes are named {show(node)}; give each node its own name.")
        seen.add(node)
    return nodes


def check_size(num_nodes: int, num_edges: int) -> None:
    if num_nodes > MAX_NODES or num_edges > MAX_EDGES:
        raise InputError(
            f"A graph may have up to {MAX_NODES:,} nodes and {MAX_EDGES:,} edges, because its "
            f"counts are 32-bit; this one has {num_nodes:,} and {num_edges:,}."
        )


def index_ends(
    source: Any, target: Any, num_nodes: Any, place: Locator = edge_number
) -> tuple[NDArray, NDArray, Sequence[Hashable]]:
    """Each end as an index into the nodes, and the nodes."""
    for ends in (source, target):
        check_plain(ends, "ends")
    source, target = as_column(source), as_column(target)
    if source.ndim != 1 or source.shape != target.shape:
        raise InputError(
            "source and target must each list one node per edge, but their shapes are "
            f"{source.shape} and {target.shape}."
        )
    check_size(0, len(source))
    if num_nodes is not None:
        num_nodes = check_integer("num_nodes", num_nodes, 0, MAX_NODES)
        for ends in (source, target):
            check_indices(ends, num_nodes, place)
        return source, target, range(num_nodes)
    codes, nodes = _number_names(source, target, place)
    return codes[0::2], codes[1::2], nodes


def _number_names(
    source: NDArray, target: NDArray, place: Locator
) -> tuple[NDArray, Sequence[Hashable]]:
    """Both ends of each edge in turn as positions in the nodes, and the nodes."""
    integers = {source.dtype.kind, target.dtype.kind} <= set("iu")
    common = np.result_type(source, target) if integers else np.dtype(object)
    both = np.empty((len(source), 2), common if common.kind in "iu" else object)
    both[:, 0], both[:, 1] = source, target
    try:
        codes, nodes = number_values(both.ravel())
    except TypeError as error:
        raise InputError(
            f"Node names must be hashable, such as text or integers: {error}."
        ) from None
    if codes.min(initial=0) < 0:
        raise InputError(
            f"A node name is missing at {place(int(codes.argmin()) // 2)}; name it or leave the "
            "edge out. (pandas reads the name NA as missing unless keep_default_na=False.)"
        )
    # Integers may come in a column of objects or floats, or in columns of mixed signedness.
    numeric = both.dtype == object and not any(isinstance(node, str) for node in nodes)
    if numeric and (whole := whole_numbers(nodes)):
        distinct, ranks = np.unique(as_column(whole), return_inverse=True)
        codes, nodes = ranks[codes], distinct.tolist()
        integers = True
    consecutive = integers and nodes[:1] == [0] and nodes[-1] == len(nodes) - 1
    return codes, range(len(nodes)) if consecutive else tuple(nodes)


def pair_keys(source: NDArray, target: NDArray, n: int, directed: bool) -> NDArray:
    """int64 numbers that are equal for edges that join the same nodes."""
    if directed:
        return source.astype(np.int64) * n + target.astype(np.int32, copy=False)
    keys = np.minimum(source, target, dtype=np.int64, casting="unsafe")
    keys *= n
    keys += np.maximum(source, target, dtype=np.int32, casting="unsafe")
    return keys


def check_indices(ends: NDArray, n: int, place: Locator) -> None:
    if not len(ends):
        return
    if ends.dtype.kind not in "iu":
        raise InputError(
            f"With num_nodes, edge ends must be integers, not {ends.dtype}; convert them, "
            "or leave num_nodes out to use them as names."
        )
    if ends.min() < 0 or ends.max() >= n:
        index = int(np.argmax((ends < 0) | (ends >= n)))
        raise InputError(
            f"Node {ends[index]} of {place(index)} is not among the nodes 0 to {n - 1}; "
            "correct it, raise num_nodes, or leave num_nodes out to use the ends as names."
        )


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
    """From names, or with `num_nodes=(rows, columns)` from each end's position on its side."""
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
