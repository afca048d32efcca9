"""Matrices of probabilities as columns of edges: NumPy, JAX, SciPy sparse or a DataFrame."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxmod.errors import InputError, option, show
from jaxmod.graph import bipartite
from jaxmod.graph.adapters import is_instance
from jaxmod.graph.edges import (
    EdgeList,
    check_probabilities,
    check_size,
    distinct_nodes,
    named_edges,
)

# Matrices from arithmetic such as X @ X.T are symmetric only up to round-off.
_SYMMETRY_ULPS = 8


def from_adjacency(
    matrix: Any, nodes: Sequence[Hashable] | None, directed: bool | None = None
) -> EdgeList:
    """The non-zero entries, row by row; of a symmetric matrix that is not directed, one triangle.

    An asymmetric matrix needs a choice. Undirected, it may then list a pair twice.
    """
    if is_instance(matrix, "pandas", "DataFrame"):
        labels = distinct_nodes(matrix.index)
        if len(matrix.columns) != len(labels) or set(matrix.columns) != set(labels):
            raise InputError(
                "An adjacency DataFrame needs the same nodes in its index and its columns. If they "
                "are two sides, use ProbabilisticGraph.from_biadjacency; for a table with one edge "
                "per row, from_pandas."
            )
        matrix, nodes = matrix.loc[:, matrix.index].to_numpy(), labels if nodes is None else nodes
    matrix = _as_matrix(matrix)
    n = matrix.shape[0]
    if matrix.shape[1] != n:
        raise InputError(
            f"An adjacency matrix must be square, but this has shape {matrix.shape}. If its rows "
            "and columns are two sets of nodes, use --bipartite (from_biadjacency in Python); "
            "for a list of edges, use from_edges."
        )
    nodes = _names(nodes, n, "rows")
    row, column = matrix.nonzero()
    values = _entries(matrix, row, column)
    edges = named_edges(row, column, values, nodes)._replace(directed=bool(directed))
    if not np.isfinite(values).all():
        check_probabilities(values, len(values), edges.place)
    if directed:
        return edges
    mirrored = _entries(matrix, column, row)
    precision = np.finfo(matrix.dtype).eps if matrix.dtype.kind == "f" else 0
    differs = np.abs(values - mirrored) > _SYMMETRY_ULPS * precision * np.abs(values)
    if differs.any() and directed is None:
        i = int(differs.argmax())
        a, b = show(nodes[row[i]]), show(nodes[column[i]])
        raise undecided_direction(
            f"The matrix is not symmetric: entry ({a}, {b}) is {values[i]} but ({b}, {a}) is "
            f"{mirrored[i]}"
        )
    kept = (row <= column) | differs
    return named_edges(row[kept], column[kept], values[kept], nodes)


def from_biadjacency(
    matrix: Any, rows: Sequence[Hashable] | None, columns: Sequence[Hashable] | None
) -> EdgeList:
    """The non-zero entries, row by row, as edges from the rows to the columns."""
    if is_instance(matrix, "pandas", "DataFrame"):
        labels = matrix.index, matrix.columns
        if not all(each.tolist() == list(range(len(each))) for each in labels):
            rows = labels[0] if rows is None else rows
            columns = labels[1] if columns is None else columns
        matrix = matrix.to_numpy()
    matrix = _as_matrix(matrix)
    height, width = matrix.shape
    nodes: Sequence[Hashable] = range(height + width)
    if rows is not None or columns is not None:
        nodes = bipartite.joined_nodes(
            _names(rows, height, "rows"), _names(columns, width, "columns")
        )
    row, column = matrix.nonzero()
    edges = bipartite.across(EdgeList(row, column, _entries(matrix, row, column), nodes), height)
    return edges._replace(place=named_edges(row, edges.target, None, nodes).place)


def undecided_direction(evidence: str) -> InputError:
    """For input that looks directed, where the user has not said whether directions count."""
    return InputError(
        f"{evidence}. To score it as a directed graph, set {option('directed', True)}; to ignore "
        "the directions, set --undirected (directed=False in Python)."
    )


def _as_matrix(matrix: Any) -> Any:
    sparse = hasattr(matrix, "tocoo")
    matrix = matrix if sparse else np.asarray(matrix)
    if matrix.ndim != 2 or matrix.dtype.kind not in "fiub":
        raise InputError(
            f"A matrix of probabilities must have two axes and hold real numbers, but this has "
            f"shape {matrix.shape} and type {matrix.dtype}; for a list of edges, use from_edges."
        )
    check_size(max(matrix.shape), 0)
    if sparse:
        matrix = matrix.tocsr(copy=True)
        matrix.sum_duplicates()
    return matrix


def _entries(matrix: Any, row: NDArray, column: NDArray) -> NDArray:
    return np.asarray(matrix[row, column] if len(row) else [], np.float64).ravel()


def _names(names: Sequence[Hashable] | None, count: int, axis: str) -> Sequence[Hashable]:
    nodes = range(count) if names is None else distinct_nodes(names)
    if len(nodes) != count:
        raise InputError(
            f"The matrix has {count:,} {axis}, but {len(nodes):,} node names were given."
        )
    return nodes
