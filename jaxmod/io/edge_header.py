"""Where an edge list's header and data begin, and which rows are only comments."""

import re
from collections.abc import Callable, Collection
from typing import NamedTuple

from jaxmod.errors import InputError, option, show, warn
from jaxmod.graph.columns import PROBABILITY_NAMES, find_ends, plain
from jaxmod.graph.numerals import MISSING, is_fraction, is_number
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
    unmarked,
    usual_width,
)
from jaxmod.io.first_row import checked_first_row, counts_columns


def rate_as_edges(sample: list[Row]) -> tuple[bool, ...]:
    """How much rows split by some delimiter look like an edge list. Tuples compare in order."""
    width, plain_rows = usual_width(sample), unmarked(sample)
    full = [row.cells for row in plain_rows if len(row.cells) == width][-100:]
    late = full[len(full) // 2 :]

    def free_of(marks: str) -> bool:
        """A delimiter left in a name in every row suggests that the split was at the wrong one."""
        return not all(any(set(c) & set(marks) and not is_number(c) for c in row) for row in full)

    numeric = width >= 3 and any(is_number(cells[2]) for cells in late)
    headers = map(header_cells, sample[:MAX_TITLE_ROWS])
    named = any(_names_ends(cells) and len(cells) >= width > 1 for cells in headers)
    steady = 2 * sum(len(row.cells) == width for row in plain_rows) >= len(plain_rows)
    return named, width >= 2, steady, free_of("\t;"), numeric and width == 3, free_of(",|"), numeric


class _Shape(NamedTuple):
    """What the rows of data look like."""

    width: int
    numeric: list[int]

    def fits(self, cells: list[str]) -> bool:
        return len(cells) >= self.width and all(is_number(cells[i]) for i in self.numeric)


def edge_table(
    text: Text, header: bool | None, comments: bool | None, wanted: Collection[str]
) -> Table:
    """Parse an edge list. `wanted` holds the column names that the user gave."""
    sample, shape = text.sample, _data_shape(text.sample)
    position = None if header is False else _header_position(text, shape, header, wanted)
    if position is None:
        names, start = None, _first_data_row(sample, shape)
        width = max(shape.width, min(3, max(len(row.cells) for row in unmarked(sample[start:]))))
        # Marked rows just before the data may be data too; `is_data` decides.
        while start and sample[start - 1].marked:
            start -= 1
        first_line, title = sample[start].line, sample[:start]
    else:
        names, title = header_cells(sample[position]), sample[:position]
        if position + 1 == len(sample):
            raise InputError("It has a header but no rows of data.")
        if _has_row_names(sample[position], sample[position + 1 :]):
            names = ["", *names]
        width, first_line = len(names), sample[position + 1].line
    note_title(title)
    tell_layout(text, None if position is None else sample[position].line)
    table = parse(text, names, first_line, width, _comment_judge(sample, shape, comments))
    return table if header is not None or names else checked_first_row(table, text.delimiter)


def _header_position(
    text: Text, shape: _Shape, header: bool | None, wanted: Collection[str]
) -> int | None:
    sample = text.sample
    if (position := _named_header(sample, shape, wanted)) is not None:
        return position
    plain_rows = [i for i, row in enumerate(sample) if not row.marked]
    top = next((i for i in plain_rows if len(sample[i].cells) >= shape.width - 1), 0)
    cells = sample[top].cells
    worded = counts_columns(cells) or _names_ends(cells) or not any(map(is_number, cells))
    # Three columns below two words could be a list below a title.
    evident = shape.width > 3 or (shape.width == 3 and (header or sample[top].quoted))
    if worded and evident and _has_row_names(sample[top], sample[top + 1 :]):
        return top
    if header:
        return next((i for i in plain_rows if len(sample[i].cells) >= shape.width), 0)
    if _is_pandas_header(cells, sample[top + 1 :]):
        return _taken_for_header(sample, top)
    return _text_above_numbers(sample, shape)


def _is_pandas_header(cells: list[str], later: list[Row]) -> bool:
    """Whether a row is the numbers that pandas puts above columns without a name."""
    body = [row.cells for row in later if not row.marked and len(row.cells) == len(cells)]
    if not body:
        return False
    indexed = len(cells) == 4 and cells[0] == ""
    if cells[-1] == "0" and (len(cells) == 3 or indexed) and not any(map(is_number, cells[:-1])):
        # A Series of probabilities under its index. As an edge, it would never exist anyway.
        return {cell for row in body for cell in row[:-1]}.isdisjoint(cells[:-1])
    if not counts_columns(cells[1:] if cells[0] == "" else cells):
        return False
    if cells[0] == "" or not any(is_number(cell) for row in body for cell in row[:2]):
        return True
    # Under a 2, these are not weights of the same kind.
    thirds = [row[2] for row in body if row[2:]]
    return bool(thirds) and (
        not any(map(str.isdecimal, thirds))
        or (any(map(is_fraction, thirds)) and all(is_fraction(c) or c in "01" for c in thirds))
    )


def _taken_for_header(sample: list[Row], position: int) -> int:
    warn(
        f"Line {sample[position].line} is taken for a header: {show(sample[position].cells)}. "
        f"If it is an edge, set {option('header', False)}."
    )
    return position


def _data_shape(sample: list[Row]) -> _Shape:
    rows = unmarked(sample)
    late = rows[len(rows) // 2 :]
    width = usual_width(late)
    full = [row.cells for row in late if len(row.cells) == width]
    numeric = [
        i for i in range(width) if 2 * sum(is_number(cells[i]) for cells in full) >= len(full)
    ]
    # Names may be numbers in some rows only, so a later numeric column says more about a row.
    return _Shape(width, [i for i in numeric if i >= 2][:1] or numeric)


def _names_ends(cells: list[str]) -> bool:
    return find_ends(cells) is not None


def _named_header(sample: list[Row], shape: _Shape, wanted: Collection[str]) -> int | None:
    """The last row above the data that has usual column names, or those that the user gave."""
    asked, found = {plain(name) for name in wanted if not name.isdecimal()}, None
    for position, row in enumerate(sample[:MAX_TITLE_ROWS]):
        cells = header_cells(row)
        names = set(map(plain, cells))
        # Prose may mention a source and a target, but seldom has the data's width.
        same_width = len(cells) == shape.width
        ends = _names_ends(cells) and (
            same_width or (not row.marked and len(cells) >= shape.width - 1)
        )
        known = (
            ends
            or (asked and asked <= names)
            or (same_width and len(cells) > 2 and names & PROBABILITY_NAMES)
        )
        # Below a plain header, only a row that names both ends shows it to have been a title.
        outranked = (
            found is not None
            and not sample[found].marked
            and (row.marked or not ends or not shape.numeric)
        )
        if (
            known
            and not outranked
            and not _may_be_data(cells, sample[position + 1 :], shape, named=True)
        ):
            found = position
        elif not row.marked and _is_surely_data(cells, shape):
            break
    return found


def _text_above_numbers(sample: list[Row], shape: _Shape) -> int | None:
    """A header with unknown names, which shows by having text where the data has numbers."""
    first = next((i for i, row in enumerate(sample) if not row.marked and shape.fits(row.cells)), 0)
    before = [i for i in range(first) if not sample[i].marked]
    if not before or len(sample[before[-1]].cells) != shape.width:
        return None
    if shape.width == 2 and not all(shape.fits(row.cells) for row in unmarked(sample[first:])):
        return None
    if any(_may_be_data(sample[i].cells, sample[first:], shape, named=False) for i in before):
        return None
    return _taken_for_header(sample, before[-1])


def _is_surely_data(cells: list[str], shape: _Shape) -> bool:
    """A row like the others, and not a title that happens to end in a year."""
    if not shape.fits(cells):
        return False
    return not (shape.numeric and re.fullmatch(r"(19|20)\d\d", cells[shape.numeric[-1]]))


def _may_be_data(cells: list[str], later: list[Row], shape: _Shape, *, named: bool) -> bool:
    """Whether a would-be header or title could be an edge, perhaps with a damaged probability."""
    for i in (i for i in shape.numeric if i >= 2 and i < len(cells)):
        if is_number(cells[i]) or (
            not named
            and (cells[i].lower() in MISSING or re.match(r"[\W_]*\d|inf", cells[i].lower()))
        ):
            return True
    if named and len(cells) > 2:
        return False
    nodes = {cell for row in later for cell in row.cells[:2] if cell and not row.marked}
    return bool(nodes.intersection(cells[:2]))


def _first_data_row(sample: list[Row], shape: _Shape) -> int:
    """Without a header, only rows that cannot be edges are a title; others must give an error."""
    for position, row in enumerate(sample):
        cells = [cell for cell in row.cells if cell]
        prose = len(cells) == 1 or (len(cells) > shape.width and not shape.fits(row.cells))
        if not row.marked and (
            not prose or _may_be_data(cells, sample[position + 1 :], shape, named=False)
        ):
            return position
    return 0


def _has_row_names(header: Row, body: list[Row]) -> bool:
    if len(header.cells) == 2 and not header.quoted:
        # The header may as well have left out the last column, a weight.
        numbers = [row.cells[0] for row in body]
        counted = numbers == [str(i + 1) for i in range(len(body))]
        named = all(row.cells[0].isdecimal() and not is_number(row.cells[-1]) for row in body)
        if any(is_fraction(row.cells[-1]) for row in body) or not (counted or named):
            return False
    return lacks_corner(header, body)


def _comment_judge(
    sample: list[Row], shape: _Shape, comments: bool | None
) -> Callable[[list[str], int], bool]:
    """Decides on a row such as "#python,#jax,0.5": an edge of a hashtag, or one commented out?"""
    marked_names = any(
        re.match(r"[#%]\w", cell)
        for row in sample
        if len(row.cells) == shape.width and (not row.marked or shape.fits(row.cells))
        for cell in row.cells[1:2]
    )

    def is_data(cells: list[str], line: int) -> bool:
        if comments or len(cells) != shape.width or not shape.fits(cells):
            return False
        if comments is False:
            return True
        if re.match(r"[#%]+(\s|$)", cells[0]):
            return False
        if marked_names:
            return True
        raise InputError(
            f"Line {line:,} may be a comment, or an edge of the node {show(cells[0])}. Set "
            f"{option('comments', True)} to skip such lines or {option('comments', False)} to keep "
            "them."
        )

    return is_data
