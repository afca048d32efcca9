"""The forms in which a program holds a clustering, or a batch of them."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from jaxmod.clustering.matching import Matcher, number_labels
from jaxmod.clustering.partition import Clustering, Unassigned
from jaxmod.docstrings import documented
from jaxmod.errors import InputError, check_choice, is_instance, show
from jaxmod.graph import GraphLike, ProbabilisticGraph, as_graph, storage
from jaxmod.graph.adapters import igraph_names, is_anndata
from jaxmod.graph.sides import SIDE_PREFIXES
from jaxmod.tables.frames import is_frame
from jaxmod.tables.grouping import as_column

Communities: TypeAlias = Iterable[Collection[Hashable]] | Mapping[Any, Any] | ArrayLike
"""Node sets, a mapping from node to label, or one label per node in the graph's node order."""


@documented
def as_clustering(
    graph: GraphLike, communities: Communities, *, unassigned: Unassigned = "error"
) -> Clustering:
    """Check a clustering against a graph. Every function that takes one does this for you.

    Nodes that the graph lacks are left out with a warning.

    Args:
        communities: The clustering. It may be sets of nodes, or a mapping from each label to its
            nodes. It may be a mapping or a pandas Series from node to label, or a table of nodes
            and labels from pandas, Polars, Arrow or DuckDB. It may also be an igraph
            `VertexClustering`, or one label for each node in the order of `graph.nodes`. For a
            bipartite graph it may be a pair: the labels of the rows, and those of the columns.

    Examples:
        >>> import jaxmod
        >>> graph = jaxmod.ProbabilisticGraph.from_edges(["a", "b"], ["b", "c"], 0.5)
        >>> jaxmod.as_clustering(graph, {"a": "x", "b": "x"}, unassigned="singleton").labels
        array([0, 0, 1], dtype=int32)
    """
    graph = as_graph(graph)
    check_choice("unassigned", unassigned, get_args(Unassigned))
    return from_any_form(Matcher(graph, unassigned), communities)


def from_any_form(matcher: Matcher, given: Any) -> Clustering:
    graph = matcher.graph
    if isinstance(given, Clustering):
        if not matcher.as_groups and (given.nodes is graph.nodes or given.nodes == graph.nodes):
            return given
        given = given.to_dict()
    elif is_instance(given, "igraph", "VertexClustering"):
        if (names := igraph_names(given.graph)) is not None:
            return _from_pairs(matcher, names, given.membership)
        given = given.membership
    elif is_instance(given, "pandas", "Series"):
        matcher.check_index(nodes := given.index.tolist())
        return _from_pairs(matcher, nodes, given.to_numpy())
    elif is_frame(given) or is_anndata(given):
        from jaxmod.from_table.labels.node_table import only_clustering

        return only_clustering(given, matcher)
    if isinstance(given, Mapping):
        if given and all(map(_is_node_set, given.values())):
            return _from_sets(matcher, given)
        return _from_pairs(matcher, list(given), list(given.values()))
    if _labels_each_side(matcher, given):
        return _from_sides(matcher, given)
    return _from_sequence(matcher, given)


def each_clustering(
    clusterings: Any, graph: ProbabilisticGraph
) -> Iterator[tuple[Hashable, Communities]]:
    """The clusterings of a batch, each with its key, column name or position.

    A batch is a sequence, an iterator, a mapping, the rows of an array or the columns of a table.
    A table may list its nodes in a column, as it would in a file.
    """
    if is_frame(clusterings):
        from jaxmod.from_table.labels.node_table import each_column

        return each_column(clusterings, graph)
    if isinstance(clusterings, Mapping):
        return iter(clusterings.items())
    single = isinstance(clusterings, Clustering | str) or not isinstance(clusterings, Iterable)
    if single or (getattr(clusterings, "ndim", 2) != 2 and clusterings.dtype != object):
        raise InputError(
            "A batch is a sequence of clusterings or an array of shape (B, n); "
            "wrap a single clustering in a list."
        )
    plain_array = hasattr(clusterings, "ndim") and not hasattr(clusterings, "filled")
    return enumerate(np.asarray(clusterings) if plain_array else clusterings)


