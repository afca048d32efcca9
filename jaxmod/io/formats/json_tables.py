"""Tables in JSON, in the layouts that pandas, R and JavaScript write."""

from collections.abc import Sequence
from typing import Any

from jaxmod.from_table.labels.matching import TextMatcher
from jaxmod.from_table.usual_names import NODE_NAMES
from jaxmod.io.formats.brackets import Pairs, are_lists, is_flat, items_of, repeats
from jaxmod.tables.names import bare_name
from jaxmod.tables.table import Column, Table, cell_text

_Layout = tuple[list[str] | None, list[Sequence[Any]]] | None
"""A header and rows."""


def json_table(value: list[Any], matcher: TextMatcher) -> Table | None:
    """The value as a table, if it has such a layout and a column that lists the graph's nodes."""
    if (table := _communities(value, matcher)) is not None:
        return table
    for layout in (_split, _columns, _records, _pairs):
        header, rows = layout(value) or (None, [])
        if not rows or header == [] or (header and 2 * matcher.matches(header) > len(header)):
            continue  # Keys that are nodes map each to its label.
        columns = [list(map(cell_text, cells)) for cells in zip(*rows, strict=True)]
        for name, cells in zip(header or ("", ""), columns, strict=True):
            if _lists_nodes(name, cells, matcher, may_be_labels=layout is _columns):
                return Table(header, list(map(Column, columns)), lambda i: f"record {i + 1:,}")
    return None


def _lists_nodes(name: str, cells: list[str], matcher: TextMatcher, *, may_be_labels: bool) -> bool:
    matches = matcher.matches(cells)
    if bare_name(name) in NODE_NAMES and matches:
        return True
    # Named clusterings may include one with a label of its own for each node.
    distinct = not repeats(cells) and not (may_be_labels and cells[0].isdecimal())
    return distinct and 2 * matches > matcher.graph.num_nodes


def _communities(value: list[Any], matcher: TextMatcher) -> Table | None:
    """[{"id": 1, "nodes": ["a", "b"]}, ...]: a record per community, with its members in a list."""
    records = items_of(value)
    if len(records) < 2 or not all(isinstance(record, Pairs) for record in records):
        return None
    for key, _ in records[0]:
        groups: list[Any] = [dict(record).get(key) for record in records]
        if all(map(is_flat, groups)):
            members = [cell_text(member) for group in groups for member in group]
            # Lists of labels, one per run, would repeat far more than overlapping communities do.
            if 2 * matcher.matches(members) > len(members) and any(
                not isinstance(item, list) for _, item in records[0]
            ):
                cells = Column([tuple(group) for group in groups])
                return Table([key], [cells], lambda i: f"record {i + 1:,}")
    return None


def _pairs(value: list[Any]) -> _Layout:
    """[["a", 1], ["b", 1], ...], which as communities would overlap."""
    if type(value) is not list or not all(is_flat(row) and len(row) == 2 for row in value):
        return None
    return (None, value) if repeats([cell for row in value for cell in row]) else None


def _records(value: list[Any]) -> _Layout:
    """[{"node": "a", "community": 1}, ...], or the same under the rows' names."""
    items = items_of(value)
    if not items or not all(isinstance(item, Pairs) and is_flat(items_of(item)) for item in items):
        return None
    header = list({key: None for item in items for key, _ in item})
    if len(header) > 2 * min(map(len, items)):
        return None
    return header, [[record.get(key) for key in header] for record in map(dict, items)]


def _split(value: list[Any]) -> _Layout:
    """{"columns": [...], "index": [...], "data": [[...], ...]}."""
    parts = dict(value) if isinstance(value, Pairs) else {}
    header, rows = parts.get("columns"), parts.get("data")
    if not (header and is_flat(header) and isinstance(rows, list) and are_lists(rows)):
        return None
    if any(len(row) != len(header) for row in rows):
        return None
    if is_flat(index := parts.get("index")) and len(index or ()) == len(rows):
        return ["index", *header], [
            [name, *row] for name, row in zip(index or (), rows, strict=True)
        ]
    return header, rows


def _columns(value: list[Any]) -> _Layout:
    """{"node": [...], "community": [...]}, or the same with a mapping from each row's name."""
    if not isinstance(value, Pairs):
        return None
    lists = {key: item for key, item in value if isinstance(item, list) and is_flat(items_of(item))}
    longest = max(lists.values(), key=len, default=[])
    columns = {key: items_of(item) for key, item in lists.items() if _rows(item) == _rows(longest)}
    if len(columns) < 2 or (
        not isinstance(longest, Pairs) and not any(map(repeats, columns.values()))
    ):
        return None
    return list(columns), list(zip(*columns.values(), strict=True))


def _rows(column: list[Any]) -> list[Any] | int:
    """The names of a mapping's rows, or the number of a list's."""
    return [key for key, _ in column] if isinstance(column, Pairs) else len(column)
