"""A matrix that is written as text: telling it from a list of edges, and finding its names."""

import dataclasses
import functools

import numpy as np

from jaxmod.errors import InputError, show, show_some, warn
from jaxmod.from_table.edges.matrices import edges_from_cells
from jaxmod.from_table.edges.options import EdgeOptions
from jaxmod.from_table.tools import pandas, r
from jaxmod.from_table.usual_names import find_ends, is_quantile, name_two_things
from jaxmod.graph.edges import EdgeList
from jaxmod.graph.number_names import PROBABILITY_NAMES
from jaxmod.graph.round_off import unlike_mirror
from jaxmod.tables.delimited import parse
from jaxmod.tables.dialect import DelimitedText, Row, unmarked
from jaxmod.tables.formulas import restore_names
from jaxmod.tables.header import NO_HEADER, Top, announce, find_header, headed_at
from jaxmod.tables.names import bare_name, is_index_name
from jaxmod.tables.spelling import (
    MISSING,
    is_fraction,
    is_number,
    is_value,
    parse_number,
    whole_numbers,
)
from jaxmod.tables.table import Column, Table

# With more columns of numbers than this beside the row names, a list would need usual names.
_LIST_COLUMNS = 3
# From this many rows on, symmetry or a staircase is no accident. A few more settle it.
_FEW_ROWS = 5
_ENOUGH_ROWS = 30
_REMEDY = "Correct or remove it; a matrix has names only in its first row and its first column."


@dataclasses.dataclass(frozen=True)
class _Grid:
    """The evidence: the first rows, from the top one of the matrix on, and the user's options."""

    rows: list[Row]
    options: EdgeOptions
    title: int
    """How many rows of the sample stand above it."""
    margin: int
    """How many empty columns stand before it, as in a sheet that does not start at A1."""
    header: bool | None

    @staticmethod
    def of(sample: list[Row], options: EdgeOptions, header: bool | None = None) -> "_Grid":
        """The grid, without comments and without a title, which is narrower than the matrix."""
        _refuse_ragged_triangle(unmarked(sample))
        widest = max(len(row.cells) for row in unmarked(sample))
        least = max(min(2, widest), widest - 1)
        top = next(row for row in unmarked(sample) if len(row.cells) >= least)
        start = sample.index(top)
        if start and _is_marked_header(sample[start - 1], sample[start:], options):
            start -= 1
        labels = set(sample[start].cells)
        kept = [row for row in sample[start:] if not row.marked or row.cells[0] in labels]
        margin = min(next((i for i, c in enumerate(row.cells) if c), 0) for row in kept)
        rows = [row._replace(cells=row.cells[margin:]) for row in kept]
        return _Grid(rows, options, start, margin, header)

    @property
    def top(self) -> list[str]:
        return self.rows[0].cells

    @functools.cached_property
    def body(self) -> list[list[str]]:
        return [row.cells for row in self.rows[1:]]

    @functools.cached_property
    def labels(self) -> list[str]:
        """The labels of the columns. R leaves out the corner cell, and others have it."""
        return self.top if len(self.top) < max(map(len, self.body), default=0) else self.top[1:]

    @functools.cached_property
    def first(self) -> list[str]:
        """The first column, below the top."""
        return [cells[0] for cells in self.body]

    @property
    def corner(self) -> str:
        return self.top[0] if len(self.labels) < len(self.top) else ""

    def is_symmetric(self, top: int, left: int) -> bool:
        """Whether more than a few rows of values are, past so many rows and columns of names."""
        rows = [row.cells[left:] for row in self.rows[top : top + _ENOUGH_ROWS]]
        size = min(len(rows), max(map(len, rows), default=0))
        cells = [cell for row in rows[:size] for cell in (row + [""] * size)[:size]]
        if size < _FEW_ROWS or not all(map(is_value, cells)) or not any(map(is_number, cells)):
            return False
        numbers = np.array([parse_number(cell) or 0 for cell in cells], float)
        return not unlike_mirror(numbers.reshape(size, size)).any()

    @property
    def is_labelled(self) -> bool:
        """Whether the first row and column could be names."""
        distinct = len(set(self.labels)) == len(self.labels) > 1
        return distinct and len(set(self.first)) == len(self.first) and not is_number(self.corner)

    @property
    def has_named_columns(self) -> bool:
        """Whether the first row cannot be one of values."""
        return not any(map(is_number, self.labels)) or (
            r.are_made_up(self.labels) and is_index_name(self.corner)
        )


