"""Adjacency and biadjacency matrices as edges, also with the gaps and totals of real tables."""

import dataclasses
import re
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxmod.errors import InputError, Option, record_fact, show, warn
from jaxmod.from_table.edges.options import EdgeOptions
from jaxmod.from_table.tools import r
from jaxmod.graph import adjacency
from jaxmod.graph.edges import EdgeList, distinct_nodes
from jaxmod.graph.stacks import from_stack
from jaxmod.tables.names import bare_name

_Names = Sequence[Hashable] | None
_Locator = Callable[[int, int], str]
_TOTAL = re.compile(r"(grand|row|col|column)?(total|sum)s?|all|totalresult")


def edges_from_matrix(
    matrix: Any,
    options: EdgeOptions,
    rows: _Names = None,
    columns: _Names = None,
    *,
    first: int = 0,
    pattern: bool = False,
) -> EdgeList:
    """A matrix's edges.

    Without names, the nodes are numbered from `first`. A `pattern` has no values.
    """
    for name in ("source", "target", "probability"):
        if getattr(options, name) is not None:
            raise InputError("It is a matrix, so", "{} does not apply; leave it out.", Option(name))
    kind = options.conversion.kind
    self_loops = options.conversion.self_loops
    if options.bipartite:
        edges = adjacency.from_biadjacency(matrix, rows, columns, first, kind)
    else:
        edges = adjacency.from_adjacency(matrix, rows, options.directed, first, kind, self_loops)
    record_fact("biadjacency matrix" if options.bipartite else "adjacency matrix")
    if isinstance(edges.nodes, range):
        record_fact(f"nodes numbered from {first}")
    # A pattern that lists an entry twice has two events there.
    has_values = options.conversion.kind.are_events or not pattern
    values = np.asarray(edges.probability, np.float64) if has_values else None
    return options.conversion.fill(edges, values)


def edges_from_cells(
    values: NDArray, rows: _Names, columns: _Names, options: EdgeOptions, place: _Locator
) -> EdgeList:
    """The edges, from a table's numbers, with NaN for an empty cell, and any names as people write
    them.
    """
    cells = _Cells(values, rows, columns, place, _has_zeros(values, options))
    if rows is not None and columns is not None:
        cells = _without_totals(cells)
        cells = cells if options.bipartite else _in_one_order(cells, options)
    if not options.bipartite and options.directed is None and _is_one_triangle(cells.values):
        options = dataclasses.replace(options, directed=False)
    values = _without_gaps(cells, options)
    if options.conversion.default_probability == 0:
        options = _without_default(options)
    names = cells.rows if options.bipartite or cells.rows is not None else cells.columns
    return edges_from_matrix(values, options, names, cells.columns)


def edges_from_array(array: Any, options: EdgeOptions, first: int) -> EdgeList:
    """The edges of a file's matrix or stack. A NaN is a failure, unless the user says otherwise."""
    conversion = options.conversion
    may_have_nan = isinstance(array, np.ndarray) and array.dtype.kind == "f"
    if may_have_nan and conversion.default_probability == 0 and (gaps := np.isnan(array)).any():
        warn(f"{gaps.sum():,} cell(s) are NaN; they are taken to mean no edge.")
        array = np.where(gaps, 0, array)
        options = _without_default(options)

    def read(matrix: Any) -> EdgeList:
        try:
            return edges_from_matrix(matrix, options, first=first)
        except InputError as error:
            if error.message.options or not may_have_nan or not np.isnan(matrix).any():
                raise
            advice = "Fill it in, or if NaN means no edge, set {default_probability=0}."
            raise InputError(error.message.finding, advice) from None

    return from_stack(array, read, sided=options.bipartite) if conversion.draws else read(array)


def _without_default(options: EdgeOptions) -> EdgeOptions:
    """The options once a default of 0 has served for the empty cells."""
    conversion = dataclasses.replace(options.conversion, default_probability=None)
    return dataclasses.replace(options, conversion=conversion)


class _Cells(NamedTuple):
    values: NDArray
    rows: Any
    columns: Any
    place: _Locator
    has_zeros: bool
    """Whether the matrix had zeros as it was written."""


def _has_zeros(values: NDArray, options: EdgeOptions) -> bool:
    """A diagonal of zeros says nothing of how the other cells are written."""
    zeros = values == 0
    if not options.bipartite and len(values) == values.shape[1]:
        np.fill_diagonal(zeros, False)
    return bool(zeros.any())


def _without_totals(cells: _Cells) -> _Cells:
    """Published tables and pivots often end in a row or a column of sums."""
    height = _lines_before_total(cells.values, cells.rows, "row")
    width = _lines_before_total(cells.values[:height].T, cells.columns, "column")
    values = cells.values[:height, :width]
    rows = cells.rows
    columns = cells.columns
    return cells._replace(values=values, rows=rows[:height], columns=columns[:width])


