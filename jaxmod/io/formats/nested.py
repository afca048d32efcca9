"""Clusterings in nested lists and mappings: beside metadata, or in a layout of a table."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxmod.clustering import Clustering
from jaxmod.clustering.matching import number_labels, overlap_error
from jaxmod.errors import InputError, messages_about, show, show_some, warn
from jaxmod.from_table.labels.cells import column_labels
from jaxmod.from_table.labels.matching import TextMatcher
from jaxmod.from_table.labels.node_table import clusterings_from_table
from jaxmod.from_table.usual_names import NODE_NAMES
from jaxmod.io.formats.brackets import Pairs, are_lists, is_flat, items_of, repeats
from jaxmod.tables.grouping import as_column
from jaxmod.tables.names import bare_name
from jaxmod.tables.table import Column, Table, cell_text

_Layout = tuple[list[str] | None, list[Sequence[Any]]] | None
"""A header and rows."""


@dataclasses.dataclass(frozen=True)
class NestedReader:
    matcher: TextMatcher
    form: str
    """Is "auto", "communities" or "labels"."""
    node_column: str | None

    def read(self, value: Any, wanted: Sequence[str] = ()) -> dict[str, Clustering]:
        """Each clustering by its path of keys, such as "runs/0". `wanted` paths spare the rest."""
        if not value or not isinstance(value, list):
            raise InputError("It lists no nodes.")
        if self.form == "auto" and (table := json_table(value, self.matcher)) is not None:
            columns = [name for name in wanted if name in table.names]
            return clusterings_from_table(table, self.matcher, self.node_column, columns)
        if isinstance(value, Pairs):
            asked = Pairs(pair for pair in value if _below(pair[0], wanted) is not None)
            if asked and are_lists(items_of(asked)):
                return self._entries(asked, wanted, self.form)
            value = self._without_metadata(value)
        if not is_flat(items := items_of(value)):
            return self._read_lists(value, wanted)
        if isinstance(value, Pairs):
            return {"": self._from_pairs([name for name, _ in value], items)}
        return {"": self._from_flat_list(items)}

    def _read_lists(self, value: list[Any], wanted: Sequence[str]) -> dict[str, Clustering]:
        """Each item is a community, or a clustering."""
        is_mapping = isinstance(value, Pairs)
        items = items_of(value)
        entries = value if is_mapping else list(enumerate(value))
        if not are_lists(items) or (not is_mapping and len(set(map(type, items))) > 1):
            raise InputError(
                "It mixes single values with lists or mappings; map every node to one label, or "
                "give every community as a list of nodes."
            )
        if not all(map(is_flat, items)):
            return self._entries(entries, wanted, self.form)
        # Several lists that each have one entry per node cannot be communities.
        n = self.matcher.graph.num_nodes
        full = set(map(len, items)) == {n} and (len(items) > 1 or repeats(items[0]))
        if self.form == "labels" or (self.form == "auto" and full):
            return self._entries(entries, wanted, "labels")
        return {"": self._from_groups([name for name, _ in entries], items)}

    def _entries(
        self, entries: Sequence[tuple[Any, Any]], wanted: Sequence[str], form: str
    ) -> dict[str, Clustering]:
        result = {}
        reader = dataclasses.replace(self, form=form)
        for name, item in entries:
            with messages_about(f"entry {show(name)}"):
                for inner, found in reader.read(item, _below(name, wanted) or ()).items():
                    key = f"{name}/{inner}" if inner else str(name)
                    if key in result:
                        raise InputError("Two clusterings have this name; rename one.")
                    result[key] = found
        return result

    def _from_pairs(self, nodes: list[str], labels: list[Any]) -> Clustering:
        return self.matcher.clustering(
            self.matcher.locate_texts(nodes), column_labels(_column(labels))
        )

    def _from_groups(self, names: list[Any], groups: list[list[Any]]) -> Clustering:
        """A clustering from each community's nodes, or from each node's list of labels."""
        members = [cell_text(member) for group in groups for member in group]
        n = self.matcher.graph.num_nodes
        keyed = all(isinstance(name, str) for name in names) and self.matcher.matches(names) == n
        if keyed and self.matcher.matches(members) < n:
            for name, group in zip(names, groups, strict=True):
                if len(group) > 1:
                    raise overlap_error(f"node {show(name)} has the labels {show(group)}")
            return self._from_pairs(names, [group[0] if group else None for group in groups])
        labels = np.repeat(as_column(names), [len(group) for group in groups])
        return self.matcher.clustering(self.matcher.locate_texts(members), number_labels(labels))

    def _from_flat_list(self, items: list[Any]) -> Clustering:
        matcher = self.matcher
        texts = list(map(cell_text, items))
        form = self.form
        if form == "auto" and self.matcher.matches(texts) == len(texts):
            if len(texts) == matcher.graph.num_nodes > 1 and all(map(str.isdecimal, texts)):
                raise InputError(
                    "Its one list could be a single community or a label for each node;",
                    "set {format='communities'} or {format='labels'}.",
                )
            form = "communities"
        if form == "communities":
            return matcher.from_lines({1: texts})
        return matcher.clustering(matcher.in_order(len(texts)), column_labels(_column(texts)))

    def _without_metadata(self, pairs: Pairs) -> Pairs:
        """A mapping less the entries that cannot belong to a clustering, such as a date."""
        if is_flat(items_of(pairs)):
            return pairs
        kept = self._belonging(pairs)
        if not any(kept):
            return pairs
        if left := [key for (key, _), keep in zip(pairs, kept, strict=True) if not keep]:
            warn(
                f"Not taken for clusterings: {show_some(left, len(left))}.",
                "To score one of those keys, name it with {column}.",
            )
        return Pairs(pair for pair, keep in zip(pairs, kept, strict=True) if keep)

    def _belonging(self, pairs: Pairs) -> list[bool]:
        is_node = self.matcher.is_node
        if any(is_node(key) and not isinstance(item, list) for key, item in pairs):
            return [is_node(key) or not isinstance(item, list) for key, item in pairs]
        kept = [self._holds_clustering(item) for _, item in pairs]
        # If none holds a whole clustering, its lists are the communities.
        return kept if any(kept) else [is_flat(item) for _, item in pairs]

    def _holds_clustering(self, value: Any) -> bool:
        """Whether the value is or contains more than one community."""
        if not isinstance(value, list):
            return False
        if is_flat(value):
            return len(value) >= self.matcher.graph.num_nodes and repeats(value)
        items = items_of(value)
        if isinstance(value, Pairs) and self.matcher.matches([key for key, _ in value]):
            return True
        if any(is_flat(item) and self.matcher.matches(item) for item in items):
            return True
        return json_table(value, self.matcher) is not None or any(
            map(self._holds_clustering, items)
        )


def _column(items: Sequence[Any]) -> Column:
    return Column(list(map(cell_text, items)))


def _below(key: Any, wanted: Sequence[str]) -> list[str] | None:
    """The rest of each wanted path that begins with the key; None if none does."""
    paths = [path for path in wanted if f"{path}/".startswith(f"{key}/")]
    return [rest for path in paths if (rest := path[len(f"{key}/") :])] if paths else None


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
    header = parts.get("columns")
    rows = parts.get("data")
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
