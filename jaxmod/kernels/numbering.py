"""Numbering the distinct pairs among many, on the device and without sorting."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmod.kernels.problem import Problem
from jaxmod.kernels.segments import segment_sum, take

# A table this long, or this many times the list, costs less to fill than the list does to number.
_DIRECT_ROWS, _DIRECT_RATIO = 2**22, 4


def number_pairs(first: Array, second: Array, bound: int) -> tuple[Array, int]:
    """Numbers (m,) that are equal just where both entries, all below `bound`, are; and a limit."""
    m = len(first)
    if m >= 2**31:
        raise MemoryError(f"{m:,} pairs are too many to number in 32 bits.")
    if bound**2 <= max(m, min(_DIRECT_RATIO * m, _DIRECT_ROWS)):
        return first * bound + second, bound**2
    return representatives(first, second, bound), m


def representatives(first: Array, second: Array, bound: int) -> Array:
    """For each pair, the position of one that equals it, the same for all that do.

    Each round hashes the open pairs into a table, where the last one in a slot speaks for its
    equals. About four rounds settle all, in a quarter of the time of XLA's sort on a CPU.
    """
    position, bits = jnp.arange(len(first), dtype=jnp.int32), min(30, len(first).bit_length())
    keys = [first * bound + second] if bound**2 < 2**31 else [first, second]

    def settle(state: tuple[Array, Array]) -> tuple[Array, Array]:
        turn, found = state
        slot = jnp.where(found < 0, hash_slot(first, second, bits, turn), 2**bits)
        owners = jnp.zeros(2**bits, jnp.int32)
        owner = take(owners.at[slot].max(position, mode="drop", wrap_negative_indices=False), slot)
        won = found < 0
        for key in keys:
            won &= take(key, owner) == key
        return turn + 1, jnp.where(won, owner, found)

    start = jnp.uint32(0), jnp.full_like(position, -1)
    return lax.while_loop(lambda state: (state[1] < 0).any(), settle, start)[1]


def common_refinement(problem: Problem, one: Array, other: Array) -> tuple[Array, Array]:
    """For each node, one that is with it in both clusterings, and whether both give it one set."""
    k, n = problem.num_communities, len(one)
    part = representatives(one.astype(jnp.int32), other.astype(jnp.int32), k)

    def size_of(group: Array, count: int) -> Array:
        return take(segment_sum(jnp.ones(n, jnp.int32), group, count, problem.layout), group)

    common = size_of(part, n)
    return part, (common == size_of(one, k)) & (common == size_of(other, k))


def hash_slot(first: Array, second: Array, bits: int, salt: Array | int = 0) -> Array:
    """A number below 2^bits that looks random for each pair and salt."""
    mixed = (first.astype(jnp.uint32) + np.uint32(0x9E3779B9) * salt) * np.uint32(0x85EBCA6B)
    mixed = (mixed ^ (mixed >> 15) ^ second.astype(jnp.uint32)) * np.uint32(0xC2B2AE35)
    mixed = (mixed ^ (mixed >> 13)) * np.uint32(0x27D4EB2F)
    return (mixed >> (32 - bits)).astype(jnp.int32)
