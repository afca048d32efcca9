import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmod
from jaxmod import functional
from jaxmod.kernels.rules import RULES, rule_for
from tests import oracles
from tests.table import every_null_model

pytestmark = pytest.mark.usefixtures("x64")
score = functools.partial(functional.expected_modularity, num_communities=2)


@pytest.mark.mostly_slow(quick="^100-below-.*-undirected")
@every_null_model
@pytest.mark.parametrize("p", [0.05, 1.0])
@pytest.mark.parametrize("side", [-1, 1], ids=["below", "above"])
@pytest.mark.parametrize("rule", RULES[1:], ids=lambda rule: str(rule.min_mean))
def test_each_rule_at_both_ends_of_its_range(kind, rule, side, p):
    # Without the few certain edges in the second community, a directed Q would always be 0.
    m, labels = round((rule.min_mean - 10) / p) + side, [0, 0, 1]
    inside, sure = (0, 1, m - m // 4, p), (2, 2, 10, 1)
    groups = [sure, inside, (1, 2, m // 4, p)]
    spare = (0, 0, round((rule.min_mean - 10) / 0.05) + side - m, 0)  # One size for either p.
    graph, _ = kind.build(*oracles.grouped_edges([spare, *groups]), labels)
    assert (rule_for(graph.expected_edges) is rule) == (side == 1)
    values, chance = oracles.grouped_law(groups, labels, kind.null)
    mean, variance = values @ chance, oracles.std_of(values, chance) ** 2
    absent, present = (
        np.dot(
            *oracles.grouped_law(
                [sure, inside, (1, 2, m // 4 - 1, p), (1, 2, x, 1)], labels, kind.null
            )
        )
        for x in (0, 1)
    )
    assert jaxmod.expected_modularity(graph, labels) == pytest.approx(mean, abs=1e-12)
    assert jaxmod.expected_modularity_batch(graph, [labels]) == pytest.approx([mean], abs=1e-12)
    assert jaxmod.modularity_gradient(graph, labels)[-1] == pytest.approx(
        float(present - absent), rel=1e-10, abs=0
    )
    assert jaxmod.modularity_std(graph, labels) == pytest.approx(
        float(np.sqrt(variance)), rel=1e-9, abs=0
    )


def test_the_rule_follows_a_traced_mean_also_under_vmap():
    counts, levels = (36_000, 9_000), [1e-5, 0.01, 0.1, 0.95]
    _, edges, labels = oracles.two_block_graph(counts, 0)
    ps = np.outer(levels, np.ones(len(edges)))
    assert [rule_for(p.sum()) for p in ps] == list(RULES)
    expected = [oracles.two_block_moments(counts, level)[0] for level in levels]
    both = jax.value_and_grad(score)
    values, gradients = zip(*(both(p, edges, labels) for p in ps), strict=True)
    np.testing.assert_allclose(values, np.float64(expected), rtol=0, atol=1e-12)
    batched = jax.vmap(both, (0, None, None))(ps, edges, labels)
    np.testing.assert_allclose(batched[0], np.float64(expected), rtol=0, atol=1e-12)
    np.testing.assert_allclose(batched[1], np.stack(gradients), rtol=1e-9)


@pytest.mark.slow
def test_second_derivatives_through_the_choice_of_rule():
    counts, p = (300, 100), 0.3
    probability, edges, labels = oracles.two_block_graph(counts, p)
    corners = [[oracles.two_block_moments((299, 99), p, (x, y))[0] for y in (0, 1)] for x in (0, 1)]
    hessian = jax.hessian(score)(probability, edges, labels)
    assert hessian[0, -1] == pytest.approx(np.diff(np.diff(corners), axis=0).item(), rel=1e-9)
    assert hessian[0, 0] == pytest.approx(0, abs=1e-14)


def test_a_fixed_rule_gives_nan_outside_its_range():
    p, edges, labels = oracles.two_block_graph((300, 100), 0.5)
    fixed = functools.partial(score, edges=edges, labels=labels, min_expected_edges=150)
    assert fixed(p) == pytest.approx(oracles.two_block_moments((300, 100), 0.5)[0], abs=1e-12)
    assert np.isnan(fixed(p / 10))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["quadrature", "fpwp"])
def test_float32_at_a_million_equal_edges(method):
    # Equal terms on three nodes are the worst case for a running sum: every error has one sign.
    counts = (700_000, 300_000)
    p, edges, labels = oracles.two_block_graph(counts, 0.03)
    expected = float(oracles.two_block_moments(counts, 0.03)[0])
    with jax.enable_x64(False):
        assert score(jnp.float32(p), edges, labels, method=method) == pytest.approx(
            expected, abs=1e-5
        )
