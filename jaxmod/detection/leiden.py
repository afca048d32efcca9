"""igraph's Leiden on given weights for the edges and nodes, and on the core groups of its runs."""

import contextlib
import dataclasses
import functools
import random
import threading
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from jaxmod.detection.signals import uninterrupted
from jaxmod.detection.terms import Terms
from jaxmod.errors import MissingExtraError, warn
from jaxmod.graph import ProbabilisticGraph
from jaxmod.kernels.models.null_models import null_model
from jaxmod.tables.grouping import number_values

# igraph has one random generator for the whole process.
_GENERATOR = threading.Lock()
# Another round pays only if the last one merged at least this share of the groups.
_LEAST_MERGED = 0.02
PASSES = 2
"""The passes of an ordinary run, which are igraph's default."""
# Ctrl-C is heard between calls of igraph, so a call makes one pass, or passes over so many edges.
_EDGES_PER_CALL = 2**18


class Weights(NamedTuple):
    """The weight of the inside edges, less the graph's null model on the weights of the nodes."""

    edges: NDArray
    """(m,)"""
    nodes: NDArray
    """(roles, n)"""

    def finer(self, factor: float) -> "Weights":
        """At a resolution that is so many times higher."""
        return self._replace(nodes=self.nodes * np.sqrt(factor))


@dataclasses.dataclass(frozen=True)
class LeidenGraph:
    num_nodes: int
    edges: NDArray
    directed: bool

    @staticmethod
    def of(graph: ProbabilisticGraph) -> "LeidenGraph":
        return LeidenGraph(graph.num_nodes, graph.edges, graph.directed)

    def modularity(self, weights: NDArray, resolution: float) -> Weights:
        """With these fixed weights on the edges."""
        share = weights / (weights.sum() or 1)
        ends = (np.bincount(end, share, self.num_nodes) for end in self.edges.T)
        strengths = null_model(self.directed).by_role(*ends)
        return Weights(share, np.sqrt(resolution) * np.array(strengths))

    def terms(self, objective: Weights) -> Terms:
        coupling = np.array(null_model(self.directed).coupling)
        return Terms.of(self.edges, objective.edges, objective.nodes.T, coupling)

    def value(self, objective: Weights, labels: NDArray) -> float:
        inside = objective.edges @ (labels[self.edges[:, 0]] == labels[self.edges[:, 1]])
        totals = [np.bincount(labels, weights) for weights in objective.nodes]
        return inside - null_model(self.directed).form(totals).sum()

    def within(self, objective: Weights, labels: NDArray) -> Weights:
        """The objective that takes each community for a graph of its own, whose value is 0."""
        first, second = labels[self.edges.T]
        inside = objective.edges * (first == second)
        gained = np.bincount(first, inside, labels.max() + 1).clip(0)
        totals = [np.bincount(labels, weights) for weights in objective.nodes]
        lost = null_model(self.directed).form(totals)
        resolutions = np.divide(gained, lost, out=np.ones(len(lost)), where=lost > 0)
        return Weights(inside, objective.nodes * np.sqrt(resolutions)[labels])

    def leiden(self, objective: Weights, passes: int, start: NDArray | None = None) -> NDArray:
        """Labels from one run. It draws on igraph's generator; see `seeded`."""
        # Its randomness is tuned for weights near 1.
        unit = np.abs(objective.edges).max(initial=0) or 1.0
        by_role = (objective.nodes / np.sqrt(unit)).tolist()
        run = functools.partial(
            self._igraph.community_leiden,
            "CPM",
            (objective.edges[self._links] / unit).tolist(),
            # igraph takes γ out_c · in_c off a directed graph, and γ (total_c)² / 2 off any other.
            resolution=1 if self.directed else 1 / 2,
            **dict(zip(("node_weights", "node_in_weights"), by_role, strict=False)),
        )
        labels = None if start is None else start.tolist()
        at_once = 1 + _EDGES_PER_CALL // (len(self.edges) + self.num_nodes)
        for done in range(0, passes, at_once):
            with uninterrupted():  # An exception inside igraph's Leiden can abort the interpreter.
                result = run(n_iterations=min(at_once, passes - done), initial_membership=labels)
            labels = result.membership
        return np.array(labels, np.int64)

    @functools.cached_property
    def _links(self) -> NDArray:
        """A self-loop is always inside."""
        return self.edges[:, 0] != self.edges[:, 1]

    @functools.cached_property
    def _igraph(self) -> Any:
        import igraph

        if self.directed and igraph.__version__.startswith("0."):
            raise MissingExtraError(
                "Finding communities in a directed or bipartite graph needs igraph 1.0 or later: "
                "run `pip install --upgrade igraph`."
            )
        network = igraph.Graph(self.num_nodes, directed=self.directed)
        # igraph reads a stream of pairs five times faster than an array.
        network.add_edges(zip(*self.edges.compress(self._links, 0).T.tolist(), strict=True))
        return network


