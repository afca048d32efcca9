"""The rules for the header of a list of edges, and which of its rows are only comments."""

import dataclasses
import functools
import io
import itertools
import re
from collections.abc import Callable, Collection

from jaxmod.errors import InputError, show, warn
from jaxmod.from_table.edges.first_row import judge_first_row
from jaxmod.from_table.tools import pandas
from jaxmod.from_table.usual_names import find_ends, is_quantile
from jaxmod.graph.number_names import PROBABILITY_NAMES
from jaxmod.tables.delimited import parse
from jaxmod.tables.dialect import DelimitedText, Row, unmarked, usual_width
from jaxmod.tables.header import (
    MAX_TITLE_ROWS,
    Top,
    announce,
    find_header,
    headed_at,
    header_cells,
    lacks_corner,
)
from jaxmod.tables.names import bare_name
from jaxmod.tables.spelling import is_fraction, is_number, is_value
from jaxmod.tables.table import Table


def edge_table(
    text: DelimitedText, header: bool | None, comments: bool | None, wanted: Collection[str]
) -> Table:
    """Parse an edge list. `wanted` holds the column names that the user gave."""
    rows = _Rows(text, header, comments, wanted)
    top = find_header([_without_header] if header is False else _RULES, rows)
    announce(text, top)
    return rows.table_below(top)


