"""What the kernels need to know of an edge's weight X, which is independent of all others.

Weighting each world by e^(−sM) keeps the edges independent, and *tilts* the law of each by e^(−sX).
The integrals need only the total weight G(s), and each edge's tilted cumulants κ₁ to κ₄.
"""

import functools
from typing import Any, NamedTuple, Protocol

from jax import Array
from numpy.random import Generator, RandomState
from numpy.typing import NDArray


class Spread(NamedTuple):
    """The higher cumulants, in the form that makes the variance of a quadratic a sum of squares."""

    variance: Array
    """κ₂"""
    skew: Array
    """κ₃ / κ₂"""
    excess: Array
    """κ₄ − κ₃² / κ₂"""


class Law(Protocol):
    """A module with these members. `p` describes the edges, and broadcasts with `s`.

    If an edge takes two numbers, they are on a last axis that the shapes below leave out.
    """

    WHOLE: bool
    """Whether X is a whole number, so that M is at least 1 in a world with edges."""
    FOURTH: tuple[int, int]
    """κ₄ is the first times the variance, plus the second times the excess."""
    BERRY_ESSEEN: float
    """The constant of that inequality, for a weighted sum of such X."""

    def log_mass(self, p: Array, s: Array, *, any_s: bool) -> Array:
        """log G for p (m,) and s (L,): (L,). Unless `any_s`, s is below 1."""

    def log_mass_by_series(self, p: Array, s: Array, terms: int) -> Array:
        """log G for an s so small that `terms` of a power series will do."""

    def chance_of_no_edges(self, p: Array) -> Array: ...

    def mean(self, p: Array, s: Any, terms: int = 0) -> Array:
        """κ₁. Unless `terms` is 0, s is so small that such a series can replace a division."""

    def spread(self, p: Array, s: Any) -> Spread: ...

    def cumulants(self, p: Array, s: Array, count: int) -> Array:
        """The first `count` of them for p (m,) and one s: (m, count)."""

    def derivative(
        self, p: Array, s: Array, in_log_mass: Array, in_mean: Array, terms: int = 0
    ) -> Array:
        """The derivative in each edge's p of a function that has these in log G and in its κ₁."""

    def slopes(self, p: Array, gradient: Array) -> Array:
        """Cov(Q, X) / Var X, from the gradient of E[Q]."""

    def moments(self, p: Any) -> tuple[Array, Array, Array]:
        """The mean, the variance and Σ E|Y − E[Y]|³ over the independent parts Y of X; not tilted.

        This and `largest_step` take NumPy arrays too.
        """

    def largest_step(self, p: Any) -> Any:
        """The tails of every X are as thin as if it grew by steps of at most this."""


class WeightedLaw(Law, Protocol):
    """A seed's promised worlds are NumPy's. A CPU draws all others so too, since that is faster."""

    def draw(self, random: RandomState | Generator, p: NDArray, count: int) -> NDArray:
        """So many worlds on the host: (m, count)."""

    def draw_on_device(self, key: Array, p: Array, count: int) -> Array:
        """So many worlds from the same law, in JAX: (m, count)."""

    def merge(self, p: NDArray, cell: NDArray) -> tuple[NDArray, NDArray, float]:
        """Fewer edges with the same sum in each cell: their p and cells, and the error in a CDF."""


def reciprocal(x: Any, terms: int) -> Any:
    """1 / (1 − x) for a small x, by the powers up to `terms`. A division in float64 is slow."""
    return functools.reduce(lambda total, _: 1 + x * total, range(terms - 1), 1 + x)
