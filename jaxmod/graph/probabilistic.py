"""The validated graph that every top-level function works on."""

from __future__ import annotations

import dataclasses
import functools
import inspect
from collections.abc import Callable, Hashable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar, Union

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxmod.docstrings import documented
from jaxmod.errors import (
    InputError,
    Option,
    is_instance,
    messages_about,
    revising_messages,
    warn,
)
from jaxmod.graph import adapters, adjacency
from jaxmod.graph.buffers import padded
from jaxmod.graph.draws import as_rows, with_checked_draws, with_rows
from jaxmod.graph.duplicates import merge_duplicates
from jaxmod.graph.edge_kinds import (
    DRAWS,
    PROBABILITIES,
    SIGNED,
    Duplicates,
    EdgeKind,
    chosen_kind,
    kind_named,
)
from jaxmod.graph.edges import EdgeList, check_size, pair_keys
from jaxmod.graph.ends import index_ends
from jaxmod.graph.labelled import aligned_with, in_edge_order, named_in_full
from jaxmod.graph.loops import check_self_loops, note_diagonal, without_loops
from jaxmod.graph.sides import from_columns
from jaxmod.graph.stacks import from_stack
from jaxmod.graph.storage import Storage
from jaxmod.graph.values import check_probabilities
from jaxmod.kernels.choices import Signed
from jaxmod.tables.frames import is_frame

if TYPE_CHECKING:
    import igraph
    import networkx
    import pandas
    import scipy.sparse


