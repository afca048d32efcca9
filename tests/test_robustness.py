import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxmod
from jaxmod.engine.bounds.prover import Prover
from jaxmod.engine.loading.labels import checked_labels
from jaxmod.engine.loading.problems import load
from jaxmod.kernels.robustness.bounds import Region
from tests import oracles
from tests.graphs import build, random_graph, resolutions
from tests.table import UNDIRECTED, every_kind, every_null_model


@pytest.mark.mostly_slow(quick="^0.05-[01]-.*undirected")
@every_kind
@pytest.mark.parametrize("by_search", [False, True])
@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("epsilon", [0.05, 0.4])
def test_robustness_reaches_the_extreme_corners(kind, seed, epsilon, by_search, routes):
    routes(enumerated_edges=0 if by_search else 20)
    p, edges, labels = kind.small(seed)
    versus = np.roll(labels, 1) if seed % 2 else None
    worlds, _ = oracles.all_worlds(p)
    values = oracles.community_terms(worlds, edges, labels, 1, kind.null).sum(1)
    values -= (
        0 if versus is None else oracles.community_terms(worlds, edges, versus, 1, kind.null).sum(1)
    )

    def objective(q):
        return values @ oracles.all_worlds(q)[1]

    corners = [
        objective(np.clip(p + epsilon * np.array(signs), 0, 1))
        for signs in itertools.product((-1, 1), repeat=len(p))
    ]
    result = jaxmod.modularity_robustness(
        *kind.build(p, edges, labels), epsilon=epsilon, versus=versus
    )
    assert result.nominal == pytest.approx(objective(p), abs=1e-12)
    assert [result.lowest, result.highest] == pytest.approx([min(corners), max(corners)], abs=1e-9)
    for value, q in [
        (result.lowest, result.lowest_probabilities),
        (result.highest, result.highest_probabilities),
    ]:
        assert objective(q) == pytest.approx(value, abs=1e-12)
        assert np.abs(q - p).max() <= epsilon + 1e-15
    assert by_search or (result.lower_bound, result.upper_bound) == (result.lowest, result.highest)
    assert result.can_flip == (
        None if versus is None else min(corners) < -1e-12 and max(corners) > 1e-12
    )


def test_a_budget_is_kept_and_spent_at_least_as_well_as_greedily():
    graph, labels = random_graph(600, 130, 3)
    p, gradient = graph.probabilities, jaxmod.modularity_gradient(graph, labels)
    result = jaxmod.modularity_robustness(graph, labels, budget=3, epsilon=0.25)
    greedy, left = p.copy(), 3
    for e in np.argsort(-np.abs(gradient)):
        greedy[e] = np.clip(p[e] + np.sign(gradient[e]) * min(left, 0.25), 0, 1)
        left -= abs(greedy[e] - p[e])
    assert (
        result.highest
        >= jaxmod.expected_modularity(graph.with_probabilities(greedy), labels) - 1e-12
    )
    for value, q in [
        (result.lowest, result.lowest_probabilities),
        (result.highest, result.highest_probabilities),
    ]:
        assert np.abs(q - p).sum() <= 3 + 1e-12
        assert jaxmod.expected_modularity(graph.with_probabilities(q), labels) == pytest.approx(
            value, abs=1e-12
        )


def test_no_error_allowed_and_none_stated():
    graph = build(*oracles.small_graph(0))
    result = jaxmod.modularity_robustness(*graph, epsilon=0)
    assert (
        result.lowest
        == result.nominal
        == result.highest
        == pytest.approx(result.lower_bound, abs=1e-15)
    )
    with pytest.raises(jaxmod.InputError, match="epsilon for each, budget"):
        jaxmod.modularity_robustness(*graph)


def corner_values(kind, case, versus, epsilon, resolution=1):
    p, edges, _ = case
    values = oracles.law(*case, resolution, kind.null)[0]
    values -= 0 if versus is None else oracles.law(p, edges, versus, resolution, kind.null)[0]
    worlds = oracles.all_worlds(p)[0]
    corners = np.clip(p + epsilon * (2 * worlds - 1), 0, 1)[:, None]
    return np.where(worlds, corners, 1 - corners).prod(2) @ values


