"""Clusterings as delimited text or arrays: a table, a community per line, or labels alone."""

import functools
import io
import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxmod.clustering import Clustering
from jaxmod.clustering.matching import number_labels, overlap_error
from jaxmod.errors import InputError, messages_about, record_fact, show, warn
from jaxmod.from_table.labels.cells import column_labels
from jaxmod.from_table.labels.header import LabelRows, column_header, known_names, unknown_names
from jaxmod.from_table.labels.matching import TextMatcher
from jaxmod.from_table.labels.node_table import clusterings_from_table
from jaxmod.from_table.labels.table_or_lines import is_node_table
from jaxmod.from_table.tools import pandas
from jaxmod.tables.delimited import parse
from jaxmod.tables.dialect import WHITESPACE, DelimitedText, Row, rows, unmarked, usual_width
from jaxmod.tables.header import Top, announce
from jaxmod.tables.spelling import is_number
from jaxmod.tables.table import Column

# A table's rows are of one width, but for a title or a few that lack their last labels.
_STEADY_SHARE = 0.9
# Enough to choose the delimiter: even a very wide table has its nodes at the front or the end.
_LEADING_COLUMNS = 12


def rate_as_clustering(text: DelimitedText, matcher: TextMatcher) -> tuple[bool, int, int]:
    """How well rows split by some delimiter fit the graph. Tuples compare in order.

    A table with a column of nodes comes first, as a finer split finds nodes in descriptions too.
    """
    sample = text.sample
    width = usual_width(sample)
    plain_rows = unmarked(sample)
    full = [row.cells for row in plain_rows if len(row.cells) == width]
    if width > 1 and len(full) > 1 and len(full) >= _STEADY_SHARE * (len(plain_rows) - 1):
        outer = {*range(min(width, _LEADING_COLUMNS)), width - 1}
        listed = max(_nodes_listed([cells[i] for cells in full], matcher) for i in outer)
        if listed:
            return True, listed, len(full)
    return False, matcher.matches(cell for row in sample for cell in row.cells), width > 1


def _nodes_listed(cells: list[str], matcher: TextMatcher) -> int:
    """How many nodes a column lists, if most cells are different nodes or lists of them."""
    groups = [g for g in map(matcher.members, set(cells)) if 2 * matcher.matches(g) > len(g)]
    names = list(itertools.chain.from_iterable(groups))
    if 2 * len(groups) <= len(cells):
        return 0
    return matcher.matches(names) if matcher.as_groups or len(set(names)) == len(names) else 1


def clusterings_from_text(
    text: DelimitedText,
    matcher: TextMatcher,
    form: str,
    node_column: str | None,
    columns: list[str],
) -> dict[str, Clustering]:
    sample = [
        row._replace(marked=row.marked and not matcher.is_node(row.cells[0])) for row in text.sample
    ]
    text = text._replace(sample=sample)
    evidence = LabelRows(text, matcher, columns if node_column is None else [node_column, *columns])
    top = known_names(evidence) if form in ("auto", "table") else None
    form = "table" if form == "auto" and (top or evidence.wanted) else form
    source = _Source(text, evidence, top, form, node_column, columns)
    readings = (read(source) for read in _READINGS[form])
    return next(found for found in readings if found is not None)


class _Source(NamedTuple):
    text: DelimitedText
    rows: LabelRows
    top: Top | None
    """A header with known names."""
    form: str
    node_column: str | None
    columns: list[str]


_Found = dict[str, Clustering] | None


def _as_rows_of_labels(source: _Source) -> _Found:
    text = source.text
    matcher = source.rows.matcher
    return _from_rows(text, matcher) if _are_label_rows(text.sample, matcher) else None


def _as_labels(source: _Source) -> _Found:
    column = _label_column(source.text, source.rows.matcher, source.form)
    return {"": from_label_column(column, source.rows.matcher, source.form)} if column else None


def _as_table(source: _Source) -> _Found:
    text = source.text
    matcher = source.rows.matcher
    is_open = source.form == "auto"
    if is_open and not _is_regular(source.rows):
        return None
    top = source.top or unknown_names(source.rows)
    table = source.rows.table_below(top)
    if is_open and not is_node_table(table, matcher):
        return None
    announce(text, top)
    found = clusterings_from_table(
        table, matcher, source.node_column, source.columns, only_labels=source.form == "labels"
    )
    return found if table.header or len(found) > 1 else {"": found.popitem()[1]}


def _as_communities(source: _Source) -> _Found:
    text = source.text
    matcher = source.rows.matcher
    lines = {
        row.line: [cell for cell in row.cells if cell]
        for row in rows(text.data, text.delimiter)
        if not row.marked or matcher.is_node(row.cells[0])
    }
    if source.form == "auto":
        _refuse_ragged_labels(lines, matcher)
        _refuse_lone_mentions(lines, matcher)
    record_fact("a community per line")
    return {"": matcher.from_lines(lines)}


# For each format, the readings to try in turn. One gives None if the text rules it out.
_READINGS = {
    "auto": [_as_rows_of_labels, _as_labels, _as_table, _as_communities],
    "labels": [_as_rows_of_labels, _as_labels, _as_table],
    "table": [_as_table],
    "communities": [_as_communities],
}


def _is_regular(evidence: LabelRows) -> bool:
    """Whether the rows could be a table: of one width, but for some that lack their last labels."""
    sample = evidence.sample
    matcher = evidence.matcher
    start = evidence.first_node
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
    return 2 <= width == max(len(row.cells) for row in body) and (len(body) > 1 or width == 2)


