"""Self-loops: leaving them out, and noticing those that are only a matrix's diagonal."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxmod.errors import InputError, show, warn
from jaxmod.graph.edges import EdgeList


def check_self_loops(self_loops: object) -> None:
    if not isinstance(self_loops, bool | None):
        raise InputError(f"self_loops must be True, False or None, not {show(self_loops)}.")


def without_loops(edges: EdgeList) -> EdgeList:
    """Their numbers are never looked at, and their nodes stay."""
    kept = np.flatnonzero(edges.source != edges.target)

    def select(values: Any) -> Any:
        return np.asanyarray(values)[kept] if np.shape(values) == edges.source.shape else values

    return edges._replace(
        source=edges.source[kept],
        target=edges.target[kept],
        probability=select(edges.probability),
        weight_std=select(edges.weight_std),
        place=lambda i: edges.place(int(kept[i])),
    )


def note_diagonal(edges: EdgeList, means: NDArray) -> None:
    if not edges.from_matrix or not len(looped := _looped(edges, means)):
        return
    warn(
        f"The diagonal gives {len(looped):,} of the {len(edges.nodes):,} nodes a self-loop, which "
        "changes modularity.",
        "If it only holds each node's total, or says that a node equals itself, set "
        "{self_loops=False}; {self_loops=True} keeps it without this note.",
    )


def lists_a_matrix(edges: EdgeList) -> bool:
    """Whether every node with an edge has a loop. With under three, that is often an accident."""
    means = edges.probability
    if not np.ndim(means) or len(looped := _looped(edges, means)) < 3:
        return False
    has_loop = np.zeros(len(edges.nodes), bool)
    has_loop[looped] = True
    return all(has_loop[end[means > 0]].all() for end in (edges.source, edges.target))


def _looped(edges: EdgeList, means: NDArray) -> NDArray:
    loops = np.flatnonzero(edges.source == edges.target)
    return np.unique(edges.source[loops[means[loops] != 0]])
