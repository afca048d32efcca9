"""Delimited text as edges: which delimiter makes sense of it, and whether it is a matrix."""

from typing import Literal, NamedTuple

from jaxmod.from_table.edges.list_header import edge_table
from jaxmod.from_table.edges.lists import edges_from_table
from jaxmod.from_table.edges.matrix_text import edges_from_text_matrix, is_matrix
from jaxmod.from_table.edges.options import EdgeOptions
from jaxmod.from_table.tools import comments, r
from jaxmod.from_table.usual_names import find_ends
from jaxmod.graph.edges import EdgeList
from jaxmod.tables.dialect import WHITESPACE, DelimitedText, Row, unmarked, usual_width
from jaxmod.tables.header import MAX_TITLE_ROWS, header_cells
from jaxmod.tables.names import is_constant
from jaxmod.tables.spelling import is_fraction, is_number

GraphFormat = Literal["auto", "edges", "matrix"]


class TextOptions(NamedTuple):
    """What the user has said about how the text is laid out."""

    format: GraphFormat
    delimiter: str | None
    header: bool | None
    skip_rows: int
    comments: bool | None


def edges_from_text(text: DelimitedText, said: TextOptions, options: EdgeOptions) -> EdgeList:
    columns = options.source, options.target, options.probability
    wanted = [str(name) for name in columns if name is not None]
    is_open = said.format == "auto" and not wanted and not options.conversion.draws
    if said.format == "matrix" or (is_open and is_matrix(text.sample, options)):
        return edges_from_text_matrix(text, options, said.header)
    second = options.conversion.draws or options.conversion.weight_std
    if isinstance(second, str) and not is_constant(second, ()):
        wanted.append(second)
    table = edge_table(text, said.header, said.comments, wanted)
    edges = edges_from_table(table, comments.with_comments(text.sample, options))
    r.check_missing_ends(text, edges.nodes)
    return edges


class _Rating(NamedTuple):
    """Signs that a delimiter is the right one. Each outweighs all those that follow it."""

    has_header_of_ends: bool
    has_edges_between_tabs: bool
    has_two_columns: bool
    has_steady_width: bool
    keeps_quotes_whole: bool
    has_probabilities_third: bool
    names_lack_tabs_and_semicolons: bool
    has_three_columns_with_numbers_last: bool
    names_lack_commas_and_bars: bool
    has_numbers_third: bool


def rate_as_edges(text: DelimitedText) -> _Rating:
    """How much the rows look like an edge list, once they are split by some delimiter."""
    sample = text.sample
    width = usual_width(sample)
    plain_rows = unmarked(sample)
    full = [row.cells for row in plain_rows if len(row.cells) == width][-100:]
    late = full[len(full) // 2 :]

    def free_of(marks: str) -> bool:
        """A delimiter left in a name in every row suggests that the split was at the wrong one."""
        return not all(any(set(c) & set(marks) and not is_number(c) for c in row) for row in full)

    headers = map(header_cells, sample[:MAX_TITLE_ROWS])
    of_usual_width = sum(len(row.cells) == width for row in plain_rows)
    third_cells = [cells[2] for cells in late] if width >= 3 else []
    has_numbers = any(map(is_number, third_cells))
    has_fractions = any(is_fraction(cell) and "." in cell for cell in third_cells)
    return _Rating(
        has_header_of_ends=any(find_ends(cells) and len(cells) >= width > 1 for cells in headers),
        has_edges_between_tabs=text.delimiter == "\t" and _begin_with_edges(plain_rows),
        has_two_columns=width >= 2,
        has_steady_width=2 * of_usual_width >= len(plain_rows),
        keeps_quotes_whole=not any(cell.count('"') % 2 for cells in full for cell in cells),
        has_probabilities_third=width == 3 and has_fractions and text.delimiter != WHITESPACE,
        names_lack_tabs_and_semicolons=free_of("\t;"),
        has_three_columns_with_numbers_last=width == 3 and has_numbers,
        names_lack_commas_and_bars=free_of(",|"),
        has_numbers_third=has_numbers,
    )


def _begin_with_edges(rows: list[Row]) -> bool:
    """Whether all have names and then a number. After tabs, any other marks are free text."""
    late = [row.cells for row in rows[-100:]][min(len(rows), 100) // 2 :]
    return bool(late) and all(map(_is_edge_before_remarks, late))


def _is_edge_before_remarks(cells: list[str]) -> bool:
    value = next((i for i in range(2, len(cells)) if is_number(cells[i])), 0)
    return value > 0 and set(',;"').isdisjoint("".join(cells[:value]))