def is_matrix(sample: list[Row], options: EdgeOptions) -> bool:
    """Whether the text is a matrix, by the first rule that can tell.

    One that finds both readings possible asks.
    """
    grid = _Grid.of(sample, options)
    verdicts = (rule(grid) for rule in _READINGS)
    return next((verdict for verdict in verdicts if verdict is not None), False)


def _has_text_inside(grid: _Grid) -> bool | None:
    cells = [cell for cells in grid.body for cell in cells[1:] if cell.lower() not in MISSING]
    return False if not cells or 4 * sum(map(is_value, cells)) < 3 * len(cells) else None


def _is_symmetric(grid: _Grid) -> bool | None:
    return any(grid.is_symmetric(top, left) for top in (0, 1) for left in (0, 1)) or None


def _has_the_same_names_twice(grid: _Grid) -> bool | None:
    # A long file is only sampled, but an edge list cannot have that many columns of numbers.
    complete = len(grid.first) == len(grid.labels) or 3 <= len(grid.first) < len(grid.labels)
    return (grid.is_labelled and complete and set(grid.first) <= set(grid.labels)) or None


def _has_the_names_of_a_list(grid: _Grid) -> bool | None:
    is_wide = len(grid.labels) > _LIST_COLUMNS
    if is_wide and all(len(label) == 1 for label in grid.labels):
        return None  # Among A to Z, the I, J and P mean nothing.
    values = grid.labels if is_wide else grid.top
    named = find_ends(grid.top) or PROBABILITY_NAMES.intersection(map(bare_name, values))
    things = name_two_things(grid.top[:2]) or name_two_things(grid.labels[:2])
    return False if named or things or any(map(is_quantile, grid.labels)) else None


def _begins_with_two_ids(grid: _Grid) -> bool | None:
    """Without row names, a matrix shows by its zeros, and by columns that are all of one kind."""
    if not grid.has_named_columns or not all(map(is_number, grid.first)) or len(grid.labels) < 3:
        return None
    rows = [cells[is_index_name(grid.corner) :] for cells in grid.body]
    ends, rest = ([c for row in rows for c in row[part]] for part in (slice(2), slice(2, None)))
    ids = whole_numbers(ends)
    if not ids or max(ids) <= 1 or 10 * ids.count(0) > len(ids):
        return None
    if "0" in rest and not any(map(is_fraction, rest)):
        return None
    return _ask_format() if grid.options.bipartite else False


def _cannot_be_a_list(grid: _Grid) -> bool | None:
    """Under such a header, the rules for a list would find no ends, or no probability."""
    if not grid.has_named_columns:
        return None
    count = len(grid.labels)
    indexed = is_index_name(grid.corner) or grid.corner == "X"
    # Only a list's row numbers stand before its ends, so rows with real names are a matrix's.
    named_rows = not any(map(is_number, grid.first))
    if grid.options.bipartite and (grid.is_labelled or count > _LIST_COLUMNS):
        lacks_values = count == 2 and grid.options.conversion.default_probability is None
        if indexed and (named_rows or lacks_values):
            return True
        return count > _LIST_COLUMNS or (count == _LIST_COLUMNS and named_rows) or None
    return (grid.is_labelled and count > _LIST_COLUMNS) or None


def _has_respelled_names(grid: _Grid) -> bool | None:
    return (grid.is_labelled and r.respelled(grid.first) == grid.labels) or None


def _has_values_in_place_of_ends(grid: _Grid) -> bool | None:
    bipartite = grid.options.bipartite
    count = len(grid.labels)
    second = [cells[1] for cells in grid.body if cells[1:]]
    possible = grid.is_labelled and (count > 2 or not grid.corner or bipartite)
    if not possible or not _are_values(second, 0 if bipartite else 4):
        return None
    # With few columns and only 0 and 1 before the last, it may well be a list.
    inner = (cell for cells in grid.body for cell in cells[1:count])
    listlike = count <= _LIST_COLUMNS and not any(map(is_fraction, inner))
    return _ask_format() if listlike or _are_values(grid.first, 2) else True


