"""Gathers, sums by group and contractions that keep their precision on large inputs."""

import functools

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxmod.kernels.layout import Layout

# Degree sums reach 2m and table indices 4k, and both are held in int32.
MAX_EDGES = 2**30 - 1
MAX_NODES = 2**28

# Neighbouring rows add into separate copies of the table. That shortens each running sum, and
# with it the round-off, and lets additions to the same group overlap in time.
_ROWS_PER_COPY = 16


def take(table: Array, index: Array) -> Array:
    """Rows of `table`, for indices known to be in range."""
    return jnp.take(table, index, axis=0, mode="clip")


def end_labels(edges: Array, labels: Array) -> tuple[Array, Array]:
    """The community at each end of each edge: two int32 arrays (m,)."""
    return take(labels, edges[:, 0]).astype(jnp.int32), take(labels, edges[:, 1]).astype(jnp.int32)


def contract(subscripts: str, *operands: ArrayLike) -> Array:
    """`einsum` in full precision; a GPU would otherwise round float32 inputs to 10 bits."""
    return jnp.einsum(subscripts, *operands, precision=lax.Precision.HIGHEST)


def segment_sum(
    values: Array, segments: Array | tuple[Array, ...], count: int, layout: Layout
) -> Array:
    """Sum the rows of `values` (m, ...) that share an entry of `segments` (m,): (count, ...).

    With several arrays of segments, each row is added once for each.
    """
    segments = segments if isinstance(segments, tuple) else (segments,)
    scatter = functools.partial(_scatter, segments=segments, count=count, layout=layout)
    if values.dtype != jnp.float32:
        return scatter(values)
    # A running float32 sum of a million terms is off by up to 1%. Add the leading bits exactly,
    # as integers scaled so that their total fits 30 bits, and only the remainder as floats.
    fixed = lax.stop_gradient(values)
    _, exponent = jnp.frexp(jnp.maximum(len(segments) * jnp.abs(fixed).sum(0), 2.0**-90))
    unit = jnp.ldexp(jnp.float32(1), exponent - 30)
    whole = jnp.round(fixed / unit)
    leading = scatter(whole.astype(jnp.int32)).astype(jnp.float32) * unit
    return leading + scatter(values - whole * unit)


def _scatter(values: Array, segments: tuple[Array, ...], count: int, layout: Layout) -> Array:
    rows = values.shape[0]
    copies = 1 << (
        max(1, min(layout.table_copies, rows // (_ROWS_PER_COPY * count))).bit_length() - 1
    )
    offset = (jnp.arange(rows, dtype=jnp.int32) & (copies - 1)) * count
    table = jnp.zeros((copies * count, *values.shape[1:]), values.dtype)
    for each in segments:
        index = each.astype(jnp.int32) + offset
        table = table.at[index].add(values, mode="drop", wrap_negative_indices=False)
    return table.reshape(copies, count, *values.shape[1:]).sum(0, dtype=values.dtype)
