"""Quadrature rules for 1/M^j = ∫ s^(j−1) e^(−sM) ds / (j−1)!, with M a world's number of edges.

A rule needs to be right only for the M that occur, so it is chosen by μ = E[M] alone. Weights have
no unit of their own, so for them `steadiness` takes the place of μ.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmod.kernels.models.edge_law import Law

_SHORT_RULE = 6
_FEW_EDGES = 2**14
# The double-exponential rules begin at this τ, where s is 1e-16 over the highest M.
_FIRST = -3.5
# For weights, the log of their last s times the highest M. The step is then 0.23. In float32 the
# long rule ends early, before s⁴ overflows.
_SPAN = 9.15
_LONG_SPAN = 48
_LONG_SINGLE_SPAN = 19
# Worlds with M above so many times μ are rare enough for the rule's coarse first nodes.
_HIGHEST = 1e7
_HIGHEST_SINGLE = 1e3
# A rule may end where G(s/2) is below e to the minus this.
_DECAYED = 37


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class Rule:
    """A quadrature rule that is accurate for every graph with μ ≥ `min_mean`."""

    min_mean: float
    size: int
    series_terms: int = 0
    """If not 0, s is so small that this many terms of a power series give log G and the means."""
    series_columns: int = 0
    """If not 0, this many sums over edges give the variance at all nodes; see `columns`."""

    @property
    def smooth_size(self) -> int:
        """The nodes that `Nodes.smooth` keeps."""
        return self.size // 2 if self.series_columns else self.size

    @property
    def is_laguerre(self) -> bool:
        """Such a rule needs so many edges that the empty world has a chance below e^(−100)."""
        return self.min_mean > 0

    @property
    def has_tail(self) -> bool:
        return self.min_mean < 0

    def nodes(self, law: Law, p: Array) -> tuple[Array, Array]:
        """Nodes s and weights w, each (size,). They are constants under differentiation."""
        p = lax.stop_gradient(p)
        mean = law.moments(p)[0].sum()
        if self.is_laguerre:
            x, a = np.polynomial.laguerre.laggauss(self.size)
            return jnp.asarray(x, p.dtype) / mean, jnp.asarray(a * np.exp(x), p.dtype) / mean
        if law.WHOLE:
            return double_exponential(mean, 0, self.size)
        span = _long_span(p) if self.has_tail else _SPAN
        return _trapezoid(_highest_weight(law, p), span, self.size)

    def with_tail(self, law: Law, p: Array, s: Array, g: Array) -> Array:
        """The weights `g` of the nodes, with all that lies beyond the last added to its own."""
        return g * tail_factors(law, p, s) if self.has_tail else g

    def log_mass(self, law: Law, p: Array, s: Array) -> Array:
        """log G(s) for p (m,) and s (L,): (L,)."""
        if self.series_terms:
            return law.log_mass_by_series(p, s, self.series_terms)
        return law.log_mass(p, s, any_s=not self.is_laguerre)


# Each threshold is where the relative error, for the widest spread of M that μ allows, is below
# 1e-14 in the mean, 1e-12 in the gradient and 1e-9 in second derivatives and the variance.
RULES = (
    Rule(min_mean=0, size=56),
    Rule(min_mean=100, size=12),
    Rule(min_mean=2_000, size=6, series_terms=6, series_columns=7),
    Rule(min_mean=40_000, size=4, series_terms=4, series_columns=4),
)
LONG_RULE = Rule(min_mean=-1, size=224)
"""The rule for weights so uncertain that M can be near 0. G then falls only as a power of s."""


def rule_for(mean: float) -> Rule:
    """The cheapest rule for a graph with at least `mean` expected edges."""
    return [rule for rule in RULES if rule.min_mean <= max(mean, 0)][-1]


def shared_rule(rule: Rule) -> Rule:
    """The rule for an ordinary graph.

    There the shortest rule would save less than it costs to compile.
    """
    return RULES[-2] if rule == RULES[-1] else rule


def rule_for_edges(law: Law, p: Any) -> Rule:
    found = float(steadiness(law, p))
    return LONG_RULE if found < 0 else rule_for(found)


def steadiness(law: Law, p: Any) -> Any:
    """What a rule's `min_mean` is held against: μ, in steps of one edge. It takes NumPy too."""
    if law.WHOLE:
        return p.sum()
    mean = law.moments(p)[0].sum()
    steps = mean / (law.largest_step(p) + mean / _HIGHEST + (mean == 0))
    # −log G(s) is at least s times the tilted μ at s/2.
    s = math.exp(_SPAN) / _highest_weight(law, p) / 2
    has_decayed = s * law.mean(p, s / 2).sum() >= _DECAYED
    return has_decayed * (steps + 1) - 1


def double_exponential(mean: Array, most_added: float, size: int) -> tuple[Array, Array]:
    """The nodes and weights for a whole M, plus anything up to `most_added`."""
    # M lies within 9σ + 20 of μ, and σ² ≤ μ. The last node is where e^(−sM) is below round-off.
    reach = 9 * jnp.sqrt(mean) + 20
    low, high = jnp.maximum(mean - reach, 1), mean + reach + most_added
    decay = 45 if mean.dtype == jnp.float64 else 20
    return _trapezoid(high, jnp.log(decay * high / low), size)


def tail_factors(law: Law, p: Array, s: Array, is_end: Any = True) -> Array:
    """The factors that add all that lies beyond the long rule's end.

    Every integrand has there become a power of s, so that the nodes that would follow are
    a geometric series.
    """
    power = s[-1] * law.mean(p, s[-1]).sum()
    decay = (_long_span(p) - _FIRST) / (LONG_RULE.size - 1) * jnp.where(power > 0, power, 1)
    is_last = is_end & (np.arange(len(s)) == len(s) - 1)
    return jnp.where(is_last, -1 / jnp.expm1(-decay), 1)


def _trapezoid(high: Array, span: Any, size: int) -> tuple[Array, Array]:
    """The trapezoid rule after a change of variable, for M up to `high`."""
    step = (span - _FIRST) / (size - 1)
    tau = _FIRST + step * jnp.arange(size, dtype=high.dtype)
    s = jnp.exp(tau - jnp.exp(-tau)) / high
    return s, step * s * (1 + jnp.exp(-tau))


def _long_span(p: Array) -> float:
    return _LONG_SPAN if p.dtype == jnp.float64 else _LONG_SINGLE_SPAN


def _highest_weight(law: Law, p: Any) -> Any:
    """The highest weight of all edges together, in the worlds that matter; or 1 without edges."""
    mean, variance = (each.sum() for each in law.moments(p)[:2])
    high = mean + 9 * variance**0.5 + 7 * law.largest_step(p)
    most = mean * (_HIGHEST if p.dtype == np.float64 else _HIGHEST_SINGLE)
    return high.clip(max=most) + (mean == 0)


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
