"""Quadrature rules for 1/M^j = ∫ s^(j−1) e^(−sM) ds / (j−1)!, with M a world's number of edges.

A rule needs to be right only for the M that occur, so it is chosen by μ = E[M] alone.
"""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmod.kernels.models.law import Law

_SHORT_RULE, _FEW_EDGES = 6, 2**14


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class Rule:
    """A quadrature rule that is accurate for every graph with μ ≥ `min_mean`."""

    min_mean: float
    size: int
    series_terms: int = 0
    """If not 0, s is so small that this many terms of the power series give log G."""
    series_columns: int = 0
    """If not 0, this many sums over edges give the variance at all nodes; see `columns`."""

    @property
    def smooth_size(self) -> int:
        """The nodes that `Nodes.smooth` keeps."""
        return self.size // 2 if self.series_columns else self.size

    def nodes(self, p: Array) -> tuple[Array, Array]:
        """Nodes s and weights w, each (size,). They are constants under differentiation."""
        mean = lax.stop_gradient(p).sum()
        if self.min_mean > 0:
            x, a = np.polynomial.laguerre.laggauss(self.size)
            return jnp.asarray(x, p.dtype) / mean, jnp.asarray(a * np.exp(x), p.dtype) / mean
        return double_exponential(mean, 0, self.size)

    def log_mass(self, law: Law, p: Array, s: Array) -> Array:
        """log G(s) for p (m,) and s (L,): (L,)."""
        if self.series_terms:
            return law.log_mass_by_series(p, s, self.series_terms)
        return law.log_mass(p, s, any_s=self.min_mean == 0)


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


def sum_over_nodes(
    term: Callable[..., Array], like: Array, *per_node: Any, unroll: bool = True
) -> Array:
    """Σ_l term(a[l], b[l], ...), for terms shaped as `like`, without an (m, L) temporary."""
    size = per_node[0].shape[0]
    # A short rule unrolls into one fused pass, if the edges are enough to repay compiling that.
    unroll = unroll and size <= _SHORT_RULE and like.size > _FEW_EDGES

    def step(total: Array, node: tuple[Any, ...]) -> tuple[Array, None]:
        return total + term(*node), None

    zeros = jnp.zeros(like.shape, like.dtype)
    return lax.scan(step, zeros, per_node, unroll=size if unroll else 1)[0]
