"""Adjacency and biadjacency matrices as edges, and the layout of one that is written as text."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from jaxmod.errors import InputError, option, show, tell
from jaxmod.graph import adjacency
from jaxmod.graph.columns import PROBABILITY_NAMES, find_ends, plain
from jaxmod.graph.edge_columns import EdgeOptions
from jaxmod.graph.edges import EdgeList, distinct_nodes
from jaxmod.graph.escaping import restore_names
from jaxmod.graph.numerals import is_fraction, is_number
from jaxmod.graph.spelling import whole_numbers
from jaxmod.io.delimited import parse
from jaxmod.io.dialect import Row, Text, note_title, tell_layout, unmarked

_Names = Sequence[Hashable] | None


def edges_from_matrix(
    matrix: Any,
    options: EdgeOptions,
    rows: _Names = None,
    columns: _Names = None,
    *,
    first: int = 0,
    pattern: bool = False,
) -> EdgeList:
    """Without names, the nodes are numbered from `first`. A `pattern` has no values."""
    for name in ("source", "target", "probability"):
        if getattr(options, name) is not None:
            raise InputError(f"{option(name)} does not apply to a matrix; leave it out.")
    if options.bipartite:
        edges = adjacency.from_biadjacency(matrix, rows, columns, first)
    else:
        edges = adjacency.from_adjacency(matrix, rows, options.directed, first)
    tell("biadjacency matrix" if options.bipartite else "adjacency matrix")
    if isinstance(edges.nodes, range):
        tell(f"nodes numbered from {first}")
    values = None if pattern else np.asarray(edges.probability, np.float64)
    edges = edges._replace(probability=options.conversion.probabilities(values, edges.place))
    adjacency.note_unit_diagonal(edges)
    return edges


def looks_like_matrix(sample: list[Row], bipartite: bool) -> bool:
    """Whether rows of numbers have a matrix's labels. Without any, they need the format set."""
    rows = _matrix_rows(sample)
    top, body = rows[0].cells, [row.cells for row in rows[1:]]
    labels, first = _column_labels(rows), [cells[0] for cells in body]
    numbers = [is_number(cell) for cells in body for cell in cells[1:] if cell]
    if not numbers or 4 * sum(numbers) < 3 * len(numbers):
        return False
    corner = top[: -len(labels) or None]
    distinct = len(set(labels)) == len(labels) > 1 and len(set(first)) == len(first)
    labelled = distinct and not any(map(is_number, corner))
    # A long file is only sampled, but an edge list cannot have that many columns of numbers.
    complete = len(first) == len(labels) or 3 <= len(first) < len(labels)
    if labelled and complete and set(first) <= set(labels):
        return True
    if find_ends(top) or PROBABILITY_NAMES.intersection(map(plain, top)):
        return False
    # Where an edge list has its ends, a matrix has values.
    second = [cells[1] for cells in body if cells[1:]]
    valued = _are_values(second, 0 if bipartite else 4)
    if labelled and valued and (len(labels) > 2 or not any(corner) or bipartite):
        # With few columns and only 0 and 1 before the last, it may well be a list.
        inner = (cell for cells in body for cell in cells[1 : len(labels)])
        listlike = len(labels) <= 3 and not any(map(is_fraction, inner))
        return _ask_format() if listlike or _are_values(first, 2) else True
    if labelled and bipartite and not any(corner):
        return _ask_format()
    ends = [cell for cells in [top, *body] for cell in cells[:2] if is_number(cell)]
    few = 4 if len(top) > 3 or len(top) == len(rows) else 8
    if all(map(is_number, first)) and _are_values(ends, few):
        return _ask_format()
    return False


