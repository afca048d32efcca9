"""Telling equal pairs or partitions from different ones, on the device and without sorting."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmod.kernels.layout import fold_rows
from jaxmod.kernels.problem import Problem
from jaxmod.kernels.programs import Kernel
from jaxmod.kernels.segments import count_of, segment_sum, take

# A table this long, or this many times the list, costs less to fill than the list does to number.
_DIRECT_ROWS = 2**22
_DIRECT_RATIO = 8
# With so many different pairs for each that is still open, another round of hashing does not pay.
_SETTLED_PER_OPEN = 8
_HASHED_AT_ONCE = 2**12
# A node's share of the edges is a whole number of these, so that one table holds all the sums.
_SHARE_UNIT = 2.0**-60


class Numbered(NamedTuple):
    numbers: Array
    size: Array
    """The numbers run from 0 to just below this."""


def fits_direct_table(count: int, bound: int) -> bool:
    """Whether `count` pairs are best numbered by their place in a table of all pairs."""
    return bound**2 <= max(count, min(_DIRECT_RATIO * count, _DIRECT_ROWS))


def number_pairs(
    first: Array, second: Array, bound: int, used: Array | None = None
) -> tuple[Array, int]:
    """Numbers (m,) that are equal just where both entries, all below `bound`, are; and a limit.

    The pairs from `used` on may get negative numbers.
    """
    m = len(first)
    if m >= 2**31:
        raise MemoryError(f"{m:,} pairs are too many to number in 32 bits.")
    if fits_direct_table(m, bound):
        return first * bound + second, bound**2
    return representatives(first, second, bound, used), m


def representatives(first: Array, second: Array, bound: int, used: Array | None = None) -> Array:
    """For each pair, the position of one that equals it, the same for all that do."""
    keys = _keys(first, second, bound)
    return _settle(keys, keys, used=used)


def equal_columns(keys: Sequence[Array]) -> Array:
    """For each position, one at which all `keys` (n,) hold the same, the same for all such."""
    digest = jnp.zeros(len(keys[0]), jnp.uint64)
    for key in keys:
        digest = scramble(digest ^ key.astype(jnp.uint64))
    return _settle(keys, [digest >> 32, digest])


def number_most_pairs(first: Array, second: Array, bound: int) -> Numbered:
    """Numbers that are equal only where the pairs are. A few equal pairs get different ones."""
    keys = _keys(first, second, bound)
    return number_in_order(_settle(keys, keys, roughly=True))


def number_in_order(representative: Array) -> Numbered:
    """Numbers in order, from the position that stands for each entry, and for itself."""
    so_far = jnp.cumsum(representative == jnp.arange(len(representative)), dtype=jnp.int32)
    return Numbered(take(so_far, representative) - 1, so_far[-1])


def _keys(first: Array, second: Array, bound: int) -> list[Array]:
    first, second = first.astype(jnp.uint32), second.astype(jnp.uint32)
    return [first * bound + second] if bound**2 <= 2**32 else [first, second]


def _settle(
    keys: Sequence[Array],
    hashed: Sequence[Array],
    *,
    roughly: bool = False,
    used: Array | None = None,
) -> Array:
    """Representatives by `keys`. Where those are equal, so are the one or two `hashed` arrays.

    Each round hashes the open entries into a table, where the last one in a slot speaks for those
    with the same keys, so a collision can only delay. About four rounds settle all, in a quarter of
    the time of XLA's sort on a CPU. If `roughly`, the last few open entries stand for themselves.
    """
    position = jnp.arange(len(keys[0]), dtype=jnp.int32)
    bits = min(30, len(position).bit_length() - roughly)

    def settle(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        turn, before, _ = state
        columns = before, *hashed, *keys

        def slots(found: Array, others: Sequence[Array]) -> Array:
            return jnp.where(found < 0, hash_slot(others[: len(hashed)], bits, turn), 2**bits)

        def claim(owners: Array, _: Array, found: Array, *others: Array) -> Array:
            at_slots = owners.at[slots(found, others)]
            return at_slots.min(found, mode="drop", wrap_negative_indices=False)

        def follow(
            state: tuple[Array, Array], start: Array, found: Array, *others: Array
        ) -> tuple[Array, Array]:
            owner = ~take(owners, slots(found, others))
            won = found < 0
            for key, own in zip(keys, others[len(hashed) :], strict=True):
                won &= take(key, owner) == own
            found = jnp.where(won, owner, found)
            after = lax.dynamic_update_slice_in_dim(state[0], found, start, 0)
            return after, state[1] + count_of(found < 0)

        owners = fold_rows(claim, jnp.zeros(2**bits, jnp.int32), columns, used, _HASHED_AT_ONCE)
        start = before, jnp.float32(0)
        return turn + 1, *fold_rows(follow, start, columns, used, _HASHED_AT_ONCE)

    def go_on(state: tuple[Array, Array, Array]) -> Array:
        _, found, still_open = state
        return still_open * _SETTLED_PER_OPEN > (count_of(found == position) if roughly else 0)

    # An open entry holds the complement of its own position, which is negative.
    found = lax.while_loop(go_on, settle, (jnp.uint32(0), ~position, jnp.float32(1)))[1]
    return jnp.where(found < 0, position, found) if roughly else found


def is_shared(problem: Problem, labels: Array, stand_in: Array, possible: Array) -> Array:
    """Whether a node's group is a whole community in each row of labels (J, n).

    Only the ends of the `possible` edges (m,) count. Padding would make the label 0 special.
    """
    ends = problem.edges[:, 0], problem.edges[:, 1]
    degree = segment_sum(possible.astype(jnp.int32), ends, len(stand_in), problem.layout)

    def volume_of(group: Array, count: int) -> Array:
        return take(segment_sum(degree, group, count, problem.layout), group)

    def narrow(shared: Array, row: Array) -> tuple[Array, None]:
        return shared & (volume_of(row, problem.num_communities) == common), None

    common = volume_of(stand_in, len(stand_in))
    return lax.scan(narrow, common > 0, labels)[0]


def hash_slot(keys: Sequence[Array], bits: int, salt: Array | int = 0) -> Array:
    """A number below 2^bits that looks random for each salt, and each entry of one or two keys."""
    first, *others = (each.astype(jnp.uint32) for each in keys)
    mixed = (first + np.uint32(0x9E3779B9) * salt) * np.uint32(0x85EBCA6B)
    mixed = functools.reduce(jnp.bitwise_xor, others, mixed ^ (mixed >> 15)) * np.uint32(0xC2B2AE35)
    mixed = (mixed ^ (mixed >> 13)) * np.uint32(0x27D4EB2F)
    return (mixed >> (32 - bits)).astype(jnp.int32)


def scramble(x: Array) -> Array:
    """The output function of SplitMix64. It keeps 0."""
    x = x * np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> 27)) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> 31)


@Kernel
def node_marks(problem: Problem, num_nodes: int) -> Array:
    """For each node, 128 random bits, a one and its share of the edges in each role; or zeros."""
    n = problem.num_nodes

    def term(p: Array, edges: Array) -> Array:
        return problem.sum_by_end(p, edges[:, 0], edges[:, 1], n)

    strengths = problem.over_edges(term, problem.means, problem.edges, segments=n)
    total = jnp.maximum(strengths.sum() / 2, jnp.finfo(strengths.dtype).tiny)
    shares = (strengths.T / total / _SHARE_UNIT).astype(jnp.uint64)
    node = jnp.arange(n, dtype=jnp.uint64)[:, None]
    bits = scramble(2 * node + np.array([1, 2], np.uint64))
    return jnp.where(node < num_nodes, jnp.hstack([bits, jnp.ones_like(node), shares]), 0)


@Kernel
def fingerprints(problem: Problem, marks: Array, labels: Array, count: int) -> tuple[Array, Array]:
    """For the first `count` rows of labels (B, n): uint64 (B, 3), and floats (B, 2).

    The first are 128 bits that depend only on the partition, and its size. A community scrambles
    the sum of its nodes' bits, which is 0 if it is empty, and the partition adds those up. The
    others are Σ ln n_c!, and the null model's term with the edges' means for weights.
    """

    def one(row: Array, found: tuple[Array, Array]) -> tuple[Array, Array]:
        k = problem.num_communities
        sums = segment_sum(marks, labels[row], k, problem.layout, problem.used_nodes)
        whole = jnp.hstack([scramble(sums[:, :2]), sums[:, 2:3] > 0])
        sizes, *shares = sums[:, 2:].astype(jnp.float64).T
        terms = jnp.stack([lax.lgamma(sizes + 1), problem.null.form(shares) * _SHARE_UNIT**2])
        return found[0].at[row].set(whole.sum(0)), found[1].at[row].set(terms.sum(1))

    nothing = jnp.zeros((len(labels), 3), jnp.uint64), jnp.zeros((len(labels), 2))
    return lax.fori_loop(0, count, one, nothing)
