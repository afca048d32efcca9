"""The rules for the header of a table of nodes and labels, and of one column of labels."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxmod.errors import InputError, show, warn
from jaxmod.from_table.labels.matching import TextMatcher
from jaxmod.from_table.tools import pandas
from jaxmod.from_table.usual_names import LABEL_NAME, NODE_NAMES
from jaxmod.tables.delimited import parse
from jaxmod.tables.dialect import DelimitedText, Row, usual_width
from jaxmod.tables.formulas import unescape
from jaxmod.tables.header import (
    MAX_TITLE_ROWS,
    NO_HEADER,
    Top,
    find_header,
    headed_at,
    header_cells,
    lacks_corner,
)
from jaxmod.tables.names import bare_name
from jaxmod.tables.spelling import MISSING, is_number
from jaxmod.tables.table import Column, Table


@dataclasses.dataclass(frozen=True)
class LabelRows:
    """The evidence: the text, the graph's nodes, and the columns that the user named."""

    text: DelimitedText
    matcher: TextMatcher
    wanted: Sequence[str] = ()
    _tables: dict[Top, Table] = dataclasses.field(default_factory=dict)

    @property
    def sample(self) -> list[Row]:
        return self.text.sample

    def table_below(self, top: Top) -> Table:
        """All the rows under that verdict. They are kept, since a rule may look at them first."""
        if top not in self._tables:
            self._tables[top] = self._parsed(top)
        return self._tables[top]

    def _parsed(self, top: Top) -> Table:
        sample = self.sample
        names = None
        if top.header is not None:
            corner = [""] * self.lacks_corner(top.header)
            names = corner + unescape(header_cells(sample[top.header]))
        width = len(names) if names else max(2, usual_width(sample[top.start :]))
        line = sample[top.start].line
        return parse(self.text, names, line, width, lambda cells, _: self.matcher.is_node(cells[0]))

    @functools.cached_property
    def width(self) -> int:
        return usual_width(self.sample)

    @functools.cached_property
    def first_node(self) -> int:
        """The position of the first row that names a node and is no wider than the usual row."""
        fitting = ((i, row) for i, row in enumerate(self.sample) if len(row.cells) <= self.width)
        return next((i for i, row in fitting if row.cells[0] and self.names_node(row)), 0)

    def names_node(self, row: Row) -> bool:
        """Whether a cell is a node, or a list that begins with one."""
        if row.marked:
            return self.matcher.is_node(row.cells[0])
        return any(self.matcher.matches(self.matcher.members(cell)[:1]) for cell in row.cells)

    def lacks_corner(self, position: int) -> bool:
        row = self.sample[position]
        return (row.quoted or len(row.cells) > 1) and lacks_corner(row, self.sample[position + 1 :])


def known_names(rows: LabelRows) -> Top | None:
    """A header that the usual names, or the user's, give away. The last one above the data wins."""
    found = None
    for position, row in enumerate(rows.sample[: min(MAX_TITLE_ROWS, len(rows.sample) - 1)]):
        cells = header_cells(row)
        # Prose may have the same words, but seldom the table's width.
        fits = len(cells) == rows.width if row.marked else len(cells) >= max(rows.width, 2)
        if _has_known_names(rows, cells) and (fits or rows.lacks_corner(position)):
            found = headed_at(position)
        elif not row.marked and len(cells) <= rows.width and rows.matcher.matches(cells):
            break
    return found


def _has_known_names(rows: LabelRows, cells: list[str]) -> bool:
    names = set(map(bare_name, cells))
    nodes = list(filter(rows.matcher.is_node, cells))
    asked = {bare_name(name) for name in rows.wanted if not name.isdecimal()}
    if asked and asked <= names:
        return True
    labelled = any(map(LABEL_NAME.fullmatch, names)) or "label" in names
    # Columns of labels may be headed by numbers or letters, which may be nodes too.
    leading = len(cells) > 1 and bare_name(cells[0]) in NODE_NAMES and cells[0] not in nodes
    return bool(names & NODE_NAMES) and (labelled or not nodes or leading)


def _unlike_the_nodes_below(rows: LabelRows) -> Top | None:
    """A row just above the first node is one that the graph lacks, if its labels look alike."""
    sample = rows.sample
    start = rows.first_node
    width = max(2, usual_width(sample[start:]))
    labels = {cell for row in sample[start:] for cell in row.cells[1:]}
    while start and not (above := sample[start - 1]).marked:
        if len(above.cells) != width:
            return headed_at(start - 1) if rows.lacks_corner(start - 1) else _from_row(rows, start)
        alike = labels.intersection(above.cells[1:]) or all(map(is_number, above.cells[1:]))
        if not (above.cells[0] and alike):
            return headed_at(start - 1)
        start -= 1
    return _from_row(rows, start) if start or len(sample) < 2 else None