def edges_from_text_matrix(text: Text, options: EdgeOptions) -> EdgeList:
    """A table of numbers, with or without the nodes in its first row and its first column."""
    rows = _matrix_rows(text.sample)
    note_title([row for row in text.sample if row.line < rows[0].line])
    headed, named_rows = _labelling(rows, options.bipartite)
    tell_layout(text, rows[0].line if headed else None)
    labels = _column_labels(rows) if named_rows else rows[0].cells
    table = parse(
        text, None, rows[headed].line, len(labels) + named_rows, lambda cells, _: cells[0] in labels
    )
    numbers = [options.conversion.numbers(each, table.place) for each in table.columns[named_rows:]]
    values = np.stack(numbers, axis=1)
    if np.isnan(values).any():
        row, column = np.argwhere(np.isnan(values))[0]
        raise InputError(
            f"Column {column + named_rows + 1} is empty at {table.place(row)}; "
            "write 0 where there is no edge, and fill both triangles."
        )
    if not headed or (not named_rows and labels == list(map(str, range(len(labels))))):
        return edges_from_matrix(values, options)
    names = table.columns[0].cells().tolist() if named_rows else None
    if options.bipartite:
        return edges_from_matrix(
            values, options, names and restore_names(names), restore_names(labels)
        )
    if names is not None:
        values = values[:, _column_order([name.strip() for name in names], labels)]
    return edges_from_matrix(values, options, restore_names(names or labels))


def _labelling(rows: list[Row], bipartite: bool) -> tuple[bool, bool]:
    """Whether the first row holds names, and whether the first column does too."""
    top, labels = rows[0].cells, _column_labels(rows)
    first = [row.cells[0] for row in rows[1:]]
    if not first:
        return False, False
    if not top[0] or len(labels) == len(top):
        return True, True
    if all(map(is_number, top)):
        counted = top == list(map(str, range(len(top))))  # As pandas heads unnamed columns.
        return counted and (len(top) > 2 or len(first) == len(top)), False
    headless = not bipartite or any(map(is_fraction, labels))
    if headless and all(map(is_number, labels)) and not set(first) <= set(labels):
        raise InputError(
            f"Line {rows[0].line:,} has {show(top[0])} and then values. If the rows have names, "
            "add a first row that names the columns; otherwise correct that cell."
        )
    numbered = len(set(first)) == len(first) and not _are_values(first, 2)
    return True, set(first) <= set(labels) or numbered or not all(map(is_number, first))


def _column_order(names: list[str], labels: list[str]) -> list[int]:
    """Each row's column."""
    position = {label: i for i, label in enumerate(distinct_nodes(labels))}
    if odd := set(names).symmetric_difference(labels):
        raise InputError(
            f"{show(min(odd))} labels only a row or only a column. Correct it, or if the rows and "
            f"the columns are two sets of nodes, set {option('bipartite', True)}."
        )
    return [position[name] for name in names]


def _are_values(cells: list[str], few: int) -> bool:
    """Whether numbers cannot be node ids: some are fractions, or more than a `few` are 0 or 1."""
    numbers = list(filter(is_number, cells))
    if 2 * len(numbers) <= len(cells):  # A few damaged cells are for the parser to report.
        return False
    if (whole := whole_numbers(numbers)) is not None:
        return len(numbers) > few and set(whole) <= {0, 1}
    return any(map(is_fraction, numbers))


def _ask_format() -> bool:
    raise InputError(
        "It could be a matrix or a list of edges; set "
        f"{option('format', 'matrix')} or {option('format', 'edges')}."
    )


def _matrix_rows(sample: list[Row]) -> list[Row]:
    """The rows without comments and without a title, which is narrower than the matrix."""
    rows = unmarked(sample)
    widest = max(len(row.cells) for row in rows)
    rows = rows[
        next(i for i, row in enumerate(rows) if len(row.cells) >= max(min(2, widest), widest - 1)) :
    ]
    labels = set(rows[0].cells)
    return [
        row
        for row in sample
        if row.line >= rows[0].line and (not row.marked or row.cells[0] in labels)
    ]


def _column_labels(rows: list[Row]) -> list[str]:
    """R leaves out the corner cell; others have it."""
    widest = max(len(row.cells) for row in rows)
    return rows[0].cells if len(rows[0].cells) < widest else rows[0].cells[1:]