def _refuse_ragged_labels(lines: dict[int, list[str]], matcher: TextMatcher) -> None:
    """A line for each node, with one label on some and several on others."""
    first = {cells[0] for cells in lines.values()}
    listed = sum(map(matcher.is_node, first)) == matcher.graph.num_nodes
    if listed and len(first) == len(lines) and min(map(len, lines.values())) == 2:
        for line, cells in lines.items():
            if len(cells) > 2:
                raise overlap_error(f"line {line:,} lists several labels for one node")


def _refuse_lone_mentions(lines: dict[int, list[str]], matcher: TextMatcher) -> None:
    """Lines that each mention one node among other words are a table that was not understood."""
    if any(matcher.matches(cells) > 1 for cells in lines.values()):
        return
    mentions = [line for line, cells in lines.items() if len(cells) > 1 and matcher.matches(cells)]
    if 2 * len(mentions) > len(lines):
        raise InputError(
            f"No line names two of the graph's nodes, and line {mentions[0]:,} has one among other "
            f"words: {show(lines[mentions[0]])}.",
            "If it is a table, give it a column with the same names as the graph, and nothing else "
            "in those cells. If each line is a community, set {format='communities'}.",
        )


def _are_label_rows(sample: list[Row], matcher: TextMatcher) -> bool:
    """Several rows with one number per node, and no column that lists the nodes."""
    body = [row.cells for row in unmarked(sample)]
    n = matcher.graph.num_nodes
    if len(body) < 2 or n <= 2 or any(len(cells) != n for cells in body):
        return False
    first = {cells[0] for cells in body[pandas.counts_columns(body[0]) :]}
    lists_nodes = len(first) >= max(len(body) - 1, min(n, 100))
    return not lists_nodes and all(map(is_number, set(itertools.chain.from_iterable(body))))


def _from_rows(text: DelimitedText, matcher: TextMatcher) -> dict[str, Clustering]:
    if pandas.counts_columns(unmarked(text.sample)[0].cells):
        warn(
            "The first row counts from 0 and is scored as a clustering;",
            "if it is a header, set {skip_rows=1}.",
        )
    delimiter = None if text.delimiter == WHITESPACE else text.delimiter
    for dtype in (np.int64, np.float64):
        try:
            batch = np.loadtxt(io.BytesIO(text.data), dtype, ("#", "%"), delimiter, ndmin=2)
        except ValueError:  # Quotes, gaps or words, which the slower way below can judge.
            continue
        return from_label_rows({"": batch}, matcher)
    record_fact("a clustering per row")
    batch_rows = (row.cells for row in rows(text.data, text.delimiter) if not row.marked)
    return {
        f"row {i}": matcher.clustering(matcher.in_order(len(cells)), column_labels(Column(cells)))
        for i, cells in enumerate(batch_rows)
    }


def _label_column(text: DelimitedText, matcher: TextMatcher, form: str) -> Column | None:
    """One label per node, in one column or one row. As communities, their repeats would overlap."""
    body = [row for row in text.sample if not row.marked]
    if len(body) == 1:
        cells = [cell for cell in body[0].cells if cell]
        return Column(cells) if form == "labels" or _are_labels(cells, matcher) else None
    if not body or not _has_a_label_per_line(text, body, matcher):
        return None
    if form != "labels" and not _are_labels([" ".join(row.cells) for row in body], matcher):
        return None
    filled = text._replace(data=pandas.with_missing_labels(text.data), delimiter="\t")
    return parse(filled, None, 1, 1, lambda cells, _: False).columns[0]


def _has_a_label_per_line(text: DelimitedText, body: list[Row], matcher: TextMatcher) -> bool:
    """A label may have spaces, as "T cell" does, unless its words are numbers or nodes."""
    phrases = [row.cells for row in body if len(row.cells) > 1]
    if phrases and (text.delimiter != WHITESPACE or b"\t" in text.data[:4096]):
        return False
    return not any(all(map(is_number, cells)) or matcher.is_node(cells[0]) for cells in phrases)


def _are_labels(cells: list[str], matcher: TextMatcher) -> bool:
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


def from_label_rows(arrays: dict[str, NDArray], matcher: TextMatcher) -> dict[str, Clustering]:
    """Arrays of one label per node, or of a row of them per clustering."""
    result = {}
    in_order = functools.cache(matcher.in_order)
    for name, array in arrays.items():
        array = (
            np.char.decode(array, errors="backslashreplace") if array.dtype.kind == "S" else array
        )
        if array.shape[1:] == (1,) and len(array) == matcher.graph.num_nodes:
            array = array[:, 0]
        if array.ndim not in (1, 2) or not array.size or array.dtype.kind not in "biufU":
            raise InputError(
                f"It holds an array of shape {array.shape} and type {array.dtype}; a clustering is "
                "one label per node, (n,), and a batch is (B, n)."
            )
        if array.ndim == 2 and array.shape[1] < len(array) == matcher.graph.num_nodes:
            raise InputError(
                f"It holds an array of shape {array.shape}, with a row per node. A batch is "
                "(B, n), so transpose it; if one column lists the nodes, save it as CSV."
            )
        record_fact("a label per node" if array.ndim == 1 else "a clustering per row")
        with messages_about(name):
            listing = in_order(array.shape[-1])
        array = array.astype(array.dtype.newbyteorder("="), copy=False)
        for i, labels in enumerate(np.atleast_2d(array)):
            key = name if array.ndim == 1 else f"{name} row {i}".strip()
            with messages_about(key):
                result[key] = matcher.clustering(listing, number_labels(labels))
    return result


def from_label_column(column: Column, matcher: TextMatcher, form: str) -> Clustering:
    record_fact("a label per node")
    if column_header(column, matcher, form).start:
        record_fact(f"header {show(column.head(1)[0])}")
        column = column.select(slice(1, None))
    return matcher.clustering(matcher.in_order(len(column)), column_labels(column))