def one_or_many(graph: ProbabilisticGraph, given: Any) -> list[Clustering]:
    """A list of clusterings, from one or from a batch of them."""

    def is_clustering(item: Any) -> bool:
        """Whether the item is a whole clustering, and not a label or a set of nodes."""
        if isinstance(item, Clustering | Mapping) or is_frame(item) or hasattr(item, "membership"):
            return True
        if not _is_node_set(item) or isinstance(item, set | frozenset):
            return False
        first = next(iter(item), None)
        has_sets = _is_node_set(first) and not (
            isinstance(first, tuple) and first in storage(graph).index
        )
        return has_sets or len(item) == graph.num_nodes

    given = list(given) if isinstance(given, Iterator) else given
    items = given.values() if isinstance(given, Mapping) else given
    is_batch = is_frame(given) or (_is_node_set(items) and all(map(is_clustering, items)))
    if not is_batch:
        return [as_clustering(graph, given)]
    return [as_clustering(graph, each) for _, each in each_clustering(given, graph)]


def _from_sequence(matcher: Matcher, given: Any) -> Clustering:
    """A clustering from node sets, or from one label per node."""
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        raise InputError(
            f"Cannot use a {type(given).__name__} as a clustering. Pass node sets, a mapping from "
            "node to label, or one label per node; jaxmod.read_clustering reads files."
        )
    if getattr(given, "ndim", 1) != 1:
        raise InputError(
            "One clustering needs one label per node, not an array of shape "
            f"{np.asarray(given).shape}; expected_modularity_batch takes a batch."
        )
    items: Any = given if hasattr(given, "filled") else as_column(given)  # Keep a mask.
    if items.dtype == object and len(items) and _is_node_set(items[0]):
        return _from_sets(matcher, dict(enumerate(items)))
    if isinstance(given, set | frozenset):
        raise InputError("A set of labels has no order; pass a list, or wrap node sets in a list.")
    matcher.check_count(len(items))
    return matcher.completed(number_labels(items))


def _labels_each_side(matcher: Matcher, given: Any) -> bool:
    """Whether it is the labels of the rows and those of the columns, and not two sets of nodes."""
    sides = matcher.graph.sides
    if sides is None or not isinstance(given, tuple | list) or len(given) != 2:
        return False
    if not all(map(_is_node_set, given)) or any(isinstance(p, set | frozenset) for p in given):
        return False
    if all(isinstance(part, Mapping) for part in given):
        return True
    if list(map(len, given)) != np.bincount(sides, minlength=2).tolist():
        return False
    rows, columns = parts = [as_column(part).tolist() for part in given]
    if any(map(_is_node_set, rows[:1] + columns[:1])):
        return False
    lists = parts if matcher.as_groups else [rows + columns]  # Groups may share a node.
    has_repeats = any(len(set(each)) < len(each) for each in lists)
    return has_repeats or storage(matcher.graph).text_index.keys().isdisjoint(
        map(str, rows + columns)
    )


def _from_sides(matcher: Matcher, parts: Sequence[Any]) -> Clustering:
    graph = matcher.graph
    nodes = list[Hashable]()
    labels = list[Any]()
    for side, (part, prefix) in enumerate(zip(parts, SIDE_PREFIXES, strict=True)):
        is_named = isinstance(part, Mapping) or (
            is_instance(part, "pandas", "Series") and list(part.index) != list(range(len(part)))
        )
        if is_named:
            part = dict(part.items())
            nodes += [f"{prefix}{n}" if f"{prefix}{n}" in storage(graph).index else n for n in part]
            labels += part.values()
        else:
            nodes += [graph.nodes[i] for i in np.flatnonzero(graph.sides == side).tolist()]
            labels += part.tolist() if hasattr(part, "tolist") else part
    return _from_pairs(matcher, nodes, labels)


def _from_sets(matcher: Matcher, sets: Mapping[Any, Collection[Hashable]]) -> Clustering:
    for name, members in sets.items():
        if not _is_node_set(members):
            raise InputError(
                f"Community {show(name)} is {show(members)}, not a collection of nodes; "
                "give only node sets, or only labels."
            )
    groups = [m.tolist() if hasattr(m, "tolist") else m for m in sets.values()]
    labels = np.repeat(as_column(sets), [len(group) for group in groups])
    return _from_pairs(matcher, list(itertools.chain.from_iterable(groups)), labels)


def _from_pairs(matcher: Matcher, nodes: Sequence[Hashable], labels: Any) -> Clustering:
    numbered = number_labels(labels)
    return matcher.clustering(matcher.locate(nodes), numbered)


def _is_node_set(value: object) -> bool:
    sized = isinstance(value, Collection) and getattr(value, "ndim", 1) > 0
    return sized and not isinstance(value, str | bytes)