class ProbabilisticGraph:
    """A graph whose edges are uncertain.

    Build one with a `from_...` method, or with `jaxmod.read_graph`. It cannot be changed
    afterwards. Its numbers are of one of four kinds. In the first three, edges are independent.

    - A probability is the chance that the edge exists. It may be 0 or 1.
    - A count is taken for the mean of a Poisson law.
    - A mean weight and its standard deviation are taken for those of a Gamma law.
    - Draws are equally likely worlds, each with a weight for every edge. They may be signed, and
      one signed matrix is a single draw. Over 8 million numbers are not copied, so that a memory
      map is streamed. Do not change such an array afterwards.

    The graph is undirected, directed or bipartite. That decides whose modularity scores it:
    Newman's, Leicht and Newman's, or Barber's. In a directed graph, a→b and b→a are two independent
    edges. Self-loops are allowed.

    A pair that is listed twice with the same number is one edge. Repeated counts are added up
    instead, unless an undirected list gives every pair both ways with equal counts.

    Examples:
        >>> from jaxmod import ProbabilisticGraph
        >>> graph = ProbabilisticGraph.from_edges(["a", "b"], ["b", "c"], [0.9, 0.5])
        >>> graph
        ProbabilisticGraph(3 nodes, 2 edges, 1.4 expected)
        >>> graph.nodes
        ('a', 'b', 'c')
    """

    _storage: Storage

    def __init__(self, *_: Any, **__: Any) -> None:
        raise TypeError("Build a graph with ProbabilisticGraph.from_edges or another from_ method.")

    @staticmethod
    @documented
    def from_edges(
        source: ArrayLike | Sequence[Hashable],
        target: ArrayLike | Sequence[Hashable],
        probability: ArrayLike | None = None,
        num_nodes: int | tuple[int, int] | None = None,
        *,
        duplicates: Duplicates = "error",
        directed: bool = False,
        bipartite: bool = False,
        counts: bool = False,
        weight_std: ArrayLike | None = None,
        self_loops: bool | None = None,
        draws: bool = False,
        signed: Signed | None = None,
    ) -> ProbabilisticGraph:
        """Build a graph from the two ends of each edge and its number. The edges keep their order.

        Series with the same index in different orders are matched by it, and not by position.

        Args:
            source: The first end of each edge.
            target: The second end of each edge.
            probability: Each edge's probability, count or mean weight, or one number for all. With
                `counts=True` it may be left out, and each edge is then one event.
            num_nodes: If it is n, the ends are integers and the nodes are 0 to n − 1. For a
                bipartite graph it is a pair (r, c). Source i is then node i, and target j is node
                r + j. Without it the ends are names, and the nodes are those that occur. Integers
                are then sorted, and other names are in order of first appearance.
            bipartite: Whether the sources and the targets are different sets of nodes. The targets
                then follow the sources. If the two share a name, all nodes are renamed by their
                side, with a warning.
            weight_std: If given, the numbers are mean weights. This is the standard deviation of
                each, or one number for all.
            draws: Whether the numbers are D draws of the weights, of shape (D, m). A table whose
                labels name the edges, such as `("a", "b")` or `"a-b"`, is matched by those.

        Examples:
            >>> from jaxmod import ProbabilisticGraph
            >>> ProbabilisticGraph.from_edges(["a", "b"], ["b", "c"], [12, 3], counts=True)
            ProbabilisticGraph(3 nodes, 2 edges, 15 counted)
            >>> ProbabilisticGraph.from_edges([1, 2], ["tea", "tea"], 0.5, bipartite=True).nodes
            (1, 2, 'tea')
        """
        kind = chosen_kind(counts, weight_std, signed, draws)
        if probability is None and not counts:
            raise InputError(
                f"Give each edge's {kind.noun}, or one number for all. If each row is one event, "
                "set counts=True."
            )
        target = aligned_with(target, source)
        model = source if is_instance(source, "pandas", "Series") else target
        values = 1 if probability is None or draws else aligned_with(probability, model)
        weight_std = aligned_with(weight_std, model)
        if draws and isinstance(probability, list | tuple):
            probability = [aligned_with(each, model) for each in probability]
        if bipartite:
            edges = from_columns(source, target, values, num_nodes)
        else:
            first, second, nodes = index_ends(source, target, num_nodes)
            edges = EdgeList(first, second, values, nodes, directed=bool(directed))
        if draws:
            edges = with_rows(edges, as_rows(probability, edges, "The draws"))
        return build_graph(edges._replace(kind=kind, weight_std=weight_std), duplicates, self_loops)

    @staticmethod
    @documented
    def from_networkx(
        graph: networkx.Graph,
        probability: str | None = None,
        *,
        duplicates: Duplicates = "parallel",
        directed: bool | None = None,
        bipartite: bool = False,
        counts: bool = False,
        weight_std: str | float | None = None,
        self_loops: bool | None = None,
        signed: Signed | None = None,
    ) -> ProbabilisticGraph:
        """Build a graph from one of NetworkX, keeping the order of its nodes and edges.

        Args:
            graph: Any NetworkX graph. The parallel edges of a multigraph stay independent.
            directed: A directed graph stays directed unless this is False.
            bipartite: Whether the node attribute `"bipartite"` gives each node a side, 0 or 1.

        Examples:
            >>> from jaxmod import ProbabilisticGraph
            >>> import networkx as nx
            >>> ProbabilisticGraph.from_networkx(nx.karate_club_graph(), counts=True)
            ProbabilisticGraph(34 nodes, 78 edges, 231 counted)
        """
        wanted = adapters.Attributes(
            probability, chosen_kind(counts, weight_std, signed), weight_std
        )
        edges = adapters.from_networkx(graph, wanted, directed, bipartite)
        return _from_object(graph, edges, duplicates, self_loops)

    @staticmethod
    @documented
    def from_igraph(
        graph: igraph.Graph,
        probability: str | None = None,
        *,
        duplicates: Duplicates = "parallel",
        directed: bool | None = None,
        bipartite: bool = False,
        counts: bool = False,
        weight_std: str | float | None = None,
        self_loops: bool | None = None,
        signed: Signed | None = None,
    ) -> ProbabilisticGraph:
        """Build a graph from one of igraph, keeping the order of its nodes and edges.

        Args:
            graph: An igraph graph. Its nodes are named by the attribute `name` or `_nx_name`, or
                else numbered from 0.
            directed: A directed graph stays directed unless this is False.
            bipartite: Whether the vertex attribute `"type"` gives each node a side.

        Examples:
            >>> from jaxmod import ProbabilisticGraph
            >>> import igraph
            >>> ProbabilisticGraph.from_igraph(igraph.Graph([(0, 1)], edge_attrs={"p": [0.5]}))
            ProbabilisticGraph(2 nodes, 1 edges, 0.5 expected)
        """
        wanted = adapters.Attributes(
            probability, chosen_kind(counts, weight_std, signed), weight_std
        )
        edges = adapters.from_igraph(graph, wanted, directed, bipartite)
        return _from_object(graph, edges, duplicates, self_loops)

    @staticmethod
    @documented
    def from_pandas(
        frame: pandas.DataFrame,
        source: Hashable = None,
        target: Hashable = None,
        probability: Hashable = None,
        *,
        duplicates: Duplicates = "error",
        directed: bool | None = None,
        bipartite: bool = False,
        counts: bool = False,
        weight_std: str | float | None = None,
        self_loops: bool | None = None,
        draws: Hashable = False,
        signed: Signed | None = None,
    ) -> ProbabilisticGraph:
        """Build a graph from a table with one edge in each row.

        The table is read as the same rows in a file would be, except that names keep their types.
        Columns that you do not name are found by their usual names. `jaxmod.read_graph` takes such
        a table too, and has more options.

        Args:
            frame: A table of pandas, Polars, Arrow or DuckDB.
            source: The column of the first end.
            target: The column of the second end.
            probability: The column with the probabilities, counts or mean weights.
            weight_std: If given, the numbers are mean weights, and this is the column of their
                standard deviations. A float, such as `2.0`, is one deviation for all edges.

        Examples:
            >>> from jaxmod import ProbabilisticGraph
            >>> import pandas as pd
            >>> table = pd.DataFrame({"from": ["a"], "to": ["b"], "mean": [2.5], "sd": [0.4]})
            >>> ProbabilisticGraph.from_pandas(table, weight_std="sd")
            ProbabilisticGraph(2 nodes, 1 edges, 2.5 in mean weight)
        """
        from jaxmod.from_table.edges.frames import edges_from_frame
        from jaxmod.from_table.edges.options import Conversion, EdgeOptions

        directed = None if bipartite else directed
        with revising_messages(lambda message: message.with_options(_for_from_pandas)):
            kind = chosen_kind(counts, weight_std, signed, draws)
            conversion = Conversion(kind, weight_std, self_loops, draws)
            options = EdgeOptions(
                source, target, probability, directed, bipartite, conversion=conversion
            )
            return build_graph(edges_from_frame(frame, "edges", options), duplicates, self_loops)

    @staticmethod
    @documented
    def from_adjacency(
        matrix: ArrayLike | scipy.sparse.sparray | pandas.DataFrame,
        *,
        nodes: Sequence[Hashable] | None = None,
        directed: bool | None = None,
        duplicates: Duplicates = "error",
        counts: bool = False,
        weight_std: ArrayLike | None = None,
        self_loops: bool | None = None,
        draws: bool = False,
        signed: Signed | None = None,
    ) -> ProbabilisticGraph:
        """Build a graph from a square matrix. A zero is no edge, and the diagonal holds self-loops.

        Args:
            nodes: The names of the rows, by default a DataFrame's labels or numbers from 0.
            directed: It must be given if the matrix is not symmetric. If True, entry (i, j) is the
                edge i→j. If False, either triangle may hold a pair, and `duplicates` settles a
                disagreement.

        Examples:
            >>> from jaxmod import ProbabilisticGraph
            >>> ProbabilisticGraph.from_adjacency([[0, 0.9], [0.2, 0]], directed=True)
            ProbabilisticGraph(directed, 2 nodes, 2 edges, 1.1 expected)
        """
        kind = chosen_kind(counts, weight_std, signed, draws)

        def read(each: Any) -> EdgeList:
            return adjacency.from_adjacency(each, nodes, directed, 0, kind, self_loops)

        edges = from_stack(matrix, read) if draws else _from_matrices(read, matrix, weight_std)
        return build_graph(edges, duplicates if directed is False else "parallel", self_loops)

    @staticmethod
    @documented
    def from_biadjacency(
        matrix: ArrayLike | scipy.sparse.sparray | pandas.DataFrame,
        *,
        rows: Sequence[Hashable] | None = None,
        columns: Sequence[Hashable] | None = None,
        counts: bool = False,
        weight_std: ArrayLike | None = None,
        self_loops: bool | None = None,
        draws: bool = False,
        signed: Signed | None = None,
    ) -> ProbabilisticGraph:
        """Build a bipartite graph from a matrix whose rows are one side, and its columns the other.

        The nodes are the rows and then the columns. If the two sides share a name, each row becomes
        `"source:name"` and each column `"target:name"`, with a warning.

        Args:
            rows: The names of the rows, by default a DataFrame's labels or numbers from 0.
            columns: The names of the columns. If no node has a name, their numbers follow those of
                the rows.
            self_loops: It changes nothing here, since every edge joins the two sides.

        Examples:
            >>> from jaxmod import ProbabilisticGraph
            >>> ProbabilisticGraph.from_biadjacency([[0.9, 0.5, 0], [0, 0, 0.8]]).edges.tolist()
            [[0, 2], [0, 3], [1, 4]]
        """
        kind = chosen_kind(counts, weight_std, signed, draws)
        read = functools.partial(adjacency.from_biadjacency, rows=rows, columns=columns, kind=kind)
        if draws:
            edges = from_stack(matrix, read, sided=True)
        else:
            edges = _from_matrices(read, matrix, weight_std)
        return build_graph(edges, "parallel", self_loops)

    @property
    def directed(self) -> bool:
        """Whether each edge runs from its first end to its second, as a bipartite graph's do."""
        return self._storage.null.roles > 1

    @property
    def bipartite(self) -> bool:
        """Whether the nodes have two sides, and every edge joins them."""
        return self.sides is not None

    @property
    def sides(self) -> NDArray[np.int8] | None:
        """Each node's side, 0 or 1, or None unless the graph is bipartite. Edges start on 0."""
        return self._storage.sides

    @property
    def nodes(self) -> Sequence[Hashable]:
        """The node names, in the order that label arrays follow."""
        return self._storage.nodes

    @property
    def edges(self) -> NDArray[np.int32]:
        """The positions in `nodes` of each edge's two ends, (m, 2)."""
        return self._storage.padded_edges[: self.num_edges]

    @property
    def probabilities(self) -> NDArray[np.float64]:
        """Each edge's probability, (m,). A graph of counts or weights has `weights` instead."""
        kind_of(self).require("probabilities")
        return self._storage.values

    @property
    def weights(self) -> NDArray[np.float64]:
        """Each edge's mean weight, (m,): its probability, its count, or the mean of its weight."""
        values = self._storage.values
        return values[:, 0] if kind_of(self).has_deviations else values

    @property
    def weight_std(self) -> NDArray[np.float64] | None:
        """The standard deviations that were given, (m,), or None."""
        return self._storage.values[:, 1] if kind_of(self).has_deviations else None

    @property
    def counts(self) -> bool:
        """Whether the `weights` are counts."""
        return kind_of(self).are_events

    @property
    def num_nodes(self) -> int:
        """n, the number of nodes."""
        return len(self.nodes)

    @property
    def num_edges(self) -> int:
        """m, the number of edges, however unlikely they are."""
        return self._storage.num_edges

    @property
    def expected_edges(self) -> float:
        """μ, the sum of the probabilities, the counts or the mean weights."""
        return float(self.weights.sum())

    @documented
    def with_probabilities(self, probability: ArrayLike) -> ProbabilisticGraph:
        """The same nodes and edges with other probabilities.

        Args:
            probability: One for each edge, in their order, or one number for all. A Series whose
                index names the edges is matched by those names.

        Returns:
            A new graph of probabilities, whatever numbers this one has.

        Examples:
            >>> import jaxmod
            >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 0.5)
            >>> graph.with_probabilities([1, 0.25]).expected_edges
            1.25
        """
        stored = self._storage
        probability = in_edge_order(probability, stored.edge_list, "probability")
        p = check_probabilities(probability, self.num_edges)
        p = padded(p, len(stored.padded_edges), np.float64)
        p.flags.writeable = False
        stored = dataclasses.replace(
            stored, kind=PROBABILITIES, padded_values=p, unit=1, draws=None
        )
        return holding(stored, ProbabilisticGraph)

    @documented
    def to_networkx(self) -> networkx.Graph:
        """Convert the graph to one of NetworkX.

        Returns:
            A graph with the edge attribute `"p"`. Counts and mean weights are the attribute
            `"weight"` instead, beside any `"weight_std"`. Of draws, only the means are kept. It is
            a multigraph if there are parallel edges. A bipartite graph becomes a `DiGraph` with the
            node attribute `"bipartite"`, and NetworkX's modularity of that is Barber's.

        Examples:
            >>> import jaxmod
            >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 0.5)
            >>> list(graph.to_networkx().edges(data="p"))
            [(0, 1, 0.5), (2, 3, 0.5)]
        """
        import networkx as nx

        names = kind_of(self).attributes
        numbers = np.column_stack([self._storage.values]).tolist()
        rows = [
            (self.nodes[u], self.nodes[v], dict(zip(names, values, strict=True)))
            for (u, v), values in zip(self.edges.tolist(), numbers, strict=True)
        ]
        simple, multi = (
            (nx.DiGraph, nx.MultiDiGraph) if self.directed else (nx.Graph, nx.MultiGraph)
        )
        graph = multi() if self._storage.has_parallel_edges else simple()
        graph.add_nodes_from(self.nodes)
        if self.sides is not None:
            sides = dict(zip(self.nodes, self.sides.tolist(), strict=True))
            nx.set_node_attributes(graph, sides, "bipartite")
        graph.add_edges_from(rows)
        return graph

    def __repr__(self) -> str:
        sizes = f"{self.num_nodes:,} nodes, {self.num_edges:,} edges, {self.expected_edges:,.6g}"
        shape = "bipartite, " if self.bipartite else "directed, " if self.directed else ""
        if draws := self._storage.draws:
            shape += f"{len(draws):,} {kind_of(self).name}, "
        return f"{type(self).__name__}({shape}{sizes} {kind_of(self).total})"

    def __reduce__(self) -> tuple[Any, ...]:
        # Pickle the public data, not the padding, which may change between versions.
        draws = self._storage.draws
        values = np.asarray(draws.rows(0, len(draws))) if draws else self._storage.values
        data = self.edges, values, self.nodes, self.directed, self.sides
        if kind_of(self) is PROBABILITIES:
            return _unpickle, data
        names = (draws.names,) if draws and draws.names is not None else ()
        return _unpickle, (*data, kind_of(self).name, *names)


