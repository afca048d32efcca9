"""For counts: what was observed, the estimate of the rates' modularity, and few events."""

import itertools
import warnings

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import jaxmod
from tests.table import UNDIRECTED, every_kind


def by_networkx(graph, labels, resolution=1):
    groups = jaxmod.as_clustering(graph, labels)
    return nx.community.modularity(graph.to_networkx(), groups, resolution=resolution)


def study(groups, across, seed=0):
    """Shares of the events on each pair, among unequal nodes in groups of five."""
    labels, (u, v) = np.arange(5 * groups) // 5, np.triu_indices(5 * groups, 1)
    activity = np.random.default_rng(seed).lognormal(0, 0.7, len(labels))
    rates, inside = activity[u] * activity[v], labels[u] == labels[v]
    rates *= np.where(inside, (1 - across) / rates[inside].sum(), across / rates[~inside].sum())
    return rates[rates > 0], np.c_[u, v][rates > 0], labels


@pytest.mark.mostly_slow(quick="False-undirected")
@every_kind
@pytest.mark.parametrize("contracted", [False, True])
def test_observed_is_the_modularity_of_the_counts(kind, contracted, request):
    made = request.getfixturevalue("contractions") if contracted else []
    rng = np.random.default_rng(0)
    counts, edges, labels = rng.poisson(2, 60), rng.integers(0, 20, (60, 2)), np.arange(24) // 6
    graph, _ = kind.build(*kind.fit(counts, edges, labels), counts=True)
    rows = [labels, labels // 2, labels, labels % 2]
    table = jaxmod.rank_clusterings(graph, rows, resolution=0.7).sort_index()
    assert list(table)[-2:] == ["observed", "estimate"]
    assert list(table["observed"]) == pytest.approx([by_networkx(graph, c, 0.7) for c in rows])
    assert bool(made) == contracted


@pytest.mark.mostly_slow(quick="undirected")
@every_kind
def test_the_estimate_has_no_bias_over_all_ways_for_three_events_to_fall(kind):
    shares, edges = np.array([0.4, 0.3, 0.2, 0.1]), [(0, 2), (1, 3), (0, 3), (1, 1)]
    _, edges, labels = kind.fit(shares, edges, [0, 1, 0, 1])
    mean = 0
    for counts in itertools.product(range(4), repeat=4):
        if sum(counts) == 3:
            graph, _ = kind.build(counts, edges, labels, counts=True)
            found = jaxmod.rank_clusterings(graph, [labels], resolution=1.3)["estimate"][0]
            mean += stats.multinomial.pmf(counts, 3, shares) * found
    rates = kind.build(shares, edges, labels, weight_std=0)
    assert mean == pytest.approx(by_networkx(*rates, 1.3), abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(("groups", "events", "across"), [(10, 20, 0.25), (20, 1000, 0)])
def test_the_estimate_and_its_error_bar_cover_the_rates_modularity(groups, events, across):
    (shares, edges, labels), rng = study(groups, across), np.random.default_rng(1)
    truth, studies = by_networkx(*UNDIRECTED.build(shares, edges, labels, weight_std=0)), []
    for counts in rng.poisson(events * shares, (150, len(shares))):
        graph, _ = UNDIRECTED.build(counts, edges, labels, counts=True)
        studies.append(jaxmod.rank_clusterings(graph, [labels]).loc[0, ["mean", "estimate", "std"]])
    mean, estimate, std = np.array(studies, float).T
    error = 3 * estimate.std() / len(studies) ** 0.5
    assert abs(estimate.mean() - truth) < error < truth - mean.mean()
    assert (abs(estimate - truth) < 2 * std).mean() >= 0.88


def test_one_event_gives_no_estimate_and_other_edges_get_no_such_columns():
    graph, labels = UNDIRECTED.build([1], [(0, 1)], [0, 1], counts=True)
    row = jaxmod.rank_clusterings(graph, [labels]).loc[0]
    assert row["observed"] == -0.5
    assert np.isnan(row["estimate"])
    assert "estimate" not in jaxmod.rank_clusterings(graph, [labels], weights=[[2.0]])
    assert "estimate" not in jaxmod.rank_clusterings(graph.with_probabilities(0.5), [labels])


def tied_study(left, right):
    """Node 4 has so many events with each of two like groups, and may join either."""
    edges = [(0, 1), (2, 3), (4, 0), (4, 2)]
    graph, first = UNDIRECTED.build([200, 200, left, right], edges, [0, 0, 1, 1, 0], counts=True)
    return graph, first, np.array([0, 0, 1, 1, 1])


@pytest.mark.mostly_slow(quick="^8")
@pytest.mark.parametrize("events", [2, 8, 40])
def test_a_true_tie_seldom_looks_like_a_clear_win_without_a_note(events):
    misled = 0
    for left, right in np.random.default_rng(0).poisson(events / 2, (100, 2)):
        with warnings.catch_warnings(record=True) as notes:
            warnings.simplefilter("always")
            result = jaxmod.compare(*tied_study(left, right), num_samples=1000)
        least = min(result.probability_first_better, result.probability_second_better)
        misled += least + result.probability_tie < 0.025 and not notes
        assert bool(notes) == (0 < left + right < 20 and result.std_difference > 0) or (
            abs(left - right) >= 10
        )
    assert misled <= 8


def test_a_ranking_notes_few_events_only_beside_chances():
    graph, first, second = tied_study(2, 0)
    rows = [first, np.arange(5), second]
    jaxmod.rank_clusterings(graph, rows)
    jaxmod.rank_clusterings(graph, rows[:2], num_samples=100)
    with pytest.warns(jaxmod.InputWarning, match="A gap to the leader rests on only 2 event"):
        jaxmod.rank_clusterings(graph, rows, num_samples=100)
