import networkx as nx
import numpy as np
import pytest
from scipy import stats

import jaxmod
from tests.graphs import random_graph

GRAPH, LABELS = random_graph(80, 15, 3)
COMMUNITIES = jaxmod.as_clustering(GRAPH, LABELS)


def test_weighting_is_networkx_with_weights():
    expected = nx.community.modularity(GRAPH.to_networkx(), COMMUNITIES, "p", resolution=2)
    assert jaxmod.weighted_modularity(GRAPH, LABELS, resolution=2) == pytest.approx(
        expected, abs=1e-14
    )
    assert jaxmod.weighted_modularity(GRAPH.with_probabilities(0), LABELS) == 0


def test_thresholds_keep_the_edges_at_or_above():
    cuts, network = [0, GRAPH.probabilities[0], 0.9], GRAPH.to_networkx()
    expected = []
    for cut in cuts:
        network.remove_edges_from([e[:3] for e in network.edges(keys=True, data="p") if e[3] < cut])
        expected.append(nx.community.modularity(network, COMMUNITIES, weight=None))
    assert jaxmod.thresholded_modularity(GRAPH, LABELS, threshold=cuts) == pytest.approx(expected)
    assert jaxmod.thresholded_modularity(GRAPH, LABELS, threshold=1) == 0
    with pytest.raises(jaxmod.InputError, match="at most 1"):
        jaxmod.thresholded_modularity(GRAPH, LABELS, threshold=50)


def test_entropy_is_in_bits():
    p = np.r_[0, 1, GRAPH.probabilities[2:]]
    expected = stats.entropy([p, 1 - p], base=2).mean()
    assert jaxmod.entropy_ratio(GRAPH.with_probabilities(p)) == pytest.approx(expected, abs=1e-14)