G = TypeVar("G", bound=ProbabilisticGraph)
GraphLike: TypeAlias = Union[
    ProbabilisticGraph,
    "networkx.Graph",
    "igraph.Graph",
    "pandas.DataFrame",
    "scipy.sparse.sparray",
    NDArray,
]


def build_graph(
    edges: EdgeList, duplicates: Duplicates, self_loops: bool | None = None
) -> ProbabilisticGraph:
    """Check the edges' numbers, merge repeated pairs and pad."""
    check_size(len(edges.nodes), len(edges.source))
    edges = edges._replace(
        probability=named_in_full(edges.probability, edges),
        weight_std=named_in_full(edges.weight_std, edges),
    )
    check_self_loops(self_loops)
    if self_loops is False:
        edges = without_loops(edges)
    if edges.draws:
        edges = with_checked_draws(edges, parallel=duplicates == "parallel" or edges.parallel)
    values = edges.checked_values()
    if self_loops is None:
        note_diagonal(edges, values[:, 0] if values.ndim == 2 else values)
    source, target, values = merge_duplicates(edges, values, duplicates)
    graph = as_listed(edges._replace(source=source, target=target), values)
    if duplicates != "parallel" and not edges.parallel:  # This spares a sort later.
        vars(storage(graph))["has_parallel_edges"] = False
    return graph


