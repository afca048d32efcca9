"""Matrices as columns of edges: NumPy, JAX, SciPy sparse or a DataFrame."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxmod.errors import InputError, Option, is_instance, show, warn
from jaxmod.graph.duplicates import check_no_clash
from jaxmod.graph.edge_kinds import PROBABILITIES, EdgeKind
from jaxmod.graph.edges import EdgeList, check_size, distinct_nodes, named_edges, pair_keys
from jaxmod.graph.round_off import differ
from jaxmod.graph.sides import across, joined_nodes
from jaxmod.graph.values import (
    EACH_A_DRAW,
    check_plain,
    check_weights,
    no_mean_error,
)
from jaxmod.tables.frames import frame_numbers
from jaxmod.tables.grouping import sort_groups
from jaxmod.tables.spelling import folded


def from_adjacency(
    matrix: Any,
    nodes: Sequence[Hashable] | None,
    directed: bool | None = None,
    first: int = 0,
    kind: EdgeKind = PROBABILITIES,
    self_loops: bool | None = None,
) -> EdgeList:
    """The non-zero entries, row by row; of a symmetric matrix that is not directed, one triangle.

    An asymmetric matrix needs a choice. Undirected, it may then list a pair twice. Without
    names, the nodes are numbered from `first`.
    """
    if is_instance(matrix, "pandas", "DataFrame"):
        labels = distinct_nodes(matrix.index)
        if (order := column_order(matrix)) is None:
            check_spelled_alike(labels, matrix.columns.tolist())
            raise InputError(
                "An adjacency DataFrame needs the same nodes in its index and its columns. If they "
                "are two sides, use ProbabilisticGraph.from_biadjacency; for a table with one edge "
                "per row, from_pandas."
            )
        matrix = frame_numbers(matrix)[:, order]
        nodes = labels if nodes is None else nodes
    matrix = _as_matrix(matrix, kind)
    n = matrix.shape[0]
    if matrix.shape[1] != n:
        raise _not_square(matrix.shape)
    nodes = range(first, first + n) if nodes is None else _names(nodes, n, "rows")
    row, column = matrix.nonzero()
    if self_loops is False:
        row, column = row[row != column], column[row != column]
    values = _entries(matrix, row, column)
    facts: dict[str, Any] = {"directed": bool(directed), "kind": kind, "from_matrix": True}
    edges = named_edges(row, column, values, nodes)._replace(**facts)
    if not np.isfinite(values).all():
        edges._replace(weight_std=0).checked_values()
    if directed:
        return edges
    mirrored = _entries(matrix, column, row)
    differs = differ(values, mirrored, row == column)
    if differs.any() and directed is None:
        i = int(differs.argmax())
        a, b = show(nodes[row[i]]), show(nodes[column[i]])
        raise undecided_direction(
            f"The matrix is not symmetric: entry ({a}, {b}) is {values[i]} but ({b}, {a}) is "
            f"{mirrored[i]}"
        )
    # Either all pairs are listed both ways or none is, since `duplicates` may add the two up.
    kept = (row <= column) | differs.any()
    return named_edges(row[kept], column[kept], values[kept], nodes)._replace(**facts)


def from_biadjacency(
    matrix: Any,
    rows: Sequence[Hashable] | None,
    columns: Sequence[Hashable] | None,
    first: int = 0,
    kind: EdgeKind = PROBABILITIES,
) -> EdgeList:
    """The non-zero entries, row by row, as edges from the rows to the columns."""
    if is_instance(matrix, "pandas", "DataFrame"):
        labels = matrix.index, matrix.columns
        if not all(each.tolist() == list(range(len(each))) for each in labels):
            rows = labels[0] if rows is None else rows
            columns = labels[1] if columns is None else columns
        matrix = frame_numbers(matrix)
    matrix = _as_matrix(matrix, kind)
    height, width = matrix.shape
    nodes: Sequence[Hashable] = range(first, first + height + width)
    if rows is not None or columns is not None:
        nodes = joined_nodes(_names(rows, height, "rows"), _names(columns, width, "columns"))
    row, column = matrix.nonzero()
    edges = across(EdgeList(row, column, _entries(matrix, row, column), nodes), height)
    return edges._replace(
        place=named_edges(row, edges.target, None, nodes).place, kind=kind, from_matrix=True
    )


def with_deviations(edges: EdgeList, deviations: EdgeList) -> EdgeList:
    """A matrix of mean weights, with a second one that was read in the same way."""
    n = len(edges.nodes)
    position = _positions_among(deviations, edges)
    values = check_weights(
        deviations.probability, len(deviations.source), deviations.place, "deviation"
    )
    keys = pair_keys(position[deviations.source], position[deviations.target], n, edges.directed)
    wanted = pair_keys(edges.source, edges.target, n, edges.directed)
    if not len(keys):
        return edges._replace(weight_std=0)
    order, is_start = sort_groups(keys.copy())
    check_no_clash(deviations, values, order, is_start)
    if not (has_mean := np.isin(keys, wanted)).all():
        i = int(has_mean.argmin())
        raise no_mean_error(deviations.place(i), 0, values[i])
    found = order[np.searchsorted(keys, wanted, sorter=order).clip(max=len(keys) - 1)]
    return edges._replace(weight_std=np.where(keys[found] == wanted, values[found], 0))


def _positions_among(deviations: EdgeList, edges: EdgeList) -> NDArray:
    """Each node's place among those of `edges`: by name, if both matrices have names."""
    both = deviations.nodes, edges.nodes
    are_named = not any(isinstance(each, range) for each in both)
    is_alike = len(both[0]) == len(both[1]) and np.array_equal(deviations.sides, edges.sides)  # type: ignore[arg-type]
    if not is_alike or (are_named and set(both[0]) != set(both[1])):
        raise InputError(
            "The matrix of deviations must have the shape and the names of the matrix of means; "
            "correct one of them."
        )
    if not are_named:
        return np.arange(len(edges.nodes))
    index = {node: i for i, node in enumerate(edges.nodes)}
    return np.array([index[node] for node in deviations.nodes])


