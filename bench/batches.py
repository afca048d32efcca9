"""Batches as users bring them: sweeps of igraph's Leiden, kept in the user's cache folder."""

import functools
import os
import random
import zlib
from collections.abc import Sequence
from pathlib import Path

import igraph
import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

import jaxmod
from bench import workloads

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "jaxmod-bench")
LARGE = ("neighbours", "heavy-tailed")
KROGAN = "krogan/TAP_core.txt", "krogan/TAP_clusters.txt"
_NODES, _NEIGHBOURS, _CLOUDS, _DIMENSIONS = 100_000, 15, 30, 10
_EDGES, _COMMUNITIES, _BETWEEN = 1_000_000, 300, 0.35


@functools.cache
def sweep(name: str) -> tuple[jaxmod.ProbabilisticGraph, NDArray]:
    """A large graph with runs at 96 resolutions from 0.5 to 2, or Krogan with 200 runs at 1."""
    if name == "Krogan":
        graph, resolutions = workloads.real(*KROGAN)[0], [1.0] * 200
    else:
        graph = neighbours() if name == "neighbours" else heavy_tailed()
        resolutions = np.geomspace(0.5, 2, 96).tolist()
    checksum = zlib.crc32(graph.edges.tobytes() + graph.probabilities.astype("f").tobytes())
    path = CACHE / f"{name}-{len(resolutions)}-{checksum:08x}.npy"
    if not path.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        np.save(unfinished := path.with_suffix(".part.npy"), leiden_runs(graph, resolutions))
        unfinished.replace(path)
    return graph, np.load(path)


def leiden_runs(graph: jaxmod.ProbabilisticGraph, resolutions: Sequence[float]) -> NDArray:
    network, weights = igraph.Graph(graph.num_nodes, graph.edges), graph.probabilities.tolist()
    random.seed(0)
    runs = [network.community_leiden("modularity", weights, resolution=r) for r in resolutions]
    return np.array([run.membership for run in runs], np.int32)


def neighbours() -> jaxmod.ProbabilisticGraph:
    """Each point of overlapping clouds with its nearest, less likely with distance, as in UMAP."""
    rng = np.random.default_rng(0)
    centres = 1.25 * rng.normal(size=(_CLOUDS, _DIMENSIONS))
    cloud = rng.choice(_CLOUDS, _NODES, p=rng.dirichlet(np.full(_CLOUDS, 3)))
    points = centres[cloud] + rng.normal(size=(_NODES, _DIMENSIONS))
    distance, nearest = KDTree(points).query(points, range(2, _NEIGHBOURS + 2), workers=-1)
    beyond = distance - distance[:, :1]
    p = np.exp(-beyond / beyond.mean(1, keepdims=True))
    source = np.repeat(np.arange(_NODES), _NEIGHBOURS)
    return jaxmod.ProbabilisticGraph.from_edges(
        source, nearest.ravel(), p.ravel(), _NODES, duplicates="max"
    )


def heavy_tailed() -> jaxmod.ProbabilisticGraph:
    """A block model with Pareto degrees and community sizes, and its edges in random order."""
    rng = np.random.default_rng(0)
    sizes = np.minimum(1 + rng.pareto(1.0, _COMMUNITIES), 100)
    community = np.sort(rng.choice(_COMMUNITIES, _NODES, p=sizes / sizes.sum()))
    reach = np.r_[0, np.cumsum(np.minimum(1 + rng.pareto(1.5, _NODES), 300))]
    borders = reach[np.searchsorted(community, np.arange(_COMMUNITIES + 1))]

    def node_between(low: NDArray | float, high: NDArray | float) -> NDArray:
        return np.searchsorted(reach, rng.uniform(low, high, _EDGES), side="right") - 1

    source = node_between(0, reach[-1])
    near = node_between(borders[community[source]], borders[community[source] + 1])
    target = np.where(rng.random(_EDGES) < _BETWEEN, node_between(0, reach[-1]), near)
    names, links = rng.permutation(_NODES), source != target
    return jaxmod.ProbabilisticGraph.from_edges(
        names[source[links]],
        names[target[links]],
        rng.random(links.sum()),
        _NODES,
        duplicates="max",
    )


def copies(name: str, count: int) -> tuple[jaxmod.ProbabilisticGraph, NDArray]:
    """Disjoint copies of a sweep, since 96 runs on a graph ten times as large take an hour."""
    graph, runs = sweep(name)
    n, copy = graph.num_nodes, np.arange(count, dtype=np.int32)
    edges = (graph.edges + n * copy[:, None, None]).reshape(-1, 2)
    labels = runs[:, None] + (runs.max(1) + 1)[:, None, None] * copy[:, None]
    p = np.tile(graph.probabilities, count)
    return jaxmod.ProbabilisticGraph.from_edges(*edges.T, p, n * count), labels.reshape(
        len(runs), -1
    )
