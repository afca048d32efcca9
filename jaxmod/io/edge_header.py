"""Where an edge list's header and data begin, and which rows are only comments."""

import re
from collections.abc import Callable, Collection
from typing import NamedTuple

from jaxmod.errors import InputError, option, show, warn
from jaxmod.graph.columns import PROBABILITY_NAMES, find_ends, plain
from jaxmod.io.delimited import parse
from jaxmod.io.dialect import (
    MAX_TITLE_ROWS,
    Row,
    Text,
    header_cells,
    note_title,
    unmarked,
    usual_width,
)
from jaxmod.io.numerals import MISSING, is_number
from jaxmod.io.table import Table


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
    position = None if header is False else _named_header(sample, shape, wanted)
    if position is None and header:
        wide = (
            i for i, row in enumerate(sample) if not row.marked and len(row.cells) >= shape.width
        )
        position = next(wide, 0)
    elif position is None and header is None:
        position = _text_above_numbers(sample, shape)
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
        if _has_row_names(names, sample[position + 1 :]):
            names = ["", *names]
        width, first_line = len(names), sample[position + 1].line
    note_title(title)
    return parse(text, names, first_line, width, _comment_judge(sample, shape, comments))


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
    row = sample[before[-1]]
    warn(
        f"Line {row.line} is taken for a header: {show(row.cells)}. "
        f"If it is an edge, set {option('header', False)}."
    )
    return before[-1]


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


def _has_row_names(header: list[str], rows: list[Row]) -> bool:
    """R's write.table numbers the rows, and leaves that column out of the header."""
    numbers = [row.cells[0] for row in rows]
    wider = all(len(row.cells) == len(header) + 1 for row in rows)
    return (
        wider
        and numbers == [str(i + 1) for i in range(len(rows))]
        and len(rows) > 2
        and not rows[0].cells[-1].isdecimal()
    )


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
