"""Example and random probabilistic networks, and ways to give edges probabilities.

A seed fixes a random network for one version of NetworkX, whose generators these are built on.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxmod.baselines import mean_entropy
from jaxmod.clustering import Clustering, as_clustering
from jaxmod.docstrings import documented
from jaxmod.errors import check_integer, check_number
from jaxmod.graph import ProbabilisticGraph
from jaxmod.graph.values import weights_to_probabilities
from jaxmod.kernels.choices import MAX_EDGES, MAX_NODES

__all__ = [
    "barabasi_albert",
    "ccs",
    "erdos_renyi",
    "forest_fire",
    "lccs",
    "les_miserables",
    "planted_partition",
    "probabilities_with_entropy",
    "small_world",
    "weights_to_probabilities",
]


@documented
def probabilities_with_entropy(size: int, ratio: float, *, seed: int = 0) -> NDArray[np.float64]:
    """Random probabilities with a given `entropy_ratio`, for `graph.with_probabilities`.

    They are symmetric about 0.5. At a ratio of 1 all are 0.5, and at a ratio of 0 each is 0 or 1.

    Args:
        size: How many to draw.
        ratio: Their mean entropy in bits, from 0 to 1.

    Returns:
        An array of shape (size,).

    Examples:
        >>> import jaxmod
        >>> jaxmod.datasets.probabilities_with_entropy(3, 1.0)
        array([0.5, 0.5, 0.5])
    """
    size = check_integer("size", size, 0, MAX_EDGES)
    ratio = check_number("ratio", ratio, 0, 1)
    rng = np.random.default_rng(seed)
    side = rng.choice([-0.5, 0.5], size)
    spread = rng.random(size)
    if ratio in (0, 1) or size == 0:
        return 0.5 + side * (1 - ratio)
    from scipy.optimize import brentq

    def drawn(log_power: float) -> NDArray:
        return 0.5 + side * spread ** np.exp(log_power)

    return drawn(brentq(lambda x: mean_entropy(drawn(x)) - ratio, -60, 60, xtol=1e-14))


@documented
def les_miserables() -> ProbabilisticGraph:
    """The characters of the novel who share chapters, with p = 1 − exp(−shared chapters / 2).

    The data are from Knuth, The Stanford GraphBase (1993), as NetworkX ships them.

    Examples:
        >>> import jaxmod
        >>> jaxmod.datasets.les_miserables().num_edges
        254
    """
    import networkx as nx

    source, target, weights = zip(*nx.les_miserables_graph().edges(data="weight"), strict=True)
    return ProbabilisticGraph.from_edges(source, target, weights_to_probabilities(weights))


@documented
def planted_partition(
    num_communities: int,
    size: int,
    density_in: float,
    density_out: float,
    *,
    probability: float = 1.0,
    seed: int = 0,
) -> tuple[ProbabilisticGraph, Clustering]:
    """A stochastic block model with communities of equal size.

    Args:
        num_communities: The number of communities.
        size: The number of nodes in each.
        density_in: The chance that a pair inside a community is made an edge.
        density_out: The same for a pair between two communities.

    Examples:
        >>> import jaxmod
        >>> jaxmod.datasets.planted_partition(2, 3, 1, 0, probability=0.5)
        (ProbabilisticGraph(6 nodes, 6 edges, 3 expected), Clustering(2 communities, 6 nodes))
    """
    inside = check_number("density_in", density_in, 0, 1)
    between = check_number("density_out", density_out, 0, 1)
    shape = _count("num_communities", num_communities), _count("size", size), inside, between
    graph = _generate("planted_partition_graph", shape, probability, seed)
    return graph, as_clustering(graph, np.arange(graph.num_nodes) // size)


@documented
def ccs(*, probability: float = 1.0, seed: int = 0) -> tuple[ProbabilisticGraph, Clustering]:
    """The paper's clear community structure: 3 × 9 nodes, with densities 0.99 and 0.01.

    Examples:
        >>> import jaxmod
        >>> jaxmod.datasets.ccs(probability=0.5)[1]
        Clustering(3 communities, 27 nodes)
    """
    return planted_partition(3, 9, 0.99, 0.01, probability=probability, seed=seed)


@documented
def lccs(*, probability: float = 1.0, seed: int = 0) -> tuple[ProbabilisticGraph, Clustering]:
    """The paper's less clear structure: 3 × 9 nodes, with densities 0.72 and 0.12.

    Examples:
        >>> import jaxmod
        >>> jaxmod.datasets.lccs(probability=0.5)[1]
        Clustering(3 communities, 27 nodes)
    """
    return planted_partition(3, 9, 0.72, 0.12, probability=probability, seed=seed)


@documented
def erdos_renyi(
    num_nodes: int, num_edges: int, *, probability: float = 1.0, seed: int = 0
) -> ProbabilisticGraph:
    """A graph whose edges are pairs chosen uniformly, by `networkx.gnm_random_graph`.

    Args:
        num_edges: The number of edges.

    Examples:
        >>> import jaxmod
        >>> jaxmod.datasets.erdos_renyi(10, 20).num_edges
        20
    """
    n = _count("num_nodes", num_nodes)
    m = check_integer("num_edges", num_edges, 0, n * (n - 1) // 2)
    return _generate("gnm_random_graph", (n, m), probability, seed)


@documented
def barabasi_albert(
    num_nodes: int, edges_per_node: int, *, probability: float = 1.0, seed: int = 0
) -> ProbabilisticGraph:
    """A graph grown by preferential attachment, by `networkx.barabasi_albert_graph`.

    Args:
        edges_per_node: How many edges each new node brings.

    Examples:
        >>> import jaxmod
        >>> jaxmod.datasets.barabasi_albert(10, 2).num_edges
        16
    """
    n = _count("num_nodes", num_nodes)
    m = check_integer("edges_per_node", edges_per_node, 1, n - 1)
    return _generate("barabasi_albert_graph", (n, m), probability, seed)


@documented
def small_world(
    num_nodes: int, neighbours: int, rewiring: float, *, probability: float = 1.0, seed: int = 0
) -> ProbabilisticGraph:
    """A ring with some edges rewired, by `networkx.watts_strogatz_graph`.

    Args:
        neighbours: How many of its nearest nodes each is joined to at first.
        rewiring: The chance that an edge is moved.

    Examples:
        >>> import jaxmod
        >>> jaxmod.datasets.small_world(10, 4, 0.1).num_edges
        20
    """
    n = _count("num_nodes", num_nodes)
    k = check_integer("neighbours", neighbours, 2, n)
    rewiring = check_number("rewiring", rewiring, 0, 1)
    return _generate("watts_strogatz_graph", (n, k, rewiring), probability, seed)


@documented
def forest_fire(
    num_nodes: int, burning: float, *, probability: float = 1.0, seed: int = 0
) -> ProbabilisticGraph:
    """The forest fire model of Leskovec, Kleinberg and Faloutsos, without directions.

    Each new node links to a random older one, and to all that a fire from there reaches.

    Args:
        burning: A number between 0 and 1. From each node, the fire spreads to a geometric number of
            new neighbours, burning / (1 − burning) on average.

    Examples:
        >>> import jaxmod
        >>> jaxmod.datasets.forest_fire(10, 0.3).num_nodes
        10
    """
    n = _count("num_nodes", num_nodes)
    burning = check_number("burning", burning, 0, 1, strict=True)
    rng = np.random.default_rng(seed)
    neighbours: list[list[int]] = [[]]
    edges = []
    for node in range(1, n):
        fire = [int(rng.integers(node))]
        for burnt in fire:  # The list grows as the fire spreads.
            fresh = sorted(set(neighbours[burnt]).difference(fire))
            fire.extend(rng.permutation(fresh)[: rng.geometric(1 - burning) - 1].tolist())
        for burnt in fire:
            neighbours[burnt].append(node)
            edges.append((burnt, node))
        neighbours.append(fire)
    return _from_pairs(edges, n, probability)


def _count(name: str, value: int) -> int:
    return check_integer(name, value, 1, MAX_NODES)


def _generate(
    model: str, shape: tuple[float, ...], probability: float, seed: int
) -> ProbabilisticGraph:
    import networkx as nx

    graph = getattr(nx, model)(*shape, seed=int(seed))
    return _from_pairs(list(graph.edges), len(graph), probability)


def _from_pairs(pairs: list[Any], n: int, probability: float) -> ProbabilisticGraph:
    source, target = np.array(pairs, np.int32).reshape(-1, 2).T
    return ProbabilisticGraph.from_edges(source, target, probability, n)
