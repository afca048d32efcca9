"""Saying so when a community that was found is several groups.

Modularity merges small, dense groups. The communities that a search finds are never far below the
resolution limit, so their sizes show nothing. Instead, a quick search for dense groups looks inside
some of them. Evidence gathers parts that no edge joins, to save the cost of their labels.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from jaxmod.clustering import Clustering
from jaxmod.detection.generator import seeded
from jaxmod.detection.leiden import LeidenGraph, Weights
from jaxmod.engine.loading.problems import Loaded
from jaxmod.engine.notes.resolution_limit import REMEDY, limit_of
from jaxmod.errors import show, warn
from jaxmod.graph import ProbabilisticGraph

# The communities that are looked into have about so many edges.
_SAMPLED_EDGES = 20_000
# In a dense group, a pair has on average this share of the probability of a typical edge.
_DENSITY = 0.35
# Chance makes no dense group of so many nodes that also holds most of its members' edges.
_LEAST_NODES = 5
# With this share of the inside edges in such groups, the note is given. Krogan's proteins have
# 0.16, and planted communities that modularity recovers have under 0.01.
_SHARE = 0.1
# A community is a gathering if this share of its nodes, and so many, are outside its largest
# connected part.
_DETACHED_SHARE = 0.1
_FEWEST_DETACHED = 2


def note_gatherings(loaded: Loaded, communities: Clustering) -> None:
    if not loaded.score.pays_for_labels or len(communities) == 1:
        return
    graph = loaded.graph
    labels = communities.labels
    ends = graph.edges[np.equal(*labels[graph.edges.T]) & (graph.weights > 0)].T
    inside = sparse.csr_array((np.ones(ends.shape[1], bool), ends), (len(labels), len(labels)))
    part = csgraph.connected_components(inside, directed=False)[1]
    sizes = np.bincount(labels)
    largest_part = np.zeros(len(communities), int)
    np.maximum.at(largest_part, labels, np.bincount(part)[part])
    detached = sizes - largest_part
    gatherings = np.flatnonzero(detached >= np.maximum(_DETACHED_SHARE * sizes, _FEWEST_DETACHED))
    if len(gatherings):
        worst = gatherings[detached[gatherings].argmax()]
        others = f", as are {len(gatherings) - 1:,} more" if len(gatherings) > 1 else ""
        warn(
            f"The community {show(communities.names[worst])} is a gathering{others}: its "
            f"{sizes[worst]:,} nodes fall into {len(np.unique(part[labels == worst])):,} parts "
            f"that no edge joins, and the largest has {largest_part[worst]:,}. The others are too "
            "small to pay for labels of their own, so do not read it as one group."
        )


def note_merged_groups(loaded: Loaded, labels: NDArray) -> None:
    if (limit := limit_of(loaded)) and merged_share(loaded.graph, labels, limit) > _SHARE:
        warn(
            f"These communities hold dense groups that are smaller than the {limit:,.0f} edges "
            "that modularity can resolve in this graph, so it may have merged them.",
            REMEDY,
        )


def merged_share(graph: ProbabilisticGraph, labels: NDArray, limit: float) -> float:
    """The share of the inside edges in dense groups that are a small part of their community."""
    if not (kept := _inside_some(graph, labels)).any():
        return 0.0
    nodes, ends = np.unique(graph.edges[kept].ravel(), return_inverse=True)
    ends = ends.reshape(-1, 2)
    p = graph.weights[kept]
    typical = p @ p / p.sum()  # A linker also writes many edges with p near 0.
    with seeded(0):
        dense = Weights(p, np.full((1, len(nodes)), np.sqrt(2 * _DENSITY * typical)))
        group = LeidenGraph(len(nodes), ends, directed=False).leiden(dense, 2)
    sizes = np.bincount(group)
    first, second = group[ends].T
    inside = np.bincount(first, p * (first == second), len(sizes))
    degrees = sum(np.bincount(end, graph.weights, len(labels)) for end in graph.edges.T)
    stands_apart = 4 * inside > np.bincount(group, np.take(degrees, nodes))
    is_part = 2 * sizes**2 < np.bincount(group, np.bincount(labels)[labels[nodes]])
    is_merged = (sizes >= _LEAST_NODES) & (inside < limit) & stands_apart & is_part
    return float(inside @ is_merged / p.sum())


def _inside_some(graph: ProbabilisticGraph, labels: NDArray) -> NDArray:
    """Which edges are inside one of a random few of the communities."""
    first, second = labels[graph.edges].T
    inside = (first == second) & (graph.edges[:, 0] != graph.edges[:, 1]) & (graph.weights > 0)
    edges = np.bincount(first[inside], minlength=labels.max() + 1)
    order = np.random.default_rng(0).permutation(np.flatnonzero(edges <= 3 * _SAMPLED_EDGES))
    return inside & np.isin(first, order[edges[order].cumsum() - edges[order] < _SAMPLED_EDGES])
