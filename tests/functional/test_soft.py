import itertools

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxmod.functional.soft import soft_expected_modularity
from tests import oracles
from tests.table import every_null_model

pytestmark = pytest.mark.usefixtures("x64")


def soft_graph(seed):
    p, edges, _ = oracles.small_graph(seed, m=5, n=4)
    return p, edges, np.random.default_rng(seed).dirichlet([1, 1], 4)


def over_assignments(function, p, edges, membership, resolution=1.0, null=oracles.newman):
    return sum(
        membership[range(4), labels].prod() * function(p, edges, labels, resolution, null)
        for labels in map(list, itertools.product(range(2), repeat=4))
    )


@pytest.mark.mostly_slow(quick="undirected")
@every_null_model
@given(seed=st.integers(0, 2**32))
def test_value_and_both_gradients_match_enumeration(kind, seed):
    p, edges, membership = graph = soft_graph(seed)
    value, (in_p, in_membership) = jax.value_and_grad(soft_expected_modularity, (0, 2))(
        *graph, resolution=1.4, directed=kind.directed
    )
    assert value == pytest.approx(over_assignments(oracles.mean, *graph, 1.4, kind.null), abs=1e-12)
    np.testing.assert_allclose(
        in_p, over_assignments(oracles.gradient, *graph, 1.4, kind.null), atol=1e-12
    )
    # Rows must keep their sum, so only differences within a row have a meaning.
    moved = [np.vstack([row, membership[1:]]) for row in np.eye(2)]
    first, second = (
        over_assignments(oracles.mean, p, edges, rows, 1.4, kind.null) for rows in moved
    )
    assert in_membership[0, 0] - in_membership[0, 1] == pytest.approx(first - second, abs=1e-12)


@pytest.mark.slow
def test_second_derivatives_with_one_certain_edge():
    _, edges, membership = soft_graph(0)
    p = np.array([1, 0.2, 0, 0.5, 0.1])
    np.testing.assert_allclose(
        jax.hessian(soft_expected_modularity)(p, edges, membership),
        over_assignments(oracles.hessian, p, edges, membership),
        atol=1e-11,
    )


def test_logits_are_an_error_outside_jit_and_nan_inside():
    p, edges, membership = soft_graph(1)
    for rows in (2 * membership, np.tile([1.5, -0.5], (4, 1))):
        assert np.isnan(jax.jit(soft_expected_modularity)(p, edges, rows))
        for call in (soft_expected_modularity, jax.grad(soft_expected_modularity, 2)):
            with pytest.raises(ValueError, match=r"logits, pass jax\.nn\.softmax"):
                call(p, edges, rows)
    with pytest.raises(ValueError, match="one_hot"):
        soft_expected_modularity(p, edges, np.zeros(4))


def test_memberships_in_bfloat16():
    p, edges, _ = soft_graph(2)
    rows = jax.numpy.asarray([[0.3, 0.7], [1 / 3, 2 / 3], [0.9, 0.1], [0.45, 0.55]], "bfloat16")
    wide = np.asarray(rows, float)
    assert np.abs(wide.sum(1) - 1).max() > 1e-3
    value, gradient = jax.value_and_grad(soft_expected_modularity, 2)(p, edges, rows)
    expected = over_assignments(oracles.mean, p, edges, wide / wide.sum(1, keepdims=True))
    assert value == pytest.approx(expected, abs=1e-12)
    assert (gradient.dtype, np.isfinite(np.asarray(gradient, float)).all()) == (rows.dtype, True)
    assert np.isnan(jax.jit(soft_expected_modularity)(p, edges, 2 * rows))
