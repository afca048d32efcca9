"""Where a table of nodes and labels begins, and whether it has a header."""

import functools
from collections.abc import Callable, Sequence

from jaxmod.clustering.matching import Matcher
from jaxmod.clustering.node_columns import LABEL_NAME, NODE_NAMES
from jaxmod.graph.columns import plain
from jaxmod.graph.escaping import unescape
from jaxmod.graph.numerals import is_number
from jaxmod.graph.table import Table
from jaxmod.io.delimited import parse
from jaxmod.io.dialect import (
    MAX_TITLE_ROWS,
    Row,
    Text,
    header_cells,
    lacks_corner,
    note_title,
    tell_layout,
    usual_width,
)
from jaxmod.io.first_row import counts_columns


def named_header(sample: list[Row], matcher: Matcher, wanted: Sequence[str]) -> int | None:
    """The position of a header that the usual names, or the user's, give away."""
    width, asked = usual_width(sample), {plain(name) for name in wanted if not name.isdecimal()}
    found = None
    for position, row in enumerate(sample[: min(MAX_TITLE_ROWS, len(sample) - 1)]):
        cells = header_cells(row)
        names, nodes = set(map(plain, cells)), list(filter(matcher.is_node, cells))
        labelled = any(map(LABEL_NAME.fullmatch, names)) or "label" in names
        # Columns of labels may be headed by numbers or letters, which may be nodes too.
        leading = len(cells) > 1 and plain(cells[0]) in NODE_NAMES and cells[0] not in nodes
        usual = bool(names & NODE_NAMES) and (labelled or not nodes or leading)
        # Prose may have the same words, but seldom the table's width; the last match wins.
        fits = len(cells) == width if row.marked else len(cells) >= max(width, 2)
        if (usual or (asked and asked <= names)) and (fits or _is_r_header(sample, position)):
            found = position
        elif nodes and not row.marked and len(cells) <= width:
            break
    return found


def first_node_row(sample: list[Row], matcher: Matcher) -> int:
    """The position of the first row that names a node and is no wider than the usual row."""
    width = usual_width(sample)
    rows = (
        position
        for position, row in enumerate(sample)
        if len(row.cells) <= width
        and row.cells[0]
        and (matcher.is_node(row.cells[0]) if row.marked else _names_node(row, matcher))
    )
    return next(rows, 0)


def parse_label_table(
    text: Text, matcher: Matcher, header: int | None
) -> tuple[Table, Callable[[], None]]:
    """The table below the header at that position, or below any that shows.

    The function reports its layout, for the caller who decides that it is a table indeed.
    """
    sample = text.sample
    start, header = _unnamed_header(sample, matcher) if header is None else (header + 1, header)
    names = None if header is None else unescape(header_cells(sample[header]))
    if names and header is not None and _is_r_header(sample, header):
        names = ["", *names]
    width = len(names) if names else max(2, usual_width(sample[start:]))
    table = parse(
        text, names, sample[start].line, width, lambda cells, _: matcher.is_node(cells[0])
    )
    if names is None and _has_pandas_header(table, matcher):
        return parse_label_table(text, matcher, start)
    return table, functools.partial(_announce, text, start, header)


def _names_node(row: Row, matcher: Matcher) -> bool:
    """Whether a cell is a node, or a list that begins with one."""
    return any(matcher.matches(matcher.members(cell)[:1]) for cell in row.cells)


def _announce(text: Text, start: int, header: int | None) -> None:
    note_title(text.sample[: start if header is None else header])
    tell_layout(text, None if header is None else text.sample[header].line)


def _unnamed_header(sample: list[Row], matcher: Matcher) -> tuple[int, int | None]:
    """The positions of the first row of data and of a header that shows by being unlike it."""
    start = first_node_row(sample, matcher)
    width = max(2, usual_width(sample[start:]))
    labels = {cell for row in sample[start:] for cell in row.cells[1:]}
    while start and not (above := sample[start - 1]).marked:
        if len(above.cells) != width:
            return start, start - 1 if _is_r_header(sample, start - 1) else None
        # A row just above is a node that the graph lacks if its labels look like the others.
        alike = labels.intersection(above.cells[1:]) or all(map(is_number, above.cells[1:]))
        if not (above.cells[0] and alike):
            return start, start - 1
        start -= 1
    if start or len(sample) < 2:
        return start, None
    top, below = sample[0].cells, {cell for row in sample[1:] for cell in row.cells}
    # Where no row names a node, the columns can only be labels, and a header is not like them.
    long = len(sample) > min(matcher.graph.num_nodes, MAX_TITLE_ROWS)
    labels_only = long and not _names_node(sample[0], matcher)
    unlike = len(top) == width and below.isdisjoint(top) and not all(map(is_number, top))
    if (labels_only and unlike) or (sample[0].quoted and _is_r_header(sample, 0)):
        return 1, 0
    return 0, None


def _is_r_header(sample: list[Row], position: int) -> bool:
    row = sample[position]
    return (row.quoted or len(row.cells) > 1) and lacks_corner(row, sample[position + 1 :])


def _has_pandas_header(table: Table, matcher: Matcher) -> bool:
    """Whether the first row is 0, 1, ..., and the rows below have every node without it."""
    top, n = [column.head(1)[0] for column in table.columns], matcher.graph.num_nodes
    rows = len(table.columns[0])
    if not counts_columns(top) or rows < 2:
        return False
    if not any(map(matcher.is_node, top)):
        return True
    if any(
        column.is_unique and matcher.is_node(cell)
        for column, cell in zip(table.columns, top, strict=True)
    ):
        return False
    below = (column.select(slice(1, None)) for column in table.columns)
    return rows == n + 1 or (rows > n and any(column.is_unique for column in below))
