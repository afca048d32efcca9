"""Higher derivatives at edges that are certain, or nearly.

An expectation is linear in each probability, so its second derivative in one is 0. In the integrals
that 0 is a difference of terms that grow as e^s at a certain edge, and unless other such edges damp
them, only noise is left. So the integral is taken once for each case of the likeliest edges being
present or absent. Their probabilities then enter linearly, and the 0 is exact.
"""

import functools
import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmod.kernels.branching import lowest_in_batch

ORDER = 3
"""Derivatives up to this order are right at any probabilities."""
MOST_CASES = 2 ** (ORDER - 1)
# Terms may exceed the result by this factor, which costs the highest derivative about a digit.
_MOST_GROWTH = 10
# The rules' last nodes cannot tell a smaller chance of being absent from none.
_LEAST_ABSENCE = 1e-20


class Cases(NamedTuple):
    """Bit j of a case says whether the j-th likeliest edge is present."""

    positions: Array
    """Of the likeliest edges: (ORDER − 1,)."""
    edges: Array
    """How many of them are told apart."""

    @staticmethod
    def of(p: Array, wanted: Array | bool = True) -> "Cases":
        """As few as will do, and the same number for a whole batch."""
        none = jnp.zeros(ORDER - 1, jnp.int32), jnp.int32(0)
        positions, edges = lax.cond(wanted, _fewest, lambda _: none, lax.stop_gradient(p))
        return Cases(positions, -lowest_in_batch(-edges))

    @property
    def number(self) -> Array:
        return 1 << self.edges

    def chance(self, case: Array, likeliest: list[Array]) -> Array:
        """From the probabilities at the `positions`."""
        factors = (
            jnp.where(j < self.edges, jnp.where(case >> j & 1, p, 1 - p), 1)
            for j, p in enumerate(likeliest)
        )
        return functools.reduce(jnp.multiply, factors)

    def given(self, case: Array, p: Array, position: Array) -> Array:
        """The probabilities in that case. `position` numbers their edges."""
        for j in range(ORDER - 1):
            is_told = (j < self.edges) & (position == self.positions[j])
            p = jnp.where(is_told, (case >> j & 1).astype(p.dtype), p)
        return p


def chance_of_no_edges(p: Array) -> Array:
    """Π (1 − p), with the likeliest edges' factors written out."""
    p = jnp.pad(p, (0, max(0, ORDER - len(p))))
    positions = _likeliest(lax.stop_gradient(p))[0]
    others = (jnp.arange(len(p))[:, None] != positions).all(1) & (p < 1)
    rest = jnp.exp(jnp.log1p(-jnp.where(others, p, 0)).sum()) * ((p == 1).sum() <= ORDER)
    return functools.reduce(jnp.multiply, (1 - p[position] for position in positions), rest)


def _fewest(p: Array) -> tuple[Array, Array]:
    def log_absence(p: Array) -> Array:
        return jnp.log((1 - p).clip(_LEAST_ABSENCE, 1))

    positions, largest = _likeliest(p)
    own = log_absence(largest)
    # With j edges told apart, this is the log of the terms for the next one, as s grows.
    growth = log_absence(p).sum() - own.cumsum() - np.arange(ORDER, dtype=p.dtype)[::-1] * own
    suffices = (growth <= math.log(_MOST_GROWTH)).at[-1].set(True)
    return positions[:-1], jnp.argmax(suffices).astype(jnp.int32)


def _likeliest(p: Array) -> tuple[Array, Array]:
    """The positions and values of the ORDER largest. `lax.top_k` would sort float64 on a GPU."""

    def next_one(taken: Array, _: None) -> tuple[Array, tuple[Array, Array]]:
        left = jnp.where((jnp.arange(len(p))[:, None] == taken).any(1), -1, p)
        position = jnp.argmax(left).astype(jnp.int32)
        return jnp.append(taken[1:], position), (position, left.max())

    return lax.scan(next_one, jnp.full(ORDER - 1, -1, jnp.int32), length=ORDER)[1]
