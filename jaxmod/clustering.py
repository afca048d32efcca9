"""A partition of a graph's nodes, and the forms in which people hold one."""

import functools
import itertools
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Literal, TypeAlias, get_args, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxmod.errors import InputError, check_choice, show, show_some, warn
from jaxmod.graph import GraphLike, ProbabilisticGraph, as_graph
from jaxmod.graph.adapters import is_instance
from jaxmod.graph.bipartite import SIDE_PREFIXES
from jaxmod.graph.edges import Place
from jaxmod.graph.grouping import as_column, number_values

Unassigned = Literal["error", "singleton"]

Communities: TypeAlias = Iterable[Collection[Hashable]] | Mapping[Any, Any] | ArrayLike
"""Node sets, a mapping from node to label, or one label per node in the graph's node order."""

_NOISE = (-1, "-1")


class Clustering(Sequence[set[Hashable]]):
    """A checked partition of a graph's nodes: a sequence of node sets, as NetworkX uses.

    `jaxmod.as_clustering`, `read_clustering` and `find_communities` return one.
    """

    def __init__(
        self, nodes: Sequence[Hashable], labels: NDArray, names: Sequence[Hashable]
    ) -> None:
        self._nodes, self._names = nodes, tuple(names)
        self._labels = np.array(labels, np.int32)
        self._labels.flags.writeable = False

    @property
    def nodes(self) -> Sequence[Hashable]:
        """The graph's nodes, in its order."""
        return self._nodes

    @property
    def labels(self) -> NDArray[np.int32]:
        """For each node, the position of its community: (n,), in `range(len(self))`."""
        return self._labels

    @property
    def names(self) -> tuple[Hashable, ...]:
        """For each community, the label that it was given, or its position in the given list."""
        return self._names

    def to_dict(self) -> dict[Hashable, Hashable]:
        """Each node's community name."""
        return dict(zip(self._nodes, map(self._names.__getitem__, self._labels), strict=True))

    def __len__(self) -> int:
        return len(self._names)

    @overload
    def __getitem__(self, index: int) -> set[Hashable]: ...
    @overload
    def __getitem__(self, index: slice) -> list[set[Hashable]]: ...
    def __getitem__(self, index: int | slice) -> set[Hashable] | list[set[Hashable]]:
        if isinstance(index, slice):
            return [self[i] for i in range(len(self))[index]]
        return {self._nodes[i] for i in self._members[index].tolist()}

    def __eq__(self, other: object) -> bool:
        """Equal to another `Clustering` with the same node sets, whatever their order or names."""
        if not isinstance(other, Clustering):
            return NotImplemented
        return set(map(frozenset, self)) == set(map(frozenset, other))

    def __repr__(self) -> str:
        return f"Clustering({len(self):,} communities, {len(self._nodes):,} nodes)"

    def __reduce__(self) -> tuple[Any, ...]:
        return Clustering, (self._nodes, self._labels, self._names)

    @functools.cached_property
    def _members(self) -> list[NDArray]:
        ends = np.cumsum(np.bincount(self._labels, minlength=len(self)))
        return np.split(np.argsort(self._labels, kind="stable"), ends)[:-1]


