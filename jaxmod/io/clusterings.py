"""`read_clustering`: recognise a file's form, with the graph's node names as evidence."""

from __future__ import annotations

import functools
import os
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np

from jaxmod.clustering import Clustering, Unassigned
from jaxmod.clustering.forms import from_any_form
from jaxmod.clustering.groups import Groups
from jaxmod.docstrings import documented
from jaxmod.errors import (
    InputError,
    Message,
    check_choice,
    messages_about,
    revising_messages,
    show_some,
)
from jaxmod.from_table.labels.matching import TextMatcher
from jaxmod.from_table.labels.node_table import clusterings_from_table, node_frame_table
from jaxmod.from_table.labels.text import clusterings_from_text, from_label_rows, rate_as_clustering
from jaxmod.from_table.tools import infomap
from jaxmod.graph import GraphLike, ProbabilisticGraph, as_graph
from jaxmod.io.content import opened
from jaxmod.io.formats import foreign, markup, pajek
from jaxmod.io.formats.arrays import Arrays
from jaxmod.io.formats.brackets import parse_brackets
from jaxmod.io.formats.nested import NestedReader
from jaxmod.io.formats.networks import node_table
from jaxmod.io.source import Source, source_name
from jaxmod.tables.dialect import sniff
from jaxmod.tables.table import Table

Reference: TypeAlias = Any
"""A `Source`, or `Communities` that may overlap and leave nodes out."""
ClusteringFormat = Literal["auto", "communities", "table", "labels"]


@documented
def read_clusterings(
    path: Source,
    graph: GraphLike,
    *,
    unassigned: Unassigned = "error",
    format: ClusteringFormat = "auto",
    column: str | Sequence[str] = (),
    node_column: str | None = None,
    sheet: str | None = None,
    delimiter: str | None = None,
    skip_rows: int = 0,
    encoding: str | None = None,
) -> dict[str, Clustering]:
    """Read every clustering in a file. `read_clustering` lists the formats.

    Args:
        column: The columns of labels to read, by name or by number from 1. They may also be keys or
            rows of the file. By default all are read.

    Returns:
        The clusterings, by the name of their column, key or row. A single one without a name has
        the key `""`. The result can go straight to `rank_clusterings`.

    Examples:
        >>> import io, jaxmod
        >>> graph = jaxmod.ProbabilisticGraph.from_edges(["a", "c"], ["b", "d"], 0.5)
        >>> table = io.StringIO("node,coarse,fine\\na,0,0\\nb,0,0\\nc,0,1\\nd,0,1\\n")
        >>> list(jaxmod.read_clusterings(table, graph))
        ['coarse', 'fine']
    """
    layout = _Layout(format, column, node_column, sheet, delimiter, skip_rows, encoding)
    return _read(path, TextMatcher(as_graph(graph), unassigned), layout)


def as_groups(graph: ProbabilisticGraph, reference: Reference) -> Groups:
    """Known groups from a file, or from any form of a clustering."""
    matcher = TextMatcher(graph, "error", as_groups=True)
    if isinstance(reference, str | os.PathLike) or hasattr(reference, "read"):
        with revising_messages(_without_options):
            found = _read(reference, matcher, _Layout("auto", []))
        if len(found) != 1:
            raise InputError(
                f"{source_name(reference)}: It has groups in {show_some(found, len(found))}. A "
                "reference needs just one column of them, so remove the others."
            )
        (groups,) = found.values()
    else:
        with messages_about("reference"):
            groups = from_any_form(matcher, reference)
    assert isinstance(groups, Groups)
    if len(groups.covered) < 2:
        raise InputError(
            "The reference covers no pair of the graph's nodes. Use the same names in both."
        )
    return groups


def _without_options(message: Message) -> Message:
    """A reference takes none, so other advice must do."""
    advice = (
        "To leave no doubt, write the reference in UTF-8, as a table with the header node,group or "
        "with each group in brackets."
    )
    finding = f"{message.finding.rstrip('.;')}." if message.finding else ""
    return Message(finding, (advice,), message.subjects) if message.options else message


class _Layout(NamedTuple):
    format: ClusteringFormat
    column: str | Sequence[str] | None
    node_column: str | None = None
    sheet: str | None = None
    delimiter: str | None = None
    skip_rows: int = 0
    encoding: str | None = None


