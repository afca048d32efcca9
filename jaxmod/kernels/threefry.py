"""Any entries of the arrays that `jax.random` makes from a default key, without the others.

A key is its two words, as `jax.random.key_data` gives them. The cipher is written out because JAX
makes a loop of it on a CPU, which takes a second to compile for one sampler.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

# The constants of Threefry-2x32, by Salmon, Moraes, Dror and Shaw (2011).
_ROTATIONS = (13, 15, 26, 6), (17, 29, 16, 24)
_PARITY = np.uint32(0x1BD11BDA)
_INJECTIONS = 5


def is_seekable(key: Array) -> bool:
    """With JAX's default generator, entry i of a random array depends only on the key and i.

    That is so under `jax_threefry_partitionable`, whose numbers these are however it is set.
    """
    return jax.random.key_impl(key) == "threefry2x32"


def fold_in(key: Array, *numbers: ArrayLike) -> tuple[Array, Array]:
    """`jax.random.fold_in` of each in turn, for K keys at once: (2, K).

    The keys before each step come too. Folding in i also gives entry i of `jax.random.split`.
    """
    steps = jnp.stack(jnp.broadcast_arrays(*numbers)).astype(jnp.uint32)

    def fold(keys: Array, number: Array) -> tuple[Array, Array]:
        first, second = _encrypt(keys, np.uint32(0), number)
        return jnp.where(np.array([[True], [False]]), first, second), keys

    start = jnp.broadcast_to(jax.random.key_data(key)[:, None], (2, steps.shape[1]))
    return lax.scan(fold, start, steps)


def bits(key: Array, high: ArrayLike, low: Array, word: jnp.dtype) -> Array:
    """The entries of `jax.random.bits` at the flat positions 2³² high + low."""
    first, second = _encrypt(key, high, low)
    return first ^ second if word == jnp.uint32 else first.astype(word) << 32 | second.astype(word)


def uniform(key: Array, position: Array, dtype: jnp.dtype) -> Array:
    """The entries at these positions of `jax.random.uniform`, which makes a fraction of the leading
    bits.
    """
    info = jnp.finfo(dtype)
    whole = bits(key, np.uint32(0), position, jnp.dtype(f"uint{info.bits}"))
    return (whole >> (info.bits - info.nmant)).astype(dtype) * 2.0**-info.nmant


@jax.jit
def _encrypt(key: Array, high: ArrayLike, low: Array) -> tuple[Array, Array]:
    keys = key[0], key[1], key[0] ^ key[1] ^ _PARITY
    x, y = jnp.broadcast_arrays(high + keys[0], low + keys[1])
    for turn in range(1, _INJECTIONS + 1):
        for rotation in _ROTATIONS[(turn - 1) % 2]:
            x = lax.add(x, y)
            left, right = np.uint32(rotation), np.uint32(32 - rotation)
            y = lax.bitwise_xor(
                x, lax.bitwise_or(lax.shift_left(y, left), lax.shift_right_logical(y, right))
            )
        x, y = x + keys[turn % 3], y + keys[(turn + 1) % 3] + np.uint32(turn)
    return x, y
