"""The distribution of the number of successes in independent trials, by a tree of FFTs."""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax

# A leaf of 31 trials has 32 outcomes. Below that size the recurrence beats the FFT.
_LEAF = 31
# Factors multiplied per level. Fewer levels compile sooner and transform less data.
_FAN_IN = 4


def window_width(trials: int) -> int:
    """How many counts around the mean hold all the mass; a length that the FFT handles well.

    By Hoeffding's inequality, less than 1e-19 lies over 4.75 √trials from the mean. The eight
    spare counts cover rounding the mean, and derivatives, which shift the count by one each.
    """
    needed = min(trials + 1, math.ceil(9.5 * math.sqrt(trials)) + 8)
    step = 1 << max(0, needed.bit_length() - 3)
    return -(-needed // step) * step


def count_window(p: Array) -> tuple[Array, Array]:
    """For p (..., m): P(count = start + i) as (..., window_width(m)), and start (...).

    Entries carry round-off of either sign.
    """
    *batch, m = p.shape
    trials = max(1, min(m, _LEAF))
    leaves = _grouped(p, trials, axis=-1, fill=0)
    pmf = _leaf_pmfs(leaves)
    mean = lax.stop_gradient(leaves).sum(-1)
    start = jnp.zeros(mean.shape, jnp.int32)
    while pmf.shape[-2] > 1:
        fan_in = pmf.shape[-2] if pmf.shape[-2] < 2 * _FAN_IN else _FAN_IN
        trials = min(m, trials * fan_in)
        width = window_width(trials)
        spectra = _grouped(jnp.fft.rfft(pmf, width), fan_in, axis=-2, fill=1)
        product = math.prod(
            (spectra[..., i, :] for i in range(1, fan_in)), start=spectra[..., 0, :]
        )
        pmf = jnp.fft.irfft(product, width)
        mean, start = (_grouped(x, fan_in, -1, 0).sum(-1, dtype=x.dtype) for x in (mean, start))
        if width <= trials:
            # The product gives the count modulo `width`; only one stretch of counts has mass.
            centred = jnp.clip(
                jnp.round(mean).astype(jnp.int32) - width // 2, 0, trials + 1 - width
            )
            index = ((centred - start)[..., None] + jnp.arange(width, dtype=jnp.int32)) % width
            pmf = jnp.take_along_axis(pmf, index, axis=-1, mode="clip")
            start = centred
    pmf = pmf[..., 0, :]
    return pmf / pmf.sum(-1, keepdims=True), start.reshape(batch)


def shift_window(pmf: Array, offset: Array, width: int) -> Array:
    """Entries offset, offset + 1, ... of `pmf` (..., W), and 0 beyond its ends: (..., width)."""
    index = offset[..., None] + jnp.arange(width, dtype=jnp.int32)
    within = (index >= 0) & (index < pmf.shape[-1])
    return jnp.where(within, jnp.take_along_axis(pmf, index, axis=-1, mode="clip"), 0)


@jax.jit
def full_pmf(p: Array) -> Array:
    """For p (..., m): P(count = 0), ..., P(count = m), none of them negative."""
    window, start = count_window(p)
    # Lift negative round-off to 0 without cutting the gradient there.
    window -= lax.stop_gradient(jnp.minimum(window, 0))
    return shift_window(window, -start, p.shape[-1] + 1)


def _leaf_pmfs(p: Array) -> Array:
    """(..., j) -> (..., j + 1), adding one trial at a time."""
    trials = p.reshape(-1, p.shape[-1]).T

    def add_trial(pmf: Array, q: Array) -> tuple[Array, None]:
        return pmf * (1 - q) + jnp.pad(pmf[:-1], ((1, 0), (0, 0))) * q, None

    # From an iota, since XLA would spend seconds folding a large constant.
    counts = lax.broadcasted_iota(jnp.int32, (trials.shape[0] + 1, trials.shape[1]), 0)
    nothing = (counts == 0).astype(p.dtype)
    return lax.scan(add_trial, nothing, trials)[0].T.reshape(*p.shape[:-1], p.shape[-1] + 1)


def _grouped(array: Array, size: int, axis: int, fill: int) -> Array:
    """Split `axis` into (groups, size), filling up the last group."""
    axis %= array.ndim
    groups = max(1, -(-array.shape[axis] // size))
    widths = [(0, 0)] * array.ndim
    widths[axis] = (0, groups * size - array.shape[axis])
    padded = jnp.pad(array, widths, constant_values=fill)
    return padded.reshape(*array.shape[:axis], groups, size, *array.shape[axis + 1 :])