def column_order(frame: Any) -> list[int] | None:
    """Each row's column, if a DataFrame has the same labels on both axes, at least as text."""
    if frame.shape[0] != frame.shape[1]:
        return None
    for key in (lambda label: label, str):
        position = {key(label): i for i, label in enumerate(frame.columns)}
        if len(position) == len(frame) and set(map(key, frame.index)) == position.keys():
            return [position[key(label)] for label in frame.index]
    return None


def undecided_direction(evidence: str) -> InputError:
    """The error for input that looks directed, where the user has not said whether directions
    count.
    """
    return InputError(
        f"{evidence}.",
        "To score it as a directed graph, set {directed=True}; to ignore the directions, set {}.",
        Option("undirected", True, "directed=False in Python"),
    )


def check_spelled_alike(rows: Sequence[Hashable], columns: Sequence[Hashable]) -> None:
    """Refuse a name that labels only a row, if a column has it in another case or spacing."""
    in_rows = set(rows)
    in_columns = set(columns)
    others = {folded(name): name for name in columns if name not in in_rows}
    for name in rows:
        other = others.get(folded(name))
        if name not in in_columns and other is not None and str(other) != str(name):
            raise InputError(
                f"The row {show(name)} and the column {show(other)} differ only in case or "
                "spacing. Spell the names alike on both axes."
            )


def if_triangles(shape: tuple[int, ...]) -> str:
    """Advice for an array whose long axis has as many numbers as a triangle of a matrix, if so."""
    count = max(shape, default=0)
    side = (math.isqrt(8 * count + 1) - 1) // 2
    if side < 3 or side * (side + 1) != 2 * count or len(shape) > 2:
        return ""
    return (
        f"Its {count:,} numbers in a line may be one triangle of a matrix of {side + 1:,} nodes, "
        f"or of {side:,} with the diagonal. Their order cannot be known, so make the matrix "
        "square first, as with scipy.spatial.distance.squareform."
    )


def _not_square(shape: tuple[int, int]) -> InputError:
    finding = f"An adjacency matrix must be square, but this has shape {shape}."
    triangles = if_triangles(shape)
    if triangles and min(shape) == 1:
        return InputError(finding, triangles)
    return InputError(
        finding,
        "If its rows and columns are two sets of nodes, use {}; for a list of edges, use "
        f"from_edges. {triangles}".strip(),
        Option("bipartite", True, "from_biadjacency in Python"),
    )


def _as_matrix(matrix: Any, kind: EdgeKind) -> Any:
    check_plain(matrix, "matrix's entries")
    sparse = hasattr(matrix, "tocoo")
    matrix = matrix if sparse else np.asarray(matrix)
    if matrix.ndim != 2 or matrix.dtype.kind not in "fiub":
        finding = (
            f"A matrix of {kind.name} must have two axes and hold real numbers, but this has "
            f"shape {matrix.shape} and type {matrix.dtype}."
        )
        if matrix.ndim == 3:
            raise InputError(finding, "For a stack of draws, set {}.", EACH_A_DRAW)
        advice = if_triangles(matrix.shape) or "For a list of edges, use from_edges."
        raise InputError(finding, advice)
    check_size(max(matrix.shape), 0)
    return _without_repeats(matrix, kind) if sparse else matrix


def _without_repeats(matrix: Any, kind: EdgeKind) -> Any:
    """The matrix in canonical CSR form. SciPy would add up an entry that is stored twice."""
    summed = matrix.tocsr(copy=True)
    summed.sum_duplicates()
    if summed.nnz >= matrix.nnz:
        return summed
    from scipy import sparse

    # In the matrix's own type the sums could overflow, and its `astype` adds before it converts.
    listed = matrix.tocoo()
    entries = listed.data.astype(np.float64), (listed.row, listed.col)
    summed = sparse.csr_array(entries, matrix.shape)
    if np.count_nonzero(summed.data) < np.count_nonzero(listed.data):
        if kind.are_events:
            warn("The sparse matrix stores some entries twice, and their counts are added up.")
            return summed
        raise InputError(
            "The sparse matrix stores an entry twice, and would add the two. Remove one, call its "
            "sum_duplicates() if you mean the sum, or list the edges in a table, whose repeated "
            "pairs can be combined in other ways."
        )
    return summed


def _entries(matrix: Any, row: NDArray, column: NDArray) -> NDArray:
    return np.asarray(matrix[row, column] if len(row) else [], np.float64).ravel()


def _names(names: Sequence[Hashable] | None, count: int, axis: str) -> Sequence[Hashable]:
    nodes = range(count) if names is None else distinct_nodes(names)
    if len(nodes) != count:
        raise InputError(
            f"The matrix has {count:,} {axis}, but {len(nodes):,} node names were given."
        )
    return nodes
