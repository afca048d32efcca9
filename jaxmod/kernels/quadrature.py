"""Expected modularity and its gradient, in one pass over the edges each.

With D_c the tilted degree sum of community c, R = Σ r, and i_c and o_c the parts of D_c that come
from inside and from boundary edges,

    E[Q_c] = ∫ G(s) [ i_c/2 − γ/4 ( s D_c² + (1 − s R)(2 i_c + o_c) ) ] ds.

The last product is s·Var(D_c) integrated by parts, which spares a second sum over the edges.
"""

import functools

import jax
import jax.numpy as jnp
from jax import Array

from jaxmod.kernels.layout import Layout, sum_over_edges
from jaxmod.kernels.rules import Rule, sum_over_nodes, tilt, tilt_scale
from jaxmod.kernels.segments import end_labels, sum_by_end, take

_jit = functools.partial(jax.jit, static_argnames=("k", "rule", "layout"))


def sum_by_side(values: Array, edges: Array, labels: Array, k: int) -> tuple[Array, Array]:
    """Sum `values` (m, L) over each community's edge ends: inside and boundary, each (k, L)."""
    first, second = end_labels(edges, labels)
    inside = first == second
    table = sum_by_end(values, 2 * first + inside, 2 * second + inside, 2 * k)
    return table[1::2], table[0::2]


def integrand(s: Array, inside: Array, boundary: Array) -> tuple[Array, Array]:
    """The bracket above as two arrays (k, L): what it gains, and what it loses per unit of γ."""
    degree = inside + boundary
    spread = (1 - s * degree.sum(0) / 2) * (2 * inside + boundary)
    return inside / 2, (s * degree**2 + spread) / 4


def _tally(
    p: Array, edges: Array, labels: Array, k: int, rule: Rule, layout: Layout
) -> tuple[Array, Array, Array, Array]:
    """Nodes s (L,), weights g = w·G(s) (L,), and the sums i and o (k, L)."""
    s, w = rule.nodes(p)

    def term(p: Array, edges: Array) -> tuple[Array, ...]:
        return rule.log_mass(p, s), *sum_by_side(tilt(p[:, None], s), edges, labels, k)

    log_mass, inside, boundary = sum_over_edges(term, (p, edges), layout, segments=2 * k)
    return s, w * jnp.exp(log_mass), inside, boundary


@_jit
def contributions(
    p: Array, edges: Array, labels: Array, resolution: Array, k: int, rule: Rule, layout: Layout
) -> Array:
    """E[Q_c] for each community: (k,)."""
    s, g, inside, boundary = _tally(p, edges, labels, k, rule, layout)
    gain, loss = integrand(s, inside, boundary)
    return (g * (gain - resolution * loss)).sum(1)


@_jit
def value_and_gradient(
    p: Array, edges: Array, labels: Array, resolution: Array, k: int, rule: Rule, layout: Layout
) -> tuple[Array, Array, Array]:
    """E[Q], its gradient in p (m,), and its derivative in the resolution."""
    s, g, inside, boundary = _tally(p, edges, labels, k, rule, layout)
    gain, loss = (part.sum(0) for part in integrand(s, inside, boundary))
    bracket = gain - resolution * loss
    degree = inside + boundary
    # Moving r_e moves the bracket by `common`, by `bonus` more if e is inside, less two `pull`s.
    slack = 1 - s * degree.sum(0) / 2
    common = resolution * (s * (2 * inside + boundary).sum(0) - 2 * slack) / 4
    bonus = 1 - resolution * slack / 2
    pull = resolution * s * degree / 2
    first, second = end_labels(edges, labels)

    def term(s: Array, g: Array, bracket: Array, common: Array, bonus: Array, pull: Array) -> Array:
        moved = common + jnp.where(first == second, bonus, 0) - take(pull, first)
        moved -= take(pull, second)
        inverse = 1 / tilt_scale(p, s)
        return g * inverse * (jnp.expm1(-s) * bracket + jnp.exp(-s) * inverse * moved)

    gradient = sum_over_nodes(term, p, s, g, bracket, common, bonus, pull.T)
    return (g * bracket).sum(), gradient, -(g * loss).sum()


@functools.partial(jax.custom_jvp, nondiff_argnums=(4, 5, 6))
def value(
    p: Array, edges: Array, labels: Array, resolution: Array, k: int, rule: Rule, layout: Layout
) -> Array:
    """E[Q]. Its derivative is the closed form, several times faster than reverse mode."""
    return contributions(p, edges, labels, resolution, k, rule, layout).sum()


@value.defjvp
def _(
    k: int, rule: Rule, layout: Layout, primals: tuple[Array, ...], tangents: tuple[Array, ...]
) -> tuple[Array, Array]:
    result, gradient, slope = value_and_gradient(*primals, k, rule, layout)
    return result, (gradient * tangents[0]).sum() + slope * tangents[3]
