"""igraph's Leiden on given weights for the edges and nodes."""

import contextlib
import inspect
import random
import threading
from collections.abc import Callable, Iterator, Sequence
from types import ModuleType
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxmod.errors import MissingExtraError
from jaxmod.graph import ProbabilisticGraph

# Leiden passes per run: igraph's default on large graphs, and more where they cost nothing.
_SMALL_GRAPH, _MANY_PASSES, _FEW_PASSES = 20_000, 10, 2
# igraph has one random generator for the whole process.
_GENERATOR = threading.Lock()


class Objective(NamedTuple):
    """The weight of the inside edges, less the graph's null model on the weights of the nodes."""

    edges: NDArray
    """(m,)"""
    nodes: NDArray
    """(roles, n)"""


def run_leiden(
    graph: ProbabilisticGraph,
    objectives: Sequence[Objective],
    seed: int,
    runs: int,
    advance: Callable[[int], None],
) -> list[NDArray]:
    """Labels from `runs` runs on each objective in turn."""
    import igraph

    if (
        graph.directed
        and "node_in_weights" not in inspect.signature(igraph.Graph.community_leiden).parameters
    ):
        raise MissingExtraError(
            "Finding communities in a directed or bipartite graph needs igraph 1.0 or later: "
            "run `pip install --upgrade igraph`."
        )
    links = graph.edges[:, 0] != graph.edges[:, 1]  # A self-loop is always inside.
    network = igraph.Graph(graph.num_nodes, graph.edges[links], directed=graph.directed)
    passes = _MANY_PASSES if graph.num_edges <= _SMALL_GRAPH else _FEW_PASSES
    # igraph takes γ out_c · in_c off a directed graph, and γ (total_c)² / 2 off an undirected one.
    resolution = 1 if graph.directed else 1 / 2
    found = []
    with seeded(igraph, seed):
        for objective in objectives:
            unit = objective.edges.max() or 1.0  # Leiden's randomness is tuned for weights near 1.
            weights = (objective.edges[links] / unit).tolist()
            by_role = (objective.nodes / np.sqrt(unit)).tolist()
            nodes = dict(zip(("node_weights", "node_in_weights"), by_role, strict=False))
            for _ in range(runs):
                result = network.community_leiden(
                    "CPM", weights, resolution=resolution, n_iterations=passes, **nodes
                )
                found.append(np.array(result.membership))
                advance(1)
    return found


@contextlib.contextmanager
def seeded(igraph: ModuleType, seed: int) -> Iterator[None]:
    with _GENERATOR:
        igraph.set_random_number_generator(random.Random(seed))
        try:
            yield
        finally:
            igraph.set_random_number_generator(random)