def _may_be_either(grid: _Grid) -> bool | None:
    if grid.is_labelled and grid.options.bipartite and not grid.corner:
        return _ask_format()
    ends = [cell for cells in [grid.top, *grid.body] for cell in cells[:2] if is_number(cell)]
    few = 4 if len(grid.top) > 3 or len(grid.top) == len(grid.rows) else 8
    return _ask_format() if _are_numbers(grid.first) and _are_values(ends, few) else None


_READINGS = (
    _has_text_inside,
    _is_symmetric,
    _has_the_same_names_twice,
    _has_the_names_of_a_list,
    _begins_with_two_ids,
    _cannot_be_a_list,
    _has_respelled_names,
    _has_values_in_place_of_ends,
    _may_be_either,
)


def edges_from_text_matrix(
    text: DelimitedText, options: EdgeOptions, header: bool | None
) -> EdgeList:
    """A table of numbers, with or without the nodes in its first row and its first column."""
    grid = _Grid.of(text.sample, options, header)
    top = find_header(_HEADER_RULES, grid)
    announce(text, Top(None, grid.title) if top.header is None else headed_at(grid.title))
    labels = grid.labels if top.row_names else grid.top
    if top.header is None:  # A row of values may end in empty cells.
        width = max(len(row.cells) for row in grid.rows)
        labels = list(map(str, range(width)))
    line = grid.rows[top.start].line
    first = grid.margin + top.row_names
    table = parse(text, None, line, first + len(labels), lambda row, _: row[0] in labels)
    # An empty column without a name only sets two blocks apart.
    kept = [
        first + i for i, name in enumerate(labels) if name or not table.columns[first + i].is_blank
    ]
    kept = _without_remarks(kept, table, [labels[i - first] for i in kept], top)
    labels = [labels[i - first] for i in kept]
    numbers = (options.conversion.numbers(table.columns[i], table.place, _REMEDY) for i in kept)
    values = np.stack(list(numbers), axis=1)

    def place(row: int, column: int) -> str:
        return f"column {kept[column] + 1} of {table.place(row)}"

    if top.header is None or (not top.row_names and labels == list(map(str, range(len(labels))))):
        return edges_from_cells(values, None, None, options, place)
    rows = None
    if top.row_names:
        names = table.columns[grid.margin].cells().tolist()
        rows = restore_names(names if options.bipartite else [name.strip() for name in names])
    return edges_from_cells(values, rows, restore_names(labels), options, place)


def _without_remarks(kept: list[int], table: Table, labels: list[str], top: Top) -> list[int]:
    """Named columns of text may follow the numbers, as a taxonomy does."""
    count = len(kept)
    while top.row_names and count > 2 and _holds_remarks(table.columns[kept[count - 1]]):
        count -= 1
    if remarks := labels[count:]:
        warn(f"{show_some(remarks, len(remarks))} holds text, so it is no node and is left out.")
    return kept[:count]


def _holds_remarks(column: Column) -> bool:
    cells = [text for text in column.texts if text.lower() not in MISSING]
    return bool(cells) and not any(map(_may_be_damaged_number, cells))


def _may_be_damaged_number(cell: str) -> bool:
    return is_value(cell) or len(cell) < 3 or not any(map(str.isalpha, cell))


def _only_one_row(grid: _Grid) -> Top | None:
    return None if grid.body else NO_HEADER


def _gap_in_the_corner(grid: _Grid) -> Top | None:
    """A corner that is empty, NaN or inf is the first of the values, or stands between names."""
    corner = grid.top[0]
    if is_number(corner) or not is_value(corner):
        return None
    only_values = all(map(is_value, [*grid.top, *grid.first]))
    if only_values and not (_has_ids_on_top(grid) if grid.header is None else grid.header):
        return NO_HEADER
    return headed_at(0, row_names=True) if only_values else None


def _has_ids_on_top(grid: _Grid) -> bool:
    """Whether the numbers beside such a corner are names, since they are unlike the values."""
    labels = grid.top[1:]
    if not labels or len(set(labels)) < len(labels) or not all(map(is_number, labels)):
        return False
    diagonal = (cell for i, cells in enumerate(grid.body) for cell in cells[i + 1 : i + 2])
    if any(map(is_number, diagonal)):  # So the corner is not a cell of it.
        return True
    ids = [parse_number(cell) or 0 for cell in labels]
    inner = [cell for cells in grid.body[:_ENOUGH_ROWS] for cell in cells[1:] if is_number(cell)]
    are_only_whole = whole_numbers(labels) is not None and whole_numbers(inner) is None
    largest = max((abs(parse_number(cell) or 0) for cell in inner), default=0)
    return ids == sorted(ids) or are_only_whole or min(ids) > largest