def as_clustering(
    graph: GraphLike, communities: Communities, *, unassigned: Unassigned = "error"
) -> Clustering:
    """Check a clustering against a graph. Every function that takes one does this for you.

    Args:
        communities: node sets; a mapping or pandas Series from node to label; a mapping from label
            to nodes; an igraph `VertexClustering`; or one label per node in the graph's order.
        unassigned: what to do with nodes that are left out or labelled −1, None or NaN:
            `"error"`, or `"singleton"` to give each a community of its own.

    Nodes that the graph lacks are left out with a warning.

    >>> graph = ProbabilisticGraph.from_edges(["a", "b"], ["b", "c"], 0.5)
    >>> as_clustering(graph, {"a": "x", "b": "x"}, unassigned="singleton").labels
    array([0, 0, 1], dtype=int32)
    """
    graph = as_graph(graph)
    check_choice("unassigned", unassigned, get_args(Unassigned))
    given: Any = communities
    if isinstance(given, Clustering):
        if given.nodes is graph.nodes or given.nodes == graph.nodes:
            return given
        given = given.to_dict()
    elif is_instance(given, "igraph", "VertexClustering"):
        if "name" in given.graph.vs.attributes():
            return from_pairs(graph, given.graph.vs["name"], given.membership, unassigned)
        given = given.membership
    elif is_instance(given, "pandas", "Series"):
        return from_pairs(graph, given.index.tolist(), given.to_numpy(), unassigned)
    if isinstance(given, Mapping):
        if given and all(map(_is_node_set, given.values())):
            return from_sets(graph, given, unassigned)
        return from_pairs(graph, list(given), list(given.values()), unassigned)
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
    items = as_column(given)
    if items.dtype == object and len(items) and _is_node_set(items[0]):
        return from_sets(graph, dict(enumerate(items)), unassigned)
    if isinstance(given, set | frozenset):
        raise InputError("A set of labels has no order; pass a list, or wrap node sets in a list.")
    if len(items) != graph.num_nodes:
        raise InputError(
            f"There are {len(items):,} labels for {graph.num_nodes:,} nodes. Give one per node in "
            "the order of graph.nodes, or a mapping from node to label. (A graph from an edge "
            "list lacks isolated nodes unless num_nodes is given.)"
        )
    return _complete(graph, *_number_labels(items), unassigned)


def from_sets(
    graph: ProbabilisticGraph, sets: Mapping[Any, Collection[Hashable]], unassigned: Unassigned
) -> Clustering:
    """From each community's nodes."""
    for name, members in sets.items():
        if not _is_node_set(members):
            raise InputError(
                f"Community {show(name)} is {show(members)}, not a collection of nodes; "
                "give only node sets, or only labels."
            )
    groups = [m.tolist() if hasattr(m, "tolist") else m for m in sets.values()]
    labels = np.repeat(as_column(sets), [len(group) for group in groups])
    return from_pairs(graph, list(itertools.chain.from_iterable(groups)), labels, unassigned)


def from_pairs(
    graph: ProbabilisticGraph,
    nodes: Sequence[Hashable],
    labels: Any,
    unassigned: Unassigned,
    place: Place | None = None,
) -> Clustering:
    """From nodes and their labels, in any order. `place` says where a pair stands in its file."""
    codes, names = _number_labels(as_column(labels))
    positions = _find_nodes(graph, nodes)
    pairs = np.flatnonzero((positions >= 0) & (codes >= 0))
    result = np.full(graph.num_nodes, -1)
    result[positions[pairs]] = codes[pairs]
    clashes = pairs[result[positions[pairs]] != codes[pairs]]
    if len(clashes):
        listings = pairs[positions[pairs] == positions[clashes[0]]].tolist()
        found = {
            codes[i]: show(names[codes[i]]) + (f" ({place(i)})" if place else "") for i in listings
        }
        raise InputError(
            f"Communities overlap: node {show(nodes[clashes[0]])} is in "
            f"{' and '.join(list(found.values())[:5])}; {len(set(positions[clashes])):,} node(s) "
            "are in more than one. Modularity needs a partition, so keep each node in one only."
        )
    strangers = dict.fromkeys(nodes[i] for i in np.flatnonzero(positions < 0).tolist())
    if strangers:
        warn(
            f"{len(strangers):,} node(s) of the clustering are not in the graph and are left out: "
            f"{show_some(strangers, len(strangers))}. If they have no edges, that changes nothing."
        )
    return _complete(graph, result, names, unassigned)


