"""The validated graph that every top-level function works on."""

import functools
import unicodedata
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any, Self, TypeAlias, Union

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxmod.errors import InputError
from jaxmod.graph import adapters
from jaxmod.graph.adapters import EdgeList, is_instance
from jaxmod.graph.buffers import aligned_zeros, padded, size_bucket
from jaxmod.graph.edges import (
    Duplicates,
    check_probabilities,
    check_size,
    index_ends,
    merge_duplicates,
)

if TYPE_CHECKING:
    import igraph
    import networkx
    import pandas
    import scipy.sparse


class ProbabilisticGraph:
    """An undirected graph whose edges exist independently, each with its own probability.

    Build one with a `from_...` method or `jaxmod.read_graph`. It is immutable. Self-loops and
    probabilities of 0 and 1 are allowed.

    A pair listed twice with one probability, in either direction, is one edge. For different
    probabilities, `duplicates` is `"error"`, or `"max"`, `"min"`, `"mean"` or `"noisy-or"` to
    combine all listings, or `"parallel"` to keep every listing as an independent edge.

    >>> graph = ProbabilisticGraph.from_edges(["a", "b"], ["b", "c"], [0.9, 0.5])
    >>> graph
    ProbabilisticGraph(3 nodes, 2 edges, 1.4 expected)
    >>> graph.nodes
    ('a', 'b', 'c')
    """

    # The arrays are padded to a size bucket, with p = 0, so that kernels use them in place.
    _edges: NDArray[np.int32]
    _p: NDArray[np.float64]
    _m: int
    _nodes: Sequence[Hashable]

    def __init__(self, *_: Any, **__: Any) -> None:
        raise TypeError("Build a graph with ProbabilisticGraph.from_edges or another from_ method.")

    @staticmethod
    def from_edges(
        source: ArrayLike | Sequence[Hashable],
        target: ArrayLike | Sequence[Hashable],
        probability: ArrayLike,
        num_nodes: int | None = None,
        *,
        duplicates: Duplicates = "error",
    ) -> "ProbabilisticGraph":
        """From the two ends of each edge and its probability (or one probability for all).

        With `num_nodes=n` the ends are integers and the nodes are 0 to n − 1. Without it the ends
        are names, and the nodes are those that occur: integers ascending, other names in order of
        first appearance. Edges keep their order.
        """
        first, second, nodes = index_ends(source, target, num_nodes)
        return build_graph(EdgeList(first, second, probability, nodes), duplicates)

    @staticmethod
    def from_networkx(
        graph: "networkx.Graph",
        probability: str | None = None,
        *,
        duplicates: Duplicates = "parallel",
    ) -> "ProbabilisticGraph":
        """From a NetworkX graph, keeping its node and edge order.

        `probability` names the edge attribute: by default `"p"`, or another usual name such as
        `"probability"`, but never `"weight"`. A MultiGraph's parallel edges stay independent.
        """
        return build_graph(adapters.from_networkx(graph, probability), duplicates)

    @staticmethod
    def from_igraph(
        graph: "igraph.Graph",
        probability: str | None = None,
        *,
        duplicates: Duplicates = "parallel",
    ) -> "ProbabilisticGraph":
        """As `from_networkx`. The nodes are the `name` attribute, or else 0 to n − 1."""
        return build_graph(adapters.from_igraph(graph, probability), duplicates)

    @staticmethod
    def from_pandas(
        frame: "pandas.DataFrame",
        source: Hashable = None,
        target: Hashable = None,
        probability: Hashable = None,
        *,
        duplicates: Duplicates = "error",
    ) -> "ProbabilisticGraph":
        """From a table with one edge per row. Columns not named are found by their usual names."""
        return build_graph(adapters.from_pandas(frame, source, target, probability), duplicates)

    @staticmethod
    def from_adjacency(
        matrix: Union[ArrayLike, "scipy.sparse.sparray", "pandas.DataFrame"],
        *,
        nodes: Sequence[Hashable] | None = None,
    ) -> "ProbabilisticGraph":
        """From a symmetric matrix of probabilities: NumPy, JAX, SciPy sparse or a DataFrame.

        A zero is no edge, and a diagonal entry is the probability of a self-loop.
        """
        return build_graph(adapters.from_adjacency(matrix, nodes), "parallel")

    @property
    def nodes(self) -> Sequence[Hashable]:
        """The node names, in the order that label arrays follow."""
        return self._nodes

    @property
    def edges(self) -> NDArray[np.int32]:
        """Positions in `nodes`, (m, 2); with `probabilities`, the input of `jaxmod.functional`."""
        return self._edges[: self._m]

    @property
    def probabilities(self) -> NDArray[np.float64]:
        """Each edge's probability, (m,)."""
        return self._p[: self._m]

    @property
    def num_nodes(self) -> int:
        return len(self._nodes)

    @property
    def num_edges(self) -> int:
        return self._m

    @property
    def expected_edges(self) -> float:
        """μ, the sum of the probabilities."""
        return float(self.probabilities.sum())

    def with_probabilities(self, probability: ArrayLike) -> "ProbabilisticGraph":
        """The same nodes and edges with other probabilities."""
        p = padded(check_probabilities(probability, self._m), len(self._p), np.float64)
        return ProbabilisticGraph._of(self._edges, p, self._m, self._nodes)

    def to_networkx(self) -> "networkx.Graph":
        """A NetworkX graph with the attribute `"p"`; a MultiGraph if there are parallel edges."""
        import networkx as nx

        pairs = zip(self.edges.tolist(), self.probabilities.tolist(), strict=True)
        rows = [(self._nodes[u], self._nodes[v], p) for (u, v), p in pairs]
        simple = len(np.unique(np.sort(self.edges, axis=1), axis=0)) == self._m
        graph = nx.Graph() if simple else nx.MultiGraph()
        graph.add_nodes_from(self._nodes)
        graph.add_weighted_edges_from(rows, weight="p")
        return graph

    def __repr__(self) -> str:
        sizes = f"{self.num_nodes:,} nodes, {self._m:,} edges, {self.expected_edges:,.6g} expected"
        return f"{type(self).__name__}({sizes})"

    def __reduce__(self) -> tuple[Any, ...]:
        # Pickle the public data, not the padding, which may change between versions.
        return _unpickle, (self.edges, self.probabilities, self._nodes)

    @classmethod
    def _of(cls, edges: NDArray, p: NDArray, m: int, nodes: Sequence[Hashable]) -> Self:
        graph = object.__new__(cls)
        edges.flags.writeable = p.flags.writeable = False
        graph._edges, graph._p, graph._m, graph._nodes = edges, p, m, nodes
        return graph

    @functools.cached_property
    def _index(self) -> dict[Hashable, int]:
        return {node: i for i, node in enumerate(self._nodes)}

    @functools.cached_property
    def _text_index(self) -> dict[str, int]:
        """Nodes by their names as text. A text that two nodes share, as 1 and "1" do, is absent."""
        index: dict[str, int] = {}
        for i, node in enumerate(self._nodes):
            index[str(node)] = -1 if str(node) in index else i
        # Systems differ in whether é is one character or two.
        for text in [text for text in index if not text.isascii()]:
            index.setdefault(unicodedata.normalize("NFC", text), index[text])
            index.setdefault(unicodedata.normalize("NFD", text), index[text])
        return {text: i for text, i in index.items() if i >= 0}


