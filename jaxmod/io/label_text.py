"""Clusterings as delimited text: a table, a community per line, or labels alone."""

import io
import itertools
import re

import numpy as np

from jaxmod.clustering import Clustering
from jaxmod.clustering.labels import column_labels, overlap_error
from jaxmod.clustering.matching import Matcher
from jaxmod.clustering.node_columns import find_members, find_nodes, has_only_labels
from jaxmod.clustering.node_table import clusterings_from_table
from jaxmod.errors import InputError, option, tell, warn
from jaxmod.graph.numerals import is_number
from jaxmod.graph.table import Column, Table
from jaxmod.io.delimited import parse
from jaxmod.io.dialect import WHITESPACE, Row, Text, rows, unmarked, usual_width
from jaxmod.io.first_row import counts_columns
from jaxmod.io.label_arrays import from_label_column, from_label_rows
from jaxmod.io.label_header import first_node_row, named_header, parse_label_table

# A table's rows are of one width, but for a title or a few that lack their last labels.
_STEADY_SHARE = 0.9
# Enough to choose the delimiter: even a very wide table has its nodes at the front or the end.
_LEADING_COLUMNS = 12


def rate_as_clustering(sample: list[Row], matcher: Matcher) -> tuple[bool, int, int]:
    """How well rows split by some delimiter fit the graph. Tuples compare in order.

    A table with a column of nodes comes first, as a finer split finds nodes in descriptions too.
    """
    width, plain_rows = usual_width(sample), unmarked(sample)
    full = [row.cells for row in plain_rows if len(row.cells) == width]
    if width > 1 and len(full) > 1 and len(full) >= _STEADY_SHARE * (len(plain_rows) - 1):
        outer = {*range(min(width, _LEADING_COLUMNS)), width - 1}
        listed = max(_nodes_listed([cells[i] for cells in full], matcher) for i in outer)
        if listed:
            return True, listed, len(full)
    return False, matcher.matches(cell for row in sample for cell in row.cells), width > 1


def _nodes_listed(cells: list[str], matcher: Matcher) -> int:
    """How many nodes a column lists, if most cells are different nodes or lists of them."""
    groups = [g for g in map(matcher.members, set(cells)) if 2 * matcher.matches(g) > len(g)]
    names = list(itertools.chain.from_iterable(groups))
    if 2 * len(groups) <= len(cells):
        return 0
    return matcher.matches(names) if len(set(names)) == len(names) else 1


def clusterings_from_text(
    text: Text, matcher: Matcher, form: str, node_column: str | None, columns: list[str]
) -> dict[str, Clustering]:
    sample = [
        row._replace(marked=row.marked and not matcher.is_node(row.cells[0])) for row in text.sample
    ]
    text = text._replace(sample=sample)
    wanted = columns if node_column is None else [node_column, *columns]
    header = named_header(sample, matcher, wanted) if form in ("auto", "table") else None
    if form == "auto" and (header is not None or wanted):
        form = "table"
    if form in ("auto", "labels") and _are_label_rows(sample, matcher):
        return _from_rows(text, matcher)
    if form in ("auto", "labels") and (column := _label_column(text, matcher, form)):
        return {"": from_label_column(column, matcher, form)}
    if form in ("table", "labels") or (form == "auto" and _is_regular(sample, matcher)):
        table, announce = parse_label_table(text, matcher, header)
        if form != "auto" or _is_table(table, matcher):
            announce()
            only_labels = form == "labels"
            found = clusterings_from_table(
                table, matcher, node_column, columns, only_labels=only_labels
            )
            return found if table.header or len(found) > 1 else {"": found.popitem()[1]}
    lines = {
        row.line: [cell for cell in row.cells if cell]
        for row in rows(text.data, text.delimiter)
        if not row.marked or matcher.is_node(row.cells[0])
    }
    if form == "auto":
        _refuse_ragged_labels(lines, matcher)
    tell("a community per line")
    return {"": matcher.from_lines(lines)}


def _is_regular(sample: list[Row], matcher: Matcher) -> bool:
    """Whether the rows could be a table: of one width, but for some that lack their last labels."""
    start = first_node_row(sample, matcher)
    body = unmarked(sample[start:])
    width = usual_width(body)
    # A wide row at the top is no title if it is the largest community, or a node with labels.
    labels = {cell for row in body for cell in row.cells[1:]}
    above = [row for row in sample[:start] if not row.marked and len(row.cells) > width]
    for first, *rest in (row.cells for row in above):
        if 2 * matcher.matches([first, *rest]) > len(rest) + 1:
            return False
        if matcher.is_node(first) and labels.issuperset(rest):
            return False
    return (
        width >= 2
        and all(len(row.cells) <= width for row in body)
        and (len(body) > 1 or width == 2)
    )