def _read(path: Any, matcher: TextMatcher, layout: _Layout) -> dict[str, Clustering]:
    format, column, node_column, sheet, delimiter, skip_rows, encoding = layout
    check_choice("unassigned", matcher.unassigned, get_args(Unassigned))
    check_choice("format", format, get_args(ClusteringFormat))
    chosen = () if column is None else [column] if isinstance(column, str | int) else column
    columns = list(map(str, chosen))
    from_table = functools.partial(
        clusterings_from_table,
        matcher=matcher,
        node_column=node_column,
        columns=columns,
        only_labels=format == "labels",
    )
    if (table := node_frame_table(path)) is not None:
        return from_table(table)
    with opened(path, sheet, encoding) as content:
        if isinstance(content, Table):
            return from_table(content)
        if isinstance(content, Arrays):
            return _select(_from_arrays(content, matcher), columns)
        data = content.data
        if format == "auto":
            if markup.is_markup(data):
                return from_table(_node_attributes(data, columns), node_column="node")
            foreign.refuse_text(data)
        if pajek.is_pajek(data) and not skip_rows:
            return _select({"": pajek.read_partition(data, matcher)}, columns)
        if format != "table" and (value := parse_brackets(data, matcher)) is not None:
            return _select(NestedReader(matcher, format, node_column).read(value, columns), columns)
        rate = functools.partial(rate_as_clustering, matcher=matcher)
        text = sniff(infomap.without_links(data), delimiter or content.delimiter, skip_rows, rate)
        return clusterings_from_text(text, matcher, format, node_column, columns)


@documented
def read_clustering(
    path: Source,
    graph: GraphLike,
    *,
    unassigned: Unassigned = "error",
    format: ClusteringFormat = "auto",
    column: str | None = None,
    node_column: str | None = None,
    sheet: str | None = None,
    delimiter: str | None = None,
    skip_rows: int = 0,
    encoding: str | None = None,
) -> Clustering:
    """Read one clustering of a graph.

    The file may have one community on each line, with or without brackets. It may be a table of
    nodes and labels, as text, xlsx or Parquet. It may be JSON, or hold one label for each node as
    text, `.npy` or Pajek's `.clu`. An AnnData stands for its `obs`. In GraphML, GEXF or GML, the
    labels are the node attribute `community`.

    Names are matched as text. Nodes that the graph lacks are left out with a warning.

    Args:
        column: The column of labels, by name or by number from 1. It may also be a key, a row or a
            node attribute.

    Examples:
        >>> import io, jaxmod
        >>> graph = jaxmod.ProbabilisticGraph.from_edges(["a", "c"], ["b", "d"], 0.5)
        >>> jaxmod.read_clustering(io.StringIO("a b\\nc d\\n"), graph).labels
        array([0, 0, 1, 1], dtype=int32)
    """
    layout = _Layout(format, column, node_column, sheet, delimiter, skip_rows, encoding)
    found = _read(path, TextMatcher(as_graph(graph), unassigned), layout)
    if len(found) != 1:
        raise InputError(
            f"{source_name(path)}: It holds {len(found):,} clusterings: "
            f"{show_some(found, len(found))}.",
            "Choose one with {column}; read_clusterings reads them all.",
        )
    return next(iter(found.values()))


def _select(found: dict[str, Clustering], names: list[str]) -> dict[str, Clustering]:
    if missing := [name for name in names if name not in found]:
        known = f"only {show_some(found, len(found), 20)}" if any(found) else "and no columns"
        raise InputError(f"It has no clustering {missing[0]!r}, {known};", "correct {column}.")
    return {name: found[name] for name in names or found}


def _from_arrays(arrays: Arrays, matcher: TextMatcher) -> dict[str, Clustering]:
    if arrays.from_matlab:
        raise InputError("It is a MATLAB file; save the labels as text, with writematrix.")
    if not all(isinstance(each, np.ndarray) for each in arrays.by_name.values()):
        raise InputError("It is a sparse matrix; save a label for each node with numpy.save.")
    return from_label_rows(arrays.by_name, matcher)


def _node_attributes(text: bytes, columns: list[str]) -> Table:
    wanted = columns or ["community"]
    network = markup.read_markup(text)
    if (table := node_table(network, wanted)) is None:
        raise InputError(
            f"It is {network.format}, and its nodes lack the attribute "
            f"{show_some(wanted, len(wanted))}.",
            "Name the one that holds the labels with {column}.",
        )
    return table
