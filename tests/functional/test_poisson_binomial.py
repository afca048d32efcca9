import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from jaxmod.functional.worlds import poisson_binomial_pmf
from tests import oracles

pytestmark = pytest.mark.usefixtures("x64")


def by_convolution(p):
    pmf = np.ones(1)
    for q in p:
        pmf = np.convolve(pmf, [1 - q, q])
    return pmf


@pytest.mark.parametrize("m", [0, 1, 31, 32, 125, 249, 3000])
def test_batches_match_convolution(m):
    rng = np.random.default_rng(m)
    rows = [rng.random(m), rng.choice(oracles.AWKWARD, m), np.sort(rng.random(m) ** 9), np.ones(m)]
    pmf = poisson_binomial_pmf(np.reshape(rows, (2, 2, m)))
    assert pmf.shape == (2, 2, m + 1)
    assert (pmf >= 0).all()
    expected = [by_convolution(row) for row in rows]
    np.testing.assert_allclose(pmf.reshape(4, -1), expected, rtol=0, atol=1e-14)


def test_the_widest_distribution_fits_its_window():
    m = 200_000
    expected = stats.binom.pmf(np.arange(m + 1), m, 0.5)
    np.testing.assert_allclose(poisson_binomial_pmf(np.full(m, 0.5)), expected, rtol=0, atol=1e-14)


def test_clipping_leaves_the_gradient_whole():
    p = np.r_[np.zeros(100), np.ones(60), np.full(3, 0.5)]
    expected = oracles.differences(by_convolution, p).T
    for jacobian in (jax.jacrev, jax.jacfwd):
        np.testing.assert_allclose(jacobian(poisson_binomial_pmf)(p), expected, rtol=0, atol=1e-13)


@pytest.mark.slow
def test_second_derivatives():
    p = np.linspace(0, 1, 35)
    expected = oracles.differences(lambda q: oracles.differences(by_convolution, q), p)[..., 17]
    hessian = jax.hessian(lambda p: poisson_binomial_pmf(p)[17])(p)
    np.testing.assert_allclose(hessian, expected, rtol=0, atol=1e-13)


def test_float32_and_bad_rows():
    pmf = poisson_binomial_pmf(jnp.float32([[0.2] * 40, [1.2] * 40]))
    assert pmf.dtype == jnp.float32
    np.testing.assert_allclose(pmf[0], by_convolution([0.2] * 40), rtol=0, atol=1e-6)
    assert np.isnan(pmf[1]).all()