def _is_table(table: Table, matcher: Matcher) -> bool:
    """Whether regular rows without a usual header are nodes with labels, not communities."""
    nodes = find_nodes(table, matcher)
    others = [column for i, column in enumerate(table.columns) if i != nodes.position]
    if table.header is None and len(others) > 1 and "" in others[-1].texts:
        ragged = nodes.cells.is_unique and not others[0].is_unique and "" not in others[0].texts
        if ragged and set(others[-1].texts) - {""} <= set(others[0].texts):
            return False  # Some nodes have a second label.
    if nodes.matches == matcher.graph.num_nodes or has_only_labels(table, matcher, nodes):
        return True
    if find_members(table, matcher, nodes) is not None:
        return True
    in_column = set(filter(matcher.is_node, nodes.cells.texts))
    elsewhere = {text for column in others for text in filter(matcher.is_node, column.texts)}
    listings = sum(int(column.where(matcher.is_node).sum()) for column in table.columns)
    if len(others) == 1:  # A node twice on its own line is no overlap.
        twice = nodes.cells.text_cells() == others[0].text_cells()
        listings -= int((twice & nodes.cells.where(matcher.is_node)).sum())
    named = len(in_column | elsewhere)
    if elsewhere <= in_column:
        # No other column brings in a node, so as communities these would be singletons or overlap.
        return True
    if any("" in column.texts for column in others) and listings == named:
        return False
    if listings > named:  # As communities they would overlap.
        repeating = all(3 * len(column.texts) <= 2 * len(column) for column in others)
        numbers = len(others) == 1 or all(map(is_number, elsewhere))
        if nodes.cells.is_unique and (table.header or (repeating and numbers)):
            if table.header is None:
                warn(
                    f"It is read as nodes and labels; as {option('format', 'communities')} its "
                    "lines would overlap."
                )
            return True
        return False
    if named == matcher.graph.num_nodes or not all(map(is_number, elsewhere)):
        return False
    raise InputError(
        "Each line could be a community, or a node and its labels, and neither reading covers "
        f"the graph's nodes. Set {option('format', 'communities')} or {option('format', 'table')}."
    )


def _refuse_ragged_labels(lines: dict[int, list[str]], matcher: Matcher) -> None:
    """A line for each node, with one label on some and several on others."""
    first = {cells[0] for cells in lines.values()}
    listed = sum(map(matcher.is_node, first)) == matcher.graph.num_nodes
    if listed and len(first) == len(lines) and min(map(len, lines.values())) == 2:
        for line, cells in lines.items():
            if len(cells) > 2:
                raise overlap_error(f"line {line:,} lists several labels for one node")


def _are_label_rows(sample: list[Row], matcher: Matcher) -> bool:
    """Several rows with one number per node, and no column that lists the nodes."""
    body, n = [row.cells for row in unmarked(sample)], matcher.graph.num_nodes
    if len(body) < 2 or n <= 2 or any(len(cells) != n for cells in body):
        return False
    first = {cells[0] for cells in body[counts_columns(body[0]) :]}
    lists_nodes = len(first) >= max(len(body) - 1, min(n, 100))
    return not lists_nodes and all(map(is_number, set(itertools.chain.from_iterable(body))))


def _from_rows(text: Text, matcher: Matcher) -> dict[str, Clustering]:
    if counts_columns(unmarked(text.sample)[0].cells):
        warn(
            "The first row counts from 0 and is scored as a clustering; if it is a header, set "
            f"{option('skip_rows', 1)}."
        )
    delimiter = None if text.delimiter == WHITESPACE else text.delimiter
    for dtype in (np.int64, np.float64):
        try:
            batch = np.loadtxt(io.BytesIO(text.data), dtype, ("#", "%"), delimiter, ndmin=2)
        except ValueError:  # Quotes, gaps or words, which the slower way below can judge.
            continue
        return from_label_rows({"": batch}, matcher)
    tell("a clustering per row")
    batch_rows = (row.cells for row in rows(text.data, text.delimiter) if not row.marked)
    return {
        f"row {i}": matcher.clustering(matcher.in_order(len(cells)), column_labels(Column(cells)))
        for i, cells in enumerate(batch_rows)
    }


def _label_column(text: Text, matcher: Matcher, form: str) -> Column | None:
    """One label per node, in one column or one row. As communities, their repeats would overlap."""
    body = [row for row in text.sample if not row.marked]
    if len(body) == 1:
        cells = [cell for cell in body[0].cells if cell]
        return Column(cells) if form == "labels" or _are_labels(cells, matcher) else None
    spaced = text.delimiter == WHITESPACE and b"\t" not in text.data[:4096]
    whole_lines = [" ".join(row.cells) for row in body]
    if not body or not (spaced or all(len(row.cells) == 1 for row in body)):
        return None
    # A label may have spaces, as "T cell" does, unless its words are numbers or nodes.
    phrases = (row.cells for row in body if len(row.cells) > 1)
    if any(all(map(is_number, cells)) or matcher.is_node(cells[0]) for cells in phrases):
        return None
    if form != "labels" and not _are_labels(whole_lines, matcher):
        return None
    # pandas writes a missing label as "", so that its line is not blank.
    filled = text._replace(data=re.sub(rb'(?m)^""$', b"NA", text.data), delimiter="\t")
    return parse(filled, None, 1, 1, lambda cells, _: False).columns[0]


def _are_labels(cells: list[str], matcher: Matcher) -> bool:
    distinct = set(cells)
    if len(distinct) == len(cells):
        return False
    # Text that names most nodes is a list of nodes, with a repeat that must be reported.
    named = sum(map(matcher.is_node, distinct))
    return (
        all(map(is_number, cells[1:]))
        or 2 * named < len(distinct)
        or 2 * len(distinct) <= len(cells)
    )
