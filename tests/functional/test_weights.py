"""Counts and uncertain weights under JAX's transformations."""

import functools

import jax
import numpy as np
import pytest

from jaxmod import functional
from tests import oracles
from tests.table import COUNTS, SCALE, WEIGHTS, weighted_laws

EDGES, LABELS = np.array([[0, 1], [2, 3], [1, 2]]), np.array([0, 0, 1, 1])
FORM, SHARES = oracles.quadratic_form(EDGES, LABELS), np.array([0.5, 0.3, 0.2])


def moments(law, means):
    questions = functional.expected_modularity, functional.modularity_std
    return jax.numpy.stack([each(means, EDGES, LABELS, **law.options(means)) for each in questions])


@functools.cache
def compiled(law):
    both = functools.partial(moments, law)
    return jax.jit(both), jax.jit(jax.jacrev(both))


@pytest.mark.mostly_slow(quick="^(1|20)-counts")
@weighted_laws
@pytest.mark.parametrize("total", [0.02, 1, 20, 300, 1e6])
def test_values_and_gradients(law, total, x64):
    """The weights' deviations move with their means here, so both derivatives count."""
    means, (values, jacobian) = total * SHARES, compiled(law)
    assert np.asarray(values(means)) == pytest.approx(law.moments(means, FORM), rel=1e-10)
    steps = 1e-4 * np.diag(means)
    expected = [
        np.subtract(law.moments(means + d, FORM), law.moments(means - d, FORM)) / (2 * d.sum())
        for d in steps
    ]
    assert pytest.approx(np.array(expected), rel=1e-5) == np.asarray(jacobian(means)).T


@pytest.mark.slow
@weighted_laws
@pytest.mark.parametrize("total", [1, 1e9])
def test_single_precision(law, total):
    found = compiled(law)[0]((total * SHARES).astype(np.float32))
    assert found.dtype == np.float32
    assert np.asarray(found) == pytest.approx(law.moments(total * SHARES, FORM), rel=1e-5)


@pytest.mark.slow
def test_a_certain_weight_has_the_second_derivative_of_a_small_variance(x64):
    def mean(std):
        return functional.expected_modularity(SHARES, EDGES, LABELS, weight_std=std * SHARES**0.5)

    scale = 1e-7
    rise = WEIGHTS.moments(SHARES * SCALE / scale, FORM)[0] - SHARES @ FORM @ SHARES
    assert jax.jacfwd(jax.grad(mean))(0.0) == pytest.approx(2 * rise / scale, rel=1e-5)


@weighted_laws
@pytest.mark.parametrize("bad", [-1, np.inf, np.nan])
def test_a_bad_value_gives_nan(law, bad, x64):
    assert np.isnan(compiled(law)[0](np.array([1.0, bad, 2]))).all()


def test_a_deviation_needs_a_mean_and_the_options_exclude_each_other():
    score = functools.partial(functional.expected_modularity, np.arange(3.0), EDGES, LABELS)
    assert np.isnan(score(weight_std=1.0))
    with pytest.raises(ValueError, match="give it or weight_std"):
        score(weight_std=1.0, **COUNTS.options(None))
    with pytest.raises(ValueError, match=r"shape \(3,\) of the means"):
        score(weight_std=np.ones(2))
