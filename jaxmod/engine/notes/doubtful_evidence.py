"""Saying so when positive evidence rests on bursts of events or on self-loops.

Evidence takes each event for an independent choice of two nodes. Where that is untrue, it can be
positive on a graph without any groups.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxmod.engine.batch.fitting import label_price
from jaxmod.engine.batch.observed import World
from jaxmod.engine.loading.problems import Loaded
from jaxmod.errors import warn
from jaxmod.kernels.models import evidence
from jaxmod.law import EQUAL_MEANS


def note_doubtful_evidence(loaded: Loaded, labels: ArrayLike, bits: float) -> None:
    """Warn if these labels have positive `bits` of evidence, and it would not stay so."""
    if not loaded.score.pays_for_labels or bits <= EQUAL_MEANS * loaded.magnitude:
        return
    graph = loaded.graph
    labels = np.asarray(labels)
    cost = evidence.cost_of(labels)
    is_link = np.not_equal(*graph.edges.T)
    if graph.weights[~is_link].any() and _without_loops(loaded, labels, is_link, cost) <= 0:
        warn(
            f"The evidence of {bits:.2f} bits rests on the self-loops, which are inside any "
            "community. Without them, these communities do not pay for their labels.",
            "To judge the edges between nodes, read the graph with {self_loops=False}.",
        )
    elif bits <= ((size := _burst_size(loaded, is_link)) - 1) * cost * label_price(loaded):
        warn(
            f"The evidence of {bits:.2f} bits takes each event for an independent one, but an "
            f"event's pair of nodes has {size:.1f} of them on average. If those come in bursts, "
            "random wiring could score as high.",
            "Compare it with shuffles of the graph, by `jaxmod detect --chance 10` or "
            "jaxmod.chance_level.",
        )


def _without_loops(loaded: Loaded, labels: NDArray, is_link: NDArray, cost: float) -> float:
    """The evidence of the other edges, with their means taken for one world."""
    graph = loaded.graph
    weights = graph.weights * is_link
    if not weights.any():
        return 0.0
    terms = World(graph.edges, weights, graph.num_nodes, loaded.problem.null).terms(labels)
    return float(evidence.mean(evidence.Summary(*terms, cost / weights.sum())))


def _burst_size(loaded: Loaded, is_link: NDArray) -> float:
    """Σx² / Σx, where x is all that a pair of nodes has, in both directions."""
    graph = loaded.graph
    weights = graph.weights * is_link
    totals = weights
    if graph.directed or loaded.storage.has_parallel_edges:
        from scipy import sparse

        pairs = np.minimum(*graph.edges.T), np.maximum(*graph.edges.T)
        totals = sparse.csr_array((weights, pairs), (graph.num_nodes, graph.num_nodes)).data
    # BLAS would leave its threads spinning, which slows the kernels that follow.
    squares = (totals * totals).sum()
    if loaded.kind.are_chances:  # An edge that exists is one whole event.
        squares += (weights * (1 - weights)).sum()
    return float(squares / weights.sum())
