"""From columns of names and numbers to valid edges."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxmod.errors import InputError, Locator, check_integer, show
from jaxmod.graph.edge_kinds import PROBABILITIES, EdgeKind
from jaxmod.graph.values import check_plain, edge_number
from jaxmod.kernels.choices import MAX_EDGES, MAX_NODES
from jaxmod.tables.grouping import as_column, number_values
from jaxmod.tables.spelling import whole_numbers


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
