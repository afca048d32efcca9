"""Graphs with the same degrees and probabilities but no structure, by igraph's rewiring."""

import numpy as np

from jaxmod.detection.leiden import seeded
from jaxmod.graph import ProbabilisticGraph
from jaxmod.graph.edges import EdgeList
from jaxmod.graph.probabilistic import as_listed

_SWAPS_PER_EDGE = 10


def shuffled(graph: ProbabilisticGraph, seed: int) -> ProbabilisticGraph:
    """Swap the ends of random pairs of edges, and deal out their probabilities again."""
    import igraph

    p, links = graph.weights, graph.edges[:, 0] != graph.edges[:, 1]
    moving = np.flatnonzero(links & (p > 0))
    network = igraph.Graph(graph.num_nodes, graph.edges[moving], directed=graph.directed)
    if len(moving) > 1 and graph.num_nodes >= 4:  # A swap takes two edges and four nodes.
        with seeded(seed):
            network.rewire(_SWAPS_PER_EDGE * len(moving))
    ends = graph.edges.copy()
    ends[np.random.default_rng(seed).permutation(moving)] = np.reshape(
        network.get_edgelist(), (-1, 2)
    )
    edges = EdgeList(ends[:, 0], ends[:, 1], None, graph.nodes, directed=graph.directed)
    return as_listed(edges._replace(sides=graph.sides, law=graph._law), graph._values)
