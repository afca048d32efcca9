"""Whether regular rows without a usual header are nodes with labels, or a community each."""

import dataclasses
import functools

from jaxmod.errors import InputError, warn
from jaxmod.from_table.labels.columns import NodeColumn, find_members, find_nodes, has_only_labels
from jaxmod.from_table.labels.matching import TextMatcher
from jaxmod.tables.spelling import is_number
from jaxmod.tables.table import Column, Table


def is_node_table(table: Table, matcher: TextMatcher) -> bool:
    """Whether the table lists nodes and labels, by the first rule that can tell.

    If none can, it asks.
    """
    rows = _Rows(table, matcher, find_nodes(table, matcher))
    for rule in (_has_second_labels, _is_complete, _adds_no_node, _would_overlap, _would_cover):
        if (verdict := rule(rows)) is not None:
            return verdict
    raise InputError(
        "Each line could be a community, or a node and its labels, and neither reading covers the "
        "graph's nodes.",
        "Set {format='communities'} or {format='table'}.",
    )


@dataclasses.dataclass(frozen=True)
class _Rows:
    table: Table
    matcher: TextMatcher
    nodes: NodeColumn

    @functools.cached_property
    def others(self) -> list[Column]:
        return [column for i, column in enumerate(self.table.columns) if i != self.nodes.position]

    @functools.cached_property
    def in_column(self) -> set[str]:
        """The nodes in the likeliest column for them."""
        return set(filter(self.matcher.is_node, self.nodes.cells.texts))

    @functools.cached_property
    def elsewhere(self) -> set[str]:
        return {text for each in self.others for text in filter(self.matcher.is_node, each.texts)}

    @property
    def named(self) -> int:
        """How many different nodes there are in all."""
        return len(self.in_column | self.elsewhere)

    @functools.cached_property
    def listings(self) -> int:
        """How often nodes occur. A node twice on its own line of two is no overlap."""
        is_node = self.matcher.is_node
        cells = self.nodes.cells
        count = sum(int(column.where(is_node).sum()) for column in self.table.columns)
        if len(self.others) != 1:
            return count
        twice = cells.text_cells() == self.others[0].text_cells()
        return count - int((twice & cells.where(is_node)).sum())


def _has_second_labels(rows: _Rows) -> bool | None:
    """Some nodes have one. That is an overlap, which the reading by lines reports."""
    if rows.table.header is not None or len(rows.others) < 2:
        return None
    first, last = rows.others[0], rows.others[-1]
    ragged = "" in last.texts and "" not in first.texts and not first.is_unique
    alike = rows.nodes.cells.is_unique and set(last.texts) - {""} <= set(first.texts)
    return False if ragged and alike else None


def _is_complete(rows: _Rows) -> bool | None:
    table = rows.table
    matcher = rows.matcher
    nodes = rows.nodes
    if nodes.matches == matcher.graph.num_nodes or has_only_labels(table, matcher, nodes):
        return True
    return find_members(table, matcher, nodes) is not None or None


def _adds_no_node(rows: _Rows) -> bool | None:
    """No other column brings in a node, so as communities these would be singletons or overlap."""
    return rows.elsewhere <= rows.in_column or None


def _would_overlap(rows: _Rows) -> bool | None:
    if rows.listings <= rows.named:
        return None
    repeating = all(3 * len(column.texts) <= 2 * len(column) for column in rows.others)
    numbers = len(rows.others) == 1 or all(map(is_number, rows.elsewhere))
    if not (rows.nodes.cells.is_unique and (rows.table.header or (repeating and numbers))):
        return False
    if rows.table.header is None:
        warn(
            "It is read as nodes and labels, since its lines would overlap if they were "
            "communities.",
            "If they are, set {format='communities'}.",
        )
    return True


def _would_cover(rows: _Rows) -> bool | None:
    """Whether the lines, taken for communities, would be of several sizes, hold every node, or list
    names.
    """
    ragged = rows.listings == rows.named and any("" in column.texts for column in rows.others)
    covers = rows.named == rows.matcher.graph.num_nodes
    return False if ragged or covers or not all(map(is_number, rows.elsewhere)) else None
