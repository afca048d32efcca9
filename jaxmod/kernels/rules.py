"""Quadrature rules for 1/M^j = ∫ s^(j−1) e^(−sM) ds / (j−1)!, and the tilted edge probabilities.

Weighting each world by e^(−sM), with M its number of edges, leaves the edges independent. They
get new probabilities r(s), and the weights add up to G(s). A rule needs to be right only for the
M that occur, so it is chosen by μ = Σ p alone.
"""

import dataclasses
import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmod.kernels.segments import contract


@dataclasses.dataclass(frozen=True)
class Rule:
    """A quadrature rule that is accurate for every graph with μ ≥ `min_mean`."""

    min_mean: float
    size: int
    series_terms: int = 0
    """If not 0, s is so small that this many terms of the power series give log G."""

    def nodes(self, p: Array) -> tuple[Array, Array]:
        """Nodes s and weights w, each (size,). They are constants under differentiation."""
        mean = lax.stop_gradient(p).sum()
        if self.min_mean > 0:
            x, a = np.polynomial.laguerre.laggauss(self.size)
            return jnp.asarray(x, p.dtype) / mean, jnp.asarray(a * np.exp(x), p.dtype) / mean
        # The trapezoid rule after a double-exponential change of variable. M lies within
        # 9σ + 20 of μ, and σ² ≤ μ. The last node is where e^(−sM) has fallen below round-off.
        reach = 9 * jnp.sqrt(mean) + 20
        low, high = jnp.maximum(mean - reach, 1), mean + reach
        first, decay = -3.5, 45 if p.dtype == jnp.float64 else 20
        step = (jnp.log(decay * high / low) - first) / (self.size - 1)
        tau = first + step * jnp.arange(self.size, dtype=p.dtype)
        s = jnp.exp(tau - jnp.exp(-tau)) / high
        return s, step * s * (1 + jnp.exp(-tau))

    def log_mass(self, p: Array, s: Array) -> Array:
        """log G(s) = Σ log(1 − p + p e^(−s)) for p (m,) and s (L,): (L,)."""
        t = -jnp.expm1(-s)
        if self.series_terms:
            powers = range(1, self.series_terms + 1)
            return -functools.reduce(jnp.add, ((p**j).sum() * t**j / j for j in powers))
        # log1p keeps the digits of a small s, but reaches log 0 at p = 1 once t rounds to 1.
        near = jnp.log1p(-p * jnp.minimum(t, 0.75)[:, None])
        if self.min_mean > 0:
            return near.sum(1)
        return jnp.where(t[:, None] < 0.75, near, jnp.log(tilt_scale(p, s[:, None]))).sum(1)


# Each threshold is where the relative error, for the widest spread of M that μ allows, is below
# 1e-14 in the mean, 1e-12 in the gradient and 1e-9 in second derivatives and the variance.
RULES = (
    Rule(min_mean=0, size=56),
    Rule(min_mean=100, size=12),
    Rule(min_mean=2_000, size=6, series_terms=6),
    Rule(min_mean=40_000, size=4, series_terms=4),
)


def rule_for(mean: float) -> Rule:
    """The cheapest rule for a graph with at least `mean` expected edges."""
    return [rule for rule in RULES if rule.min_mean <= max(mean, 0)][-1]


def tilt_scale(p: Array, s: Array) -> Array:
    """One edge's factor of G(s); broadcasts."""
    return (1 - p) + p * jnp.exp(-s)


def tilt(p: Array, s: Array) -> Array:
    """r(s), an edge's probability when worlds are weighted by e^(−sM); broadcasts."""
    return p * jnp.exp(-s) / tilt_scale(p, s)


def sum_over_nodes(term: Callable[..., Array], like: Array, *per_node: Array) -> Array:
    """Σ_l term(a[l], b[l], ...), for terms shaped as `like`, without an (m, L) temporary."""
    size = per_node[0].shape[0]

    def step(total: Array, node: tuple[Array, ...]) -> tuple[Array, None]:
        return total + term(*node), None

    # A short rule unrolls into one fused pass over the edges.
    return lax.scan(step, jnp.zeros_like(like), per_node, unroll=size if size <= 6 else 1)[0]


def with_rule(kernel: Callable[[Array, Rule], Array], p: Array, rule: Rule | None) -> Array:
    """`kernel(p, rule)`, an expectation over worlds, with the rule chosen at run time if None."""

    def branch(rule: Rule) -> Callable[[Array], Array]:
        def run(p: Array) -> Array:
            if rule.min_mean > 0:
                return kernel(p, rule)
            return _given_likeliest_edge(lambda q: kernel(q, rule), p)

        return run

    reachable = [rule] if rule else [r for r in RULES if r.min_mean <= p.shape[0]]
    if len(reachable) == 1:
        return branch(reachable[0])(p)
    thresholds = jnp.asarray([r.min_mean for r in reachable[1:]], p.dtype)
    index = _lowest_in_batch((lax.stop_gradient(p).sum() >= thresholds).sum())
    # Without the checkpoint, reverse mode would allocate every branch's intermediates.
    return lax.switch(index, [jax.checkpoint(branch(r)) for r in reachable], p)


def _given_likeliest_edge(expectation: Callable[[Array], Array], p: Array) -> Array:
    """The same expectation, as a mixture over whether the likeliest edge exists.

    If one edge alone is certain, its second derivative is 0 as a difference of terms of size
    e^s, which is noise at the last nodes. In the mixture it enters linearly, so that 0 is exact.
    """
    chosen = jnp.arange(p.shape[0]) == jnp.argmax(p)
    chance = jnp.where(chosen, p, 0).sum()
    given = lax.map(lambda x: expectation(jnp.where(chosen, x, p)), jnp.arange(2, dtype=p.dtype))
    return contract("x,x...->...", jnp.stack([1 - chance, chance]), given)


@jax.custom_batching.custom_vmap
def _lowest_in_batch(index: Array) -> Array:
    """The identity, but under `vmap` the batch's minimum, or `switch` would run every rule."""
    return index


@_lowest_in_batch.def_vmap
def _(size: int, batched: list[bool], index: Array) -> tuple[Array, bool]:
    return _lowest_in_batch(index.min(0) if batched[0] else index), False
