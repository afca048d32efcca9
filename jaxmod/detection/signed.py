"""Searching where weights may be negative.

The null model of the negative weights rewards joining two nodes even if no edge links them, and
Leiden sees only the edges. It sees everything on a complete graph, so a small or dense graph is
searched as one, and so are the core groups of any other. Where most of a sparse graph is negative,
belief propagation also looks for a few large groups with the negative edges between them.
"""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from jaxmod.detection.core_groups import core_groups
from jaxmod.detection.factors import Factors
from jaxmod.detection.leiden import PASSES, LeidenGraph, Weights
from jaxmod.detection.propagation import Propagation
from jaxmod.detection.refinement import with_merges
from jaxmod.detection.terms import Terms

# A complete graph may have so many pairs for each of the graph's edges, or so many in all.
_PAIRS_PER_EDGE = 4
_FREE_PAIRS = 20_000
# With negative edges alone, k groups score at most 1/k, so only few can be best.
_GROUP_COUNTS = (2, 3, 4, 6, 8, 12)
# The gain, as a share of the edges' total weight, that calls for another round.
_WORTH_A_ROUND = 1e-4


def for_leiden(exact: Factors) -> tuple[LeidenGraph, Weights]:
    """The graph and the weights on which Leiden comes closest to the signed score."""
    graph = exact.loaded.graph
    if _can_be_complete(exact, graph.num_nodes):
        return _complete(exact.terms)
    return LeidenGraph.of(graph), exact.leading()


def beyond_leiden(exact: Factors, found: Sequence[NDArray], rng: Generator) -> NDArray:
    """The best that Leiden has `found`, improved where it is blind. See `seeded`."""
    graph = exact.loaded.graph
    value = exact.terms.value
    if _pairs(graph.num_nodes) <= _PAIRS_PER_EDGE * graph.num_edges:
        return max(found, key=value)
    if exact.omega.sum() < 0:
        few = _few_groups(exact, rng)
        # Without positive edges, Leiden leaves every node alone, and moves from there are slow.
        is_blind = exact.omega.max() <= 0 and not _can_be_complete(exact, graph.num_nodes)
        found = [few] if is_blind else [few, *found]
    best = max(map(exact.refined, found), key=value)
    least_gain = _WORTH_A_ROUND * np.abs(exact.omega).sum()
    while not _can_be_complete(exact, graph.num_nodes):
        before = value(best)
        best = _regrouped(exact, best)
        if value(best) <= before + least_gain:
            break
    return best


def _regrouped(exact: Factors, labels: NDArray) -> NDArray:
    """The labels after a run on the complete graph of their communities' parts, if it is small."""
    network, objective = for_leiden(exact)
    group = core_groups([labels, network.leiden(network.within(objective, labels), 1)])
    if not _can_be_complete(exact, group.max() + 1):
        return labels
    network, objective = _complete(exact.terms.merged(group))
    start = np.empty(network.num_nodes, np.intp)
    start[group] = labels
    return exact.refined(network.leiden(objective, PASSES, start)[group])


def _few_groups(exact: Factors, rng: Generator) -> NDArray:
    """The attraction is left out of the beliefs, since they would all flock to two groups."""
    propagation = Propagation(LeidenGraph.of(exact.loaded.graph).terms(exact.leading()), rng)
    found = (with_merges(exact.terms, propagation.labels(count)) for count in _GROUP_COUNTS)
    return max(found, key=exact.terms.value)


def _complete(terms: Terms) -> tuple[LeidenGraph, Weights]:
    n = len(terms.factors)
    pairs = np.triu_indices(n, 1)
    by_pair = terms.links.toarray() - terms.factors @ terms.pulls.T
    network = LeidenGraph(n, np.column_stack(pairs), directed=False)
    return network, Weights(by_pair[pairs], np.zeros((1, n)))


def _can_be_complete(exact: Factors, n: int) -> bool:
    return _pairs(n) <= max(_PAIRS_PER_EDGE * exact.loaded.graph.num_edges, _FREE_PAIRS)


def _pairs(n: int) -> int:
    return n * (n - 1) // 2
