"""What the kernels need to know of an edge's count X, which is independent of all others.

Weighting each world by e^(−sM) keeps the edges independent, and *tilts* the law of each by e^(−sX).
The integrals need only the total weight G(s), and each edge's tilted cumulants κ₁ to κ₄.
"""

from typing import Any, NamedTuple, Protocol

from jax import Array

from jaxmod.kernels.layout import Layout


class Spread(NamedTuple):
    """The higher cumulants, in the form that makes the variance of a quadratic a sum of squares."""

    variance: Array
    """κ₂"""
    skew: Array
    """κ₃ / κ₂"""
    excess: Array
    """κ₄ − κ₃² / κ₂"""


class Law(Protocol):
    """A module with these members. `p` describes the edges, and broadcasts with `s`."""

    FOURTH: tuple[int, int]
    """κ₄ is the first times the variance, plus the second times the excess."""

    def log_mass(self, p: Array, s: Array, *, any_s: bool) -> Array:
        """log G for p (m,) and s (L,): (L,). Unless `any_s`, s is below 1."""

    def log_mass_by_series(self, p: Array, s: Array, terms: int) -> Array:
        """The same for an s so small that `terms` of a power series will do."""

    def chance_of_no_edges(self, p: Array) -> Array: ...

    def mean(self, p: Array, s: Any) -> Array:
        """κ₁"""

    def spread(self, p: Array, s: Any) -> Spread: ...

    def cumulants(self, p: Array, s: Array, count: int) -> Array:
        """The first `count` of them for p (m,) and one s: (m, count)."""

    def derivative(self, p: Array, s: Array, in_log_mass: Array, in_mean: Array) -> Array:
        """In each edge's p, of a function with these derivatives in log G and in its κ₁."""

    def moments(self, p: Array) -> tuple[Array, Array, Array]:
        """The mean, the variance and E|X − E[X]|³, not tilted."""

    def largest_variance(self, p: Array) -> Any:
        """No edge's is more."""

    def draw_group(self, key: Array, group: Array, p: Array, layout: Layout) -> Array:
        """The edges' counts in one group of worlds."""
