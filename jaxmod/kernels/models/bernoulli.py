"""The law of an edge that exists with probability p. `law.Law` says what each function gives.

Tilted by e^(−sX), the edge exists with probability r = p e^(−s) / (1 − p + p e^(−s)).

Worlds are drawn a group at a time, one per bit of a machine word. Group number j depends only on
the key and j, so neither block sizes nor the number of devices change the sample.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend.random import threefry2x32_p
from numpy.polynomial import Polynomial

from jaxmod.kernels.layout import Layout, in_chunks
from jaxmod.kernels.models.law import Spread

FOURTH = (1, 3)
# Random bits are the main cost of a draw. This many settle all but 1 in 256.
DIGITS = 8


def log_mass(p: Array, s: Array, *, any_s: bool) -> Array:
    # log1p keeps the digits of a small s, but reaches log 0 at p = 1 once t rounds to 1.
    t = -jnp.expm1(-s)[:, None]
    near = jnp.log1p(-p * jnp.minimum(t, 0.75))
    return (jnp.where(t < 0.75, near, jnp.log(_mass(p, s[:, None]))) if any_s else near).sum(1)


def log_mass_by_series(p: Array, s: Array, terms: int) -> Array:
    t = -jnp.expm1(-s)
    return -functools.reduce(jnp.add, ((p**j).sum() * t**j / j for j in range(1, terms + 1)))


def chance_of_no_edges(p: Array) -> Array:
    """Π (1 − p), with a gradient also where an edge is certain."""
    certain = p == 1
    others = jnp.exp(jnp.log1p(-jnp.where(certain, 0, p)).sum())
    return others * jnp.where(
        certain.any(), (certain.sum() == 1) * jnp.where(certain, 1 - p, 0).sum(), 1
    )


def mean(p: Array, s: Any) -> Array:
    return p * jnp.exp(-s) / _mass(p, s)


def spread(p: Array, s: Any) -> Spread:
    inverse = 1 / _mass(p, s)
    r = p * jnp.exp(-s) * inverse
    variance = r * (1 - p) * inverse  # Unlike r (1 − r), this keeps its digits near p = 1.
    return Spread(variance, 1 - 2 * r, -2 * variance**2)


def cumulants(p: Array, s: Array, count: int) -> Array:
    """From the second on, each is the variance times a polynomial in r."""
    factors, polynomial = np.zeros((count - 1, count), p.dtype), Polynomial([1])
    for order in range(1, count):
        factors[:order, order] = polynomial.coef
        polynomial = (Polynomial([0, 1, -1]) * polynomial).deriv()
    r, variance = mean(p, s)[:, None], spread(p, s).variance[:, None]
    higher = functools.reduce(lambda total, row: total * r + row, factors[::-1])
    return jnp.where(np.arange(count) == 0, r, variance * higher)


def derivative(p: Array, s: Array, in_log_mass: Array, in_mean: Array) -> Array:
    inverse = 1 / _mass(p, s)
    return inverse * (jnp.expm1(-s) * in_log_mass + jnp.exp(-s) * inverse * in_mean)


def moments(p: Array) -> tuple[Array, Array, Array]:
    variance = p * (1 - p)
    return p, variance, variance * (1 - 2 * variance)


def largest_variance(p: Array) -> Any:
    return 1 / 4


def _mass(p: Array, s: Any) -> Array:
    """One edge's factor of G(s)."""
    return (1 - p) + p * jnp.exp(-s)


def group_size(dtype: jax.typing.DTypeLike) -> int:
    """Worlds per group: as many as the probabilities have bits."""
    return jnp.finfo(dtype).bits


def draw_group(key: Array, group: Array, p: Array, layout: Layout) -> Array:
    """Independent Bernoulli(p_e) draws in all the bits of word e: unsigned integers (m,)."""
    p, m, word = lax.stop_gradient(p), len(p), jnp.dtype(f"uint{group_size(p.dtype)}")
    digit_key, tie_key = jax.random.split(jax.random.fold_in(key, group))
    (chunks,) = in_chunks([p], layout.edge_chunk)
    if len(chunks) == 1 or not _is_seekable(key):
        # float32 uniforms have 23 bits; the "high" mode joins two of them.
        mode = "low" if p.dtype == jnp.float64 else "high"
        bernoulli = functools.partial(jax.random.bernoulli, mode=mode)
        return _compare(p, jax.random.bits(digit_key, (m, DIGITS), word), tie_key, bernoulli)

    def draw_chunk(chunk: tuple[Array, Array]) -> Array:
        """The same numbers as above, for some of the edges."""
        start, p = chunk
        edge = start + jnp.arange(len(p), dtype=jnp.uint32)

        def bernoulli(key: Array, rest: Array) -> Array:
            if p.dtype == jnp.float64:
                return _uniform(key, edge, p.dtype) < rest
            return _uniform(key, m + edge, p.dtype) * 2.0**-23 < rest - _uniform(key, edge, p.dtype)

        low = DIGITS * edge[:, None] + jnp.arange(DIGITS, dtype=jnp.uint32)
        return _compare(
            p, _bits(digit_key, edge[:, None] // (2**32 // DIGITS), low, word), tie_key, bernoulli
        )

    return lax.map(
        draw_chunk, (chunks.shape[1] * jnp.arange(len(chunks), dtype=jnp.uint32), chunks)
    ).ravel()[:m]


def _compare(
    p: Array, digits: Array, key: Array, bernoulli: Callable[[Array, Array], Array]
) -> Array:
    """An edge exists if a uniform number is below p.

    They are compared one binary digit at a time, for a whole word at once, and each remaining tie
    gets a full draw against the rest of p.
    """
    rest, present = p, jnp.zeros(p.shape, digits.dtype)
    tied = ~present
    for digit in digits.T:
        one = rest >= 0.5
        present |= jnp.where(one, tied & ~digit, 0)
        tied &= jnp.where(one, digit, ~digit)
        rest = 2 * rest - one

    def break_tie(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        turn, tied, present = state
        below, others = bernoulli(jax.random.fold_in(key, turn), rest), tied & (tied - 1)
        return turn + 1, others, present | jnp.where(below, tied ^ others, 0)

    start = jnp.uint32(0), tied, present
    return lax.while_loop(lambda state: state[1].any(), break_tie, start)[2]


def _is_seekable(key: Array) -> bool:
    """With JAX's default generator, entry i of a random array depends only on the key and i."""
    partitionable = jax.config.jax_threefry_partitionable  # type: ignore[attr-defined]
    return partitionable and jax.random.key_impl(key) == "threefry2x32"


def _bits(key: Array, high: Array, low: Array, word: jnp.dtype) -> Array:
    """The entries of `jax.random.bits` at the flat positions 2³² high + low."""
    first, second = threefry2x32_p.bind(*jnp.broadcast_arrays(*jax.random.key_data(key), high, low))
    return first ^ second if word == jnp.uint32 else first.astype(word) << 32 | second.astype(word)


def _uniform(key: Array, position: Array, dtype: jnp.dtype) -> Array:
    """The same for `jax.random.uniform`, which makes a fraction of the leading bits."""
    info = jnp.finfo(dtype)
    bits = _bits(key, jnp.zeros_like(position), position, jnp.dtype(f"uint{info.bits}"))
    return (bits >> (info.bits - info.nmant)).astype(dtype) * 2.0**-info.nmant
