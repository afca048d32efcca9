"""The law of a count of independent events, with the mean p. `edge_law.Law` says what each gives.

Tilted by e^(−sX), it is such a count with the mean p e^(−s), and all its cumulants equal that.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import gammaln
from numpy.random import Generator, RandomState
from numpy.typing import NDArray

from jaxmod.kernels.models.edge_law import Spread
from jaxmod.kernels.segments import in_columns

WHOLE = True
FOURTH = (1, 1)
BERRY_ESSEEN = 0.3041  # Korolev and Shevtsova's, for a compound Poisson sum.
_LEAST_FOR_REJECTION = 10
# Below that mean, a larger count has a chance under 1e-17.
_MOST_BY_INVERSION = 48
# From here on, the first term that the series leaves out is below 3e-15.
_STIRLING = 10_000


def log_mass(p: Array, s: Array, *, any_s: bool) -> Array:
    return p.sum() * jnp.expm1(-s)


def log_mass_by_series(p: Array, s: Array, terms: int) -> Array:
    return log_mass(p, s, any_s=False)


def chance_of_no_edges(p: Array) -> Array:
    return jnp.exp(-p.sum())


def mean(p: Array, s: Any, terms: int = 0) -> Array:
    return p * jnp.exp(-s)


def spread(p: Array, s: Any) -> Spread:
    variance = mean(p, s)
    return Spread(variance, jnp.ones_like(variance), jnp.zeros_like(variance))


def cumulants(p: Array, s: Array, count: int) -> Array:
    return in_columns(mean(p, s), count)


def derivative(p: Array, s: Array, in_log_mass: Array, in_mean: Array, terms: int = 0) -> Array:
    return jnp.expm1(-s) * in_log_mass + jnp.exp(-s) * in_mean


def slopes(p: Array, gradient: Array) -> Array:
    return gradient


def moments(p: Any) -> tuple[Array, Array, Array]:
    return p, p, p


def largest_step(p: Any) -> Any:
    return 1


def draw(random: RandomState | Generator, p: NDArray, count: int) -> NDArray:
    return random.poisson(p[:, None], (len(p), count))


def draw_on_device(key: Array, p: Array, count: int) -> Array:
    means = jnp.broadcast_to(p[:, None], (len(p), count))
    is_small = means < _LEAST_FOR_REJECTION
    first, second = jax.random.split(key)
    small = _by_inversion(first, jnp.where(is_small, means, 0))
    return jnp.where(is_small, small, _by_rejection(second, means, ~is_small))


def _by_inversion(key: Array, means: Array) -> Array:
    """The number of the law's first probabilities that together stay below a uniform number."""

    def step(k: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        left, chance, found = state
        left -= chance
        return left, chance * means / (k + 1), found + (left > 0)

    start = jax.random.uniform(key, means.shape, means.dtype), jnp.exp(-means), 0 * means
    return lax.fori_loop(0, _MOST_BY_INVERSION, step, start)[2]


def _by_rejection(key: Array, means: Array, wanted: Array) -> Array:
    """Hörmann's transformed rejection (1993), with his constants.

    `jax.random.poisson` has it in float32, whose test of acceptance is noise for a large mean.
    """
    means = jnp.where(wanted, means, _LEAST_FOR_REJECTION)
    b = 0.931 + 2.53 * jnp.sqrt(means)
    a = 0.02483 * b - 0.059
    log_scale = jnp.log(1.1239 + 1.1328 / (b - 3.4))

    def attempt(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        turn, found, is_open = state
        u, v = jax.random.uniform(jax.random.fold_in(key, turn), (2, *means.shape), means.dtype)
        margin = 0.5 - jnp.abs(u - 0.5)
        k = jnp.floor((2 * a / margin + b) * (u - 0.5) + means + 0.43)
        height = jnp.log(v) + log_scale - jnp.log(a / margin**2 + b)
        fits = (k >= 0) & (height <= _log_chance(k, means))
        return turn + 1, jnp.where(is_open, k, found), is_open & ~fits

    return lax.while_loop(lambda state: state[2].any(), attempt, (jnp.uint32(0), means, wanted))[1]


def _log_chance(k: Array, means: Array) -> Array:
    """Large counts take Stirling's series, since the plain terms would cancel."""
    plain = k * jnp.log(means) - means - gammaln(k + 1)
    bulk = k - means - k * jnp.log1p((k - means) / means)
    return jnp.where(k < _STIRLING, plain, bulk - jnp.log(2 * np.pi * k) / 2 - 1 / (12 * k))


def merge(p: NDArray, cell: NDArray) -> tuple[NDArray, NDArray, float]:
    """A sum of counts is a count."""
    totals = np.bincount(cell, p)
    return totals[totals > 0], np.flatnonzero(totals), 0.0
