"""The routes to the probability of being best, against enumeration and long sampling."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxmod
from jaxmod.engine import routes
from tests import oracles
from tests.graphs import sweep
from tests.table import PROBABILITIES, UNDIRECTED, every_law, every_null_model


@pytest.fixture(autouse=True)
def large(monkeypatch):
    """Let a small graph take the routes of a large one."""
    monkeypatch.setattr(routes, "_CHEAP_DRAWS", 0)


def chances(graph, rows, num_samples, **options):
    table = jaxmod.rank_clusterings(graph, rows, num_samples=num_samples, **options)
    return table["probability_best"].sort_index().to_numpy(), table.attrs


@pytest.mark.slow
@every_null_model
@given(seed=st.integers(0, 2**32))
def test_the_fast_routes_match_enumeration_ties_and_all(kind, seed):
    p, edges, first = case = kind.small(seed, m=10)
    rows = [first, 2 - first, *(np.where(np.arange(6) == i, 3, first) for i in range(3))]
    values = np.array([oracles.law(p, edges, row, 1, kind.null)[0] for row in rows])
    found, attrs = chances(kind.build(*case)[0], rows, 4000, seed=seed)
    assert attrs["method"] != "sampled"
    # Five standard errors of a share of 4,000 draws.
    assert found == pytest.approx(oracles.shares_won(values, oracles.all_worlds(p)[1]), abs=0.04)


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["modularity", "f1"])
def test_gaps_on_few_edges_take_cells_and_agree_with_worlds(objective, contractions):
    graph, (first, *_) = sweep(UNDIRECTED, 5_000)
    faint = (graph.edges < 6).any(1)
    graph = graph.with_probabilities(np.where(faint, 0.04, graph.probabilities))
    rows = [np.where(np.arange(len(first)) == i, (first + 1) % 20, first) for i in range(6)]
    found, attrs = chances(graph, [first, *rows], 20_000, objective=objective)
    expected, _ = chances(graph, [first, *rows], 20_000, objective=objective, method="sampled")
    assert attrs.pop("objective", "modularity") == objective
    assert attrs == {"method": "cells", "error_bound": pytest.approx(0.0096, abs=1e-4)}
    assert (expected > 0.02).sum() >= 2
    assert found == pytest.approx(expected, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("contracted", [False, True])
def test_gaps_on_many_edges_take_the_normal_law_and_agree_with_sampling(
    contracted, request, monkeypatch
):
    if contracted:
        request.getfixturevalue("contractions")
    # A ring of bundles, which each clustering cuts in other places. Their sizes differ a little.
    groups = [(i, (i + 1) % 12, 40_000 + 25 * i, 0.5) for i in range(12)]
    rows = [(np.arange(12) + shift) % 12 // 4 for shift in range(4)] + [np.arange(12)]
    graph, _ = UNDIRECTED.build(*oracles.grouped_edges(groups), rows[0])
    found, attrs = chances(graph, rows, 200_000)
    assert attrs["method"] == "normal"
    assert 0.003 < attrs["error_bound"] < 0.024

    counts = np.random.default_rng(0).binomial([g[2] for g in groups], 0.5, (400_000, 12))
    ends = [group[:2] for group in groups]
    values = np.array([oracles.community_terms(counts, ends, row).sum(1) for row in rows])
    expected = oracles.shares_won(values, np.full(len(counts), 1 / len(counts)))
    assert (expected > 0.1).sum() == 4
    assert found == pytest.approx(expected, abs=0.006)
    assert (chances(graph, rows, 200_000)[0] == found).all()


@pytest.mark.mostly_slow(quick="probabilities")
@pytest.mark.filterwarnings("ignore:.*not whole")
@every_law
def test_rivals_that_dispute_few_edges_draw_those_and_agree_with_worlds(law, contractions):
    """Two large communities, and three nodes that each have some unlikely edges to both."""
    groups = [(0, 0, 300_000, 0.5), (1, 1, 171_300, 0.5), (0, 1, 1000, 0.5)]
    groups += [(node, side, 20 * node + 9 * side, 0.25) for node in (2, 3, 4) for side in (0, 1)]
    rows, (p, edges) = [[0, 1, *row] for row in np.eye(3, dtype=int)], oracles.grouped_edges(groups)
    graph = UNDIRECTED.build(p, edges, rows[0], **law.options(p))[0]

    rng, (*ends, count, chance) = np.random.default_rng(0), np.transpose(groups)
    totals = law.draw(rng, count * chance, 200_000)
    if law is PROBABILITIES:
        totals = rng.binomial(count.astype(int), chance, totals.shape)
    values = np.array([oracles.community_terms(totals, np.transpose(ends), r).sum(1) for r in rows])
    expected = oracles.shares_won(values, np.full(len(totals), 1 / len(totals)))
    found, attrs = chances(graph, rows, 40_000)
    assert (attrs["method"], (expected > 0.1).sum()) == ("mixed", 3)
    assert np.abs(found - expected).max() < min(0.01, attrs["error_bound"])

    duel = jaxmod.compare(graph, *rows[:2], num_samples=40_000)
    points = np.sort(values[0] - values[1])
    off = np.abs(duel.distribution.cdf(points) - np.linspace(0, 1, len(points))).max()
    assert duel.method == "mixed"
    assert off < duel.error_bound < 0.025


def test_far_rivals_are_presumed_hopeless_but_not_called_proven():
    graph, rows = sweep(UNDIRECTED, 5_000)
    rivals = [np.arange(graph.num_nodes) // size for size in range(40, 52)]
    found, attrs = chances(graph, [rows[0], *rivals], 1000)
    assert (found.tolist(), attrs["method"]) == ([1] + [0] * 12, "normal")
    assert chances(graph, [rows[0], *rivals], 1000, method="sampled")[1]["method"] == "proven"


def test_a_clear_leader_is_proven_and_sampled_is_kept_when_asked_for():
    graph, rows = sweep(UNDIRECTED, 5_000)
    found, attrs = chances(graph, [rows[0], np.arange(graph.num_nodes) // 50], 1000)
    assert (found.tolist(), attrs) == ([1, 0], {"method": "proven", "error_bound": 1e-5})
    assert jaxmod.rank_clusterings(graph, [], num_samples=9).empty
    with pytest.raises(jaxmod.InputError, match="method"):
        jaxmod.rank_clusterings(graph, rows, method="cells")


@pytest.mark.slow
def test_draws_of_the_probabilities_each_take_a_route():
    p, edges, first = case = np.full(3, 0.5), [[0, 1], [1, 2], [2, 3]], [0, 0, 1, 1]
    rows, draws = [first, [0, 1, 1, 2]], np.array([[1, 0, 1], [0.3, 0.8, 0.3]])
    values = np.array([oracles.law(p, edges, row)[0] for row in rows])
    chance = np.mean([oracles.all_worlds(each)[1] for each in draws], axis=0)
    found, attrs = chances(UNDIRECTED.build(*case)[0], rows, 8000, probabilities=draws)
    assert attrs["method"] == "cells"
    assert found == pytest.approx(oracles.shares_won(values, chance), abs=0.02)
