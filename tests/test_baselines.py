import networkx as nx
import numpy as np
import pytest
from scipy import stats

import jaxmod
from tests.graphs import random_graph
from tests.table import every_kind


@every_kind
def test_weighting_is_networkx_with_weights(kind):
    graph, labels = kind.random(80, 15, 3)
    communities = jaxmod.as_clustering(graph, labels)
    expected = nx.community.modularity(graph.to_networkx(), communities, "p", resolution=2)
    assert jaxmod.weighted_modularity(graph, labels, resolution=2) == pytest.approx(
        expected, abs=1e-14
    )
    assert jaxmod.weighted_modularity(graph.with_probabilities(0), labels) == 0


@every_kind
def test_thresholds_keep_the_edges_at_or_above(kind):
    graph, labels = kind.random(80, 15, 3)
    communities = jaxmod.as_clustering(graph, labels)
    cuts, network = [0, graph.probabilities[0], 0.9], graph.to_networkx()
    expected = []
    for cut in cuts:
        network.remove_edges_from([e[:3] for e in network.edges(keys=True, data="p") if e[3] < cut])
        expected.append(nx.community.modularity(network, communities, weight=None))
    assert jaxmod.thresholded_modularity(graph, labels, threshold=cuts) == pytest.approx(expected)
    assert jaxmod.thresholded_modularity(graph, labels, threshold=1) == 0
    with pytest.raises(jaxmod.InputError, match="at most 1"):
        jaxmod.thresholded_modularity(graph, labels, threshold=50)


def test_entropy_is_in_bits():
    graph, _ = random_graph(80, 15, 3)
    p = np.r_[0, 1, graph.probabilities[2:]]
    expected = stats.entropy([p, 1 - p], base=2).mean()
    assert jaxmod.entropy_ratio(graph.with_probabilities(p)) == pytest.approx(expected, abs=1e-14)
