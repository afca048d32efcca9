"""A list of edges with no visible header, whose first row the others may still show to be none."""

import re
from typing import NamedTuple

import numpy as np

from jaxmod.errors import InputError, Option, show, warn
from jaxmod.from_table.tools import pandas
from jaxmod.tables.dialect import WHITESPACE, DelimitedText
from jaxmod.tables.header import Top
from jaxmod.tables.spelling import is_number, whole_numbers
from jaxmod.tables.table import Table


def judge_first_row(table: Table, text: DelimitedText) -> Top | None:
    """The data's start, if the first row is surely counts. Asks about one that could be an edge."""
    if len(table.columns) < 2 or len(table.columns[0]) < 2:
        return None
    row = _FirstRow([column.head(1)[0] for column in table.columns], table, text)
    if pandas.counts_columns(row.cells):
        _doubt_pandas_numbers(row)
    elif _are_counts(row.cells, table):
        return _below_counts(row)
    elif _stands_apart(row.cells, table):
        doubt = "may be a header, since those names occur nowhere else"
        raise row.question(doubt, Option("header", True))
    return None


class _FirstRow(NamedTuple):
    cells: list[str]
    table: Table
    text: DelimitedText

    @property
    def line(self) -> int:
        return int(self.table.place(0).removeprefix("line ").replace(",", ""))

    @property
    def subject(self) -> str:
        return f"The row {show([cell for cell in self.cells if cell])} at {self.table.place(0)}"

    def question(self, doubt: str, remedy: Option) -> InputError:
        advice = "If so, set {}; if it is an edge, set {header=False}."
        return InputError(f"{self.subject} {doubt}.", advice, remedy)


def _doubt_pandas_numbers(row: _FirstRow) -> None:
    doubt = "may be the header that pandas gives unnamed columns"
    if len(row.cells) > 2:
        raise row.question(doubt, Option("header", True))
    # So many lists begin with the edge 0-1 that asking would stop most of them.
    if row.text.delimiter != WHITESPACE and row.line == 1:
        warn(f"{row.subject} {doubt}. It is read as an edge;", "{header=True} says otherwise.")


def _below_counts(row: _FirstRow) -> Top:
    if not row.cells[2:] or any(row.cells[2:]):
        raise row.question("may count the nodes and edges", Option("skip_rows", row.line))
    warn(f"{row.subject} counts the nodes and edges, and is skipped.")
    return Top(None, sum(each.line <= row.line for each in row.text.sample), has_sizes=True)


def _are_counts(cells: list[str], table: Table) -> bool:
    """Whether the row is "n m", or "n n m" as above a sparse matrix, for the rows below it."""
    counts = whole_numbers(filter(None, cells))
    edges = len(table.columns[0]) - 1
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
