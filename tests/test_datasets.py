import functools

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import jaxmod
from jaxmod import datasets


@pytest.mark.parametrize("ratio", [0, 0.001, 0.47, 0.999, 1])
def test_probabilities_have_the_entropy_asked_for(ratio):
    p = datasets.probabilities_with_entropy(200, ratio, seed=1)
    assert stats.entropy([p, 1 - p], base=2).mean() == pytest.approx(ratio, abs=1e-9)


def test_weights_follow_the_exponential_cdf():
    weights = [0, 1e-20, 1, 50]
    expected = stats.expon.cdf(weights, scale=3)
    np.testing.assert_allclose(datasets.weights_to_probabilities(weights, mean=3), expected)
    with pytest.raises(jaxmod.InputError, match="Weight 1 is -1"):
        datasets.weights_to_probabilities([1, -1])


@pytest.mark.parametrize(
    ("model", "densities"), [(datasets.ccs, [0.99, 0.01]), (datasets.lccs, [0.72, 0.12])]
)
def test_planted_densities(model, densities):
    inside = np.concatenate(
        [np.equal(*c.labels[g.edges].T) for g, c in (model(seed=s) for s in range(50))]
    )
    assert [inside.sum() / (50 * 108), (~inside).sum() / (50 * 243)] == pytest.approx(
        densities, abs=0.02
    )


@pytest.mark.parametrize(
    ("model", "edges"),
    [
        (functools.partial(datasets.erdos_renyi, 200, 600), 600),
        (functools.partial(datasets.barabasi_albert, 200, 3), 591),
        (functools.partial(datasets.small_world, 200, 6, 0.1), 600),
        (functools.partial(datasets.forest_fire, 200, 1e-9), 199),
    ],
)
def test_models_have_their_size_and_follow_their_seed(model, edges):
    graph = model(probability=0.25, seed=1)
    assert (graph.num_nodes, graph.num_edges, graph.expected_edges) == (200, edges, edges / 4)
    assert graph.edges.tolist() == model(seed=1).edges.tolist() != model(seed=2).edges.tolist()


def test_a_forest_fire_closes_triangles():
    network = datasets.forest_fire(200, 0.4).to_networkx()
    assert nx.is_connected(network)
    assert nx.average_clustering(network) > 0.3
