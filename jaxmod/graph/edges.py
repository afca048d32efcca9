"""The list of edges from which every graph is built."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxmod.errors import InputError, Locator, show
from jaxmod.graph.edge_kinds import PROBABILITIES, EdgeKind
from jaxmod.graph.values import edge_number
from jaxmod.kernels.choices import MAX_EDGES, MAX_NODES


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


def pair_keys(source: NDArray, target: NDArray, n: int, directed: bool) -> NDArray:
    """int64 numbers that are equal for edges that join the same nodes."""
    if directed:
        return source.astype(np.int64) * n + target.astype(np.int32, copy=False)
    keys = np.minimum(source, target, dtype=np.int64, casting="unsafe")
    keys *= n
    keys += np.maximum(source, target, dtype=np.int32, casting="unsafe")
    return keys
