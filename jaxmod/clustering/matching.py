"""Numbering a clustering's labels, and matching its nodes to those of a graph."""

import collections
import dataclasses
import itertools
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxmod.clustering.groups import Groups
from jaxmod.clustering.mismatch import check_names
from jaxmod.clustering.overlaps import with_new_names
from jaxmod.clustering.partition import Clustering, Unassigned
from jaxmod.errors import InputError, Locator, Option, show, show_some, warn
from jaxmod.graph import ProbabilisticGraph, storage
from jaxmod.tables.grouping import as_column, number_values
from jaxmod.tables.spelling import look_alikes, whole_number

_NOISE = (-1, "-1")
_HARMLESS = "If they have no edges, that changes nothing."


class LabelCodes(NamedTuple):
    """Entry i is in the community `names[codes[i]]`, or in none if its code is −1."""

    codes: NDArray
    names: list[Hashable]


def number_labels(given: Any) -> LabelCodes:
    """Codes from labels as they are. −1, None, NaN and masked entries are unassigned."""
    if hasattr(given, "filled") and np.ma.is_masked(given):
        given = given.tolist()
    labels = as_column(given)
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
    if labels.dtype.kind in "OU" and (pair := look_alikes(n for n in names if isinstance(n, str))):
        warn(
            f"The labels {pair[0]!a} and {pair[1]!a} differ only in case, spacing or Unicode form, "
            "and are two communities. If they are one, spell them alike."
        )
    for noise in _NOISE:
        if noise in names:
            codes = np.where(codes == names.index(noise), -1, codes.astype(np.int64))
    return LabelCodes(codes, names)


def overlap_error(evidence: str) -> InputError:
    return InputError(
        f"Communities overlap: {evidence}. Modularity needs a partition, so keep each node in one "
        "only."
    )


class Listing(NamedTuple):
    """The nodes that a clustering lists, in its order."""

    positions: NDArray
    """Each one's position in the graph, or −1."""
    place: Locator | None = None
    strangers: Sequence[Hashable] = ()


