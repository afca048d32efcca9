import itertools

import numpy as np
import pytest

import jaxmod
from tests import oracles
from tests.graphs import build, random_graph
from tests.table import every_kind


@every_kind
@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("epsilon", [0.05, 0.4])
def test_robustness_reaches_the_extreme_corners(kind, seed, epsilon):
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