@pytest.mark.mostly_slow(quick="undirected")
@every_kind
@settings(max_examples=100)
@given(
    seed=st.integers(0, 2**32), epsilon=st.sampled_from([0.001, 0.05, 0.3]), resolution=resolutions
)
def test_the_bounds_for_large_graphs_hold_at_every_corner_of_small_ones(
    kind, seed, epsilon, resolution, x64, routes
):
    routes(enumerated_edges=0)
    p, edges, labels = kind.small(seed, k=4)
    case, versus = (
        (p ** (1 / (1 + seed % 3)), edges, labels),
        np.r_[(labels[0] + 1) % 4, labels[1:]] if seed % 2 else None,
    )
    loaded = load(kind.build(*case)[0], resolution)
    rows = [checked_labels(loaded.graph, each) for each in (labels, versus) if each is not None]
    lower, upper, _ = Prover(loaded, rows).prove(Region(8, epsilon, None))
    corners = corner_values(kind, case, versus, epsilon, resolution)
    assert lower <= corners.min() + 1e-14
    assert upper >= corners.max() - 1e-14


@pytest.mark.mostly_slow(quick="^9-None")
@every_null_model
@pytest.mark.parametrize("budget", [None, 0.3, 5])
@pytest.mark.parametrize("m", [9, 60, 250])
def test_the_search_stays_within_the_bounds(kind, m, budget):
    for seed in range(3):
        graph, labels = kind.random(m, 12, 3, seed)
        graph = graph.with_probabilities(graph.probabilities * (m / 250 if m > 9 else 1))
        found = jaxmod.modularity_robustness(
            graph, labels, versus=np.roll(labels, 1), epsilon=0.1 * 3**seed, budget=budget, starts=4
        )
        assert (
            -1.5 <= found.lower_bound <= found.lowest <= found.highest <= found.upper_bound <= 1.5
        )
        assert found.verdict == (
            "flips"
            if found.can_flip
            else "proven stable"
            if found.lower_bound * found.upper_bound > 0
            else "undecided"
        )


def test_the_margin_of_a_small_graph_is_where_a_corner_flips():
    edges = np.array([[0, 1], [1, 2], [0, 2], [2, 3], [3, 4], [4, 5], [3, 5]])
    case, versus = (
        (np.linspace(0.5, 0.9, 7), edges, np.array([0, 0, 0, 1, 1, 1])),
        [0, 0, 1, 1, 1, 1],
    )
    found = jaxmod.modularity_robustness(*build(*case), versus=versus)
    assert found.proven_epsilon < found.flip_epsilon == found.epsilon < 1.03 * found.proven_epsilon
    proven, flipped = (
        corner_values(UNDIRECTED, case, versus, e)
        for e in (found.proven_epsilon, found.flip_epsilon)
    )
    assert flipped.min() < 0 < proven.min()
    same = jaxmod.modularity_robustness(*build(*case), versus=case[2])
    assert (same.proven_epsilon, same.flip_epsilon, same.verdict) == (0, None, "undecided")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*may have merged")
def test_the_bounds_are_tight_on_a_large_network(data):
    graph = jaxmod.read_graph(data / "krogan/TAP_core.txt")
    with pytest.warns(jaxmod.InputWarning, match="not in the graph"):
        first = jaxmod.read_clustering(
            data / "krogan/TAP_clusters.txt", graph, unassigned="singleton"
        )
    for versus, limit in ((None, 1.1), (jaxmod.find_communities(graph, runs=1).communities, 1.25)):
        found = jaxmod.modularity_robustness(graph, first, versus=versus, epsilon=0.05)
        assert found.lower_bound < found.lowest < found.highest < found.upper_bound
        assert found.upper_bound - found.lower_bound < limit * (found.highest - found.lowest)


@pytest.mark.slow
def test_the_margin_on_ppi_does_not_depend_on_the_labels(data):
    graph = jaxmod.read_graph(data / "paper/ppi.npy")
    first = jaxmod.read_clustering(data / "paper/ppi.communities.txt", graph).labels
    merged, loaded = first.clip(max=3), load(graph)
    region = Region(graph.num_edges, 0.25, None)
    bounds = [
        Prover(loaded, [checked_labels(graph, c) for c in pair]).prove(region)[:2]
        for pair in ((first, merged), (first, 3 - merged), (4 - first, merged))
    ]
    np.testing.assert_allclose(bounds, bounds[:1] * 3, rtol=0, atol=1e-12)
