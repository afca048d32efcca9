import numpy as np
import pytest
from hypothesis import given, settings
from scipy import stats

import jaxmod
from tests import oracles
from tests.graphs import build, random_graph, resolutions, small_cases
from tests.table import every_kind, every_null_model


@pytest.mark.mostly_slow(quick="undirected")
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


@pytest.mark.mostly_slow(quick="^200-")
@pytest.mark.parametrize(("m", "p"), [(200, 0.5), (5000, 0.5), (100_000, 0.5), (100_000, 0.999)])
def test_a_star_is_within_the_manuals_floor_and_round_off_is_zero(m, p):
    star = jaxmod.ProbabilisticGraph.from_edges(np.zeros(m, int), np.arange(1, m + 1), p)
    alone, together, size = np.arange(m + 1), np.zeros(m + 1, int), np.arange(1, m + 1)
    # With every node alone, Q is −1/4 − 1/(4M).
    chance = stats.binom.pmf(size, m, p)
    expected = oracles.std_of(1 / (4 * size), chance / chance.sum())
    floor = 2 * (1e-11 + 1e-5 * m * p * (1 - p) / (m * p) ** 2)
    found = jaxmod.modularity_std(star, alone)
    assert abs(found**2 - expected**2) <= max(2e-9 * expected**2, floor**2)
    assert found == pytest.approx(expected, rel=1e-6)
    assert jaxmod.modularity_std(star, together, resolution=1.3) == 0


def test_a_score_that_only_round_off_moves_is_not_given_the_normal_law(routes):
    routes(cheap_sampling=0)
    graph, labels = random_graph(600, 130, 5)
    result = jaxmod.compare(graph, labels, 4 - labels, num_samples=64)
    assert (result.std_difference, result.probability_tie) == (0, 1)


@pytest.mark.parametrize("seed", range(8))
def test_the_recall_of_one_community_does_not_vary(seed):
    graph, labels = random_graph(600, 130, 5, seed)
    recall = jaxmod.rank_clusterings(graph, [0 * labels], objective="recall")
    assert recall["std"].item() == pytest.approx(0, abs=1e-40)


@pytest.mark.slow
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


@pytest.mark.slow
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
