"""The variance of modularity, or of the difference of two clusterings in the same world.

E[Q²] − E[Q]² would cancel half the digits. Instead, with q the mean, Z = M²(Q − q) is a quadratic
form Σ A_ef X_e X_f in the edge indicators, and

    Var Q = ∫ G(s) s³/6 ( (E_s Z)² + Var_s Z ) ds + q² P(no edges),

a sum of squares. With a_e the ends of e counted per community, b_e = 1 for an inside edge, and
clustering j entering with the sign σ_j,

    A_ef = c_e + c_f − γ/4 Σ_j σ_j ⟨a_e, a_f⟩_j,        c_e = (Σ_j σ_j b_e − q) / 2,
    Var_s Z = Σ_e v_e (2 (A r)_e + A_ee (1 − 2 r_e))² + 2 Σ_(e≠f) A_ef² v_e v_f,    v = r (1 − r).
"""

import functools
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmod.kernels.layout import Layout, sum_over_edges
from jaxmod.kernels.quadrature import integrand
from jaxmod.kernels.rules import Rule, sum_over_nodes, tilt, tilt_scale
from jaxmod.kernels.segments import contract, end_labels, segment_sum, sum_by_end, take

# The sum over pairs of edges is a difference of larger sums. Within this many ulps of them it is
# noise, whose square root would show as a deviation of 1e-8 where Q is in fact constant.
_NOISE_ULPS = 16


@functools.partial(jax.jit, static_argnames=("k",))
def cell_keys(edges: Array, labels: Sequence[Array], bound: Array, k: int) -> list[Array]:
    """Where each edge falls in the sparse community × community matrices Aᵀ diag(v) A.

    First one array (m,) per clustering, equal for edges that join the same two communities and 0
    for inside edges. Then, for two clusterings, four arrays that pair an end's community in the
    first with an end's community in the second. All labels are below `bound`, at most k.
    """
    dtype = jnp.int32 if k * k < 2**31 else jnp.int64
    ends = [[end.astype(dtype) for end in end_labels(edges, each)] for each in labels]
    keys = [jnp.where(u == v, 0, jnp.maximum(u, v) * bound + jnp.minimum(u, v)) for u, v in ends]
    if len(ends) == 2:
        keys += [u * bound + v for u in ends[0] for v in ends[1]]
    return keys


