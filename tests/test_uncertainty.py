import numpy as np
import pytest
from hypothesis import given, settings

import jaxmod
from tests import oracles
from tests.graphs import build, random_graph, resolutions, small_cases
from tests.table import every_kind, every_null_model


@every_kind
@settings(max_examples=400)
@given(case=small_cases(), resolution=resolutions)
def test_std_matches_enumeration(kind, case, resolution):
    case = kind.fit(*case)
    expected = oracles.std_of(*oracles.law(*case, resolution, kind.null))
    found = jaxmod.modularity_std(*kind.build(*case), resolution=resolution)
    assert found == pytest.approx(expected, abs=1e-9)


def test_a_certain_graph_has_no_deviation_at_all():
    graph, labels = random_graph(600, 130, 5)
    assert jaxmod.modularity_std(graph.with_probabilities(graph.probabilities > 0.3), labels) == 0


@every_null_model
def test_many_communities_take_the_sparse_path_to_the_same_numbers(kind):
    p, edges, _ = oracles.small_graph(3, m=12, n=8)
    rows = [
        np.r_[[4000, 7, 7, 4999, 300, 300, 4000, 1], 8:5000],
        np.r_[[9, 9, 4500, 4500, 2, 2, 2, 9], 8:5000],
    ]
    graph, _ = kind.build(p, edges, rows[0])
    (first, chance), (second, _) = (
        oracles.law(p, edges, np.unique(r[:8], return_inverse=True)[1], 1, kind.null) for r in rows
    )
    expected = [oracles.std_of(first, chance), oracles.std_of(second, chance)]
    assert jaxmod.modularity_std_batch(graph, rows) == pytest.approx(expected, abs=1e-12)
    found = jaxmod.compare(graph, *rows, num_samples=2).std_difference
    assert found == pytest.approx(oracles.std_of(first - second, chance), abs=1e-12)


def test_a_graph_with_no_inside_edge_and_no_padding():
    # 256 edges fill their bucket, so no edge has the key 0 that inside edges are known by.
    p, edges = np.r_[0.5, 0.5, np.zeros(254)], [[298, 299]] * 2 + [[299, 300]] * 254
    expected = oracles.std_of(*oracles.law(p[:2], edges[:2], np.arange(301)))
    found = jaxmod.modularity_std(*build(p, edges, np.arange(301)))
    assert found == pytest.approx(expected, abs=1e-12)


def test_a_batch_of_any_length_compiles_once(compilations):
    graph, _ = random_graph(600, 130, 5)
    rows = np.random.default_rng(0).integers(0, 5, (600, 130))
    first = jaxmod.modularity_std(graph, rows[0])
    count = len(compilations)
    batch = jaxmod.modularity_std_batch(graph, iter(rows))
    assert len(compilations) == count
    assert batch[[0, -1]].tolist() == [first, jaxmod.modularity_std(graph, rows[-1])]
    assert jaxmod.modularity_std_batch(graph, []).shape == (0,)
