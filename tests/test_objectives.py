"""Precision, recall, F1 and CPM, through every question that takes an objective."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats

import jaxmod
from jaxmod import InputError, InputWarning
from jaxmod.kernels.models import objectives
from tests import oracles
from tests.graphs import random_graph, small_cases
from tests.table import OBJECTIVES, UNDIRECTED, every_kind, every_objective


def options(objective):
    return {"objective": objective, "resolution": OBJECTIVES[objective][1]}


def test_the_table_lists_every_objective():
    assert {"modularity", "evidence", *OBJECTIVES} == objectives.SCORES.keys()


@pytest.mark.mostly_slow(quick="(f1|cpm)-undirected")
@every_kind
@every_objective
@given(case=small_cases(), data=st.data())
def test_means_deviations_and_gaps_match_enumeration(kind, objective, case, data):
    p, edges, first = case = kind.fit(*case)
    graph, rows = kind.build(*case)[0], [first, data.draw(st.permutations(first))]
    values, (chance, _) = zip(*(kind.law(objective, p, edges, row) for row in rows), strict=True)
    table = jaxmod.rank_clusterings(graph, rows, **options(objective))
    for name, row in table.iterrows():
        gaps = values[table.index[0]] - values[name]
        assert [row["mean"], row["gap"]] == pytest.approx(
            [values[name] @ chance, gaps @ chance], abs=1e-12
        )
        expected = [oracles.std_of(each, chance) for each in (values[name], gaps)]
        assert [row["std"], row["gap_std"]] == pytest.approx(expected, abs=1e-9)
    assert jaxmod.expected_score(graph, first, **options(objective)) == pytest.approx(
        values[0] @ chance, abs=1e-12
    )


@pytest.mark.mostly_slow(quick="f1")
@every_objective
@given(case=small_cases(6))
def test_the_report_has_each_edges_effect(objective, case):
    p, edges, labels = case = UNDIRECTED.fit(*case)
    report = jaxmod.sensitivity_report(*UNDIRECTED.build(*case), **options(objective)).sort_index()
    expected = oracles.differences(
        lambda q: np.dot(*UNDIRECTED.law(objective, q, edges, labels)), p
    )
    assert report["gradient"].tolist() == pytest.approx(expected, abs=1e-12)


@pytest.mark.mostly_slow(quick="worlds|sampled")
@pytest.mark.parametrize(
    ("objective", "route"), [("f1", "sampled"), ("f1", "cells"), ("cpm", "sampled")]
)
def test_sampled_chances_match_enumeration(objective, route, routes):
    routes(cheap_sampling=0 if route == "cells" else np.inf)
    edges = np.array([[0, 1], [1, 2], [0, 2], [2, 3], [3, 2], [3, 4], [4, 5], [5, 5]])
    p, _, first = case = np.linspace(0.3, 0.9, 8), edges, np.array([0, 0, 0, 1, 1, 1])
    graph, second = UNDIRECTED.build(*case)[0], np.array([0, 0, 1, 1, 2, 2])
    (one, chance), (other, _) = (
        UNDIRECTED.law(objective, p, edges, row) for row in (first, second)
    )
    better, tie = (chance[np.sign((one - other).round(12)) == sign].sum() for sign in (1, 0))
    assert 0.1 < better < 0.9
    result = jaxmod.compare(graph, first, second, **options(objective))
    # Five standard errors of a share of 10,000 draws.
    assert (result.method, result.probability_first_better) == (
        route,
        pytest.approx(better, abs=0.025),
    )
    table = jaxmod.rank_clusterings(
        graph, [first, second], num_samples=10_000, **options(objective)
    )
    assert table.loc[0, "probability_best"] == pytest.approx(better + tie / 2, abs=0.025)


@pytest.mark.slow
@pytest.mark.parametrize("mu", [2001, 40_001])
def test_f1_at_the_edge_of_each_series_with_pairs_of_very_different_number(mu):
    """A path cut into twos has few pairs inside, and as one community very many."""
    m, p = 60_000, mu / 60_000
    graph = jaxmod.ProbabilisticGraph.from_edges(np.arange(m), np.arange(m) + 1, p)
    rows = [np.arange(m + 1) // 2, np.zeros(m + 1, int)]
    counts = np.arange(int(mu / 2 - 7 * mu**0.5), int(mu / 2 + 7 * mu**0.5))
    pmf = stats.binom.pmf(counts, m // 2, p)
    inside, size, chance = (
        counts[:, None],
        counts[:, None] + counts,
        np.outer(pmf, pmf).ravel() / pmf.sum() ** 2,
    )
    twos, whole = (
        (2 * inside / (m // 2 + size)).ravel(),
        (2 * size / (m * (m + 1) // 2 + size)).ravel(),
    )
    table = jaxmod.rank_clusterings(graph, rows, objective="f1")
    assert table["mean"].tolist() == pytest.approx([twos @ chance, whole @ chance], abs=1e-12)
    expected = [oracles.std_of(each, chance) for each in (twos, whole, twos - whole)]
    assert [*table["std"], table["gap_std"][1]] == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.mostly_slow(quick="undirected")
@every_kind
@pytest.mark.parametrize("objective", ["f1", "cpm"])
def test_no_move_improves_what_is_found(kind, objective):
    graph, _ = kind.random(120, 30, 1)
    found = jaxmod.find_communities(graph, **options(objective))
    labels, k = found.communities.labels, len(found.communities)
    moves = [np.where(np.arange(30) == i, c, labels) for i in range(30) for c in range(k + 1)]
    best = max(jaxmod.expected_score(graph, move, **options(objective)) for move in moves)
    # F1 is optimised through the ratio of means, which is within about 1/μ² of a move's effect.
    assert best == pytest.approx(found.score, abs=1e-12 if objective == "cpm" else 1e-3)
    assert (found.objective, found.gain) == (objective, found.score - found.weighted_leiden)
    assert found.expected_modularity == pytest.approx(
        jaxmod.expected_modularity(graph, labels), abs=1e-12
    )


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"objective": "cpm"}, "no default resolution"),
        ({"objective": "f1", "resolution": 2}, "has no resolution"),
        ({"objective": "F"}, "choose one of"),
    ],
)
def test_bad_choices(given, message):
    with pytest.raises(InputError, match=message):
        jaxmod.expected_score(*random_graph(8, 6, 2), **given)


def true_f1(labels, truth):
    def pairs(*columns):
        sizes = np.unique(np.c_[*columns], axis=0, return_counts=True)[1]
        return sizes @ (sizes - 1)

    return 2 * pairs(labels, truth) / (pairs(labels) + pairs(truth))


@pytest.mark.slow
def test_f1_picks_the_right_records_where_modularity_says_that_it_cannot(data):
    with pytest.warns(InputWarning, match="Splink"):
        graph = jaxmod.read_graph(data / "linkage/pairs.csv.gz")
    entities = pd.read_csv(data / "linkage/truth.csv", index_col=0).iloc[:, 0].rename(str)
    truth, n = pd.factorize(entities[list(graph.nodes)])[0], graph.num_nodes

    def components(threshold):
        kept = graph.edges[graph.probabilities >= threshold]
        return sparse.csgraph.connected_components(
            sparse.coo_array((np.ones(len(kept)), kept.T), (n, n))
        )[1]

    runs = {t: components(t) for t in (0.01, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9, 0.95, 0.99)}
    chosen = runs[jaxmod.rank_clusterings(graph, runs, objective="f1").index[0]]
    assert true_f1(chosen, truth) > max(true_f1(run, truth) for run in runs.values()) - 0.02
    assert true_f1(jaxmod.find_communities(graph, objective="f1").communities.labels, truth) > 0.98
    for question, note in (
        (lambda: jaxmod.rank_clusterings(graph, runs), "more evidence.*--objective evidence"),
        (lambda: jaxmod.find_communities(graph, runs=1), "far smaller.*--objective f1"),
    ):
        with pytest.warns(InputWarning, match=note) as notes:
            question()
        assert len(notes) == 1
