"""`read_clustering`: recognise a file's form, with the graph's node names as evidence."""

import itertools
from collections.abc import Sequence
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from jaxmod.clustering import Clustering, Unassigned
from jaxmod.errors import InputError, about, check_choice, option, show_some, warn
from jaxmod.graph import GraphLike, as_graph
from jaxmod.graph.numerals import is_number
from jaxmod.graph.table import Column, Table
from jaxmod.io import arrays, label_table, nested
from jaxmod.io.content import opened
from jaxmod.io.dialect import Row, Text, note_title, rows, sniff, unmarked, usual_width
from jaxmod.io.matching import Matcher, text_labels
from jaxmod.io.source import Source, source_name

ClusteringFormat = Literal["auto", "communities", "table", "labels"]


def read_clusterings(
    path: Source,
    graph: GraphLike,
    *,
    unassigned: Unassigned = "error",
    format: ClusteringFormat = "auto",
    column: str | Sequence[str] = (),
    node_column: str | None = None,
    sheet: str | None = None,
    delimiter: str | None = None,
    skip_rows: int = 0,
    encoding: str | None = None,
) -> dict[str, Clustering]:
    """Every clustering in a file, by the name of its column, key or row.

    A file that holds one and gives it no name has the key `""`. The result can go straight to
    `expected_modularity_batch`. The options are those of `read_clustering`, and `column` may
    list several.
    """
    check_choice("unassigned", unassigned, get_args(Unassigned))
    check_choice("format", format, get_args(ClusteringFormat))
    matcher = Matcher(as_graph(graph), unassigned)
    columns = [str(name) for name in ([column] if isinstance(column, str | int) else column)]
    with opened(path, sheet, encoding) as content:
        if isinstance(content, Table):
            return label_table.clusterings_from_table(content, matcher, node_column, columns)
        kind, data = content
        delimiter = delimiter or ("," if kind == "sheet" else None)
        if kind == "npy":
            return _select(_from_arrays({"": arrays.load_npy(data)}, matcher), columns)
        if kind == "npz":
            return _select(_from_arrays(arrays.load_npz(data), matcher), columns)
        if (
            format != "table"
            and nested.starts_nested(data)
            and (found := nested.clusterings_from_nested(data, matcher, format))
        ):
            return _select(found, columns)

        def rate(sample: list[Row]) -> tuple[int, bool]:
            cells = {cell for row in sample for cell in row.cells}
            return sum(map(matcher.is_node, cells)), usual_width(sample) > 1

        return _from_text(
            sniff(data, delimiter, skip_rows, rate), matcher, format, node_column, columns
        )


def read_clustering(
    path: Source,
    graph: GraphLike,
    *,
    unassigned: Unassigned = "error",
    format: ClusteringFormat = "auto",
    column: str | None = None,
    node_column: str | None = None,
    sheet: str | None = None,
    delimiter: str | None = None,
    skip_rows: int = 0,
    encoding: str | None = None,
) -> Clustering:
    """Read one clustering of `graph` from a path, an open file, or `"-"` for standard input.

    It may be one community per line, plain or in brackets; a table of nodes and labels as text,
    xlsx or Parquet; JSON; or one label per node as text or `.npy`. Names are matched as text.
    Nodes that the graph lacks are left out with a warning.

    Args:
        unassigned: for nodes that are left out or labelled −1: `"error"`, or `"singleton"` to
            give each a community of its own.
        format: `"communities"`, `"table"` or `"labels"`, where the content does not show it.
        column: the column of labels, by name or by number from 1, or a key or row of the file.
        node_column: the column of nodes.
        sheet: as in `read_graph`, like `delimiter`, `skip_rows` and `encoding`.

    >>> import io, jaxmod
    >>> graph = jaxmod.ProbabilisticGraph.from_edges(["a", "c"], ["b", "d"], 0.5)
    >>> read_clustering(io.StringIO("a b\\nc d\\n"), graph).labels
    array([0, 0, 1, 1], dtype=int32)
    """
    found = read_clusterings(
        path,
        graph,
        unassigned=unassigned,
        format=format,
        column=() if column is None else column,
        node_column=node_column,
        sheet=sheet,
        delimiter=delimiter,
        skip_rows=skip_rows,
        encoding=encoding,
    )
    if len(found) != 1:
        raise InputError(
            f"{source_name(path)}: It holds {len(found):,} clusterings: "
            f"{show_some(found, len(found))}. "
            f"Choose one with {option('column')}; read_clusterings reads them all."
        )
    return next(iter(found.values()))


def _select(found: dict[str, Clustering], names: list[str]) -> dict[str, Clustering]:
    if missing := [name for name in names if name not in found]:
        known = f"only {show_some(found, len(found), 20)}" if any(found) else "and no columns"
        raise InputError(
            f"It has no clustering {missing[0]!r}, {known}; correct {option('column')}."
        )
    return {name: found[name] for name in names or found}


def _from_arrays(arrays: dict[str, NDArray], matcher: Matcher) -> dict[str, Clustering]:
    """One label per node, or a row of them per clustering."""
    result = {}
    for name, array in arrays.items():
        array = array.astype(str) if array.dtype.kind == "S" else array
        array = (
            array[:, 0]
            if array.shape[1:] == (1,) and len(array) == matcher.graph.num_nodes
            else array
        )
        if array.ndim not in (1, 2) or not array.size or array.dtype.kind not in "biufU":
            raise InputError(
                f"It holds an array of shape {array.shape} and type {array.dtype}; a clustering is "
                "one label per node, (n,), and a batch is (B, n)."
            )
        for i, labels in enumerate(np.atleast_2d(array)):
            key = name if array.ndim == 1 else f"{name} row {i}".strip()
            with about(key):
                result[key] = matcher.from_labels(labels)
    return result


