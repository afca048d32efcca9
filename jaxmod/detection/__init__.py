"""Finding a clustering with high expected modularity, on top of igraph's Leiden."""

import dataclasses
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from jaxmod.clustering import Clustering, as_clustering
from jaxmod.detection.leiden import Objective, run_leiden
from jaxmod.detection.refinement import refine
from jaxmod.engine import streaming
from jaxmod.engine.labels import checked_batch
from jaxmod.engine.placement import Device
from jaxmod.engine.problems import Loaded, load
from jaxmod.engine.settings import own_settings
from jaxmod.errors import check_integer, import_extra
from jaxmod.graph import GraphLike, ProbabilisticGraph
from jaxmod.progress import progress_bar

# Eight nodes have 4,140 partitions, which one batch scores in less time than it takes to compile.
_ENUMERATED_NODES = 8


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


@own_settings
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
    import_extra("igraph", "detect", "Finding communities")
    loaded = load(graph, resolution, dtype=np.float64, device=device)
    graph = loaded.graph
    seed, runs = check_integer("seed", seed, 0, 2**63 - 1), check_integer("runs", runs, 1, 10**4)
    if not graph.probabilities.any():
        return Detection(as_clustering(graph, np.arange(graph.num_nodes)), 0.0, 0.0, 0.0)
    omega = loaded.per_edge(loaded.factored.omega)
    factors = loaded.per_node(loaded.factored.degrees) * np.sqrt(np.asarray(loaded.factored.scale))
    objectives = [_weighted_objective(loaded), _leading_objective(omega, factors)]

    with progress_bar(progress, "Leiden", 2 * runs) as advance:
        candidates = run_leiden(graph, objectives, seed, runs, advance)
    candidates += _all_partitions(graph)

    def score(clusterings: list[NDArray]) -> NDArray:
        return streaming.means([loaded], checked_batch(graph, clusterings))[:, 0]

    scores = score(candidates)
    best, weighted = int(scores.argmax()), float(scores[:runs].max())
    metric = np.kron(loaded.problem.null.coupling, np.eye(factors.shape[2]))
    labels = refine(graph.edges, omega, factors.reshape(len(factors), -1), metric, candidates[best])
    # Refining only gains, so the maximum merely absorbs round-off between the two calls.
    found = float(max(score([labels])[0], scores[best]))
    return Detection(
        as_clustering(graph, _largest_first(labels)), found, weighted, found - weighted
    )


def _weighted_objective(loaded: Loaded) -> Objective:
    """Modularity with the probabilities as weights."""
    graph, problem = loaded.graph, loaded.problem
    share = graph.probabilities / graph.expected_edges
    strengths = problem.null.by_role(
        *(np.bincount(end, share, graph.num_nodes) for end in graph.edges.T)
    )
    return Objective(share, np.sqrt(problem.resolution) * np.array(strengths))


def _leading_objective(omega: NDArray, factors: NDArray) -> Objective:
    """Expected modularity as nearly as Leiden can take it: one factor, and no negative weight."""
    flat = factors.reshape(-1, factors.shape[2])
    leading = np.linalg.eigh(flat.T @ flat)[1][:, -1]
    return Objective(np.maximum(omega, 0), np.abs(factors @ leading).T)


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
