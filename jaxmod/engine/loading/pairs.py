"""The pairs of nodes that a score by pairs counts."""

import numpy as np
from numpy.typing import NDArray

from jaxmod.engine.loading.problems import Loaded
from jaxmod.graph import ProbabilisticGraph
from jaxmod.kernels.models import pairs


def pair_counts(loaded: Loaded, labels: NDArray) -> NDArray:
    """Each community's share of N, on the host."""
    labels = labels.astype(np.intp, copy=False)
    if loaded.graph.sides is None:  # Every node has every role.
        sizes = np.bincount(labels)[:, None].repeat(loaded.problem.null.roles + 1, axis=1)
    else:
        sizes = np.column_stack([np.bincount(labels, each) for each in node_roles(loaded.graph).T])
    return pairs.among(loaded.problem, sizes)


def simple_graph(loaded: Loaded) -> ProbabilisticGraph:
    """The graph as its objective sees it."""
    if loaded.simple is None:
        return loaded.graph
    return loaded.graph.with_probabilities(loaded.per_edge(loaded.problem.p))


def node_roles(graph: ProbabilisticGraph) -> NDArray:
    members = np.ones((graph.num_nodes, 1 + graph.directed), bool)
    if graph.sides is not None:
        members = graph.sides[:, None] == np.arange(2)
    return np.column_stack([members, members.all(1)])