def _from_text(
    text: Text, matcher: Matcher, form: str, node_column: str | None, columns: list[str]
) -> dict[str, Clustering]:
    sample = [
        row._replace(marked=row.marked and not matcher.is_node(row.cells[0])) for row in text.sample
    ]
    text = text._replace(sample=sample)
    wanted = columns if node_column is None else [node_column, *columns]
    header = (
        label_table.named_header(text.sample, matcher, wanted)
        if form in ("auto", "table")
        else None
    )
    if form == "auto" and (header is not None or wanted):
        form = "table"
    if form in ("auto", "labels") and _are_label_rows(sample, matcher):
        batch = [row.cells for row in rows(text.data, text.delimiter) if not row.marked]
        return {
            f"row {i}": matcher.from_labels(text_labels(Column(cells)))
            for i, cells in enumerate(batch)
        }
    if form == "table" or (form == "auto" and _is_regular(text, matcher)):
        table, title = label_table.parse_label_table(text, matcher, header)
        if form == "table" or _is_table(table, matcher):
            note_title(title)
            found = label_table.clusterings_from_table(table, matcher, node_column, columns)
            return found if table.header or len(found) > 1 else {"": found.popitem()[1]}
    lines = {
        row.line: [cell for cell in row.cells if cell]
        for row in rows(text.data, text.delimiter)
        if not row.marked or matcher.is_node(row.cells[0])
    }
    if form == "labels" or (form == "auto" and _are_labels(list(lines.values()), matcher)):
        cells = list(itertools.chain.from_iterable(lines.values()))
        if (
            len(cells) == matcher.graph.num_nodes + 1
            and not is_number(cells[0])
            and all(map(is_number, cells[1:]))
        ):
            cells = cells[1:]  # A header above numbers.
        return {"": matcher.from_labels(text_labels(Column(cells)))}
    return {"": matcher.from_lines(lines)}


def _is_regular(text: Text, matcher: Matcher) -> bool:
    """Whether the rows could be a table: of one width, but for some that lack their last labels."""
    start = label_table.first_node_row(text.sample, matcher)
    body = unmarked(text.sample[start:])
    width = usual_width(body)
    # A wide row of nodes at the top is the largest community, not a title.
    above = [row for row in text.sample[:start] if not row.marked]
    if any(2 * sum(map(matcher.is_node, row.cells)) > len(row.cells) for row in above):
        return False
    return (
        width >= 2
        and all(len(row.cells) <= width for row in body)
        and (len(body) > 1 or width == 2)
    )


def _is_table(table: Table, matcher: Matcher) -> bool:
    """Whether regular rows without a usual header are nodes with labels, not communities."""
    position, nodes = label_table.find_nodes(table, matcher)
    in_column = set(filter(matcher.is_node, nodes.texts))
    others = [column for i, column in enumerate(table.columns) if i != position]
    elsewhere = {text for column in others for text in filter(matcher.is_node, column.texts)}
    if elsewhere <= in_column:
        # No other column brings in a node, so as communities these would be singletons or overlap.
        return True
    listings = sum(int(column.where(matcher.is_node).sum()) for column in table.columns)
    named = len(in_column | elsewhere)
    if any("" in column.texts for column in others) and listings == named:
        return False
    if listings > named:  # As communities they would overlap.
        distinct = len(nodes.texts) == len(nodes.codes)
        repeating = all(3 * len(column.texts) <= 2 * len(column.codes) for column in others)
        if distinct and repeating and (len(others) == 1 or all(map(is_number, elsewhere))):
            warn(
                f"It is read as nodes and labels; as {option('format', 'communities')} its lines "
                "would overlap."
            )
            return True
        return False
    if named == matcher.graph.num_nodes or not all(map(is_number, elsewhere)):
        return False
    raise InputError(
        "Each line could be a community, or a node and its labels, and neither reading covers "
        f"the graph's nodes. Set {option('format', 'communities')} or {option('format', 'table')}."
    )


def _are_label_rows(sample: list[Row], matcher: Matcher) -> bool:
    """Several rows with one number per node, and no column that lists the nodes."""
    body, n = [row.cells for row in unmarked(sample)], matcher.graph.num_nodes
    if len(body) < 2 or n <= 2 or any(len(cells) != n for cells in body):
        return False
    lists_nodes = len({cells[0] for cells in body}) == len(body) >= min(n, 100)
    return not lists_nodes and all(is_number(cell) for cells in body for cell in cells)


def _are_labels(lines: list[list[str]], matcher: Matcher) -> bool:
    """One label per node, in one column or one row. As communities, their repeats would overlap."""
    cells, n = list(itertools.chain.from_iterable(lines)), matcher.graph.num_nodes
    if not (len(lines) == 1 or len(cells) == len(lines)) or len(cells) < n:
        return False
    repeats = len(set(cells)) < len(cells)
    # Text that names most nodes is a list of nodes, with a repeat that must be reported.
    return repeats and (
        all(map(is_number, cells[1:])) or 2 * sum(map(matcher.is_node, set(cells))) < n
    )
