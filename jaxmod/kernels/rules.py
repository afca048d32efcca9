"""Quadrature rules for 1/M^j = ∫ s^(j−1) e^(−sM) ds / (j−1)!, and the tilted edge probabilities.

Weighting each world by e^(−sM), with M its number of edges, leaves the edges independent. They
get new probabilities r(s), and the weights add up to G(s). A rule needs to be right only for the
M that occur, so it is chosen by μ = Σ p alone.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class Rule:
    """A quadrature rule that is accurate for every graph with μ ≥ `min_mean`."""

    min_mean: float
    size: int
    series_terms: int = 0
    """If not 0, s is so small that this many terms of the power series give log G."""
    series_columns: int = 0
    """If not 0, this many sums over edges give the variance at all nodes; see `series`."""

    def nodes(self, p: Array) -> tuple[Array, Array]:
        """Nodes s and weights w, each (size,). They are constants under differentiation."""
        mean = lax.stop_gradient(p).sum()
        if self.min_mean > 0:
            x, a = np.polynomial.laguerre.laggauss(self.size)
            return jnp.asarray(x, p.dtype) / mean, jnp.asarray(a * np.exp(x), p.dtype) / mean
        return double_exponential(mean, 0, self.size)

    def log_mass(self, p: Array, s: Array) -> Array:
        """log G(s) = Σ log(1 − p + p e^(−s)) for p (m,) and s (L,): (L,)."""
        if self.series_terms:
            return log_mass_by_series(p, s, self.series_terms)
        return log_mass_by_edge(p, s, any_s=self.min_mean == 0)


# Each threshold is where the relative error, for the widest spread of M that μ allows, is below
# 1e-14 in the mean, 1e-12 in the gradient and 1e-9 in second derivatives and the variance.
RULES = (
    Rule(min_mean=0, size=56),
    Rule(min_mean=100, size=12),
    Rule(min_mean=2_000, size=6, series_terms=6, series_columns=7),
    Rule(min_mean=40_000, size=4, series_terms=4, series_columns=4),
)


def rule_for(mean: float) -> Rule:
    """The cheapest rule for a graph with at least `mean` expected edges."""
    return [rule for rule in RULES if rule.min_mean <= max(mean, 0)][-1]


def double_exponential(mean: Array, most_added: float, size: int) -> tuple[Array, Array]:
    """The trapezoid rule after a change of variable, for M plus anything up to `most_added`."""
    # M lies within 9σ + 20 of μ, and σ² ≤ μ. The last node is where e^(−sM) is below round-off.
    reach = 9 * jnp.sqrt(mean) + 20
    low, high = jnp.maximum(mean - reach, 1), mean + reach + most_added
    first, decay = -3.5, 45 if mean.dtype == jnp.float64 else 20
    step = (jnp.log(decay * high / low) - first) / (size - 1)
    tau = first + step * jnp.arange(size, dtype=mean.dtype)
    s = jnp.exp(tau - jnp.exp(-tau)) / high
    return s, step * s * (1 + jnp.exp(-tau))


def log_mass_by_series(p: Array, s: Array, terms: int) -> Array:
    t = -jnp.expm1(-s)
    return -functools.reduce(jnp.add, ((p**j).sum() * t**j / j for j in range(1, terms + 1)))


def log_mass_by_edge(p: Array, s: Array, *, any_s: bool) -> Array:
    # log1p keeps the digits of a small s, but reaches log 0 at p = 1 once t rounds to 1.
    t = -jnp.expm1(-s)[:, None]
    near = jnp.log1p(-p * jnp.minimum(t, 0.75))
    return (jnp.where(t < 0.75, near, jnp.log(tilt_scale(p, s[:, None]))) if any_s else near).sum(1)


def chance_of_no_edges(p: Array) -> Array:
    """Π (1 − p), with a gradient also where an edge is certain."""
    certain = p == 1
    others = jnp.exp(jnp.log1p(-jnp.where(certain, 0, p)).sum())
    return others * jnp.where(
        certain.any(), (certain.sum() == 1) * jnp.where(certain, 1 - p, 0).sum(), 1
    )


def tilt_scale(p: Array, s: Array) -> Array:
    """One edge's factor of G(s); broadcasts."""
    return (1 - p) + p * jnp.exp(-s)


def tilt(p: Array, s: Array) -> Array:
    """r(s), an edge's probability when worlds are weighted by e^(−sM); broadcasts."""
    return p * jnp.exp(-s) / tilt_scale(p, s)


def tilted_variance(p: Array, s: Array) -> Array:
    """v = r (1 − r), keeping its digits near p = 1; broadcasts."""
    return p * (1 - p) * jnp.exp(-s) / tilt_scale(p, s) ** 2


def sum_over_nodes(
    term: Callable[..., Array], like: Array, *per_node: Any, unroll: bool = True
) -> Array:
    """Σ_l term(a[l], b[l], ...), for terms shaped as `like`, without an (m, L) temporary."""
    size = per_node[0].shape[0]

    def step(total: Array, node: tuple[Any, ...]) -> tuple[Array, None]:
        return total + term(*node), None

    # A short rule unrolls into one fused pass over the edges.
    return lax.scan(
        step,
        jnp.zeros(like.shape, like.dtype),
        per_node,
        unroll=size if unroll and size <= 6 else 1,
    )[0]
