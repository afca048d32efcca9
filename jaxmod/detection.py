"""Finding a clustering with high expected modularity, on top of igraph's Leiden."""

import dataclasses
import random
from collections.abc import Callable, Iterator
from types import ModuleType

import numpy as np
from numpy.typing import NDArray

from jaxmod.clustering import Clustering, as_clustering
from jaxmod.engine.placement import Device, in_float64
from jaxmod.engine.prepared import factor, prepare, single_device
from jaxmod.errors import check_integer, check_number, import_extra
from jaxmod.graph import GraphLike, ProbabilisticGraph, as_graph
from jaxmod.progress import progress_bar
from jaxmod.refinement import refine
from jaxmod.scoring import expected_modularity_batch

# Eight nodes have 4,140 partitions, which one batch scores in less time than it takes to compile.
_ENUMERATED_NODES = 8
# Leiden passes per run: igraph's default on large graphs, and more where they cost nothing.
_SMALL_GRAPH, _MANY_PASSES, _FEW_PASSES = 20_000, 10, 2


@dataclasses.dataclass(frozen=True)
class Detection:
    """The best clustering found, and what plain weighted Leiden reached."""

    communities: Clustering
    """Numbered from 0, largest first."""
    expected_modularity: float
    weighted_leiden: float
    """E[Q] of the best clustering that Leiden found with the probabilities as weights."""
    gain: float
    """The difference, never negative. On a large graph it is luck and polish, not the objective."""


@in_float64
def find_communities(
    graph: GraphLike,
    *,
    seed: int = 0,
    resolution: float = 1.0,
    runs: int = 4,
    device: Device = None,
    progress: bool = False,
) -> Detection:
    """Search for the clustering with the highest expected modularity. Needs the `detect` extra.

    Leiden runs `runs` times on edge and node weights that express expected modularity, and as
    often with the probabilities as weights. All results are ranked exactly, and the best is
    finished with exact node moves and merges. If at most 8 nodes have edges, every partition is
    tried. Expect a real gain over weighted Leiden only when few edges are expected.

    The same seed gives the same result. igraph's random generator is left at its default.

    >>> import jaxmod
    >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 0.5)
    >>> list(find_communities(graph).communities)
    [{0, 1}, {2, 3}]
    """
    igraph = import_extra("igraph", "detect", "Finding communities")
    graph, resolution = as_graph(graph), check_number("resolution", resolution)
    seed, runs = check_integer("seed", seed, 0, 2**63 - 1), check_integer("runs", runs, 1, 10**4)
    if not graph.probabilities.any():
        return Detection(as_clustering(graph, np.arange(graph.num_nodes)), 0.0, 0.0, 0.0)
    placement = single_device(graph, device)
    graph = prepare(graph, resolution=resolution, dtype=np.float64, device=placement.device)
    factored = factor(graph, resolution, placement)
    omega = np.asarray(factored.omega)[: graph.num_edges]
    factors = np.asarray(factored.degrees)[: graph.num_nodes] * np.sqrt(np.asarray(factored.scale))

    with progress_bar(progress, "Leiden", 2 * runs) as advance:
        candidates = _run_leiden(igraph, graph, omega, factors, resolution, seed, runs, advance)
    candidates += _all_partitions(graph)
    scores = expected_modularity_batch(graph, candidates, resolution=resolution)
    best, weighted = int(scores.argmax()), float(scores[:runs].max())
    labels = refine(graph.edges, omega, factors, candidates[best])
    # Refining only gains, so the maximum merely absorbs round-off between the two calls.
    score = max(expected_modularity_batch(graph, [labels], resolution=resolution)[0], scores[best])
    communities = as_clustering(graph, _largest_first(labels))
    return Detection(communities, float(score), weighted, float(score) - weighted)


def _run_leiden(
    igraph: ModuleType,
    graph: ProbabilisticGraph,
    omega: NDArray,
    factors: NDArray,
    resolution: float,
    seed: int,
    runs: int,
    advance: Callable[[int], None],
) -> list[NDArray]:
    """Labels from `runs` weighted runs, then from `runs` on the exact weights."""
    p, links = graph.probabilities, graph.edges[:, 0] != graph.edges[:, 1]
    network = igraph.Graph(graph.num_nodes, graph.edges[links])
    strength = np.bincount(graph.edges.ravel(), np.repeat(p / p.sum(), 2), graph.num_nodes)
    leading = np.abs(factors @ np.linalg.eigh(factors.T @ factors)[1][:, -1])
    # Each objective is Σ_inside w − Σ_c (Σ of node weights)²; a self-loop is always inside.
    # Leiden takes no negative weights, so only the ranking and the refinement see those of ω.
    objectives = [
        (p / p.sum(), strength * np.sqrt(resolution) / 2),
        (np.maximum(omega, 0), leading),
    ]
    passes = _MANY_PASSES if graph.num_edges <= _SMALL_GRAPH else _FEW_PASSES
    found = []
    igraph.set_random_number_generator(random.Random(seed))
    try:
        for edge_weights, node_weights in objectives:
            # Leiden's randomness is tuned for weights near 1. It counts each inside edge twice.
            unit = edge_weights.max() or 1.0
            weights, nodes = (
                (edge_weights[links] / unit).tolist(),
                (node_weights / np.sqrt(unit)).tolist(),
            )
            for _ in range(runs):
                result = network.community_leiden(
                    "CPM", weights, resolution=2, n_iterations=passes, node_weights=nodes
                )
                found.append(np.array(result.membership))
                advance(1)
    finally:
        igraph.set_random_number_generator(random)
    return found


def _all_partitions(graph: ProbabilisticGraph) -> Iterator[NDArray]:
    """Every partition of the nodes with edges, if they are few. The other nodes stay alone."""
    active = np.flatnonzero(np.bincount(graph.edges[graph.probabilities > 0].ravel()))
    if len(active) > _ENUMERATED_NODES:
        return
    patterns = [[0]]
    for _ in active[1:]:
        patterns = [[*each, label] for each in patterns for label in range(max(each) + 2)]
    for pattern in patterns:
        labels = np.arange(graph.num_nodes)
        labels[active] = active[pattern]
        yield labels


def _largest_first(labels: NDArray) -> NDArray:
    _, first, sizes = np.unique(labels, return_index=True, return_counts=True)
    return np.argsort(np.lexsort((first, -sizes)))[labels]
