"""The shortcuts that expected modularity replaces, and a measure of how uncertain a graph is."""

from __future__ import annotations

from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxmod.clustering import Clustering, Communities
from jaxmod.clustering.overlaps import largest_first
from jaxmod.docstrings import documented
from jaxmod.engine.batch.observed import World
from jaxmod.engine.loading.labels import checked_labels
from jaxmod.engine.runtime.settings import question
from jaxmod.errors import check_number
from jaxmod.graph import GraphLike, ProbabilisticGraph, as_graph, kind_of, storage
from jaxmod.kernels.models import signs


@question
def weighted_modularity(
    graph: GraphLike, communities: Communities, *, resolution: float = 1.0
) -> float:
    """Ordinary modularity, with each edge's probability, count or mean weight as its weight.

    It equals `networkx.community.modularity` with those weights. For probabilities it differs from
    the expected modularity by about 1/μ or less, where μ is the expected number of edges. For
    counts it is the column `observed` of `rank_clusterings`, whose `estimate` has no bias.

    Returns:
        The modularity, or 0 if all the weights are 0.

    Examples:
        >>> import jaxmod
        >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 0.5)
        >>> jaxmod.weighted_modularity(graph, [0, 0, 1, 1])
        0.5
    """
    graph = as_graph(graph)
    labels = np.asarray(checked_labels(graph, communities).values)
    return _modularity(graph, labels, graph.weights, check_number("resolution", resolution))


@overload
def thresholded_modularity(
    graph: GraphLike, communities: Communities, *, threshold: float = ..., resolution: float = ...
) -> float: ...
@overload
def thresholded_modularity(
    graph: GraphLike, communities: Communities, *, threshold: ArrayLike, resolution: float = ...
) -> Any: ...
@question
def thresholded_modularity(
    graph: GraphLike,
    communities: Communities,
    *,
    threshold: ArrayLike = 0.5,
    resolution: float = 1.0,
) -> Any:
    """The modularity of the one world whose edges are those with p ≥ threshold.

    Args:
        threshold: A number from 0 to 1, or an array of them.

    Returns:
        The modularity, or an array with the shape of the thresholds. It is 0 if no edge is left.

    Examples:
        >>> import jaxmod
        >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 0.5)
        >>> jaxmod.thresholded_modularity(graph, [0, 0, 1, 1], threshold=[0.4, 0.6])
        array([0.5, 0. ])
    """
    graph = as_graph(graph)
    resolution = check_number("resolution", resolution)
    kind_of(graph).require("threshold")
    labels = np.asarray(checked_labels(graph, communities).values)
    cuts = [check_number("threshold", each, 0, 1) for each in np.ravel(threshold)]
    values = [_modularity(graph, labels, graph.probabilities >= cut, resolution) for cut in cuts]
    return np.reshape(values, np.shape(threshold)) if np.ndim(threshold) else values[0]


@documented
def components(graph: GraphLike, threshold: float) -> Clustering:
    """The clustering into the parts that edges with p ≥ threshold connect.

    This is how Splink and other record linkers make their clusters. Directions are ignored.

    Args:
        threshold: A number from 0 to 1.

    Returns:
        The connected components, numbered from 0 with the largest first.

    Examples:
        >>> import jaxmod
        >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 1, 2], [1, 2, 3], [0.9, 0.4, 0.7])
        >>> list(jaxmod.components(graph, 0.5))
        [{0, 1}, {2, 3}]
    """
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    graph = as_graph(graph)
    kind_of(graph).require("threshold")
    kept = graph.edges[graph.probabilities >= check_number("threshold", threshold, 0, 1)]
    links = sparse.coo_array((np.ones(len(kept), bool), tuple(kept.T)), (graph.num_nodes,) * 2)
    count, labels = connected_components(links, directed=False)
    return Clustering(graph.nodes, largest_first(labels), range(count))


@question
def entropy_ratio(graph: GraphLike) -> float:
    """How uncertain a graph of probabilities is.

    Returns:
        The mean entropy of an edge, in bits. It is 0 if all edges are certain, and 1 if all have
        the probability 0.5.

    Examples:
        >>> import jaxmod
        >>> round(jaxmod.entropy_ratio(jaxmod.ProbabilisticGraph.from_edges([0], [1], 0.9)), 2)
        0.47
    """
    graph = as_graph(graph)
    kind_of(graph).require("entropy")
    return mean_entropy(graph.probabilities)


def mean_entropy(p: NDArray) -> float:
    """The mean binary entropy of `p` in bits; 0 for no entries."""
    q = p[(p > 0) & (p < 1)]
    return float((-q * np.log(q) - (1 - q) * np.log1p(-q)).sum() / np.log(2) / max(len(p), 1))


def _modularity(
    graph: ProbabilisticGraph, labels: NDArray, weights: NDArray, resolution: float
) -> float:
    parts = signs.parts(weights, signed := kind_of(graph).signed)
    total = 0.0
    for part, factor in zip(parts, signs.factors([p.sum() for p in parts], signed), strict=True):
        world = World(graph.edges, part, graph.num_nodes, storage(graph).null)
        inside, expected = world.terms(labels)
        total += factor * (inside - resolution * expected)
    return float(total)
