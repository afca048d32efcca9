"""The routes to the probability of being best, against enumeration and long sampling."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxmod
from tests import oracles
from tests.graphs import planted_pairs, sweep
from tests.table import COUNTS, PROBABILITIES, UNDIRECTED, every_law, every_null_model

pytestmark = pytest.mark.usefixtures("large")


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
    assert attrs.pop("error_basis") == "proven"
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
    assert (attrs["method"], attrs["error_basis"]) == ("normal", "estimated")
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
    assert (duel.method, duel.error_basis) == ("mixed", "estimated")
    assert off < duel.error_bound < 0.025


def test_far_rivals_are_presumed_hopeless_but_not_called_proven():
    graph, rows = sweep(UNDIRECTED, 5_000)
    rivals = [np.arange(graph.num_nodes) // size for size in range(40, 52)]
    found, attrs = chances(graph, [rows[0], *rivals], 1000)
    assert (found.tolist(), attrs["method"]) == ([1] + [0] * 12, "normal")
    assert attrs["error_basis"] == "presumed"
    assert chances(graph, [rows[0], *rivals], 1000, method="sampled")[1]["method"] == "proven"


def test_a_clear_leader_is_proven_and_sampled_is_kept_when_asked_for():
    graph, rows = sweep(UNDIRECTED, 5_000)
    found, attrs = chances(graph, [rows[0], np.arange(graph.num_nodes) // 50], 1000)
    assert attrs.pop("error_basis") == "proven"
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


def leaves_with_rare_edges(law, rivals, chance, edges_each):
    """Each rival moves one leaf, whose rare edges lead to the other of two large communities."""
    rng, n = np.random.default_rng(0), 12_000
    core = np.r_[planted_pairs(rng, 6200, 36_000), 6200 + planted_pairs(rng, 5800, 34_000)]
    leaves = n + np.arange(rivals)
    rare = np.c_[leaves.repeat(edges_each), 6200 + np.arange(rivals * edges_each)]
    edges = np.r_[core, np.c_[leaves, leaves - n], rare]
    p = np.r_[rng.uniform(0.3, 1, len(core)), np.ones(rivals), np.full(len(rare), chance)]
    rows = np.tile(np.repeat([0, 1, 0], [6200, 5800, rivals]), (rivals + 1, 1))
    rows[1 + np.arange(rivals), leaves] = 1
    options = {"counts": True} if law is COUNTS else {}
    if law not in (PROBABILITIES, COUNTS):  # A rare edge is then a weight that is seldom large.
        options = {"weight_std": np.where(p == 1, 0, np.sqrt(p * np.where(p == chance, 2, 0.1)))}
    return UNDIRECTED.build(p, edges, rows[0], **options)[0], rows


@pytest.mark.mostly_slow(quick="^20-0.02-1$")
@pytest.mark.parametrize(
    ("rivals", "chance", "edges_each"),
    [(20, 0.02, 1), (3, 0.05, 1), (60, 0.001, 1), (20, 0.0005, 40), (20, 0.1, 1)],
)
def test_the_bound_holds_where_rivals_win_through_rare_edges(rivals, chance, edges_each):
    """The smaller community is the cheaper one to join, so one rare edge decides."""
    graph, rows = leaves_with_rare_edges(PROBABILITIES, rivals, chance, edges_each)
    found, attrs = chances(graph, rows, 20_000)
    expected = (1 - chance) ** (rivals * edges_each)
    assert abs(found[0] - expected) < attrs["error_bound"] < 0.03

    duel = jaxmod.compare(graph, *rows[:2], num_samples=20_000)
    off = abs(duel.probability_first_better - (1 - chance) ** edges_each)
    assert off < min(duel.error_bound, 4 * duel.standard_error)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*(not whole|rests on only)")
@every_law
def test_rare_edges_agree_with_sampling_under_every_law(law):
    graph, rows = leaves_with_rare_edges(law, 6, 0.03, 1)
    found, attrs = chances(graph, rows, 20_000)
    expected, sampled = chances(graph, rows, 2000, method="sampled")
    assert attrs["method"] != "sampled"
    assert expected[0] < 0.95
    assert np.abs(found - expected).max() < min(attrs["error_bound"] + sampled["error_bound"], 0.04)


@pytest.mark.slow
def test_far_rivals_that_one_edge_can_lift_are_not_presumed_hopeless():
    """By precision, a rival with one pair wins just when that pair is linked."""
    graph, (leader, *_) = sweep(UNDIRECTED, 5_000)
    pairs = np.sort(graph.edges, axis=1)
    _, first, counts = np.unique(pairs, axis=0, return_index=True, return_counts=True)
    rare = first[(counts == 1) & np.not_equal(*pairs[first].T)][:200]
    p = np.full(graph.num_edges, 0.5)
    p[rare] = 0.0002
    nodes = np.arange(graph.num_nodes)
    lifted = [np.where(nodes == v, u, nodes) for u, v in pairs[rare]]
    diffuse = [np.where(nodes < count, nodes % 19, leader) for count in range(30, 40)]
    rows = [leader, *diffuse, *lifted]
    found, attrs = chances(graph.with_probabilities(p), rows, 40_000, objective="precision")
    assert abs(found[11:].sum() - (1 - 0.9998**200)) < attrs["error_bound"] < 0.03