def as_listed(edges: EdgeList, values: NDArray) -> ProbabilisticGraph:
    """A graph with numbers that are known to be valid, and every listing as an edge."""
    return holding(Storage.of(edges, values), ProbabilisticGraph)


def of_draws(
    edges: EdgeList, rows: Any, names: Sequence[Hashable] | None = None, subject: str = "Draw {}"
) -> ProbabilisticGraph:
    """A graph of those very edges, with weights (D, m). The other arguments are as in `Draws`."""
    return build_graph(with_rows(edges, rows, names, subject), "parallel")


def holding(stored: Storage, cls: type[G]) -> G:
    graph = object.__new__(cls)
    graph._storage = stored
    return graph


def storage(graph: ProbabilisticGraph) -> Storage:
    return graph._storage


def kind_of(graph: ProbabilisticGraph) -> EdgeKind:
    return graph._storage.kind


def as_graph(graph: GraphLike) -> ProbabilisticGraph:
    """Any supported object as a `ProbabilisticGraph`, with the default options."""
    if isinstance(graph, ProbabilisticGraph):
        return graph
    if is_instance(graph, "networkx", "Graph"):
        return ProbabilisticGraph.from_networkx(graph)
    if is_instance(graph, "igraph", "Graph"):
        return ProbabilisticGraph.from_igraph(graph)
    other: Any = graph
    if adapters.is_anndata(other):
        matrix = adapters.anndata_matrix(other, None)
        return ProbabilisticGraph.from_adjacency(matrix, nodes=other.obs_names)
    if is_frame(other):
        if not is_instance(other, "pandas", "DataFrame") or adjacency.column_order(other) is None:
            return ProbabilisticGraph.from_pandas(other)
    elif not hasattr(graph, "shape"):
        raise InputError(
            f"Cannot use a {type(graph).__name__} as a graph. Pass a ProbabilisticGraph, a "
            "NetworkX or igraph graph, a DataFrame or a matrix; jaxmod.read_graph reads files."
        )
    return ProbabilisticGraph.from_adjacency(graph)


