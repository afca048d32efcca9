"""Example and random probabilistic networks, and ways to give edges probabilities.

A seed fixes a random network for one version of NetworkX, whose generators these are built on.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxmod.baselines import mean_entropy
from jaxmod.clustering import Clustering, as_clustering
from jaxmod.errors import check_integer, check_number
from jaxmod.graph import ProbabilisticGraph
from jaxmod.graph.weights import weights_to_probabilities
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


def probabilities_with_entropy(size: int, ratio: float, *, seed: int = 0) -> NDArray[np.float64]:
    """Random probabilities whose `entropy_ratio` is `ratio`, for `graph.with_probabilities`.

    They are symmetric about 0.5: all 0.5 at a ratio of 1, and each 0 or 1 at a ratio of 0.
    """
    size, ratio = check_integer("size", size, 0, MAX_EDGES), check_number("ratio", ratio, 0, 1)
    rng = np.random.default_rng(seed)
    side, spread = rng.choice([-0.5, 0.5], size), rng.random(size)
    if ratio in (0, 1) or size == 0:
        return 0.5 + side * (1 - ratio)
    from scipy.optimize import brentq

    def drawn(log_power: float) -> NDArray:
        return 0.5 + side * spread ** np.exp(log_power)

    return drawn(brentq(lambda x: mean_entropy(drawn(x)) - ratio, -60, 60, xtol=1e-14))


def les_miserables() -> ProbabilisticGraph:
    """Characters of the novel who share chapters, with p = 1 − exp(−shared chapters / 2).

    The data are from Knuth, The Stanford GraphBase (1993), as shipped with NetworkX.
    """
    import networkx as nx

    source, target, weights = zip(*nx.les_miserables_graph().edges(data="weight"), strict=True)
    return ProbabilisticGraph.from_edges(source, target, weights_to_probabilities(weights))


def planted_partition(
    num_communities: int,
    size: int,
    density_in: float,
    density_out: float,
    *,
    probability: float = 1.0,
    seed: int = 0,
) -> tuple[ProbabilisticGraph, Clustering]:
    """A stochastic block model with equal communities of `size` nodes, and those communities.

    The densities decide which pairs are edges. Like all generators here, it gives every edge the
    same `probability`; use `with_probabilities` on the result for others.
    """
    densities = (
        check_number("density_in", density_in, 0, 1),
        check_number("density_out", density_out, 0, 1),
    )
    sizes = _count("num_communities", num_communities), _count("size", size)
    graph = _generate("planted_partition_graph", (*sizes, *densities), probability, seed)
    return graph, as_clustering(graph, np.arange(graph.num_nodes) // size)


def ccs(*, probability: float = 1.0, seed: int = 0) -> tuple[ProbabilisticGraph, Clustering]:
    """The clear community structure of Shen et al.: 3 × 9 nodes, densities 0.99 and 0.01."""
    return planted_partition(3, 9, 0.99, 0.01, probability=probability, seed=seed)


def lccs(*, probability: float = 1.0, seed: int = 0) -> tuple[ProbabilisticGraph, Clustering]:
    """Their less clear community structure: 3 × 9 nodes, densities 0.72 and 0.12."""
    return planted_partition(3, 9, 0.72, 0.12, probability=probability, seed=seed)


def erdos_renyi(
    num_nodes: int, num_edges: int, *, probability: float = 1.0, seed: int = 0
) -> ProbabilisticGraph:
    """`num_edges` pairs chosen uniformly: `networkx.gnm_random_graph`."""
    n = _count("num_nodes", num_nodes)
    m = check_integer("num_edges", num_edges, 0, n * (n - 1) // 2)
    return _generate("gnm_random_graph", (n, m), probability, seed)


def barabasi_albert(
    num_nodes: int, edges_per_node: int, *, probability: float = 1.0, seed: int = 0
) -> ProbabilisticGraph:
    """Preferential attachment: `networkx.barabasi_albert_graph`."""
    n = _count("num_nodes", num_nodes)
    m = check_integer("edges_per_node", edges_per_node, 1, n - 1)
    return _generate("barabasi_albert_graph", (n, m), probability, seed)


def small_world(
    num_nodes: int, neighbours: int, rewiring: float, *, probability: float = 1.0, seed: int = 0
) -> ProbabilisticGraph:
    """A rewired ring: `networkx.watts_strogatz_graph`."""
    n = _count("num_nodes", num_nodes)
    shape = (
        n,
        check_integer("neighbours", neighbours, 2, n),
        check_number("rewiring", rewiring, 0, 1),
    )
    return _generate("watts_strogatz_graph", shape, probability, seed)


def forest_fire(
    num_nodes: int, burning: float, *, probability: float = 1.0, seed: int = 0
) -> ProbabilisticGraph:
    """The forest fire model of Leskovec, Kleinberg and Faloutsos, without directions.

    Each new node links to a random older one and to all that a fire from there reaches. From each
    node the fire takes a geometric number of new neighbours, burning / (1 − burning) on average.
    """
    n, burning = _count("num_nodes", num_nodes), check_number("burning", burning, 0, 1, strict=True)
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
