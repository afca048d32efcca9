"""The modularity of worlds: of the groups that `bernoulli` draws, or of given weights."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmod.kernels.layout import (
    Layout,
    fold_rows,
    map_blocks,
    map_over_devices,
    map_rows,
)
from jaxmod.kernels.mean.quadrature import Ends, sum_by_community
from jaxmod.kernels.models import signs
from jaxmod.kernels.models.bernoulli import DIGITS, draw_group, group_size
from jaxmod.kernels.models.objectives import Totals
from jaxmod.kernels.models.pairs import count_pairs
from jaxmod.kernels.problem import Problem
from jaxmod.kernels.programs import Kernel, optimised
from jaxmod.kernels.segments import NOWHERE, add_rows, contract, pack, same_labels, segment_sum

# More than this at once would mostly draw worlds that nobody asked for.
_MAX_GROUPS = 32
# A table with a count for each group and world takes fewer worlds at a time beyond this size.
_MAX_COUNTS = 2**27
BYTE = 8
"""So many clusterings share one sum over the inside edges."""
# Each window of communities is a pass over the nodes, and clears a table of its length.
_LEAST_WINDOW = 256
_MOST_WINDOWS = 16
# So many counts of a chunk stay in the cache while they are added to several tables.
_CACHED_CELLS = 2**16


def groups_for(num_samples: int, dtype: jax.typing.DTypeLike) -> Array:
    """The numbers of the groups that hold the first `num_samples` worlds."""
    return jnp.arange(-(-num_samples // group_size(dtype)), dtype=jnp.uint32)


def groups_per_block(m: int, layout: Layout) -> int:
    """How many groups to draw at once for a graph of m edges."""
    cells_per_edge = 64 if layout.batch_scatters else DIGITS
    return max(1, min(_MAX_GROUPS, layout.block_cells // (cells_per_edge * m)))


def unpack(words: Array, width: int) -> Array:
    """The first worlds of a group as int32 zeros and ones: (...) -> (..., width)."""
    return ((words[..., None] >> jnp.arange(width, dtype=words.dtype)) & 1).astype(jnp.int32)


@optimised("layout")
def worlds(key: Array, groups: Array, p: Array, layout: Layout) -> Array:
    """Which edges exist in the worlds of `groups` (g,): booleans (g · group size, m)."""

    def one(group: Array) -> Array:
        return unpack(draw_group(key, group, p, layout), group_size(p.dtype)).T == 1

    def share(groups: Array) -> Array:
        return map_blocks(jax.vmap(one), groups, groups_per_block(len(p), layout))

    return map_over_devices(share, groups, layout).reshape(-1, len(p))


@Kernel
def modularities(problem: Problem, labels: Sequence[Array], key: Array, groups: Array) -> Array:
    """Q of each of J clusterings in each world: (g · group size, J). A mesh shards the groups."""
    p = problem.p
    layout = problem.layout
    segments = 2 * problem.num_communities
    # A CPU adds twice as many short counts at a time. A GPU would need compare-and-swap for them.
    counter = jnp.uint16 if 2 * len(p) < 2**16 and not layout.fixed_point else jnp.int32

    def score(words: Array, width: int) -> Array:
        def one(j: int, labels: Array) -> Array:
            def count(words: Array, edges: Array) -> Ends:
                present = unpack(words, width).astype(counter)
                return sum_by_community(problem, present, edges, labels)

            counts = problem.over_edges(
                count, words, problem.edges, width=group_size(p.dtype), segments=segments
            )
            return problem.in_world(_totals(problem, counts, count_pairs(problem, labels)), j)

        return jnp.stack([one(*each) for each in enumerate(labels)], axis=1)

    def block(groups: Array) -> Array:
        def one(group: Array) -> Array:
            words = draw_group(key, group, p, layout, problem.used_edges)
            return _in_parts(score, words, segments)

        return layout.map_scatters(one, groups)

    size = groups_per_block(max(p.shape[0], segments), layout)
    values = map_over_devices(lambda share: map_blocks(block, share, size), groups, layout)
    return values.reshape(-1, len(labels))


@optimised()
def batch_modularities(problem: Problem, labels: Array, key: Array, groups: Array) -> Array:
    """The `modularities` of many clusterings (J, n).

    They share each node's degree in each world, and their inside edges are one matrix product.
    """
    p = problem.p
    layout = problem.layout
    rows = max(problem.num_nodes, problem.num_communities)
    pairs = lax.map(functools.partial(count_pairs, problem), labels)

    def score(words: Array, width: int) -> Array:
        """The scores, from words (m, g): (width, g, J)."""

        def present(words: Array) -> Array:
            return unpack(words, width).reshape(len(words), -1)

        values = scores_of_counts(problem, labels, pairs, Counts(words, present))
        return values.reshape(len(labels), -1, width).T

    def block(groups: Array) -> Array:
        draw = functools.partial(draw_group, key, p=p, layout=layout, used=problem.used_edges)
        words = jax.vmap(draw, out_axes=1)(groups)
        return _in_parts(score, words, rows).swapaxes(0, 1)

    # Tables that are filled in place are mostly padding, and must still stay in the cache.
    size = groups_per_block(max(len(p), rows if problem.used_rows is None else 8 * rows), layout)
    values = map_over_devices(lambda share: map_blocks(block, share, size), groups, layout)
    return values.reshape(-1, len(labels))


@Kernel
def modularities_of_weights(problem: Problem, labels: Array, weights: Array) -> Array:
    """The scores of labels (J, n) in the worlds (m, W): (W, J)."""
    if problem.signed is not None:
        return _of_signed_weights(problem, labels, weights).T
    if problem.layout.fixed_point:
        weights = _lifted(weights)
    return scores_of_counts(problem, labels, jnp.zeros(len(labels)), Counts(weights, lambda w: w)).T


def _lifted(weights: Array) -> Array:
    """The worlds, with each faint one scaled up to about 1. In fixed point, it would be empty."""
    _, exponent = jnp.frexp(weights.max(0, keepdims=True))
    return weights * jnp.ldexp(jnp.ones((), weights.dtype), -jnp.minimum(exponent, 0))


def _of_signed_weights(problem: Problem, labels: Array, weights: Array) -> Array:
    """The parts' totals are found first, so that one sum can take the inside edges of both.

    That sum is by byte: an edge's bits say which of eight clusterings have it inside. On a CPU it
    takes half the time of a matrix product.
    """
    layout = problem.layout
    n = problem.num_nodes
    words = pack(labels)
    starts = range(0, 32 * len(labels), 256)

    def over_edges(term: Callable[[Array, Array], Any], segments: int) -> Any:
        width = 16 * weights.shape[1]
        return problem.over_edges(term, weights, problem.edges, width=width, segments=segments)

    def by_end(rows: Array, edges: Array) -> list[Array]:
        parts = signs.parts(rows, problem.signed)
        return [problem.sum_by_end(each, edges[:, 0], edges[:, 1], n) for each in parts]

    def by_byte(rows: Array, edges: Array) -> Array:
        parts = zip(signs.parts(rows, problem.signed), factors, units, strict=True)
        shares = functools.reduce(jnp.add, (part * (factor * unit) for part, factor, unit in parts))
        inside = _as_bytes(same_labels(words, edges, labels)[:, : len(labels)])
        places = tuple((inside + np.array(starts, np.int32)).T)
        return segment_sum(shares, places, 256 * len(starts), layout)

    degrees = over_edges(by_end, segments=n)
    sizes = [each.sum((0, 1)) / 2 for each in degrees]
    factors = signs.factors(sizes, problem.signed)
    units = [1 / (m + (m == 0)) for m in sizes]
    parts = zip(degrees, factors, units, strict=True)
    null = sum(factor * _forms(problem, labels, each * unit) for each, factor, unit in parts)
    sums = over_edges(by_byte, segments=256 * len(starts))
    return _by_bit(sums)[: len(labels)] - problem.resolution * null


class Counts(NamedTuple):
    """How many times each edge exists in each of W worlds, or its weight there."""

    packed: Array
    unpack: Callable[[Array], Array]
    """What turns some rows of `packed` into int32 or floats (rows, W)."""
    most: int = 1


def scores_of_counts(problem: Problem, labels: Array, pairs: Array, counts: Counts) -> Array:
    """The scores of labels (J, n) and their N: (J, W)."""
    dtype = problem.p.dtype
    unpacked = jax.eval_shape(counts.unpack, counts.packed)
    add_up = _sums_by_chunk if problem.used_rows is None else _sums_in_place
    degrees, inside = add_up(problem, labels, counts, unpacked)
    inside = inside.astype(dtype)
    size = degrees.sum((0, 1), dtype=dtype) / 2
    if unpacked.dtype != jnp.int32:  # A power of two changes no digit, and keeps M² in range.
        scale = jnp.ldexp(jnp.ones((), dtype), -jnp.frexp(size)[1].clip(-1000, 1000))
        inside = inside * scale
        size = size * scale
        degrees = degrees * scale
    forms = 0 if problem.score.by_pairs else _forms(problem, labels, degrees)
    return problem.in_world(Totals(inside, size, pairs[:, None], forms), np.s_[:, None])


def _sums_by_chunk(
    problem: Problem, labels: Array, counts: Counts, unpacked: Any
) -> tuple[Array, Array]:
    """The degrees (roles, n, W), and what is inside each clustering (J, W)."""
    worlds = unpacked.shape[1]
    counter = unpacked.dtype
    width = max(worlds, len(labels))
    chunk = problem.layout.for_width(width).edge_chunk
    words = pack(labels)
    # A short chunk's sums of integers lose no digit in float32.
    is_short = counter == jnp.int32 and chunk * counts.most <= 2**23
    summed_in = jnp.float32 if is_short else problem.p.dtype

    def count_ends(present: Array, edges: Array) -> Array:
        return problem.sum_by_end(present, edges[:, 0], edges[:, 1], problem.num_nodes)

    def count_inside(present: Array, edges: Array) -> Array:
        inside = same_labels(words, edges, labels)[:, : len(labels)]

        def product() -> Array:
            factors = (each.astype(summed_in) for each in (inside, present))
            return contract("ej,ew->jw", *factors).astype(counter)

        return lax.cond(inside.any(), product, lambda: jnp.zeros((len(labels), worlds), counter))

    def in_one_pass(*terms: Callable[[Array, Array], Array], segments: int = 0) -> list[Array]:
        def each(packed: Array, edges: Array) -> list[Array]:
            present = counts.unpack(packed)
            return [term(present, edges) for term in terms]

        columns = counts.packed, problem.edges
        return problem.over_edges(each, *columns, width=width, segments=segments)

    if problem.num_nodes <= chunk:
        degrees, inside = in_one_pass(count_ends, count_inside)
    else:  # The table of degrees needs longer chunks.
        (degrees,) = in_one_pass(count_ends, segments=problem.num_nodes)
        (inside,) = in_one_pass(count_inside)
    return degrees, inside


def _sums_in_place(
    problem: Problem, labels: Array, counts: Counts, unpacked: Any
) -> tuple[Array, Array]:
    """As `_sums_by_chunk`, but where padding may be most of every table, so that none is made for a
    chunk.

    The inside edges are summed by byte, for as many bytes as have clusterings in use.
    """
    assert problem.used_rows is not None
    roles = problem.null.roles
    n = problem.num_nodes
    worlds = unpacked.shape[1]
    words = jax.vmap(pack)(labels.reshape(-1, BYTE, n))
    used_bytes = lax.div(problem.used_rows + (BYTE - 1), np.int32(BYTE))

    def add(tables: Sequence[Array], _: Array, packed: Array, edges: Array) -> Sequence[Array]:
        present = counts.unpack(packed)

        def add_byte(table: Array, position: Array, words: Array) -> Array:
            byte = _as_bytes(same_labels(words[0], edges, labels)[:, :BYTE])[:, 0]
            return add_rows(table, present, [position * 2**BYTE + byte])

        ends = edges[:, 0], edges[:, 1] + (roles - 1) * n
        by_byte = fold_rows(add_byte, tables[1], [words], used_bytes, chunk=1)
        return add_rows(tables[0], present, ends), by_byte

    sizes = roles * n, len(words) * 2**BYTE
    empty: Sequence[Array] = tuple(jnp.zeros((rows, worlds), unpacked.dtype) for rows in sizes)
    columns = (counts.packed, problem.edges)
    chunk = max(1, _CACHED_CELLS // worlds)
    degrees, by_byte = fold_rows(add, empty, columns, problem.used_edges, chunk)

    def of_byte(_: Array, sums: Array) -> Array:
        return _by_bit(sums[0].astype(problem.p.dtype))[None]

    like = jax.ShapeDtypeStruct((len(words), BYTE, worlds), problem.p.dtype)
    inside = map_rows(of_byte, [by_byte.reshape(len(words), -1, worlds)], used_bytes, like, chunk=1)
    return degrees.reshape(roles, n, worlds), inside.reshape(-1, worlds)


def _as_bytes(inside: Array) -> Array:
    """Bytes from flags (m, J).

    A byte's bits say which of eight clusterings have the edge inside.
    """
    return jnp.packbits(inside, axis=1).astype(jnp.int32)


def _by_bit(sums: Array) -> Array:
    """The sums where each bit is set, from those by the value of several bytes (256 · bytes, W)."""
    bits = np.unpackbits(np.arange(2**BYTE, dtype=np.uint8)[None], axis=0).astype(sums.dtype)
    worlds = sums.shape[1]
    return contract("jb,gbw->gjw", bits, sums.reshape(-1, 2**BYTE, worlds)).reshape(-1, worlds)


def _forms(problem: Problem, labels: Array, degrees: Array) -> Array:
    """The null model's, from the degrees (roles, n, W): (J, W)."""
    k = problem.num_communities
    dtype = problem.p.dtype

    def form(row: Array, count: int = k) -> Array:
        sums = (
            segment_sum(each, row, count, problem.layout, problem.used_nodes) for each in degrees
        )
        return problem.null.form([each.astype(dtype) for each in sums]).sum(0)

    if problem.used_rows is None:
        return lax.map(form, labels)

    # Most of a table of all communities would be padding, so they are taken a window at a time.
    window = max(_LEAST_WINDOW, k // _MOST_WINDOWS)

    def by_window(_: Array, rows: Array) -> Array:
        row = rows[0].astype(jnp.int32)

        def add(turn: Array, total: Array) -> Array:
            place = row - turn * window
            return total + form(jnp.where((place >= 0) & (place < window), place, NOWHERE), window)

        return lax.fori_loop(0, row.max() // window + 1, add, jnp.zeros(like.shape[1], dtype))[None]

    like = jax.ShapeDtypeStruct((len(labels), degrees.shape[-1]), dtype)
    return map_rows(by_window, [labels], problem.used_rows, like, chunk=1)


def _totals(problem: Problem, counts: Ends, pairs: Array) -> Totals:
    """The totals of each of W worlds, from integer counts (roles, k, W)."""
    inside, totals = (each.astype(problem.p.dtype) for each in (counts.inside, counts.totals))
    inside, size = (each.sum((0, 1)) / 2 for each in (inside, totals))
    return Totals(inside, size, pairs, problem.null.form(totals).sum(0))


def _in_parts(score: Callable[[Array, int], Array], words: Array, rows: int) -> Array:
    """`score(words, width)` for all of a word's worlds, if need be some at a time."""
    bits = 8 * words.dtype.itemsize
    width = min(bits, 1 << (max(1, _MAX_COUNTS // rows).bit_length() - 1))
    if width == bits:
        return score(words, bits)
    parts = lax.map(
        lambda shift: score(words >> shift, width), jnp.arange(0, bits, width, words.dtype)
    )
    return parts.reshape(bits, *parts.shape[2:])
