"""The gradient, its reports, and robustness."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings

import jaxmod
from tests import oracles
from tests.graphs import build, random_graph, small_cases


@settings(max_examples=150)
@given(case=small_cases())
def test_the_gradient_is_the_effect_of_each_edge(case):
    value, gradient = jaxmod.modularity_value_and_gradient(*build(*case), resolution=1.5)
    assert value == pytest.approx(oracles.mean(*case, 1.5), abs=1e-12)
    assert gradient == pytest.approx(oracles.gradient(*case, 1.5), abs=1e-12)


@pytest.mark.parametrize("versus", [None, [0, 1, 1, 2, 2, 0]])
def test_the_edge_report_matches_conditioning(versus):
    p, edges, labels = oracles.small_graph(11)
    names = np.array(list("abcdef"))
    graph = jaxmod.ProbabilisticGraph.from_edges(*names[edges].T, p, duplicates="parallel")
    by_name = [
        None if c is None else {n: c["abcdef".index(n)] for n in graph.nodes}
        for c in (labels, versus)
    ]
    report = jaxmod.sensitivity_report(graph, by_name[0], versus=by_name[1])

    def law(p):
        values, chance = oracles.law(p, edges, labels)
        return values - (0 if versus is None else oracles.law(p, edges, versus)[0]), chance

    assert report["variance_removed"].is_monotonic_decreasing
    assert sorted(report.index) == list(range(len(p)))
    for e, row in report.iterrows():
        absent, present = (law(np.where(np.arange(len(p)) == e, x, p)) for x in (0, 1))
        left = p[e] * oracles.std_of(*present) ** 2 + (1 - p[e]) * oracles.std_of(*absent) ** 2
        assert [row.source, row.target] == names[edges[e]].tolist()
        assert row.position == ("inside" if np.equal(*labels[edges[e]]) else "between")
        assert row.if_confirmed == pytest.approx(np.dot(*present), abs=1e-12)
        assert row.if_refuted == pytest.approx(np.dot(*absent), abs=1e-12)
        assert row.variance_removed == pytest.approx(oracles.std_of(*law(p)) ** 2 - left, abs=1e-12)


@pytest.mark.parametrize("by", ["node", "community"])
def test_totals_add_up_the_edges_that_touch(by):
    graph, labels = random_graph(40, 8, 3)
    edges = jaxmod.sensitivity_report(graph, labels)
    ends = edges[["source", "target"]].to_numpy()
    for _, row in jaxmod.sensitivity_report(graph, labels, by=by).iterrows():
        touching = edges[((ends if by == "node" else labels[ends]) == row[by]).any(axis=1)]
        expected = [len(touching), *touching[["probability", "gradient", "variance_removed"]].sum()]
        assert row.iloc[2:].tolist() == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("epsilon", [0.05, 0.4])
def test_robustness_reaches_the_extreme_corners(seed, epsilon):
    p, edges, labels = oracles.small_graph(seed)
    versus = np.roll(labels, 1) if seed % 2 else None
    worlds, _ = oracles.all_worlds(p)
    values = oracles.community_terms(worlds, edges, labels).sum(1)
    values -= 0 if versus is None else oracles.community_terms(worlds, edges, versus).sum(1)

    def objective(q):
        return values @ oracles.all_worlds(q)[1]

    corners = [
        objective(np.clip(p + epsilon * np.array(signs), 0, 1))
        for signs in itertools.product((-1, 1), repeat=len(p))
    ]
    result = jaxmod.modularity_robustness(*build(p, edges, labels), epsilon=epsilon, versus=versus)
    assert result.nominal == pytest.approx(objective(p), abs=1e-12)
    assert [result.lowest, result.highest] == pytest.approx([min(corners), max(corners)], abs=1e-9)
    for value, q in [
        (result.lowest, result.lowest_probabilities),
        (result.highest, result.highest_probabilities),
    ]:
        assert objective(q) == pytest.approx(value, abs=1e-12)
        assert np.abs(q - p).max() <= epsilon + 1e-15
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
    assert result.lowest == result.nominal == result.highest
    with pytest.raises(jaxmod.InputError, match="epsilon for each, budget"):
        jaxmod.modularity_robustness(*graph)
