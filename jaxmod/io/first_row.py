"""A list of edges with no visible header, whose first row the others may still show to be none."""

import re

import numpy as np

from jaxmod.errors import InputError, option, show, warn
from jaxmod.graph.numerals import is_number
from jaxmod.graph.spelling import whole_numbers
from jaxmod.graph.table import Table
from jaxmod.io.dialect import WHITESPACE


def counts_columns(cells: list[str]) -> bool:
    """Whether the cells are 0, 1, 2 and so on, which pandas writes above unnamed columns."""
    return len(cells) > 1 and cells == [str(i) for i in range(len(cells))]


def checked_first_row(table: Table, delimiter: str) -> Table:
    """The table, less a first row that is surely counts. Asks about one that could be an edge."""
    if len(table.columns) < 2 or len(table.columns[0]) < 2:
        return table
    cells = [column.head(1)[0] for column in table.columns]
    subject = f"The row {show([cell for cell in cells if cell])} at {table.place(0)}"
    or_edge = f"if it is an edge, set {option('header', False)}."
    if counts_columns(cells):
        doubt = f"{subject} may be the header that pandas gives unnamed columns"
        if len(cells) > 2:
            raise InputError(f"{doubt}. If so, set {option('header', True)}; {or_edge}")
        # So many lists begin with the edge 0-1 that asking would stop most of them.
        if delimiter != WHITESPACE and table.place(0) == "line 1":
            warn(f"{doubt}. It is read as an edge; {option('header', True)} says otherwise.")
    elif _are_counts(cells, table):
        if cells[2:] and not any(cells[2:]):
            warn(f"{subject} counts the nodes and edges, and is skipped.")
            columns = [column.select(slice(1, None)) for column in table.columns]
            return Table(None, columns, lambda row: table.place(row + 1))
        line = table.place(0).removeprefix("line ").replace(",", "")
        raise InputError(
            f"{subject} may count the nodes and edges. If so, set "
            f"{option('skip_rows', int(line))}; {or_edge}"
        )
    elif _stands_apart(cells, table):
        raise InputError(
            f"{subject} may be a header, since those names occur nowhere else. If so, set "
            f"{option('header', True)}; {or_edge}"
        )
    return table


def _are_counts(cells: list[str], table: Table) -> bool:
    """Whether the row is "n m", or "n n m" as above a sparse matrix, for the rows below it."""
    counts, edges = whole_numbers(filter(None, cells)), len(table.columns[0]) - 1
    if not counts or len(counts) < 2 or counts[-1] != edges or len(set(counts[:-1])) > 1:
        return False
    below = [column.select(slice(1, None)) for column in table.columns[:2]]
    nodes = {*below[0].texts, *below[1].texts}
    if cells[2:] and not any(cells[2:]):
        return counts[0] >= len(nodes)
    highest = max(whole_numbers(nodes) or [-2])
    return edges > 2 and counts[0] in (len(nodes), highest, highest + 1)


def _stands_apart(cells: list[str], table: Table) -> bool:
    """Whether the first two names are in no other row, and that is odd for this list."""
    # Above numbers, a header shows by its text, and that has been looked for.
    later = (cell for column in table.columns[2:] for cell in column.head())
    if any(map(is_number, cells)) or any(map(is_number, later)):
        return False
    source, target = table.columns[:2]
    names = {*source.texts, *target.texts}
    if len(source) < 3 or cells[0] == cells[1]:
        return False
    if cells[0] in target.texts or cells[1] in source.texts:
        return False
    if any(np.count_nonzero(column.codes == column.codes[0]) > 1 for column in (source, target)):
        return False
    shapes = {_shape(name) for name in names.difference(cells[:2])}
    if not shapes.issuperset(map(_shape, cells[:2])):
        return True
    # YAL001 among YBR123 and the like is a node, and so is any name where many occur only once.
    coded = all(re.search(r"\d", cell) for cell in cells[:2])
    return not coded and 2 * len(names) <= 3 * len(source) + 1


def _shape(name: str) -> str:
    return re.sub(r"\d+", "0", re.sub("[a-z]+", "a", re.sub("[A-Z]+", "A", name)))
