"""From a table of nodes and labels to clusterings. Files and data frames both come this way."""

import collections
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np

from jaxmod.clustering.matching import Listing, Matcher, number_labels
from jaxmod.clustering.partition import Clustering
from jaxmod.errors import (
    InputError,
    is_instance,
    merged_warnings,
    messages_about,
    record_fact,
    show,
    show_some,
)
from jaxmod.from_table.labels.cells import column_labels
from jaxmod.from_table.labels.columns import (
    NodeColumn,
    find_members,
    find_nodes,
    has_only_labels,
    label_columns,
    note_second_numbering,
)
from jaxmod.from_table.labels.matching import TextMatcher
from jaxmod.from_table.usual_names import LABEL_NAME, NODE_NAMES
from jaxmod.graph import ProbabilisticGraph, storage
from jaxmod.graph.adapters import is_anndata
from jaxmod.tables.frames import frame_table, is_frame
from jaxmod.tables.names import bare_name, find_column, is_index_name
from jaxmod.tables.spelling import counts_up
from jaxmod.tables.table import Column, Table, cell_text


def clusterings_from_table(
    table: Table,
    matcher: TextMatcher,
    node_column: Any = None,
    columns: Sequence[Any] = (),
    *,
    only_labels: bool = False,
) -> dict[str, Clustering]:
    """Each clustering by its column's name. With `only_labels`, no column lists the nodes."""
    if not table.columns or not len(table.columns[0]):
        raise InputError("The table has no rows of data.")
    # A column's number, as the user gives it, does not count an index that is kept apart.
    shift = int(table.index is not None)
    names = table.names
    table = table.with_index()
    chosen = [shift + find_column(names, name, "column") for name in columns]
    nodes: NodeColumn | None = None
    if node_column is not None:
        is_index = shift and node_column == table.names[0]
        position = 0 if is_index else shift + find_column(names, node_column, "node_column")
        cells = table.columns[position]
        nodes = NodeColumn(position, cells, sum(map(matcher.is_node, cells.texts)))
        if find_members(Table(None, [cells], table.place), matcher, nodes) is not None:
            return _from_members(table, matcher, position, chosen)
    elif not only_labels and len(set(chosen)) < len(table.columns):
        nodes = find_nodes(table, matcher, set(chosen))
        if (members := find_members(table, matcher, nodes)) is not None:
            return _from_members(table, matcher, members, chosen)
        if has_only_labels(table, matcher, nodes):
            nodes = None
        else:
            note_second_numbering(table, matcher, nodes, chosen)
    return _from_labels(table, matcher, nodes, chosen or label_columns(table, nodes))


def _from_labels(
    table: Table, matcher: TextMatcher, nodes: NodeColumn | None, chosen: list[int]
) -> dict[str, Clustering]:
    listing = _listing(table, matcher, nodes)
    names = _column_names(table)
    record_fact(f"labels in {show_some((names[i] for i in chosen), len(chosen))}")
    result = {}
    with merged_warnings():
        for i in chosen:
            with messages_about(f"column {show(names[i])}" if len(chosen) > 1 else ""):
                labels = column_labels(table.columns[i], table.place)
                result[names[i]] = matcher.clustering(listing, labels)
    return result


def _listing(table: Table, matcher: TextMatcher, nodes: NodeColumn | None) -> Listing:
    if nodes is None:
        record_fact("a row per node")
        return matcher.in_order(len(table.columns[0]))
    name = table.names[nodes.position]
    cells = nodes.cells
    record_fact(f"nodes in {show(name) if name != '' else 'the row names'}")
    if "" in cells.texts:
        where = table.place(int(cells.where(bool).argmin()))
        raise InputError(f"The node is missing at {where}; name it or remove the line.")
    if table.typed and is_index_name(name):
        matcher.check_index(cells.values)
    elif is_index_name(name) and counts_up(cells.head()):
        matcher.note_numbers_out_of_order("The labels have only row numbers")
    # Text cannot stand for every name that a data frame can hold.
    if table.typed and all(value in storage(matcher.graph).index for value in cells.values):
        return matcher.locate(cells.cells().tolist(), table.place)
    return matcher.locate_texts(cells.text_cells().tolist(), table.place)


def _from_members(
    table: Table, matcher: TextMatcher, position: int, chosen: list[int]
) -> dict[str, Clustering]:
    """Each row is a community, named by a column of labels or else by its position."""
    column = table.columns[position]
    record_fact(f"a community per row, members in {show(table.names[position])}")
    groups = [_members(value, matcher) for value in column.values]
    rows = np.repeat(np.arange(len(column)), [len(groups[code]) for code in column.codes])
    names = [name for code in column.codes for name in groups[code]]
    listing = matcher.locate_texts(names, lambda i: table.place(int(rows[i])))
    named = (i for i, name in enumerate(table.names) if LABEL_NAME.fullmatch(bare_name(name)))
    label = next(iter(chosen or (i for i in named if i != position)), None)
    if label is None:
        return {"": matcher.clustering(listing, number_labels(rows))}
    cells = table.columns[label]
    labels = column_labels(Column(cells.codes[rows], cells.texts))
    return {str(table.names[label]): matcher.clustering(listing, labels)}


def _members(cell: Any, matcher: TextMatcher) -> list[str]:
    if isinstance(cell, tuple | frozenset):
        return list(map(cell_text, cell))
    return matcher.members(cell_text(cell))


def _column_names(table: Table) -> list[str]:
    names = list(map(str, table.names))
    counts = collections.Counter(names)
    return [
        name if name and counts[name] == 1 else f"column {i + 1}" for i, name in enumerate(names)
    ]


def node_frame_table(value: Any) -> Table | None:
    """A data frame with its index, or an AnnData's `obs`, as a table; None for anything else."""
    value = value.obs if is_anndata(value) else value
    return frame_table(value, index=True) if is_frame(value) else None


def each_column(frame: Any, graph: ProbabilisticGraph) -> Iterator[tuple[Hashable, Clustering]]:
    """If a DataFrame's index is the nodes, every column is a clustering, whatever its name."""
    matcher = TextMatcher(graph, "error")
    if is_instance(frame, "pandas", "DataFrame"):
        nodes = frame.index.tolist()
        if not _has_node_column(frame, matcher):
            matcher.check_index(nodes)
            listing = matcher.locate(nodes)
            return (
                (name, matcher.clustering(listing, number_labels(cells)))
                for name, cells in frame.items()
            )
    return iter(clusterings_from_table(frame_table(frame, index=True), matcher).items())


def _has_node_column(frame: Any, matcher: TextMatcher) -> bool:
    """Whether a column, not the index, lists the nodes. Labels may be distinct numbers too."""
    if any(bare_name(name) in NODE_NAMES and cells.is_unique for name, cells in frame.items()):
        return True
    return not all(matcher.is_node(str(name)) for name in frame.index) and any(
        cells.is_unique and 2 * sum(map(matcher.is_node, map(str, cells))) > len(cells)
        for _, cells in frame.select_dtypes(exclude="number").items()
    )


def only_clustering(value: Any, matcher: Matcher) -> Clustering:
    table = node_frame_table(value)
    assert table is not None
    found = clusterings_from_table(table, TextMatcher(**vars(matcher)))
    if len(found) != 1:
        raise InputError(
            f"The table holds {len(found):,} clusterings: {show_some(found, len(found))}. Choose "
            "one with jaxmod.read_clustering(table, graph, column=...), or score them all with "
            "expected_modularity_batch."
        )
    return next(iter(found.values()))
