"""Draws that come as a network each, such as the files of a study's subjects."""

import collections
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxmod.errors import InputError, show_some, warn
from jaxmod.graph.edges import EdgeList, named_edges, pair_keys
from jaxmod.graph.probabilistic import ProbabilisticGraph, kind_of, of_draws
from jaxmod.limits import Budget


class Subject(NamedTuple):
    name: str
    graph: ProbabilisticGraph
    """Its fixed weights."""
    is_matrix: bool
    """A matrix has all the nodes, and a list of edges only those that have an edge."""

    @property
    def shape(self) -> str:
        graph = self.graph
        return "bipartite" if graph.bipartite else "directed" if graph.directed else "undirected"

    @property
    def node_set(self) -> frozenset[Hashable]:
        """The nodes that it is compared by. Without names, a matrix has only positions."""
        nodes = self.graph.nodes
        return frozenset(range(len(nodes)) if isinstance(nodes, range) else nodes)


def joined(subjects: Sequence[Subject]) -> ProbabilisticGraph:
    """One graph with a draw for each subject, in which a pair that the subject lacks is 0."""
    _check_shapes(subjects)
    _check_nodes(subjects)
    first = subjects[0].graph
    nodes, sides = _all_nodes(subjects)
    index = {node: i for i, node in enumerate(nodes)}

    def keys_of(graph: ProbabilisticGraph) -> NDArray:
        ends = graph.edges
        if not isinstance(graph.nodes, range):
            ends = np.array([index[node] for node in graph.nodes])[ends]
        return pair_keys(ends[:, 0], ends[:, 1], len(nodes), graph.directed)

    pairs = np.zeros(0, np.int64)
    for each in subjects:
        pairs = np.union1d(pairs, keys_of(each.graph))
    Budget().check(8 * len(subjects) * len(pairs))
    rows = np.zeros((len(subjects), len(pairs)))
    for row, each in zip(rows, subjects, strict=True):
        np.add.at(row, np.searchsorted(pairs, keys_of(each.graph)), each.graph.weights)
    source, target = np.divmod(pairs, len(nodes))
    edges: EdgeList = named_edges(source, target, None, nodes)
    edges = edges._replace(directed=first.directed, sides=sides, kind=kind_of(first))
    return of_draws(edges, rows, tuple(each.name for each in subjects))


def _all_nodes(subjects: Sequence[Subject]) -> tuple[Sequence[Hashable], NDArray | None]:
    """The nodes in order of first appearance, and their sides if they have any."""
    first = subjects[0].graph
    if isinstance(first.nodes, range):
        return first.nodes, first.sides
    side_of: dict[Hashable, int] = {}
    for name, graph, _ in subjects:
        sides = [0] * graph.num_nodes if graph.sides is None else graph.sides.tolist()
        for node, side in zip(graph.nodes, sides, strict=True):
            if side_of.setdefault(node, side) != side:
                raise InputError(
                    f"{name}: It has {show_some([node], 1)} on the other side than the files "
                    "before it. Give all the same rows and columns."
                )
    nodes = tuple(sorted(side_of, key=side_of.__getitem__))
    return nodes, np.array(sorted(side_of.values()), np.int8) if first.bipartite else None


def _check_shapes(subjects: Sequence[Subject]) -> None:
    def shape(subject: Subject) -> str:
        graph = subject.graph
        if not isinstance(graph.nodes, range):
            return f"{subject.shape}, with named nodes"
        rows = "" if graph.sides is None else f", {np.sum(graph.sides == 0):,} of them rows"
        return f"{subject.shape}, with {graph.num_nodes:,} nodes that have no names{rows}"

    shapes = list(map(shape, subjects))
    usual = collections.Counter(shapes).most_common(1)[0][0]
    for subject, own in zip(subjects, shapes, strict=True):
        if own != usual:
            raise InputError(
                f"{subject.name}: It is {own}, but {subjects[shapes.index(usual)].name} is "
                f"{usual}. Save all the files alike, or leave that one out."
            )


def _check_nodes(subjects: Sequence[Subject]) -> None:
    """A subject is compared with the nodes that most of them have, or else with the first's."""
    sets = [each.node_set for each in subjects]
    counts = collections.Counter(node for each in sets for node in each)
    usual = {
        node for node, count in counts.items() if 2 * count + (node in sets[0]) > len(subjects)
    }
    odd = [(each, own) for each, own in zip(subjects, sets, strict=True) if own != usual]
    for subject, own in odd:
        if subject.is_matrix or 2 * len(own & usual) < len(own):
            raise InputError(
                f"{subject.name}: {_difference(own, usual)}. Give all the files the same nodes, "
                "or leave that one out."
            )
    if odd:
        subject, own = odd[0]
        warn(
            f"{len(odd):,} file(s) have other nodes than the rest, first {subject.name}. "
            f"{_difference(own, usual)}. A node has no edges in a file that lacks it."
        )


def _difference(own: frozenset[Hashable], usual: set[Hashable]) -> str:
    clauses = [
        f"{verb} {show_some(sorted(nodes, key=str), len(nodes))}"
        for verb, nodes in (("lacks", usual - own), ("has", own - usual))
        if nodes
    ]
    return f"Unlike the other files, it {' and '.join(clauses)}"
