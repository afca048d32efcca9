"""A data frame, or an AnnData's `obs`, as one clustering or as a batch."""

from collections.abc import Hashable, Iterator
from typing import Any

from jaxmod.clustering.labels import number_labels
from jaxmod.clustering.matching import Matcher
from jaxmod.clustering.partition import Clustering
from jaxmod.errors import InputError, is_instance, show_some
from jaxmod.from_table.labels.matching import TextMatcher
from jaxmod.from_table.labels.node_table import clusterings_from_table
from jaxmod.from_table.usual_names import NODE_NAMES
from jaxmod.graph import ProbabilisticGraph
from jaxmod.graph.adapters import is_anndata
from jaxmod.tables.frames import frame_table, is_frame
from jaxmod.tables.names import bare_name
from jaxmod.tables.table import Table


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