def _lines_before_total(values: NDArray, names: Sequence[Hashable], line: str) -> int:
    finite = np.nan_to_num(values, posinf=0, neginf=0)
    others = finite[:-1]
    last = finite[-1]
    # Printed sums are rounded.
    if not last.any() or not np.allclose(others.sum(0), last, rtol=1e-3, atol=0):
        return len(values)
    subject = f"The last {line}, {show(names[-1])}, is the sum of the others"
    if _TOTAL.fullmatch(bare_name(names[-1])):
        warn(f"{subject}, and is left out.")
        return len(values) - 1
    if others.any(1).sum() > 1 and last.max() > 1 and len(last) > 1:
        warn(f"{subject}, but is taken for a node. If it is a total, remove it.")
    return len(values)


def _in_one_order(cells: _Cells, options: EdgeOptions) -> _Cells:
    """The cells, with a row and a column for each node, in the same order."""
    rows, columns = _with_one_spelling(distinct_nodes(cells.rows), distinct_nodes(cells.columns))
    if odd := set(rows).symmetric_difference(columns):
        adjacency.check_spelled_alike(rows, columns)
        _check_pivot(min(odd, key=str), len(odd), not set(rows).isdisjoint(columns), options)
    position = {node: i for i, node in enumerate(dict.fromkeys([*rows, *columns]))}
    order = [position[name] for name in columns]
    values = np.zeros((len(position), len(position)), cells.values.dtype)
    values[: len(rows), order] = cells.values

    def place(row: int, column: int) -> str:
        return cells.place(row, order.index(column))

    return _Cells(values, list(position), list(position), place, cells.has_zeros)


def _with_one_spelling(rows: Sequence[Any], columns: Sequence[Any]) -> list[Sequence[Any]]:
    """The names on both axes, if those on one only stand for those on the other."""
    texts = list(map(str, rows)), list(map(str, columns))
    if set(rows) == set(columns) or len(rows) != len(columns):
        return [rows, columns]
    for kept, other in ((0, 1), (1, 0)):
        real = (rows, columns)[kept]
        axes = (("rows", "columns")[i] for i in (other, kept))
        for spelled in (texts[kept], r.respelled(texts[kept])):
            if set(spelled) == set(texts[other]):
                record_fact("the {} spelled as the {} are".format(*axes))
                meant = [*map(dict(zip(spelled, real, strict=True)).get, texts[other])]
                return [real, meant] if other else [meant, real]
    return _without_made_up(rows, columns)


def _without_made_up(rows: Sequence[Any], columns: Sequence[Any]) -> list[Sequence[Any]]:
    for real, made_up, axis in ((rows, columns, "columns"), (columns, rows, "rows")):
        if r.are_made_up(list(map(str, made_up))):
            warn(
                f"The {axis} are only numbered, so they are taken for the same nodes in the same "
                "order.",
                "If they are another set of nodes, set {bipartite=True}.",
            )
            return [real, real]
    return [rows, columns]


def _check_pivot(name: Hashable, count: int, overlap: bool, options: EdgeOptions) -> None:
    """A pivot has rows only for the nodes that send, and columns for those that receive."""
    subject = f"{show(name)} labels only a row or only a column"
    if overlap and options.directed is not None:
        warn(
            f"{subject}, as {count:,} name(s) do in all. They get no edges the other way, as in a "
            "pivot of a list of edges. If a name is misspelled, correct it."
        )
        return
    advice = "Correct it, or if the rows and columns are two sets of nodes, set {bipartite=True}."
    if overlap:
        advice += " If it is a pivot of a list of edges, set {directed=True} or {undirected=True}."
    raise InputError(f"{subject}.", advice)


def _is_one_triangle(values: NDArray) -> bool:
    """Whether all is empty on one side of the diagonal, and nothing is on the other."""
    if values.shape[0] != values.shape[1] or len(values) < 2:
        return False
    if not (empty := np.isnan(values)).any():
        return False
    above = np.triu(np.ones(values.shape, bool), 1)
    return any(empty[side].all() and not empty[side.T].any() for side in (above, above.T))


def _without_gaps(cells: _Cells, options: EdgeOptions) -> NDArray:
    """Zeros where an empty cell or NA can only mean that there is no edge."""
    values = cells.values
    empty = np.isnan(cells.values)
    if options.conversion.self_loops is False and not options.bipartite:
        np.fill_diagonal(empty, False)
    if not empty.any() or options.conversion.default_probability:
        return values
    unknown = empty.copy()
    if not options.bipartite:
        np.fill_diagonal(unknown, False)
        unknown &= not (options.directed is False and _is_one_triangle(values))
    # Where a table writes zeros too, an empty cell means something else.
    if options.conversion.default_probability is None and unknown.any() and cells.has_zeros:
        raise InputError(
            f"The matrix has zeros, but {cells.place(*np.argwhere(unknown)[0])} is empty or NA.",
            "Fill it in, or set {default_probability=0} if such cells mean no edge.",
        )
    warn(
        f"{empty.sum():,} cell(s) are empty or NA, first {cells.place(*np.argwhere(empty)[0])}; "
        "they are taken to mean no edge."
    )
    return np.where(empty, 0, values)
