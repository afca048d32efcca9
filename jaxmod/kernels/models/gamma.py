"""The law of a weight with a given mean and deviation. Its members are those of `edge_law.Law`.

It is the Gamma law with the scale θ = deviation² / mean and the shape a = mean / θ. Tilted by
e^(−sX), it keeps its shape and has the scale θ / (1 + sθ). Nothing here needs a, so θ may be 0,
which fixes the weight. The means should add up to about 1, so that no power of s overflows.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.random import Generator, RandomState
from numpy.typing import NDArray

from jaxmod.kernels.models import poisson
from jaxmod.kernels.models.edge_law import Spread, reciprocal
from jaxmod.kernels.segments import in_columns

WHOLE = False
FOURTH = (0, 3)
BERRY_ESSEEN = poisson.BERRY_ESSEEN  # A Gamma weight is a limit of compound Poisson sums.
# Below this, a closed form that cancels gives way to so many terms of its series.
_SMALL = 0.03
_TERMS = 12
# A weight with a larger shape is fixed, to the last digit.
_LARGEST_SHAPE = 1e34
# Below this, a world's heaviest weight leaves the others too few digits.
_FAINT = 2.0**-900
# Edges are merged if their shapes add up to so much, and the sum's kurtosis is off by so little.
_LEAST_SHAPE = 10
_MOST_MISFIT = 0.02
# In Edgeworth's expansion, a unit of kurtosis moves a CDF by 0.023. This allows for later terms.
_ERROR_PER_MISFIT = 0.05


def log_mass(p: Array, s: Array, *, any_s: bool) -> Array:
    x = s[:, None] * _scale(p)  # The term of log G is −a log(1 + x).
    return -s * (p[:, 0] * (1 / (1 + x) + x * _bend(x))).sum(1)


def log_mass_by_series(p: Array, s: Array, terms: int) -> Array:
    each = ((p[:, 0] * _scale(p) ** j).sum() * (-s) ** j / (j + 1) for j in range(terms))
    return -s * functools.reduce(jnp.add, each)


def chance_of_no_edges(p: Array) -> Array:
    return (p[:, 0].sum() == 0).astype(p.dtype)


def mean(p: Any, s: Any, terms: int = 0) -> Array:
    if terms:
        return p[..., 0] * reciprocal(-s * _scale(p), terms)
    return p[..., 0] / (1 + s * _scale(p))


def spread(p: Array, s: Any) -> Spread:
    r, scale = _tilted(p, s)
    return Spread(r * scale, 2 * scale, 2 * r * scale**3)


def cumulants(p: Array, s: Array, count: int) -> Array:
    """κ_j = (j − 1)! κ₁ θ^(j − 1), all tilted."""
    r, scale = (in_columns(each, count) for each in _tilted(p, s))
    factors = (jnp.where(np.arange(count) >= j, j * scale, 1) for j in range(1, count))
    return functools.reduce(jnp.multiply, factors, r)


def derivative(p: Array, s: Array, in_log_mass: Array, in_mean: Array, terms: int = 0) -> Array:
    x = s * _scale(p)
    shrink = reciprocal(-x, terms) if terms else 1 / (1 + x)
    bend = _bend(x)
    in_first = in_mean * shrink * (2 - shrink) - in_log_mass * s * (shrink + 2 * x * bend)
    in_second = 2 * s * p[:, 1] * (in_log_mass * s * bend - in_mean * shrink**2)
    return jnp.where(np.array([True, False]), in_first[:, None], in_second[:, None])


def slopes(p: Array, gradient: Array) -> Array:
    """A small tilt raises the mean and the deviation by the same share."""
    return gradient[:, 0] + gradient[:, 1] * p[:, 1] / (p[:, 0] + (p[:, 0] == 0))


def moments(p: Any) -> tuple[Array, Array, Array]:
    variance = p[..., 1] ** 2
    return p[..., 0], variance, 2 * variance * _scale(p)


def largest_step(p: Any) -> Any:
    """With 3θ, Bernstein's inequality holds as it does for bounded steps."""
    return 3 * _scale(p).max()


