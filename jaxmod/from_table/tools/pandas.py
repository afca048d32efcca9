"""What pandas does to a table: it numbers columns that have no name, and keeps an index apart."""

import re
from collections.abc import Callable

from jaxmod.from_table.usual_names import find_ends
from jaxmod.tables.spelling import is_fraction, is_number
from jaxmod.tables.table import Table


def counts_columns(cells: list[str]) -> bool:
    """Whether the cells are 0, 1, 2 and so on, which pandas writes above unnamed columns."""
    return len(cells) > 1 and cells == [str(i) for i in range(len(cells))]


def with_index_as_an_end(table: Table) -> Table:
    """pandas keeps an index of evenly spaced numbers apart, also if that is one end."""
    whole = table.with_index()
    return whole if find_ends(whole.names) and not find_ends(table.names) else table


def with_missing_labels(data: bytes) -> bytes:
    """In one column, pandas writes a missing label as "", so that its line is not blank."""
    return re.sub(rb'(?m)^""$', b"NA", data)


def heads_edges(cells: list[str], body: list[list[str]]) -> bool:
    """Whether a row is the header that pandas makes up, to judge by the edges below it."""
    judge = _is_above_series if _may_head_series(cells) else _is_above_frame
    return judge(cells, body)


def heads_labels(table: Table, is_node: Callable[[str], bool], num_nodes: int) -> bool:
    """Whether the first row is 0, 1, ..., and the rows below have every node without it."""
    top = [column.head(1)[0] for column in table.columns]
    rows = len(table.columns[0])
    if not counts_columns(top) or rows < 2:
        return False
    if not any(map(is_node, top)):
        return True
    for column, cell in zip(table.columns, top, strict=True):
        if column.is_unique and is_node(cell):
            return False
    below = (column.select(slice(1, None)) for column in table.columns)
    return rows == num_nodes + 1 or (rows > num_nodes and any(each.is_unique for each in below))


def _may_head_series(cells: list[str]) -> bool:
    """A Series of probabilities is headed 0, after the names of its index."""
    indexed = len(cells) == 4 and cells[0] == ""
    return cells[-1] == "0" and (len(cells) == 3 or indexed) and not any(map(is_number, cells[:-1]))


def _is_above_series(cells: list[str], body: list[list[str]]) -> bool:
    """Whether no other row has the row's names. As an edge, it would never exist anyway."""
    return {cell for row in body for cell in row[:-1]}.isdisjoint(cells[:-1])


def _is_above_frame(cells: list[str], body: list[list[str]]) -> bool:
    if not counts_columns(cells[1:] if cells[0] == "" else cells):
        return False
    if cells[0] == "" or not any(is_number(cell) for row in body for cell in row[:2]):
        return True
    return _are_unlike_a_count([row[2] for row in body if row[2:]])


def _are_unlike_a_count(thirds: list[str]) -> bool:
    """Whether these cells, under a 2, cannot be weights of the same kind."""
    if not any(map(str.isdecimal, thirds)):
        return bool(thirds)
    return any(map(is_fraction, thirds)) and all(is_fraction(c) or c in "01" for c in thirds)
