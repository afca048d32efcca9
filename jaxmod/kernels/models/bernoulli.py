"""The law of an edge that exists with probability p. `edge_law.Law` says what each function gives.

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
from numpy.polynomial import Polynomial

from jaxmod.kernels import threefry
from jaxmod.kernels.layout import SHORT_CHUNK, Layout, in_chunks, map_rows
from jaxmod.kernels.models.edge_law import Spread, reciprocal
from jaxmod.kernels.segments import count_of, in_columns, take

WHOLE = True
FOURTH = (1, 3)
BERRY_ESSEEN = 0.56  # Shevtsova's, for any independent terms.
# Random bits are the main cost of a draw. This many settle all but 1 in 256.
_DIGIT_BITS = 3
DIGITS = 2**_DIGIT_BITS
# Draws are costly enough that a small graph stops within so many edges of its last.
_FEW_DRAWS = 2**9


def log_mass(p: Array, s: Array, *, any_s: bool) -> Array:
    lost = p * -jnp.expm1(-s)[:, None]
    if not any_s:
        return jnp.log1p(-lost).sum(1)
    # 1 − lost drops the digits of a small loss, so they are added back. It is no use near 0.
    is_small = lost < 0.5
    mass = jnp.where(is_small, 1 - lost, _mass(p, s[:, None]))
    return (jnp.log(mass) + jnp.where(is_small, (1 - mass) - lost, 0)).sum(1)


def log_mass_by_series(p: Array, s: Array, terms: int) -> Array:
    t = -jnp.expm1(-s)
    return -functools.reduce(jnp.add, ((p**j).sum() * t**j / j for j in range(1, terms + 1)))


def chance_of_no_edges(p: Array) -> Array:
    return jnp.exp(jnp.log1p(-p).sum())


def mean(p: Array, s: Any, terms: int = 0) -> Array:
    if terms:
        return p * jnp.exp(-s) * reciprocal(p * -jnp.expm1(-s), terms)
    return p * jnp.exp(-s) / _mass(p, s)


def spread(p: Array, s: Any) -> Spread:
    inverse = 1 / _mass(p, s)
    r = p * jnp.exp(-s) * inverse
    variance = r * (1 - p) * inverse  # Unlike r (1 − r), this keeps its digits near p = 1.
    return Spread(variance, 1 - 2 * r, -2 * variance**2)


def cumulants(p: Array, s: Array, count: int) -> Array:
    """From the second on, each is the variance times a polynomial in r."""
    factors = np.zeros((count - 1, count), p.dtype)
    polynomial = Polynomial([1])
    for order in range(1, count):
        factors[:order, order] = polynomial.coef
        polynomial = (Polynomial([0, 1, -1]) * polynomial).deriv()
    r, variance = (in_columns(each, count) for each in (mean(p, s), spread(p, s).variance))
    higher = functools.reduce(lambda total, row: total * r + row, factors[::-1])
    return jnp.where(np.arange(count) == 0, r, variance * higher)


def derivative(p: Array, s: Array, in_log_mass: Array, in_mean: Array, terms: int = 0) -> Array:
    inverse = reciprocal(p * -jnp.expm1(-s), terms) if terms else 1 / _mass(p, s)
    return inverse * (jnp.expm1(-s) * in_log_mass + jnp.exp(-s) * inverse * in_mean)


def slopes(p: Array, gradient: Array) -> Array:
    return gradient


def moments(p: Any) -> tuple[Array, Array, Array]:
    variance = p * (1 - p)
    return p, variance, variance * (1 - 2 * variance)


def largest_step(p: Any) -> Any:
    return 1


def _mass(p: Array, s: Any) -> Array:
    """One edge's factor of G(s)."""
    return (1 - p) + p * jnp.exp(-s)


def group_size(dtype: jax.typing.DTypeLike) -> int:
    """Worlds per group: as many as the probabilities have bits."""
    return jnp.finfo(dtype).bits


