"""Gathers, sums by group and contractions that keep their precision on large inputs."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxmod.kernels.layout import SHORT_CHUNK, Layout, fold_rows, pad_rows
from jaxmod.kernels.promotion import standard_promotion

NOWHERE = 2**30
"""A segment past the end of every table: what is added there is dropped."""

# Neighbouring rows add into separate copies of the table. That shortens each running sum, and
# with it the round-off, and lets additions to the same group overlap in time.
_ROWS_PER_COPY = 16
# Of an int64's 63 bits, two are kept spare for the rounding of each term and of the total.
_WHOLE_BITS = 61
# A row of so many cells is costly enough for a sum to stop within fewer rows of the last in use.
_WIDE_ROW = 32
_WIDE_CHUNK = 256


def take(table: Array, index: Array) -> Array:
    """Rows of `table`, for indices known to be in range."""
    return jnp.take(table, index, axis=0, mode="clip")


def end_labels(edges: Array, labels: Array) -> tuple[Array, Array]:
    """The community at each end of each edge: two int32 arrays (m,)."""
    return take(labels, edges[:, 0]).astype(jnp.int32), take(labels, edges[:, 1]).astype(jnp.int32)


def label_dtype(bound: int) -> type[np.integer]:
    """The narrowest type for the labels, so that more of them stay in the cache."""
    return np.uint8 if bound <= 2**8 else np.uint16 if bound <= 2**16 else np.int32


def pack(rows: Array) -> Array:
    """Labels (B, n) side by side in machine words (n, words), so one gather fetches several."""
    word = jax.dtypes.canonicalize_dtype(jnp.uint64)
    per_word = word.itemsize // rows.dtype.itemsize
    if len(rows) == 1 or per_word == 1:
        return rows.T
    # Shifting whole rows is several times faster than transposing bytes.
    unsigned = lax.bitcast_convert_type(rows, f"uint{8 * rows.dtype.itemsize}")
    parts = pad_rows(unsigned, per_word).reshape(-1, per_word, rows.shape[1])
    shifted = (parts[:, j].astype(word) << 8 * rows.dtype.itemsize * j for j in range(per_word))
    return lax.optimization_barrier(functools.reduce(jnp.bitwise_or, shifted)).T


def same_labels(words: Array, edges: Array, rows: Array) -> Array:
    """Whether each edge is inside in each of `rows`, from their `pack`: (m, B and some padding)."""
    differences = take(words, edges[:, 0]) ^ take(words, edges[:, 1])
    return lax.bitcast_convert_type(differences, rows.dtype).reshape(len(edges), -1) == 0


@functools.partial(jax.custom_jvp, nondiff_argnums=(1,))
def in_columns(column: Array, copies: int) -> Array:
    """(m, copies). Reverse mode would make a sum along each short row, which is slow on a CPU."""
    return jnp.broadcast_to(column[:, None], (len(column), copies))


@in_columns.defjvp
def _(copies: int, primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    return in_columns(primals[0], copies), jnp.stack(tangents * copies, axis=1)


def count_of(flags: Array) -> Array:
    """How many flags are set.

    That is in float32, and so rounded from 2²⁴ on. A CPU compiles several kernels for a sum of
    integers.
    """
    return flags.astype(jnp.float32).sum()


def contract(subscripts: str, *operands: ArrayLike) -> Array:
    """`einsum` in full precision; a GPU would otherwise round float32 inputs to 10 bits."""
    return jnp.einsum(subscripts, *operands, precision=lax.Precision.HIGHEST)


def segment_sum(
    values: Array,
    segments: Array | tuple[Array, ...],
    count: int,
    layout: Layout,
    used: Array | None = None,
) -> Array:
    """Sum the rows of `values` (m, ...) that share an entry of `segments` (m,): (count, ...).

    With several arrays of segments, each row is added once for each. The rows from `used` on must
    add nothing, and may be skipped.
    """
    segments = segments if isinstance(segments, tuple) else (segments,)
    # A running float32 sum of a million terms is off by up to 1%.
    if values.dtype == jnp.float32 or (values.dtype == jnp.float64 and layout.fixed_point):
        return _in_fixed_point(values, segments, count, layout)
    return _scatter(values, segments, count, layout, used)


@functools.partial(jax.custom_jvp, nondiff_argnums=(2, 3))
def _in_fixed_point(
    values: Array, segments: tuple[Array, ...], count: int, layout: Layout
) -> Array:
    """Add as int64, scaled so that each column's total just fits. Their order cannot matter.

    For float64, a second integer holds what the first rounds off.
    """
    dtype = values.dtype
    # The floor keeps the units normal numbers; what lies below it changes no result.
    floor = 2.0 ** (jnp.finfo(dtype).minexp // 4)
    _, exponent = jnp.frexp(jnp.maximum(len(segments) * jnp.abs(values).sum(0), floor))
    # Both are powers of two. A division for each entry would cost a GPU more than all the rest.
    scale, unit = (jnp.ldexp(jnp.ones((), dtype), i * (_WHOLE_BITS - exponent)) for i in (1, -1))
    scaled = (values * scale)[..., None]
    whole = jnp.round(scaled)
    units = np.ones(1, dtype)
    if dtype == jnp.float64:
        units = np.array([1, 2.0 ** ((len(segments) * len(values)).bit_length() - _WHOLE_BITS)])
        whole = jnp.where(units == 1, whole, jnp.round((scaled - whole) * (1 / units)))
    with jax.enable_x64(True):
        sums = _scatter(whole.astype(jnp.int64), segments, count, layout).astype(dtype)
    return functools.reduce(jnp.add, (sums[..., i] * each for i, each in enumerate(units))) * unit


@_in_fixed_point.defjvp
@standard_promotion()
def _(
    count: int, layout: Layout, primals: tuple[Any, ...], tangents: tuple[Any, ...]
) -> tuple[Array, Array]:
    # Reverse mode turns this scatter into a gather, so gradients add no floats by group either.
    change = _scatter(tangents[0], primals[1], count, layout)
    return _in_fixed_point(primals[0], primals[1], count, layout), change


def add_rows(table: Array, values: Array, indices: Sequence[Array]) -> Array:
    """Add the `values` to the table's rows, once for each array of `indices`."""
    for index in indices:
        table = table.at[index].add(values, mode="drop", wrap_negative_indices=False)
    return table


def _scatter(
    values: Array,
    segments: tuple[Array, ...],
    count: int,
    layout: Layout,
    used: Array | None = None,
) -> Array:
    rows = values.shape[0]
    copies = 1 << (
        max(1, min(layout.table_copies, rows // (_ROWS_PER_COPY * count))).bit_length() - 1
    )

    def add(table: Array, _: Array, values: Array, *segments: Array) -> Array:
        indices = [each.astype(jnp.int32) for each in segments]
        if copies > 1:
            offset = (jnp.arange(len(values), dtype=jnp.int32) & (copies - 1)) * count
            indices = [each + offset for each in indices]
        return add_rows(table, values, [jnp.stack(indices)] if layout.batch_scatters else indices)

    empty = jnp.zeros((copies * count, *values.shape[1:]), values.dtype)
    chunk = _WIDE_CHUNK if math.prod(values.shape[1:]) >= _WIDE_ROW else SHORT_CHUNK
    table = fold_rows(add, empty, (values, *segments), used, chunk)
    return table.reshape(copies, count, *values.shape[1:]).sum(0, dtype=values.dtype)