GraphLike: TypeAlias = Union[
    ProbabilisticGraph,
    "networkx.Graph",
    "igraph.Graph",
    "pandas.DataFrame",
    "scipy.sparse.sparray",
    NDArray,
]


def build_graph(edges: EdgeList, duplicates: Duplicates) -> ProbabilisticGraph:
    """Check the probabilities, merge repeated pairs and pad."""
    check_size(len(edges.nodes), len(edges.source))
    p = check_probabilities(edges.probability, len(edges.source), edges.place)
    source, target, p = merge_duplicates(
        edges.source, edges.target, p, edges.nodes, duplicates, edges.place
    )
    m, rows = len(p), size_bucket(len(p))
    ends = aligned_zeros((rows, 2), np.int32)
    ends[:m, 0], ends[:m, 1] = source, target
    return ProbabilisticGraph._of(ends, padded(p, rows, np.float64), m, edges.nodes)


def as_graph(graph: GraphLike) -> ProbabilisticGraph:
    """Any supported object as a `ProbabilisticGraph`, with the default options."""
    if isinstance(graph, ProbabilisticGraph):
        return graph
    if is_instance(graph, "networkx", "Graph"):
        return ProbabilisticGraph.from_networkx(graph)
    if is_instance(graph, "igraph", "Graph"):
        return ProbabilisticGraph.from_igraph(graph)
    table: Any = graph
    if is_instance(table, "pandas", "DataFrame"):
        if table.shape[0] != table.shape[1] or set(table.index) != set(table.columns):
            return ProbabilisticGraph.from_pandas(table)
    elif not hasattr(graph, "shape"):
        raise InputError(
            f"Cannot use a {type(graph).__name__} as a graph. Pass a ProbabilisticGraph, a "
            "NetworkX or igraph graph, a DataFrame or a matrix; jaxmod.read_graph reads files."
        )
    return ProbabilisticGraph.from_adjacency(graph)


def _unpickle(edges: NDArray, p: NDArray, nodes: Sequence[Hashable]) -> ProbabilisticGraph:
    return build_graph(EdgeList(edges[:, 0], edges[:, 1], p, nodes), "parallel")
