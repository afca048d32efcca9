"""Higher derivatives at edges that are certain, or nearly.

An expectation is linear in each probability, so its second derivative in one is 0. In the integrals
that 0 is a difference of terms that grow as e^s at a certain edge, and unless other such edges damp
them, only noise is left. So the integral is taken once for each case of the likeliest edges being
present or absent. Their probabilities then enter linearly, and the 0 is exact.
"""

import functools
import math
from typing import NamedTuple

import jax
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

_Ranking = list[tuple[Array, Array]]
"""Positions with their probabilities, likeliest first."""


class Cases(NamedTuple):
    """Bit j of a case says whether the j-th likeliest edge is present."""

    positions: list[Array]
    """The positions of the ORDER − 1 likeliest edges."""
    edges: Array
    """How many of them are told apart."""

    @staticmethod
    def of(p: Array, wanted: Array | bool = True) -> "Cases":
        """The cases. They are as few as will do, and the same number for a whole batch."""
        none = [jnp.int32(0)] * (ORDER - 1), jnp.int32(0)
        positions, edges = lax.cond(wanted, _fewest, lambda _: none, lax.stop_gradient(p))
        return Cases(positions, -lowest_in_batch(-edges))

    @property
    def number(self) -> Array:
        return 1 << self.edges

    def chance(self, case: Array, likeliest: list[Array]) -> Array:
        """The chance of a case, from the probabilities at the `positions`."""
        factors = (
            jnp.where(j < self.edges, jnp.where(case >> j & 1, p, 1 - p), 1)
            for j, p in enumerate(likeliest)
        )
        return functools.reduce(jnp.multiply, factors)

    def given(self, case: Array, p: Array, position: Array) -> Array:
        """The probabilities in that case. `position` numbers their edges."""
        rank = jnp.full_like(position, ORDER)
        for j, each in reversed(list(enumerate(self.positions))):
            rank = jnp.where(position == each, j, rank)
        return jnp.where(rank < self.edges, (case >> rank & 1).astype(p.dtype), p)


def chance_of_no_edges(p: Array) -> Array:
    """Π (1 − p), with the likeliest edges' factors written out."""
    p = jnp.pad(p, (0, max(0, ORDER - len(p))))
    positions = [position for position, _ in _likeliest(lax.stop_gradient(p), ORDER)]
    others = (jnp.arange(len(p))[:, None] != jnp.stack(positions)).all(1) & (p < 1)
    rest = jnp.exp(jnp.log1p(-jnp.where(others, p, 0)).sum()) * ((p == 1).sum() <= ORDER)
    return functools.reduce(jnp.multiply, (1 - p[position] for position in positions), rest)


def _fewest(p: Array) -> tuple[list[Array], Array]:
    def log_absence(p: Array) -> Array:
        return jnp.log((1 - p).clip(_LEAST_ABSENCE, 1))

    likeliest = _likeliest(p, ORDER - 1)
    later = log_absence(p).sum()
    edges = jnp.int32(0)
    for j, (_, chance) in enumerate(likeliest):
        # With j edges told apart, this is the log of the terms for the next one, as s grows.
        later -= log_absence(chance)
        growth = later - (ORDER - 1 - j) * log_absence(chance)
        edges += (edges == j) & (growth > math.log(_MOST_GROWTH))
    return [position for position, _ in likeliest], edges


def _likeliest(p: Array, count: int) -> _Ranking:
    """So many of the largest, in one pass. `lax.top_k` may sort them all."""

    def merge(best: _Ranking, others: _Ranking) -> _Ranking:
        for new in others:
            kept = []
            for old in best:
                is_ahead = (new[1] > old[1]) | ((new[1] == old[1]) & (new[0] < old[0]))
                pick = functools.partial(jax.tree.map, functools.partial(lax.select, is_ahead))
                kept.append(pick(new, old))
                new = pick(old, new)
            best = kept
        return best

    none = np.int32(0), np.array(-1, p.dtype)
    filler = jax.tree.map(functools.partial(jnp.full, len(p)), none)
    alone = [(jnp.arange(len(p), dtype=jnp.int32), p), *[filler] * (count - 1)]
    return lax.reduce(alone, [none] * count, merge, [0])
