"""The deviation, the distribution, comparison and sampling."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxmod
from jaxmod import InputError, InputWarning
from tests import oracles
from tests.graphs import build, random_graph, small_cases

resolutions = st.sampled_from([0, 0.7, 1, 3])


@settings(max_examples=400)
@given(case=small_cases(), resolution=resolutions)
def test_std_matches_enumeration(case, resolution):
    expected = oracles.std_of(*oracles.law(*case, resolution))
    found = jaxmod.modularity_std(*build(*case), resolution=resolution)
    assert found == pytest.approx(expected, abs=1e-9)


def test_a_certain_graph_has_no_deviation_at_all():
    graph, labels = random_graph(600, 130, 5)
    assert jaxmod.modularity_std(graph.with_probabilities(graph.probabilities > 0.3), labels) == 0


def test_many_communities_take_the_sparse_path_to_the_same_numbers():
    p, edges, _ = oracles.small_graph(3, m=12, n=8)
    rows = [
        np.r_[[4000, 7, 7, 4999, 300, 300, 4000, 1], 8:5000],
        np.r_[[9, 9, 4500, 4500, 2, 2, 2, 9], 8:5000],
    ]
    graph, _ = build(p, edges, rows[0])
    (first, chance), (second, _) = (
        oracles.law(p, edges, np.unique(r[:8], return_inverse=True)[1]) for r in rows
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


@settings(max_examples=150)
@given(case=small_cases(), resolution=resolutions, data=st.data())
def test_comparison_matches_enumeration(case, resolution, data):
    graph, first = build(*case)
    second = data.draw(st.permutations(case[2]))
    values, chance = oracles.law(*case, resolution)
    differences = values - oracles.law(*case[:2], second, resolution)[0]
    result = jaxmod.compare(graph, first, second, resolution=resolution, num_samples=4000)
    assert result.mean_difference == pytest.approx(differences @ chance, abs=1e-12)
    assert result.std_difference == pytest.approx(oracles.std_of(differences, chance), abs=1e-9)
    signs = np.sign(differences.round(12))
    found = [
        result.probability_first_better,
        result.probability_tie,
        result.probability_second_better,
    ]
    # Five standard errors of a share of 4,000 draws.
    assert found == pytest.approx([chance[signs == sign].sum() for sign in (1, 0, -1)], abs=0.04)
    assert result.standard_error == pytest.approx(np.sqrt(found[0] * (1 - found[0]) / 4000))


def assert_is_law(law, values, chance):
    points = np.unique(values.round(11)) + 1e-10
    assert law.exact
    assert law.cdf(points) == pytest.approx([chance[values <= x].sum() for x in points], abs=1e-12)
    assert (np.diff(law.values) > 1e-12).all()


@given(case=small_cases(), resolution=resolutions)
def test_exact_distributions_match_enumeration(case, resolution):
    worlds, chance = oracles.all_worlds(case[0])
    terms = oracles.community_terms(worlds, *case[1:], resolution)
    assert_is_law(
        jaxmod.modularity_distribution(*build(*case), resolution=resolution), terms.sum(1), chance
    )
    laws = jaxmod.community_distributions(*build(*case), resolution=resolution)
    assert laws.keys() == set(case[2])
    for community, law in laws.items():
        assert_is_law(law, terms[:, community], chance)


def test_two_communities_are_exact_at_any_number_of_edges(monkeypatch):
    case = oracles.small_graph(5, m=12, k=2)
    monkeypatch.setattr("jaxmod.distribution._MAX_UNCERTAIN_EDGES", 0)
    assert_is_law(jaxmod.modularity_distribution(*build(*case)), *oracles.law(*case))


def test_otherwise_the_distribution_is_sampled_and_says_so():
    graph, labels = random_graph(60, 20, 3)
    law = jaxmod.modularity_distribution(graph, labels, num_samples=999, seed=4)
    values = jaxmod.sample_modularity(graph, labels, num_samples=999, seed=4).values
    assert not law.exact
    assert "sampled from 999 worlds" in repr(law)
    levels = [0, 0.025, 0.5, 0.975, 1]
    assert law.quantile(levels) == pytest.approx(np.quantile(values, levels, method="inverted_cdf"))
    assert law.interval() == (law.quantile(0.025), law.quantile(0.975))
    with pytest.raises(InputError, match="method='sampled'"):
        jaxmod.modularity_distribution(graph, labels, method="exact")
    with pytest.raises(InputError, match="from 0 to 1"):
        law.quantile(95)
    with pytest.raises(InputError, match="no community 7"):
        jaxmod.community_distributions(graph, labels, only=[7])


def test_sampled_values_are_those_of_the_sampled_worlds():
    graph, labels = random_graph(20_000, 300, 4)
    worlds = jaxmod.sample_worlds(graph, num_samples=200, seed=3)
    sample = jaxmod.sample_modularity(graph, labels, num_samples=200, seed=3, resolution=2)
    expected = oracles.community_terms(worlds.astype(float), graph.edges, labels, 2).sum(1)
    np.testing.assert_allclose(sample.values, expected, rtol=0, atol=1e-14)
    assert (worlds != jaxmod.sample_worlds(graph, num_samples=200, seed=4)).any(1).all()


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