def _unlike_the_labels_below(rows: LabelRows) -> Top | None:
    """Where no row names a node, the columns can only be labels, and a header is not like them."""
    first, *below = rows.sample
    long = len(rows.sample) > min(rows.matcher.graph.num_nodes, MAX_TITLE_ROWS)
    if not long or rows.names_node(first._replace(marked=False)):
        return None
    width = max(2, usual_width(rows.sample[rows.first_node :]))
    cells = first.cells
    recurs = any(not set(cells).isdisjoint(row.cells) for row in below)
    unlike = len(cells) == width and not recurs and not all(map(is_number, cells))
    return headed_at(0) if unlike else None


def _above_row_names(rows: LabelRows) -> Top | None:
    """R's `write.table` has no cell for the names of the rows."""
    return headed_at(0) if rows.sample[0].quoted and rows.lacks_corner(0) else None


def _from_row(rows: LabelRows, start: int = 0) -> Top:
    """The table begins at that row, which is a header only if pandas has made it up."""
    top = Top(None, start)
    matcher = rows.matcher
    is_made_up = pandas.heads_labels(
        rows.table_below(top), matcher.is_node, matcher.graph.num_nodes
    )
    return headed_at(start) if is_made_up else top


def unknown_names(rows: LabelRows) -> Top:
    """The top of a table without usual names, whose header shows only by being unlike the data."""
    rules = _unlike_the_nodes_below, _unlike_the_labels_below, _above_row_names, _from_row
    return find_header(rules, rows)


class _LabelColumn(NamedTuple):
    """The evidence where there are only labels: the first cell, the others, and the nodes."""

    first: str
    rest: Column
    nodes: int
    span: range | None
    """See `TextMatcher.numbered_span`."""
    form: str

    @property
    def size(self) -> int:
        """The labels that it takes to reach the last node."""
        return len(self.span) if self.span else self.nodes

    @property
    def given(self) -> list[str]:
        return [text for text in self.rest.texts if text.lower() not in MISSING]


def column_header(column: Column, matcher: TextMatcher, form: str) -> Top:
    rest = column.select(slice(1, None))
    nodes = matcher.graph.num_nodes
    evidence = _LabelColumn(column.head(1)[0], rest, nodes, matcher.numbered_span(), form)
    return find_header((_too_short, _a_word, _zero_above_words, _one_too_many), evidence)


def _too_short(column: _LabelColumn) -> Top | None:
    count = len(column.rest)
    return NO_HEADER if not count or (count != column.nodes and count < column.size) else None


def _a_word(column: _LabelColumn) -> Top | None:
    first = column.first
    rest = column.rest
    if is_number(first):
        return None
    if first in rest.texts or first.lower() in MISSING:
        return NO_HEADER
    is_header = all(map(is_number, column.given)) or len(rest) + 1 != column.size
    return headed_at(0) if is_header else NO_HEADER


def _zero_above_words(column: _LabelColumn) -> Top | None:
    """pandas heads a column that has no name with 0."""
    numbers = any(text.lstrip("-").isdecimal() for text in column.given)
    return headed_at(0) if column.first == "0" and not numbers else None


def _one_too_many(column: _LabelColumn) -> Top | None:
    first, rest, n, span, form = column
    recurs = first != "0" and first in rest.texts
    if not first.isdecimal() or recurs or len(rest) + 1 == column.size:
        return None
    from_zero = span is not None and span.start == 0
    if from_zero and form == "labels":
        return None
    keep = "{format='labels'} keeps it." if from_zero else "list the nodes."
    if span and _may_end_in_a_lone_node(column):
        raise InputError(
            f"It has {len(rest) + 1:,} labels for the nodes {span.start} to {span.stop - 1}.",
            "If the first, {}, is a header, set {skip_rows=1}; if the last nodes have no edges, "
            + keep,
            show(first),
        )
    warn(
        f"It has {n + 1:,} labels for {n:,} nodes, so the first, {show(first)}, is taken for a "
        "header.",
        f"If it is a label, and the last node has no edges, {keep}" if span else "",
    )
    return headed_at(0)


def _may_end_in_a_lone_node(column: _LabelColumn) -> bool:
    """An edge list lacks isolated nodes, so the extra label could be that of a last node."""
    rest = column.rest
    last = column.rest.codes[-1]
    alone = np.count_nonzero(rest.codes == last) == 1 or rest.texts[last] == "-1"
    return alone or column.first != "0" or not len(rest) == column.nodes == column.size