@dataclasses.dataclass(frozen=True)
class _Rows:
    """The evidence: the text, and what the user has said of it."""

    text: DelimitedText
    header: bool | None
    comments: bool | None
    wanted: Collection[str]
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
        width = max(self.width, min(3, _widest(sample[top.start :])), _tab_stops(self.text))
        if top.header is not None:
            if top.start == len(sample):
                raise InputError("It has a header but no rows of data.")
            corner = [""] if _has_row_names(sample, top.header) else []
            names = corner + header_cells(sample[top.header])
            width = len(names)
        return parse(self.text, names, sample[top.start].line, width, _comment_judge(self))

    @functools.cached_property
    def _late(self) -> list[Row]:
        """The last rows of the sample, which are surely data."""
        rows = unmarked(self.sample)
        return rows[len(rows) // 2 :]

    @functools.cached_property
    def width(self) -> int:
        return usual_width(self._late)

    @functools.cached_property
    def numeric(self) -> list[int]:
        """The columns whose numbers show a row to be data."""
        full = [row.cells for row in self._late if len(row.cells) == self.width]
        numeric = [
            i
            for i, column in enumerate(zip(*full, strict=True))
            if any(map(is_number, column)) and 2 * sum(map(_is_written_value, column)) >= len(full)
        ]
        # Names may be numbers in some rows only, so a later numeric column says more about a row.
        return [i for i in numeric if i >= 2][:1] or numeric

    def fits(self, cells: list[str]) -> bool:
        return len(cells) >= self.width and all(_is_written_value(cells[i]) for i in self.numeric)

    def is_edge(self, position: int) -> bool:
        """Whether a row fits, or joins two nodes and only has an empty cell for its value."""
        cells = self.sample[position].cells
        is_empty = all(i >= 2 and not any(cells[i : i + 1]) for i in self.numeric)
        return self.fits(cells) or (
            is_empty and len(cells) > 1 and self.has_nodes(cells, position + 1)
        )

    def first_with(self, width: int) -> int:
        """The first row that is no comment, and has at least so many cells."""
        wide = (
            i for i, row in enumerate(self.sample) if not row.marked and len(row.cells) >= width
        )
        return next(wide, 0)

    def may_be_data(self, cells: list[str], start: int, *, named: bool = False) -> bool:
        """Whether a would-be header or title above `start` could be an edge, even a damaged one."""
        values = [cells[i].lower() for i in self.numeric if 2 <= i < len(cells)]
        if any(map(is_number if named else _may_be_value, values)):
            return True
        return not (named and len(cells) > 2) and self.has_nodes(cells, start)

    def has_nodes(self, cells: list[str], start: int) -> bool:
        """Whether either of the first two cells is an end in a row from `start` on."""
        nodes = {cell for row in self.sample[start:] if not row.marked for cell in row.cells[:2]}
        return not (nodes - {""}).isdisjoint(cells[:2])


def _quantiles(rows: _Rows) -> Top | None:
    """R and Stan head a posterior's columns 2.5%, 50% and 97.5%, which look like values."""
    position = rows.first_with(rows.width - 1)
    cells = rows.sample[position].cells
    below = rows.sample[position + 1 :]
    quantiles = list(filter(is_quantile, cells))
    if set(quantiles).intersection(rows.wanted):
        return headed_at(position)
    if not quantiles or not below or rows.has_nodes(cells, position + 1):
        return None
    if find_ends(cells):
        return headed_at(position)
    if any("%" in cell for row in below for cell in row.cells):
        return None
    # One percentage above decimals may still be an edge that is spelled so.
    worded = not any(is_number(cell) for cell in cells if cell not in quantiles)
    return headed_at(position) if worded and len(cells) > 3 else _guessed(rows, position)


def _known_names(rows: _Rows) -> Top | None:
    """The last row above the data that has usual column names, or those that the user gave."""
    found = None
    for position, row in enumerate(rows.sample[:MAX_TITLE_ROWS]):
        cells = header_cells(row)
        ends = _names_ends(rows, row)
        # Below a plain header, only a row that names both ends shows it to have been a title.
        overrules = ends and not row.marked and bool(rows.numeric)
        free = found is None or rows.sample[found].marked or overrules
        known = ends or _names_others(rows, cells)
        if known and free and not rows.may_be_data(cells, position + 1, named=True):
            found = position
        elif not row.marked and _is_surely_data(rows, cells):
            break
    return None if found is None else headed_at(found)


def _above_row_names(rows: _Rows) -> Top | None:
    """R's `write.table` has no cell for the names of the rows."""
    position = rows.first_with(rows.width - 1)
    row = rows.sample[position]
    worded = (
        pandas.counts_columns(row.cells)
        or find_ends(row.cells)
        or not any(map(is_number, row.cells))
    )
    # Three columns below two words could be a list below a title.
    evident = rows.width > 3 or (rows.width == 3 and (rows.header or row.quoted))
    found = worded and evident and _has_row_names(rows.sample, position)
    return headed_at(position) if found else None


def _as_told(rows: _Rows) -> Top | None:
    return headed_at(rows.first_with(rows.width)) if rows.header else None


def _pandas_numbers(rows: _Rows) -> Top | None:
    """pandas numbers the columns that have no name."""
    position = rows.first_with(rows.width - 1)
    cells = rows.sample[position].cells
    later = rows.sample[position + 1 :]
    body = [row.cells for row in later if not row.marked and len(row.cells) == len(cells)]
    return _guessed(rows, position) if body and pandas.heads_edges(cells, body) else None


def _text_above_numbers(rows: _Rows) -> Top | None:
    """A header with unknown names shows by having text where the data has numbers."""
    plain = {i: row.cells for i, row in enumerate(rows.sample) if not row.marked}
    first = next((i for i in plain if rows.is_edge(i)), 0)
    before = [i for i in plain if i < first]
    if not before or len(plain[before[-1]]) != rows.width:
        return None
    if rows.width == 2 and not all(rows.fits(plain[i]) for i in plain.keys() - before):
        return None
    if any(rows.may_be_data(plain[i], first) for i in before):
        return None
    return _guessed(rows, before[-1])


def _without_header(rows: _Rows) -> Top:
    """Where the data begin if there is no header.

    Only rows that cannot be edges are a title. Others must give an error.
    """

    def is_title(position: int, row: Row) -> bool:
        cells = list(filter(None, row.cells))
        prose = len(cells) == 1 or (len(cells) > rows.width and not rows.fits(row.cells))
        return row.marked or (prose and not rows.may_be_data(cells, position + 1))

    start = next((i for i, row in enumerate(rows.sample) if not is_title(i, row)), 0)
    # Marked rows just before the data may be data too; `_comment_judge` decides.
    while start and rows.sample[start - 1].marked:
        start -= 1
    return Top(None, start)


def _unlike_all_other_rows(rows: _Rows) -> Top | None:
    """A first row that looks like an edge may still be shown to be none by the whole table."""
    table = rows.table_below(_without_header(rows))
    return judge_first_row(table, rows.text)


_RULES = (
    _quantiles,
    _known_names,
    _above_row_names,
    _as_told,
    _pandas_numbers,
    _text_above_numbers,
    _unlike_all_other_rows,
    _without_header,
)


def _guessed(rows: _Rows, position: int) -> Top:
    row = rows.sample[position]
    warn(
        f"Line {row.line} is taken for a header: {show(row.cells)}.",
        "If it is an edge, set {header=False}.",
    )
    return headed_at(position)


def _widest(rows: list[Row]) -> int:
    return max((len(row.cells) for row in unmarked(rows)), default=0)


def _names_ends(rows: _Rows, row: Row) -> bool:
    """Prose may mention a source and a target, but seldom has the data's width."""
    cells = header_cells(row)
    wide = len(cells) == rows.width if row.marked else len(cells) >= rows.width - 1
    return wide and find_ends(cells) is not None


def _names_others(rows: _Rows, cells: list[str]) -> bool:
    """Whether the cells name a probability, or all the columns that the user did."""
    names = set(map(bare_name, cells))
    asked = {bare_name(name) for name in rows.wanted if not name.isdecimal()}
    if asked and asked <= names:
        return True
    return len(cells) == rows.width > 2 and not names.isdisjoint(PROBABILITY_NAMES)


def _is_surely_data(rows: _Rows, cells: list[str]) -> bool:
    """A row like the others, and not a title that happens to end in a year."""
    if not rows.fits(cells):
        return False
    return not (rows.numeric and re.fullmatch(r"(19|20)\d\d", cells[rows.numeric[-1]]))


def _is_written_value(cell: str) -> bool:
    return bool(cell) and is_value(cell)


def _may_be_value(cell: str) -> bool:
    return is_value(cell) or bool(re.match(r"[\W_]*\d|inf", cell))


def _has_row_names(sample: list[Row], position: int) -> bool:
    header = sample[position]
    body = sample[position + 1 :]
    if len(header.cells) == 2 and not header.quoted:
        # The header may as well have left out the last column, a weight.
        numbers = [row.cells[0] for row in body]
        counted = numbers == [str(i + 1) for i in range(len(body))]
        named = all(row.cells[0].isdecimal() and not is_number(row.cells[-1]) for row in body)
        if any(is_fraction(row.cells[-1]) for row in body) or not (counted or named):
            return False
    return lacks_corner(header, body)


def _comment_judge(rows: _Rows) -> Callable[[list[str], int], bool]:
    """Decides on a row such as "#python,#jax,0.5": an edge of a hashtag, or one commented out?"""
    marked_names = any(
        re.match(r"[#%]\w", cell)
        for row in rows.sample
        if len(row.cells) == rows.width and (not row.marked or rows.fits(row.cells))
        for cell in row.cells[1:2]
    )

    def is_data(cells: list[str], line: int) -> bool:
        if rows.comments or len(cells) != rows.width or not rows.fits(cells):
            return False
        if rows.comments is False:
            return True
        if re.match(r"[#%]+(\s|$)", cells[0]):
            return False
        if marked_names:
            return True
        raise InputError(
            f"Line {line:,} may be a comment, or an edge of the node {show(cells[0])}.",
            "Set {comments=True} to skip such lines or {comments=False} to keep them.",
        )

    return is_data


def _tab_stops(text: DelimitedText) -> int:
    """The cells of a row if all have as many tabs, though a last column of remarks may be empty."""
    lines = itertools.islice(io.BytesIO(text.data), 100) if text.delimiter == "\t" else ()
    counts = {line.count(b"\t") for line in lines if line.strip()}
    return min(counts.pop() + 1, _widest(text.sample)) if len(counts) == 1 else 0
