"""Where a table's data begins, and what its first row and column are.

`find_header` decides that for every kind of table. The kinds differ only in their rules.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

from jaxmod.errors import record_fact, show, warn
from jaxmod.tables.dialect import COMMENT_MARKS, DelimitedText, Row, delimiter_name

E = TypeVar("E")

MAX_TITLE_ROWS = 100


class Top(NamedTuple):
    """Positions among a table's first rows. Any before these are a title, or comments."""

    header: int | None
    start: int
    row_names: bool = False
    """Whether the first column is known to name the rows."""
    has_sizes: bool = False
    """Whether the row just before the data counts its nodes and edges, and so is no title."""


NO_HEADER = Top(None, 0)


def headed_at(position: int, *, row_names: bool = False) -> Top:
    return Top(position, position + 1, row_names)


def find_header(rules: Sequence[Callable[[E], Top | None]], evidence: E) -> Top:
    """The verdict of the first rule that has one. A rule may also raise an error, to ask."""
    return next(filter(None, (rule(evidence) for rule in rules)), NO_HEADER)


def announce(text: DelimitedText, top: Top) -> None:
    """Tell the user the layout, and about any rows above the table that are no comments."""
    title = text.sample[: top.start - top.has_sizes if top.header is None else top.header]
    if skipped := [" ".join(row.cells).strip() for row in title if not row.marked]:
        warn(f"Skipped {len(skipped)} line(s) as a title, from {show(skipped[0])}.")
    record_fact(f"{delimiter_name(text.delimiter)}-separated")
    if top.header is None:
        record_fact("no header")
    else:
        record_fact(f"header on line {text.sample[top.header].line:,}")


def header_cells(row: Row) -> list[str]:
    """The row's cells without the comment mark that a header may begin with."""
    if not row.marked:
        return row.cells
    first = row.cells[0].lstrip("".join(COMMENT_MARKS)).strip()
    return [first, *row.cells[1:]] if first else row.cells[1:]


def lacks_corner(header: Row, body: list[Row]) -> bool:
    """Whether the header is one cell short because it has none for the rows' names, as in R."""
    width = len(header.cells) + 1
    rows = [row.cells for row in body if not row.marked]
    if header.marked or not rows or any(len(cells) != width for cells in rows):
        return False
    # Unquoted decimal commas make a row one cell longer too.
    split = all(cells[-2] in ("0", "1") and cells[-1].isdecimal() for cells in rows)
    return len({cells[0] for cells in rows}) == len(rows) and (body[0].quoted or not split)
