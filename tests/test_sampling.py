import numpy as np
import pytest

import jaxmod
from jaxmod import InputWarning
from tests import oracles
from tests.graphs import build
from tests.table import every_null_model


@every_null_model
def test_sampled_values_are_those_of_the_sampled_worlds(kind):
    graph, labels = kind.random(20_000, 300, 4)
    worlds = jaxmod.sample_worlds(graph, num_samples=200, seed=3)
    sample = jaxmod.sample_modularity(graph, labels, num_samples=200, seed=3, resolution=2)
    expected = oracles.community_terms(worlds.astype(float), graph.edges, labels, 2, kind.null).sum(
        1
    )
    np.testing.assert_allclose(sample.values, expected, rtol=0, atol=1e-14)
    assert (worlds != jaxmod.sample_worlds(graph, num_samples=200, seed=4)).any(1).all()


@pytest.mark.slow
def test_intervals_cover_the_exact_mean_95_times_in_100():
    case = oracles.small_graph(1)
    graph, exact = build(*case), oracles.mean(*case)
    intervals = np.array(
        [
            jaxmod.sample_modularity(*graph, num_samples=500, seed=seed).confidence_interval
            for seed in range(600)
        ]
    )
    covered = ((intervals[:, 0] <= exact) & (exact <= intervals[:, 1])).mean()
    assert covered == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / 600))


def test_drawing_until_an_error_is_reached_extends_the_same_sample():
    graph = build(*oracles.small_graph(1))
    sample = jaxmod.sample_modularity(*graph, num_samples=100, standard_error=0.001)
    needed = (jaxmod.modularity_std(*graph) / 0.001) ** 2
    assert sample.standard_error <= 0.001
    assert sample.num_samples < 2 * needed
    whole = jaxmod.sample_modularity(*graph, num_samples=sample.num_samples)
    np.testing.assert_array_equal(sample.values, whole.values)
    with pytest.warns(InputWarning, match="raise max_samples"):
        jaxmod.sample_modularity(*graph, standard_error=1e-300, max_samples=20_000)


@pytest.mark.parametrize("ratio", [100, 1e6])
def test_weights_that_would_underflow_are_sampled_without_bias(ratio):
    means = np.array([3.0, 1, 2])
    deviations = ratio * np.sqrt(means)
    graph = jaxmod.ProbabilisticGraph.from_edges([0, 1, 2], [1, 2, 3], means, weight_std=deviations)
    sample = jaxmod.sample_modularity(graph, [0, 0, 1, 1], num_samples=4000)
    # One edge has nearly all of a world's weight, with a chance in proportion to its shape.
    assert sample.mean == pytest.approx(-0.5 / 6, abs=4 * sample.standard_error + 1e-4)
    assert sample.standard_error > 0
