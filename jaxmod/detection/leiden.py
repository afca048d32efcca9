"""igraph's Leiden on given weights for the edges and the nodes."""

import dataclasses
import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxmod.detection.signals import uninterrupted
from jaxmod.detection.terms import Terms
from jaxmod.errors import MissingExtraError
from jaxmod.graph import ProbabilisticGraph
from jaxmod.kernels.models.null_models import null_model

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
        """These weights at a resolution that is so many times higher."""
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
        """The weights that express modularity, with these fixed weights on the edges."""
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
