"""Every function's first three derivatives where probabilities are 0 or 1, against enumeration."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxmod import functional
from tests import oracles

pytestmark = pytest.mark.usefixtures("x64")
EDGES, LABELS = np.array([[0, 1], [1, 2], [2, 3], [0, 3], [3, 3]]), np.array([0, 0, 1, 1])
ONE_HOT = np.eye(2)[LABELS]
PROBABILITIES = [
    [1, 0.3, 0.5, 0, 0],
    [0.3, 1, 0.5, 1, 0],
    [1, 1, 0.2, 1, 0.6],
    [0.7, 1 - 1e-12, 1 - 1e-6, 0.1, 0.99],
    [1, 0, 0, 0.5, 0],
    [0, 0.5, 0.5, 0, 0],
    [0.9, 0.8, 0.9, 0.9, 0.7],
]
# Here Q is constant, so its deviation has no derivative.
CERTAIN = [[0] * 5, [0, 1, 0, 0, 0], [1, 0, 0, 1, 0], [1] * 5]


def as_matrix(p, directed):
    matrix = jnp.zeros((4, 4)).at[tuple(EDGES.T)].set(p)
    return matrix if directed else matrix + matrix.T - jnp.diag(matrix.diagonal())


def dense(p, directed=False):
    return functional.dense_expected_modularity(as_matrix(p, directed), ONE_HOT, directed=directed)


def mean(p, **options):
    return functional.expected_modularity(p, EDGES, LABELS, **options).sum()


def second_moment(p):
    return functional.modularity_std(p, EDGES, LABELS) ** 2 + mean(p, method="brute-force") ** 2


WORLDS = oracles.all_worlds(np.zeros(len(EDGES)))[0]
Q, DIRECTED_Q = (
    oracles.community_terms(WORLDS, EDGES, LABELS, 1, null).sum(1)
    for null in (oracles.newman, np.multiply)
)
# Each function, and the value in each world that it is the mean of.
FUNCTIONS = {
    "mean": (mean, Q),
    "batch": (lambda p: functional.expected_modularity_batch(p, EDGES, LABELS[None])[0], Q),
    "soft": (lambda p: functional.soft_expected_modularity(p, EDGES, ONE_HOT), Q),
    "dense": (dense, Q),
    "dense, directed": (functools.partial(dense, directed=True), DIRECTED_Q),
    "deviation": (second_moment, Q**2),
    "pmf": (lambda p: functional.poisson_binomial_pmf(p)[2], WORLDS.sum(1) == 2),
    **{name: (functools.partial(mean, method=name), Q) for name in ("fpwp", "pwp", "brute-force")},
}


def along(function, direction):
    return lambda p: jax.jvp(function, (p,), (direction,))


def exactly_along(function, direction):
    return lambda p: direction @ oracles.differences(function, p)


@pytest.mark.mostly_slow(quick="mean|pmf")
@pytest.mark.parametrize("name", FUNCTIONS)
def test_three_derivatives_at_zero_and_one(name):
    function, values = FUNCTIONS[name]

    @jax.jit
    def derivatives(p, u, v, w):
        ((_, first), (_, second)), (_, (_, third)) = along(along(along(function, u), v), w)(p)
        return first, second, third

    rng = np.random.default_rng(0)
    for p in np.array(PROBABILITIES + CERTAIN * (name != "deviation"), float):
        directions, exact, expected = rng.normal(size=(3, 5)), lambda q: values @ chances(q), []
        for direction in directions:
            exact = exactly_along(exact, direction)
            expected.append(exact(p))
        errors = np.abs(np.array(derivatives(p, *directions)) - expected)
        assert (errors < [1e-11, 1e-8, 1e-6]).all(), (p, errors)


def chances(p):
    return oracles.all_worlds(p)[1]


@pytest.mark.slow
def test_a_matrix_has_no_second_derivative_in_one_entry():
    matrix = np.zeros((4, 4))
    matrix[[0, 1, 2], [1, 2, 3]] = 1, 0.3, 0.5
    hessian = jax.hessian(functional.dense_expected_modularity)(matrix + matrix.T, ONE_HOT)
    pairs = oracles.hessian(np.array([1, 0.3, 0.5]), EDGES[:3], LABELS)
    # Each of a pair's two entries is half of its probability.
    np.testing.assert_allclose(hessian[0, 1, [0, 1, 2], [1, 2, 3]], pairs[0] / 4, atol=1e-10)
    assert np.abs(np.einsum("ijij->ij", hessian)).max() < 1e-10