@functools.partial(jax.jit, static_argnames=("k", "num_cells", "rule", "layout"))
def mean_and_variance(
    p: Array,
    edges: Array,
    labels: Sequence[Array],
    pair_cells: Sequence[Array],
    cross_cells: Sequence[Array],
    resolution: Array,
    k: int,
    num_cells: int,
    rule: Rule,
    layout: Layout,
) -> tuple[Array, Array]:
    """Mean and variance of Q for one array of `labels`, or of Q_first − Q_second for two.

    The cells are the keys of `cell_keys`, renumbered below `num_cells` with 0 kept as 0.
    """
    signs = np.array([1, -1][: len(labels)])
    # An edge's kind says in which clusterings it is inside: b[kind, j].
    b = (np.arange(2 ** len(labels))[:, None] >> np.arange(len(labels))) & 1
    kinds = len(b)
    s, w = rule.nodes(p)

    def classify(edges: Array) -> tuple[list[tuple[Array, Array]], Array]:
        ends = [end_labels(edges, each) for each in labels]
        flags = ((u == v).astype(jnp.int32) << j for j, (u, v) in enumerate(ends))
        return ends, functools.reduce(jnp.add, flags)

    def tally(p: Array, edges: Array) -> tuple[Array, Array]:
        ends, kind = classify(edges)
        # r and v side by side, as one fused expression rather than a concatenation.
        column, twice, is_v = p[:, None], jnp.tile(s, 2), np.arange(2 * len(s)) >= len(s)
        values = jnp.where(is_v, _variance(column, twice), tilt(column, twice))
        sums = [sum_by_end(values, kinds * u + kind, kinds * v + kind, kinds * k) for u, v in ends]
        return rule.log_mass(p, s), jnp.stack(sums)

    log_mass, sums = sum_over_edges(tally, (p, edges), layout, segments=kinds * k)
    g = w * jnp.exp(log_mass)
    # Sums of r and of v over edge ends, by (clustering, community, kind, node).
    r_ends, v_ends = jnp.split(sums.reshape(len(labels), k, kinds, -1), 2, axis=-1)
    r_kind, v_kind = r_ends[0].sum(0) / 2, v_ends[0].sum(0) / 2
    degree = r_ends.sum(2)

    inside = contract("jctl,tj->jcl", r_ends, b)
    gain, loss = jax.vmap(integrand, (None, 0, 0))(s, inside, degree - inside)
    mean = (signs * (g * (gain - resolution * loss)).sum((1, 2))).sum()

    c = (b @ signs - mean) / 2
    diagonal = 2 * c - resolution / 4 * ((2 + 2 * b) @ signs)
    r_total, c_r = r_kind.sum(0), contract("t,tl->l", c, r_kind)
    centre = 2 * r_total * c_r - resolution / 4 * contract("j,jcl->l", signs, degree**2)
    centre += contract("t,tl->l", diagonal, v_kind)
    weight = g * s**3 / 6

    def single_edges(p: Array, edges: Array) -> tuple[Array, Array]:
        ends, kind = classify(edges)
        c_e, a_ee = take(c, kind), take(diagonal, kind)

        def slope(s: Array, weight: Array, r_total: Array, c_r: Array, degree: Array) -> Array:
            pulls = (take(d, u) + take(d, v) for d, (u, v) in zip(degree, ends, strict=True))
            a_r = c_e * r_total + c_r - resolution / 4 * functools.reduce(jnp.subtract, pulls)
            return weight * _variance(p, s) * (2 * a_r + a_ee * (1 - 2 * tilt(p, s))) ** 2

        first_order = sum_over_nodes(slope, p, s, weight, r_total, c_r, degree.transpose(2, 0, 1))
        own = sum_over_nodes(lambda s, weight: weight * _variance(p, s) ** 2, p, s, weight)
        # On a CPU, XLA runs these long expressions ten times slower when they end in `sum`.
        return segment_sum(first_order, kind, kinds).sum(), (
            diagonal**2 * segment_sum(own, kind, kinds)
        ).sum()

    first_order, with_itself = sum_over_edges(single_edges, (p, edges), layout)

    def off_diagonal(s: Array) -> Array:
        def fill(p: Array, *cells: Array) -> list[Array]:
            return [segment_sum(_variance(p, s), each, num_cells) for each in cells]

        tables = sum_over_edges(fill, (p, *pair_cells, *cross_cells), layout, segments=num_cells)
        same = sum((table[1:] ** 2).sum() for table in tables[: len(labels)])
        across = sum(tables[len(labels) :], jnp.zeros(()))
        return 2 * jnp.stack([same, -(across**2).sum()])

    # Σ_ef A_ef² v_e v_f, multiplied out.
    c_v_ends = contract("t,jctl->jcl", c, v_ends)
    parts = jnp.stack(
        [
            2 * v_kind.sum(0) * contract("t,tl->l", c**2, v_kind),
            2 * contract("t,tl->l", c, v_kind) ** 2,
            *(-resolution * contract("j,jcl->jl", signs, c_v_ends * v_ends.sum(2))),
            resolution**2 / 16 * (contract("jctl,tj->jcl", v_ends, 1 + b) ** 2).sum((0, 1)),
            *(resolution**2 / 16 * lax.map(off_diagonal, s).T),
        ]
    )
    pairs = (weight * parts).sum() - with_itself
    noise = _NOISE_ULPS * jnp.finfo(p.dtype).eps * (weight * jnp.abs(parts)).sum()
    variance = (weight * centre**2).sum() + first_order + 2 * jnp.where(pairs > noise, pairs, 0)
    if rule.min_mean == 0:  # Otherwise the empty world has probability below e^(−100).
        variance += mean**2 * jnp.exp(jnp.log1p(-p).sum())
    return mean, jnp.where(v_kind.sum() > 0, variance, 0)


def _variance(p: Array, s: Array) -> Array:
    """r (1 − r), keeping its digits near p = 1."""
    return tilt(p, s) * (1 - p) / tilt_scale(p, s)
