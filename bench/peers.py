"""What jaxmod is timed against, each given its input in the form that it takes fastest."""

from collections.abc import Callable

import igraph
import networkx as nx
import numba
import numpy as np
from numpy.typing import NDArray

from jaxmod import Clustering, ProbabilisticGraph


def algorithm_2(graph: ProbabilisticGraph, labels: NDArray) -> float:
    """The paper's FPWP as printed: closed-form DFTs, then the whole (x, y, z) cube, in NumPy."""

    def pmf(p: NDArray) -> NDArray:
        roots = np.exp(2j * np.pi * np.arange(len(p) + 1) / (len(p) + 1))
        return np.fft.fft((1 + (roots[:, None] - 1) * p).prod(1)).real / (len(p) + 1)

    total = 0.0
    for community in np.unique(labels):
        ends = (labels[graph.edges] == community).sum(1)
        px, py, pz = (pmf(graph.weights[ends == count]) for count in (2, 1, 0))
        x, y, z = np.ogrid[: len(px), : len(py), : len(pz)]
        size = np.maximum(x + y + z, 1)
        total += (x / size - ((2 * x + y) / (2 * size)) ** 2) @ pz @ py @ px
    return total


def igraph_modularity(graph: ProbabilisticGraph, rows: NDArray) -> Callable[[], list[float]]:
    """Weighted modularity of each row. igraph takes lists over twice as fast as arrays."""
    network = igraph.Graph(graph.num_nodes, graph.edges, directed=graph.directed)
    weights, memberships = graph.weights.tolist(), rows.tolist()
    return lambda: [network.modularity(membership, weights) for membership in memberships]


def numba_modularity(graph: ProbabilisticGraph, rows: NDArray) -> Callable[[], NDArray]:
    """The same as a compiled loop on one thread, which also finds the strengths once per batch."""
    edges, narrow = graph.edges.astype(np.uint32), rows.astype(np.uint32)
    return lambda: _weighted_loop(edges, graph.weights, narrow, rows.max() + 1)


@numba.njit
def _weighted_loop(edges: NDArray, weights: NDArray, rows: NDArray, k: int) -> NDArray:
    strength = np.zeros(rows.shape[1])
    for e in range(len(weights)):
        strength[edges[e, 0]] += weights[e]
        strength[edges[e, 1]] += weights[e]
    total, result = weights.sum(), np.empty(len(rows))
    for row, labels in enumerate(rows):
        inside, degree = 0.0, np.zeros(k)
        for e in range(len(weights)):
            inside += weights[e] * (labels[edges[e, 0]] == labels[edges[e, 1]])
        for node in range(len(labels)):
            degree[labels[node]] += strength[node]
        result[row] = inside / total - (degree**2).sum() / (2 * total) ** 2
    return result


def numpy_sample(graph: ProbabilisticGraph, labels: NDArray, count: int) -> float:
    """The mean of sampled worlds, by blocks that fit the cache and one matrix product each."""
    rng, ends = np.random.default_rng(0), labels[graph.edges][:, :, None] == np.unique(labels)
    adds = np.c_[ends.all(1).any(1), ends.sum(1)].astype(np.float32)
    blocks = (rng.random((100, graph.num_edges)) < graph.weights for _ in range(count // 100))
    counts = np.vstack([block.astype(np.float32) @ adds for block in blocks]).astype(float)
    size = np.maximum(counts[:, 1:].sum(1) / 2, 1)
    return (counts[:, 0] / size - (counts[:, 1:] ** 2).sum(1) / (2 * size) ** 2).mean()


def networkx_sample(graph: ProbabilisticGraph, communities: Clustering, count: int) -> float:
    rng, sets, total = np.random.default_rng(0), list(communities), 0.0
    for _ in range(count):
        world = nx.empty_graph(graph.num_nodes)
        world.add_edges_from(graph.edges[rng.random(graph.num_edges) < graph.weights].tolist())
        total += nx.community.modularity(world, sets, weight=None)
    return total / count