def _for_from_pandas(option: Option) -> Option | str:
    if option.name in inspect.signature(ProbabilisticGraph.from_pandas).parameters:
        return option
    return f"{option.as_keyword()} of jaxmod.read_graph"


def _from_matrices(read: Callable[[Any], EdgeList], matrix: Any, weight_std: Any) -> EdgeList:
    edges = read(matrix)
    if not np.ndim(weight_std):
        return edges._replace(weight_std=weight_std)
    with messages_about("weight_std"):
        return adjacency.with_deviations(edges, read(aligned_with(weight_std, matrix)))


def _from_object(
    original: Any, edges: EdgeList, duplicates: Duplicates, self_loops: bool | None
) -> ProbabilisticGraph:
    """Build from a NetworkX or igraph graph, and say if dropping its directions doubled edges."""
    graph = build_graph(edges, duplicates, self_loops)
    folded = original.is_directed() and (graph.bipartite or not graph.directed)
    if folded and storage(graph).has_parallel_edges:
        warn(
            "Once directions are ignored, some pairs have several edges. They stay independent. To "
            "combine them, set duplicates='max' or another choice."
        )
    elif not folded:
        note_doubled_edges(graph)
    return graph


def note_doubled_edges(graph: ProbabilisticGraph) -> None:
    """A multigraph that was made from a list with every edge both ways has each of them twice."""
    if graph.directed or graph.num_edges < 4 or not storage(graph).has_parallel_edges:
        return
    ends = graph.edges[links := graph.edges[:, 0] != graph.edges[:, 1]]
    keys = pair_keys(ends[:, 0], ends[:, 1], graph.num_nodes, False)
    p = graph.weights[links]
    order = np.lexsort((p, keys))
    keys = keys[order]
    p = p[order]
    twice = all(np.array_equal(each[::2], each[1::2]) for each in (keys, p))
    if twice and len(keys) and keys[0] != keys[-1]:
        merge = "max" if "max" in kind_of(graph).merges else "error"
        warn(
            f"Every edge has a twin with the same {kind_of(graph).noun}, as if each were listed "
            "both ways. They count as two independent edges;",
            "{} makes them one.",
            Option("duplicates", merge),
        )


def with_draws(graph: ProbabilisticGraph, weights: Any) -> ProbabilisticGraph:
    """The graph's edges with these draws (D, m) for their numbers. Signed weights stay signed."""
    edges = storage(graph).edge_list
    edges = edges._replace(kind=SIGNED.get(edges.kind.signed, DRAWS))
    return of_draws(edges, as_rows(weights, edges, "weights"), subject="Row {} of weights")


def _unpickle(
    edges: NDArray,
    p: NDArray,
    nodes: Sequence[Hashable],
    directed: bool = False,
    sides: NDArray | None = None,
    kind: str = PROBABILITIES.name,
    names: Sequence[Hashable] | None = None,
) -> ProbabilisticGraph:
    listed = EdgeList(edges[:, 0], edges[:, 1], p, nodes, directed=directed, sides=sides)
    listed = listed._replace(kind=kind_named(kind))
    return of_draws(listed, p, names) if listed.kind.are_worlds else as_listed(listed, p)