def _empty_corner(grid: _Grid) -> Top | None:
    return None if grid.corner else headed_at(0, row_names=True)


def _numbers_on_top(grid: _Grid) -> Top | None:
    if not _are_numbers(grid.top):
        return None
    is_one_short = len(grid.labels) == len(grid.top)
    if is_one_short:  # R has no cell above the names of the rows, but values may end in a gap.
        return NO_HEADER if grid.is_symmetric(0, 0) else None
    if grid.header is not None:
        has_ids_beside = set(grid.first) <= set(grid.labels) and not grid.is_symmetric(1, 0)
        return headed_at(0, row_names=has_ids_beside) if grid.header else NO_HEADER
    is_made_up = pandas.counts_columns(grid.top)
    is_made_up &= len(grid.top) > 2 or len(grid.body) == len(grid.top)
    is_above_matrix = grid.is_symmetric(1, 0) and not grid.is_symmetric(0, 0)
    return headed_at(0) if is_made_up or is_above_matrix else NO_HEADER


def _text_in_the_corner(grid: _Grid) -> Top:
    first = grid.first
    labels = grid.labels
    among_labels = set(first) <= set(labels)
    headless = not grid.options.bipartite or any(map(is_fraction, labels))
    if headless and _are_numbers(labels) and not among_labels:
        raise InputError(
            f"Line {grid.rows[0].line:,} has {show(grid.corner)} and then values. If the rows have "
            "names, add a first row that names the columns; otherwise correct that cell."
        )
    numbered = len(set(first)) == len(first) and not _are_values(first, 2)
    numbered &= not grid.is_symmetric(1, 0) or grid.is_symmetric(1, 1)
    if among_labels or not all(map(is_value, first)):
        return headed_at(0, row_names=True)
    if numbered and (ids := whole_numbers(first)) and ids != sorted(ids):
        warn(
            f"The numbers under {show(grid.corner)} are taken for the names of the rows. If they "
            "are values, add a first column of names."
        )
    return headed_at(0, row_names=numbered)


def _all_made_up(grid: _Grid) -> Top | None:
    """R heads every column of values V1, V2 and so on, and never the row names."""
    is_series = grid.corner == "V1" and r.are_made_up(grid.top)
    return headed_at(0) if is_series and _are_numbers(grid.first) else None


_HEADER_RULES = (
    _only_one_row,
    _gap_in_the_corner,
    _numbers_on_top,
    _empty_corner,
    _all_made_up,
    _text_in_the_corner,
)


def _refuse_ragged_triangle(rows: list[Row]) -> None:
    """Without names on top, or without the cells before a row's first, the columns are unknown."""
    widths = [len(row.cells) for row in rows]
    is_staircase = (np.diff(widths) == 1).all() or (np.diff(widths[1:]) == -1).all()
    if len(rows) >= _FEW_ROWS and is_staircase and all(is_value(r.cells[-1]) for r in rows[1:]):
        raise InputError(
            "Its rows differ in length by one cell each, as one triangle of a matrix does. Fill "
            "each row to the full width, with the other triangle or with NA."
        )


def _are_numbers(cells: list[str]) -> bool:
    """Whether some are, and any others only stand for one, as NA and inf do."""
    return all(map(is_value, cells)) and any(map(is_number, cells))


def _is_marked_header(above: Row, below: list[Row], options: EdgeOptions) -> bool:
    """A corner may begin like a comment, as the "#OTU ID" of QIIME's tables does."""
    corner, *labels = above.cells
    _, *cells = below[0].cells
    if not above.marked or len(labels) != len(cells) or len(set(labels)) < len(labels):
        return False
    if len(labels) < 2 or not all(map(is_value, cells[:2])):
        return False
    first = [row.cells[0] for row in below if not row.marked]
    if not options.bipartite:
        return len(set(first)) == len(first) > 1 and set(first) <= set(labels)
    # A bare mark before numbers may give a list's sizes.
    has_words = any(map(str.isalpha, corner)) or not any(map(is_number, labels))
    return has_words and len(set(first)) == len(first)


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
        "It could be a matrix or a list of edges;", "set {format='matrix'} or {format='edges'}."
    )
