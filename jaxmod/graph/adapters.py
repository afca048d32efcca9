"""Other libraries' graphs and matrices as columns of edges. None of those libraries is imported."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxmod.errors import InputError, show, show_some
from jaxmod.graph.columns import find_edge_columns, find_probability
from jaxmod.graph.edges import Place, check_probabilities, check_size, edge_number, index_ends

# Matrices from arithmetic such as X @ X.T are symmetric only up to round-off.
_SYMMETRY_ULPS = 8


class EdgeList(NamedTuple):
    """Edges whose ends are valid indices into `nodes`, and whose probabilities are unchecked."""

    source: NDArray
    target: NDArray
    probability: Any
    nodes: Sequence[Hashable]
    place: Place = edge_number


def is_instance(value: object, module: str, name: str) -> bool:
    """`isinstance` for a class of a library that may not be installed."""
    return any(
        cls.__name__ == name and cls.__module__.partition(".")[0] == module
        for cls in type(value).__mro__
    )


def named_edges(
    source: NDArray, target: NDArray, values: Any, nodes: Sequence[Hashable]
) -> EdgeList:
    """An `EdgeList` whose messages name an edge by its ends."""

    def place(i: int) -> str:
        return f"the edge {show(nodes[source[i]])}–{show(nodes[target[i]])}"

    return EdgeList(source, target, values, nodes, place)


def from_networkx(graph: Any, probability: str | None) -> EdgeList:
    if not is_instance(graph, "networkx", "Graph"):
        raise InputError(f"Expected a NetworkX graph, not {type(graph).__name__}.")
    _refuse_directed(graph, "graph.to_undirected()")
    nodes = tuple(graph)
    index = {node: i for i, node in enumerate(nodes)}
    rows = list(graph.edges(data=True))
    ends = np.array([(index[u], index[v]) for u, v, _ in rows], np.int32).reshape(-1, 2)
    names = list({name: None for *_, data in rows for name in data})
    name = _attribute(names, probability) if rows else None
    return named_edges(ends[:, 0], ends[:, 1], [data.get(name) for *_, data in rows], nodes)


def from_igraph(graph: Any, probability: str | None) -> EdgeList:
    if not is_instance(graph, "igraph", "Graph"):
        raise InputError(f"Expected an igraph Graph, not {type(graph).__name__}.")
    _refuse_directed(graph, "graph.as_undirected(combine_edges='max')")
    ends = np.array(graph.get_edgelist(), np.int32).reshape(-1, 2)
    values = graph.es[_attribute(graph.es.attributes(), probability)] if len(ends) else []
    nodes = range(graph.vcount())
    if "name" in graph.vs.attributes():
        return named_edges(ends[:, 0], ends[:, 1], values, distinct_nodes(graph.vs["name"]))
    return named_edges(ends[:, 0], ends[:, 1], values, nodes)


def from_pandas(frame: Any, source: Any, target: Any, probability: Any) -> EdgeList:
    if not is_instance(frame, "pandas", "DataFrame"):
        raise InputError(f"Expected a pandas DataFrame, not {type(frame).__name__}.")
    header = list(frame.columns)
    columns = find_edge_columns(header, source, target, probability)
    if columns.probability is None:
        raise InputError(
            f"None of the columns {show_some(header, len(header), 20)} has a usual name for a "
            "probability; name one with probability=."
        )

    def place(i: int) -> str:
        return f"row {show(frame.index[i])}"

    ends = frame.iloc[:, columns.source], frame.iloc[:, columns.target]
    first, second, nodes = index_ends(*ends, None, place)
    return EdgeList(first, second, frame.iloc[:, columns.probability].to_numpy(), nodes, place)


def from_adjacency(matrix: Any, nodes: Sequence[Hashable] | None) -> EdgeList:
    """The non-zero entries on and above the diagonal of a symmetric matrix, row by row."""
    if is_instance(matrix, "pandas", "DataFrame"):
        labels = distinct_nodes(matrix.index)
        if len(matrix.columns) != len(labels) or set(matrix.columns) != set(labels):
            raise InputError(
                "An adjacency DataFrame needs the same nodes in its index and its columns; "
                "for a table with one edge per row, use ProbabilisticGraph.from_pandas."
            )
        matrix, nodes = matrix.loc[:, matrix.index].to_numpy(), labels if nodes is None else nodes
    sparse = hasattr(matrix, "tocoo")
    matrix = matrix if sparse else np.asarray(matrix)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.dtype.kind not in "fiub":
        raise InputError(
            f"An adjacency matrix must be square and hold real numbers, but this has shape "
            f"{matrix.shape} and type {matrix.dtype}; for a list of edges, use from_edges."
        )
    n = matrix.shape[0]
    check_size(n, 0)
    nodes = range(n) if nodes is None else distinct_nodes(nodes)
    if len(nodes) != n:
        raise InputError(f"The matrix has {n:,} rows, but {len(nodes):,} node names were given.")
    if sparse:
        matrix = matrix.tocsr(copy=True)
        matrix.sum_duplicates()
    row, column = matrix.nonzero()
    if not len(row):
        return EdgeList(row, column, [], nodes)
    values = np.asarray(matrix[row, column], np.float64).ravel()
    mirrored = np.asarray(matrix[column, row], np.float64).ravel()
    if not np.isfinite(values).all():
        check_probabilities(values, len(values), named_edges(row, column, values, nodes).place)
    precision = np.finfo(matrix.dtype).eps if matrix.dtype.kind == "f" else 0
    differs = np.abs(values - mirrored) > _SYMMETRY_ULPS * precision * np.abs(values)
    if differs.any():
        i = int(differs.argmax())
        a, b = show(nodes[row[i]]), show(nodes[column[i]])
        raise InputError(
            f"The matrix is not symmetric: entry ({a}, {b}) is {values[i]} but ({b}, {a}) is "
            f"{mirrored[i]}. jaxmod needs an undirected graph; if only one triangle is filled, "
            "mirror it, as with numpy.maximum(A, A.T)."
        )
    upper = row <= column
    return named_edges(row[upper], column[upper], values[upper], nodes)


def distinct_nodes(names: Any) -> tuple[Hashable, ...]:
    """Node names as a tuple, none of them twice."""
    nodes = tuple(names.tolist() if hasattr(names, "tolist") else names)
    seen: set[Hashable] = set()
    for node in nodes:
        if node in seen:
            raise InputError(f"Two nodes are named {show(node)}; give each node its own name.")
        seen.add(node)
    return nodes


def _attribute(names: list[str], wanted: str | None) -> str:
    if wanted in names:
        return wanted
    # A weight is seldom a probability, so it is used only when asked for by name.
    candidates = [name for name in names if str(name).lower() not in ("weight", "w", "value")]
    found = None if wanted else "p" if "p" in names else find_probability(candidates)
    if found is not None:
        return found if isinstance(found, str) else candidates[found]
    raise InputError(
        f"The edges have no probability attribute {show(wanted or 'p')}"
        + (f", only {show_some(names, len(names))}" if names else "")
        + ". Name the right one with probability= in ProbabilisticGraph.from_networkx or "
        "from_igraph; jaxmod.datasets.weights_to_probabilities converts weights."
    )


def _refuse_directed(graph: Any, remedy: str) -> None:
    if graph.is_directed():
        raise InputError(f"The graph is directed, and jaxmod needs an undirected one: {remedy}.")
