import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from jaxmod import functional
from tests import oracles
from tests.table import KINDS, UNDIRECTED

pytestmark = pytest.mark.usefixtures("x64")
KEY = jax.random.key(0)
both_dtypes = pytest.mark.parametrize("dtype", [jnp.float32, jnp.float64])


@both_dtypes
def test_worlds_follow_their_joint_law(dtype):
    p = np.array([0.3, 0.5, 0.002, 0.9985])
    worlds = np.asarray(functional.sample_worlds(KEY, dtype(p), num_samples=400_000))
    counts = np.bincount(worlds @ 2 ** np.arange(4), minlength=16)
    low, high = stats.binom.interval(1 - 1e-6, len(worlds), oracles.all_worlds(p)[1])
    assert ((low <= counts) & (counts <= high)).all()
    # Neighbouring worlds share a machine word, and must not share their luck.
    assert abs(np.corrcoef(worlds[1:, 0], worlds[:-1, 0])[0, 1]) < 5 / np.sqrt(len(worlds))


@pytest.mark.slow
@both_dtypes
def test_tiny_probabilities_are_neither_lost_nor_inflated(dtype):
    p = np.repeat([1e-6, 1e-30, 0, 1], [20_000, 20_000, 10, 10])
    counts = np.asarray(functional.sample_worlds(KEY, dtype(p), num_samples=3_000)).sum(0)
    assert 25 < counts[:20_000].sum() < 100  # Poisson with mean 60
    assert not counts[20_000:-10].any()
    assert (counts[-10:] == 3_000).all()


@pytest.mark.mostly_slow(quick="kind1")
@pytest.mark.parametrize(
    ("kind", "dtype"),
    [(UNDIRECTED, jnp.float32), *((kind, jnp.float64) for kind in KINDS if not kind.bipartite)],
)
def test_the_estimate_and_its_derivatives_are_those_of_the_sampled_worlds(kind, dtype):
    p, edges, labels = kind.small(7, m=5)
    p = dtype(p)
    worlds = np.asarray(functional.sample_worlds(KEY, p, num_samples=70), float)

    def estimate(p, resolution=1.5):
        return functional.sample_modularity(
            KEY, p, edges, labels, num_samples=70, resolution=resolution, directed=kind.directed
        )

    def average(function, resolution=1.5):
        return np.mean([function(x, edges, labels, resolution, kind.null) for x in worlds], axis=0)

    close = functools.partial(
        np.testing.assert_allclose, rtol=0, atol=1e-11 if dtype == jnp.float64 else 1e-4
    )
    value, (in_p, in_resolution) = jax.value_and_grad(estimate, (0, 1))(p, dtype(1.5))
    close(value, average(oracles.mean))
    close(in_p, average(oracles.gradient))
    close(in_resolution, average(oracles.mean, 1.0) - average(oracles.mean, 0.0))
    close(jax.hessian(estimate)(p), average(oracles.hessian))


@pytest.mark.slow
def test_the_gradient_is_unbiased_also_at_zero_and_one():
    p, edges, labels = oracles.small_graph(8)
    p[:2] = 0, 1

    def gradient(key):
        return jax.grad(functional.sample_modularity, 1)(key, p, edges, labels, num_samples=100)

    estimates = jax.vmap(gradient)(jax.random.split(KEY, 300))
    error = estimates.mean(0) - oracles.gradient(p, edges, labels)
    assert (abs(error) <= 4.5 * estimates.std(0) / np.sqrt(300) + 1e-12).all()


def test_a_bad_label_gives_nan():
    p, edges, labels = oracles.small_graph(8)
    assert np.isnan(functional.sample_modularity(KEY, p, edges, labels - 3, num_samples=8))
    with pytest.raises(ValueError, match="outside"):
        functional.sample_worlds(KEY, p + 1, num_samples=8)