def draw(random: RandomState | Generator, p: NDArray, count: int) -> NDArray:
    varies = _scale(p) > p[:, 0] / _LARGEST_SHAPE
    scale = _scale(p[varies])[:, None]
    worlds = np.repeat(p[:, :1], count, axis=1)
    shape = p[varies, :1] / scale
    worlds[varies] = random.gamma(shape, scale, (len(scale), count))
    # Such a world has a chance of about 2^(−900 Σa).
    if 0 < shape.sum() < 1 and (faint := worlds.max(0) < _FAINT).any():
        worlds[np.ix_(varies, faint)] = _faint_worlds(random, shape, faint.sum())
    return worlds


def _faint_worlds(random: RandomState | Generator, shape: NDArray, count: int) -> NDArray:
    """Worlds in which every weight would underflow, scaled up. Modularity needs only their ratios.

    So near 0, a weight is in proportion to U^(1/a), for a uniform U.
    """
    logs = -random.standard_exponential((len(shape), count)) / shape
    return _FAINT * np.exp(logs - logs.max(0))


def draw_on_device(key: Array, p: Array, count: int) -> Array:
    """They are drawn as logarithms, so that a world whose weights would underflow is scaled up."""
    means = p[:, :1]
    scale = _scale(p)[:, None]
    varies = scale > means / _LARGEST_SHAPE
    shape = jnp.where(varies, means / jnp.where(varies, scale, 1), 1)
    drawn = jax.random.loggamma(key, shape, (len(p), count), p.dtype) + jnp.log(scale)
    logs = jnp.where(varies, drawn, jnp.log(means))
    lift = jnp.nan_to_num(np.log(_FAINT) - logs.max(0), posinf=0).clip(0)
    return jnp.where(varies, jnp.exp(logs + lift), means)


def merge(p: NDArray, cell: NDArray) -> tuple[NDArray, NDArray, float]:
    """A fixed weight and one Gamma can match three cumulants of a sum. The fourth is checked."""
    first, second, third, fourth = (np.bincount(cell, p[:, 0] * _scale(p) ** j) for j in range(4))
    with np.errstate(divide="ignore", invalid="ignore"):
        scale = third / second
        varying = second / scale
        misfit = 6 * (fourth - third * scale) / second**2
        fits = (varying > _LEAST_SHAPE * scale) & (misfit < _MOST_MISFIT) & (np.bincount(cell) > 1)
    apart = ~fits[cell] & (p[:, 1] > 0)
    fixed = np.where(fits, first - varying, np.bincount(cell, p[:, 0] * (p[:, 1] == 0)))
    parts = p[apart], np.c_[varying, np.sqrt(second)][fits], np.c_[fixed, 0 * fixed][fixed > 0]
    cells = np.r_[cell[apart], np.flatnonzero(fits), np.flatnonzero(fixed > 0)]
    return np.concatenate(parts), cells, _ERROR_PER_MISFIT * misfit[fits].max(initial=0)


def _scale(p: Any) -> Any:
    return p[..., 1] * (p[..., 1] / (p[..., 0] + (p[..., 0] == 0)))


def _tilted(p: Array, s: Any) -> tuple[Array, Array]:
    """The mean and the scale."""
    shrink = 1 / (1 + s * _scale(p))
    return p[..., 0] * shrink, _scale(p) * shrink


def _bend(x: Array) -> Array:
    """Minus the derivative of log(1 + x) / x. That function is 1 / (1 + x) plus x times this."""
    near, far = jnp.where(x < _SMALL, x, 0), jnp.where(x < _SMALL, 1, x)
    series = functools.reduce(
        lambda total, j: j / (j + 1) - near * total, range(_TERMS, 0, -1), near
    )
    return jnp.where(x < _SMALL, series, (jnp.log1p(far) / far - 1 / (1 + far)) / far)