@contextlib.contextmanager
def seeded(seed: int) -> Iterator[None]:
    import igraph

    with _GENERATOR:
        if _has_own_generator(igraph):
            warn(
                "igraph's random generator is now Python's `random` module again, since igraph "
                "cannot hand yours back. To go on with yours, call "
                "igraph.set_random_number_generator after the search."
            )
        igraph.set_random_number_generator(random.Random(seed))
        try:
            yield
        finally:
            igraph.set_random_number_generator(random)


def _has_own_generator(igraph: Any) -> bool:
    """igraph has no getter, so draw once and see whether `random`, its default, has moved."""
    if threading.current_thread() is not threading.main_thread():
        return False  # A new thread starts with igraph's C generator, and would seem to have one.
    before = random.getstate()
    igraph.Graph.Erdos_Renyi(2, p=0.5)
    moved = random.getstate() != before
    random.setstate(before)
    return not moved


def best_by_core_groups(
    network: LeidenGraph, objective: Weights, found: Sequence[NDArray], runs: int, budget: int
) -> NDArray:
    """Labels that score at least as high as any `found`, after Ovelgönne and Geyer-Schulz.

    Nodes that all runs keep together become one, and more runs on that smaller graph cost little.
    A round makes so many `runs`, or fewer if their edges would add up to more than the `budget`.
    """
    group_of_node = np.arange(network.num_nodes)
    while True:
        best = max(found, key=lambda labels: network.value(objective, labels))
        group = core_groups(found)
        if group.max() + 1 > (1 - _LEAST_MERGED) * network.num_nodes:
            return best[group_of_node]
        network, objective = _contracted(network, objective, group)
        group_of_node, best_of_group = group[group_of_node], np.empty(network.num_nodes, int)
        best_of_group[group] = best
        count = np.clip(budget // max(len(network.edges), 1), 1, runs)
        found = [best_of_group, *(network.leiden(objective, PASSES) for _ in range(count))]


def core_groups(found: Sequence[NDArray]) -> NDArray:
    """A number that each node shares with those that all the labels keep it together with."""
    group = np.zeros(len(found[0]), np.int64)
    for labels in found:
        group = number_values(group * (labels.max() + 1) + labels)[0].astype(np.int64)
    return group


def _contracted(
    network: LeidenGraph, objective: Weights, group: NDArray
) -> tuple[LeidenGraph, Weights]:
    """The edges within a group are left out, since they are now always inside."""
    count, ends = int(group.max()) + 1, group[network.edges]
    between = ends[:, 0] != ends[:, 1]
    ends_between = null_model(network.directed).in_order(*ends[between].T)
    cells = sparse.csr_array((objective.edges[between], ends_between), (count, count)).tocoo()
    nodes = np.array([np.bincount(group, weights) for weights in objective.nodes])
    small = LeidenGraph(count, np.column_stack([cells.row, cells.col]), network.directed)
    return small, objective._replace(edges=cells.data, nodes=nodes)