def draw_group(
    key: Array, group: Array, p: Array, layout: Layout, used: Array | None = None
) -> Array:
    """Independent Bernoulli(p_e) trials in all the bits of word e: unsigned integers (m,)."""
    p = lax.stop_gradient(p)
    if not threefry.is_seekable(key):
        return _draw_whole(key, group, p)
    digit_key, tie_keys = _keys(key, group, turns=group_size(p.dtype))

    def draw_chunk(start: Array, part: Array) -> Array:
        """The numbers of `_draw_whole`, for some of the edges."""
        edge = jnp.asarray(start, jnp.uint32) + jnp.arange(len(part), dtype=jnp.uint32)

        def digit(place: Array) -> Array:
            position = edge >> 32 - _DIGIT_BITS, edge << _DIGIT_BITS | place
            return threefry.bits(digit_key, *position, _word(p))

        def is_below(turn: Array, rest: Array) -> Array:
            uniform = functools.partial(threefry.uniform, tie_keys[:, turn], dtype=p.dtype)
            if p.dtype == jnp.float64:
                return uniform(edge) < rest
            return uniform(len(p) + edge) * 2.0**-23 < rest - uniform(edge)

        return _compare(part, digit, is_below)

    if used is not None:
        chunk = _FEW_DRAWS if len(p) <= SHORT_CHUNK else SHORT_CHUNK
        return map_rows(draw_chunk, [p], used, jax.ShapeDtypeStruct(p.shape, _word(p)), chunk)
    (chunks,) = in_chunks([p], layout.edge_chunk)
    starts = chunks.shape[1] * np.arange(len(chunks), dtype=np.uint32)
    return lax.map(lambda chunk: draw_chunk(*chunk), (starts, chunks)).ravel()[: len(p)]


def _keys(key: Array, group: Array, turns: int) -> tuple[Array, Array]:
    """The keys of `_draw_whole`, side by side: the digits' (2,), and each turn's (2, turns)."""
    column = np.arange(1 + turns)
    last, earlier = threefry.fold_in(key, group, column.clip(max=1), (column - 1).clip(0))
    return earlier[-1, :, 0], last[:, 1:]


def _draw_whole(key: Array, group: Array, p: Array) -> Array:
    """Sample a group of worlds with any of JAX's generators."""
    digit_key, tie_key = jax.random.split(jax.random.fold_in(key, group))
    digits = jax.random.bits(digit_key, (len(p), DIGITS), _word(p))

    def is_below(turn: Array, rest: Array) -> Array:
        # float32 uniforms have 23 bits; the "high" mode joins two of them.
        mode = "low" if p.dtype == jnp.float64 else "high"
        return jax.random.bernoulli(jax.random.fold_in(tie_key, turn), rest, mode=mode)

    return _compare(p, lambda place: take(digits.T, place), is_below)


def _compare(
    p: Array, digit: Callable[[Array], Array], is_below: Callable[[Array, Array], Array]
) -> Array:
    """An edge exists if a uniform number is below p.

    They are compared one binary digit at a time, for a whole word at once, and each remaining tie
    gets a full draw against the rest of p.
    """
    leading = jnp.minimum(jnp.floor(p * 2**DIGITS), 2**DIGITS - 1)
    rest = p * 2**DIGITS - leading
    of_p = leading.astype(_word(p))

    def compare_digit(place: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        """Digits are drawn a step ahead, or XLA would draw them again for each of their uses."""
        tied, present, drawn = state
        one = -(of_p >> DIGITS - place & 1)
        settled = tied & (one ^ drawn)
        return tied ^ settled, present | settled & one, digit(place)

    def break_tie(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        turn, tied, present = state
        others = tied & (tied - 1)
        return turn + 1, others, present | jnp.where(is_below(turn, rest), tied ^ others, 0)

    first = jnp.uint32(0)
    none = jnp.zeros_like(of_p)
    tied, present, _ = lax.fori_loop(
        first, np.uint32(DIGITS + 1), compare_digit, (~none, none, none)
    )
    return lax.while_loop(
        lambda state: count_of(state[1] != 0) > 0, break_tie, (first, tied, present)
    )[2]


def _word(p: Array) -> jnp.dtype:
    return jnp.dtype(f"uint{group_size(p.dtype)}")