def each_clustering(clusterings: Any) -> Iterator[Communities]:
    """The clusterings of a batch: a sequence, an iterator, rows of an array, columns of a table."""
    if is_instance(clusterings, "pandas", "DataFrame"):
        return (column for _, column in clusterings.items())
    if isinstance(clusterings, Mapping):
        return iter(clusterings.values())
    single = isinstance(clusterings, Clustering | str) or not isinstance(clusterings, Iterable)
    if single or (getattr(clusterings, "ndim", 2) != 2 and clusterings.dtype != object):
        raise InputError(
            "A batch is a sequence of clusterings or an array of shape (B, n); "
            "wrap a single clustering in a list."
        )
    return iter(np.asarray(clusterings) if hasattr(clusterings, "ndim") else clusterings)


def _is_node_set(value: object) -> bool:
    sized = isinstance(value, Collection) and getattr(value, "ndim", 1) > 0
    return sized and not isinstance(value, str | bytes)


def _number_labels(labels: NDArray) -> tuple[NDArray, list[Hashable]]:
    """Codes, −1 for unassigned, and the label that each code stands for."""
    try:
        codes, names = number_values(labels)
    except TypeError:
        raise InputError(
            "Each label must be one value, such as an integer or a text; "
            "give only labels, or only node sets."
        ) from None
    for i, name in enumerate(names if labels.dtype.kind not in "iu" else ()):
        if isinstance(name, float | np.floating):
            if not float(name).is_integer():
                raise InputError(f"The label {name} is a fraction; labels are integers or text.")
            names[i] = int(name)
    for noise in _NOISE:
        if noise in names:
            codes = np.where(codes == names.index(noise), -1, codes.astype(np.int64))
    return codes, names


def _find_nodes(graph: ProbabilisticGraph, nodes: Sequence[Hashable]) -> NDArray:
    """Each node's position in the graph, or −1. Files give text, so 7 also finds "7"."""
    try:
        positions = np.array([graph._index.get(node, -1) for node in nodes], np.int64)
    except TypeError as error:
        raise InputError(
            f"A community holds something that is no node ({error}); "
            "expected_modularity_batch takes a list of clusterings."
        ) from None
    for i in np.flatnonzero(positions < 0).tolist():
        positions[i] = graph._text_index.get(str(nodes[i]), -1)
    for i in np.flatnonzero(positions < 0)[:1].tolist():
        if any(f"{side}{nodes[i]}" in graph._text_index for side in SIDE_PREFIXES):
            raise InputError(
                f"It names the node {show(nodes[i])}, but the two sides of the bipartite graph "
                "share ids, so its nodes are named 'source:ID' and 'target:ID'. Use those names."
            )
    if len(nodes) and graph.num_nodes and positions.max() < 0:
        raise InputError(
            f"No node of the clustering is in the graph. It names {show_some(nodes, len(nodes))}; "
            f"the graph has {show_some(graph.nodes, graph.num_nodes)}. Use the same names in both."
        )
    return positions


def _complete(
    graph: ProbabilisticGraph, codes: NDArray, names: list[Hashable], unassigned: Unassigned
) -> Clustering:
    """Deal with unassigned nodes, and drop communities that have no node."""
    missing = np.flatnonzero(codes < 0)
    if len(missing):
        if unassigned == "error":
            examples = show_some((graph.nodes[i] for i in map(int, missing)), len(missing))
            raise InputError(
                f"{len(missing):,} of the graph's {graph.num_nodes:,} nodes have no community "
                f"(left out, or labelled -1): {examples}. To give each its own, pass "
                "--unassigned singleton (unassigned='singleton' in read_clustering or "
                "as_clustering)."
            )
        codes = codes.astype(np.int64)
        codes[missing] = len(names) + np.arange(len(missing))
        taken = set(map(str, names))
        fresh = (name for i in itertools.count() if (name := f"singleton {i}") not in taken)
        names = [*names, *itertools.islice(fresh, len(missing))]
    labels, used = number_values(codes)
    return Clustering(graph.nodes, labels, [names[i] for i in used])