@dataclasses.dataclass(frozen=True)
class Matcher:
    """Builds clusterings of one graph."""

    graph: ProbabilisticGraph
    unassigned: Unassigned
    as_groups: bool = False
    """Whether it builds `Groups` instead."""

    def locate(self, nodes: Sequence[Hashable], place: Locator | None = None) -> Listing:
        """Where these nodes are in the graph.

        Files give text, so 7 also finds "7", and either finds "7.0".
        """
        try:
            positions = look_up(storage(self.graph).index, nodes)
        except TypeError as error:
            raise InputError(
                f"A community holds something that cannot be a node ({error}). "
                "If this is a list of clusterings, pass it to expected_modularity_batch."
            ) from None
        if len(failed := np.flatnonzero(positions < 0).tolist()):
            positions[failed] = look_up(
                storage(self.graph).text_index, [str(nodes[i]) for i in failed]
            )
        return self._listing(nodes, positions, place)

    def check_count(self, count: int) -> None:
        if count != self.graph.num_nodes:
            raise InputError(
                f"There are {count:,} labels for {self.graph.num_nodes:,} nodes. Give one per node "
                "in the order of graph.nodes, or a mapping from node to label. (A graph from an "
                "edge list lacks isolated nodes unless num_nodes is given.)"
            )

    def check_index(self, names: Sequence[Any]) -> None:
        """Refuse a pandas index of text for numbered nodes, unless it is those numbers in order."""
        nodes = self.graph.nodes
        if not isinstance(nodes, range) or len(names) != len(nodes):
            return
        if all(isinstance(name, str) for name in names) and list(names) != list(map(str, nodes)):
            raise InputError(
                f"The index is text, {show_some(names, len(names))}, but the graph's nodes are "
                "only numbered, so it is ambiguous. If the labels follow the rows of the matrix, "
                "as in an AnnData, pass their .to_numpy(); if the index holds node numbers, "
                "convert it with .astype(int)."
            )

    def clustering(self, listing: Listing, labels: LabelCodes) -> Clustering:
        """A clustering from the listed nodes and a label for each."""
        positions = listing.positions
        codes, names = labels
        pairs = np.flatnonzero((positions >= 0) & (codes >= 0))
        if self.as_groups:
            return Groups(self.graph.nodes, positions[pairs], codes[pairs])
        result = np.full(self.graph.num_nodes, -1)
        result[positions[pairs]] = codes[pairs]
        clashes = pairs[result[positions[pairs]] != codes[pairs]]
        if len(clashes):
            node = positions[clashes[0]]
            place = listing.place
            found = {
                codes[i]: show(names[codes[i]]) + (f" ({place(i)})" if place else "")
                for i in pairs[positions[pairs] == node].tolist()
            }
            raise overlap_error(
                f"node {show(self.graph.nodes[node])} is in "
                f"{' and '.join(list(found.values())[:5])}; {len(set(positions[clashes])):,} "
                "node(s) are in more than one"
            )
        return self.completed(LabelCodes(result, names), listing.strangers)

    def completed(self, labels: LabelCodes, strangers: Sequence[Hashable] = ()) -> Clustering:
        """A clustering from a label for each of the graph's nodes.

        Communities without a node are dropped.
        """
        graph = self.graph
        codes, names = labels
        if self.as_groups:
            return Groups(graph.nodes, np.flatnonzero(codes >= 0), codes[codes >= 0])
        missing = np.flatnonzero(codes < 0)
        if len(missing):
            if self.unassigned == "error":
                examples = show_some((graph.nodes[i] for i in map(int, missing)), len(missing))
                in_python = "unassigned='singleton' in read_clustering or as_clustering"
                remedy = Option("unassigned", "singleton", in_python)
                advice = "To give each its own, pass {}."
                if strangers:
                    advice = "If none is listed under another name, give each its own with {}."
                raise InputError(
                    f"{len(missing):,} of the graph's {graph.num_nodes:,} nodes have no community "
                    f"(left out, or labelled -1): {examples}.",
                    advice,
                    remedy,
                )
            codes = codes.astype(np.int64)
            codes[missing] = len(names) + np.arange(len(missing))
            names = with_new_names(names, len(missing), "singleton")
        positions, used = number_values(codes)
        return Clustering(graph.nodes, positions, [names[i] for i in used])

    def _listing(
        self, nodes: Sequence[Hashable], positions: NDArray, place: Locator | None
    ) -> Listing:
        if positions.min(initial=0) >= 0:
            return Listing(positions, place)
        listed = np.zeros(self.graph.num_nodes, bool)
        listed[positions[positions >= 0]] = True
        failed = np.flatnonzero(positions < 0).tolist()
        numbers = {nodes[i]: whole_number(nodes[i]) for i in failed}
        spellings = collections.Counter(numbers.values())
        found = {
            name: position
            for name, number in numbers.items()
            if number is not None and spellings[number] == 1
            if (position := storage(self.graph).number_index.get(number, -1)) >= 0
            and not listed[position]
        }
        positions[failed] = look_up(found, [nodes[i] for i in failed])
        listed[list(found.values())] = True
        strangers = [name for name in numbers if name not in found]
        if strangers and not listed.all():
            unlisted = [self.graph.nodes[i] for i in np.flatnonzero(~listed).tolist()]
            check_names(self.graph, nodes, strangers, unlisted, may_differ=self.as_groups)
            advice = "Check that none is one of the nodes that it omits, under another name."
        elif isinstance(self.graph.nodes, range):  # A matrix has rows for isolated nodes too.
            advice = "Check that it is a clustering of this graph."
        else:
            advice = _HARMLESS
        if self.as_groups:
            advice = f"It covers {listed.sum():,} of the graph's {len(listed):,} nodes."
        note_strangers(strangers, advice, "reference" if self.as_groups else "clustering")
        return Listing(positions, place, strangers)


def look_up(index: Mapping[Any, int], keys: Sequence[Any]) -> NDArray:
    return np.fromiter(map(index.get, keys, itertools.repeat(-1)), np.int64, len(keys))


def note_strangers(
    strangers: Sequence[Hashable], advice: str = _HARMLESS, of: str = "clustering"
) -> None:
    if strangers:
        warn(
            f"{len(strangers):,} node(s) of the {of} are not in the graph and are left out: "
            f"{show_some(strangers, len(strangers))}. {advice}"
        )
