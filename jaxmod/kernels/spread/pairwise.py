"""The mean, variance and gradient of the scores by pairs.

They depend only on how many edges of each kind exist, where bit j of a kind says if clustering j
has the edge inside. A ratio has the mean slope ∫ G(s) e^(−s·base) Σ_inside r ds. With
B_j = base_j + M and a_j = slope_j I_j − mean_j B_j, a difference of two lies
(a_1 B_2 − a_2 B_1) / (B_1 B_2) from its mean, and its variance is a sum of squares.
"""

import dataclasses
import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmod.kernels.mean.quadrature import Gradient
from jaxmod.kernels.models.columns import EXCESS, MEAN, THIRD, VARIANCE, denoised
from jaxmod.kernels.models.objectives import Terms
from jaxmod.kernels.models.pairs import count_pairs, pairs_by_community
from jaxmod.kernels.nodes import Nodes
from jaxmod.kernels.problem import Problem
from jaxmod.kernels.programs import Kernel
from jaxmod.kernels.rules import RULES, double_exponential
from jaxmod.kernels.segments import NOWHERE, contract, end_labels, segment_sum

# With this many nodes per unit of log s, and this many more, the rule is as fine as modularity's.
_NODES_PER_LOG = 4.4
_MORE_NODES = 36
# Below this, a closed form that cancels gives way to so many terms of its series.
_SMALL_SPREAD = 1
_SPREAD_TERMS = 18


def quadrature_nodes(problem: Problem) -> Nodes:
    """One rule for every N that the nodes allow. A linear score needs only s = 0."""
    p = problem.p
    most = float(problem.num_nodes) ** 2
    mean = jax.lax.stop_gradient(p).sum()
    if not problem.score.is_ratio:
        return Nodes.of(p, jnp.zeros(1, p.dtype), jnp.ones(1, p.dtype))
    size = math.ceil(_NODES_PER_LOG * math.log(most + len(p))) + _MORE_NODES
    s, w = double_exponential(mean, most, size)
    rule = problem.rule if problem.rule.series_terms else RULES[0]
    width = 0 if rule.series_terms else size
    log_mass = problem.over_edges(lambda p: rule.log_mass(problem.law, p, s), p, width=width)
    return Nodes.of(p, s, w * jnp.exp(log_mass))._replace(empty=problem.law.chance_of_no_edges(p))


def mean_and_variance(problem: Problem, nodes: Nodes, labels: Sequence[Array]) -> Array:
    """The mean and the variance of one array of labels, or of the first less the second: (2,)."""
    terms = _terms(problem, labels)
    inside = _inside(len(labels))
    basis = nodes.basis(problem, 4)
    sums = _sums_by_kind(problem, nodes, labels, 4)
    r, v, third, excess = (basis.evaluate(row, sums) for row in (MEAN, VARIANCE, THIRD, EXCESS))
    means = _means(nodes, terms, inside, r)
    if problem.score.is_ratio:
        variance = _ratio_variance(
            nodes, terms, means, inside, (r, v, third, basis.fourth(v, excess))
        )
    else:
        variance = (jnp.diff(terms.slope[:, None] * inside, axis=0)[0] ** 2 * v[:, 0]).sum()
    return jnp.stack([means[0] - means[1], jnp.where(v.sum() > 0, variance, 0)])


def mean(problem: Problem, nodes: Nodes, labels: Sequence[Array]) -> Array:
    r = nodes.basis(problem, 1).evaluate(MEAN, _sums_by_kind(problem, nodes, labels, 1))
    first, second = _means(nodes, _terms(problem, labels), _inside(len(labels)), r)
    return first - second


def mean_of_inside(problem: Problem, nodes: Nodes, inside: Array, pairs: Array) -> Array:
    """The mean scores for B clusterings, from their sums of r over the inside edges (B, L) and
    their N: (B,).
    """
    slope, offset, base = problem.score.terms(pairs, problem.resolution)
    weight = nodes.g * jnp.exp(-jnp.broadcast_to(base, pairs.shape)[:, None] * nodes.s)
    return slope * (weight * inside).sum(1) + offset


@Kernel
def contributions(problem: Problem, nodes: Nodes, labels: Array) -> Array:
    """What each community's inside edges and pairs add to the mean: (k,)."""
    basis = nodes.basis(problem, 1)
    k = problem.num_communities
    layout = problem.layout

    def term(p: Array, edges: Array) -> Array:
        first, second = end_labels(edges, labels)
        return segment_sum(basis.columns(p), jnp.where(first == second, first, NOWHERE), k, layout)

    sums = problem.over_edges(term, problem.p, problem.edges, width=basis.width, segments=k)
    own = pairs_by_community(problem, labels)
    slope, _, base = problem.score.terms(own.sum(), problem.resolution)
    per_column = basis.evaluate(MEAN, jnp.eye(basis.width, dtype=sums.dtype))
    gain = contract("kc,cl,l->k", sums, per_column, nodes.g * jnp.exp(-base * nodes.s))
    return slope * gain + problem.score.terms(own, problem.resolution).offset


@Kernel
def value_and_gradient(problem: Problem, labels: Sequence[Array]) -> Gradient:
    layout = dataclasses.replace(problem.layout, reversible=True)

    def value(p: Array, resolution: Array) -> Array:
        moved = problem.replace(p=p, resolution=resolution, layout=layout)
        return mean(moved, quadrature_nodes(moved), labels)

    result, gradients = jax.value_and_grad(value, (0, 1))(problem.p, problem.resolution)
    return Gradient(result, *gradients)


def _inside(count: int) -> np.ndarray:
    """(2, kinds). A single clustering is taken less a second that scores 0."""
    return (np.arange(2**count) >> np.arange(2)[:, None]) & 1


def _terms(problem: Problem, labels: Sequence[Array]) -> Terms:
    """Each field (2,)."""
    each = [problem.score.terms(count_pairs(problem, row), problem.resolution) for row in labels]
    each += [Terms(0.0, base=each[0].base)] * (2 - len(each))
    return Terms(*(jnp.array(field, problem.p.dtype) for field in zip(*each, strict=True)))


def _sums_by_kind(problem: Problem, nodes: Nodes, labels: Sequence[Array], count: int) -> Array:
    """The sums by kind of edge, of the columns that give the first `count` sums: (kinds, C)."""
    basis = nodes.basis(problem, count)
    layout = problem.layout
    width = 0 if problem.rule.series_columns else basis.width

    def term(p: Array, edges: Array) -> Array:
        flags = (jnp.equal(*end_labels(edges, each)).astype(jnp.int32) for each in labels)
        kind = sum(inside << j for j, inside in enumerate(flags))
        return segment_sum(basis.columns(p), jnp.asarray(kind), 2 ** len(labels), layout)

    return problem.over_edges(term, problem.p, problem.edges, width=width)


def _means(nodes: Nodes, terms: Terms, inside: np.ndarray, r: Array) -> Array:
    weight = nodes.g * jnp.exp(-terms.base[:, None] * nodes.s)
    return terms.slope * (weight * (inside[..., None] * r).sum(1)).sum(1) + terms.offset


def _ratio_variance(
    nodes: Nodes, terms: Terms, means: Array, inside: np.ndarray, sums: Sequence[Array]
) -> Array:
    """The variance of a ratio.

    In the counts' distances y from their tilted means, the numerator is z + ℓ·y + (u·y) Σ y.
    """
    r, v, third, fourth = sums
    noise = nodes.precision * jnp.abs(means).sum()
    per_edge = denoised(terms.slope[:, None] * inside - means[:, None], noise)[..., None]
    a = (per_edge * r).sum(1) - (means * terms.base)[:, None]
    b = terms.base[:, None] + r.sum(0)
    u = per_edge[0] - per_edge[1]
    linear = per_edge[0] * b[1] - per_edge[1] * b[0] + a[0] - a[1]
    centre = a[0] * b[1] - a[1] * b[0] + (u * v).sum(0)
    parts = [
        linear**2 * v,
        2 * linear * u * third,
        u**2 * fourth,
        u**2 * v * v.sum(0),
        u * v * (u * v).sum(0),
    ]
    weight = nodes.g * _inverse_squares(nodes.s, terms.base)
    spread = weight * jnp.stack(parts)
    spread = denoised(spread.sum(), nodes.precision * jnp.abs(spread).sum()).clip(0)
    centre = denoised(centre, noise * b[0] * b[1])
    # With no pairs and no edges a score is 0 by decree, and the numerator knows nothing of that.
    gap = denoised(means[0] - means[1], noise)
    empty = jnp.where(terms.base.min() == 0, nodes.empty * gap**2, 0)
    return (weight * centre**2).sum() + spread + empty


def _inverse_squares(s: Array, base: Array) -> Array:
    """h(s) with ∫ e^(−sM) h(s) ds = 1 / (B_1 B_2)²: the convolution of the two s e^(−s·base)."""
    z = s * jnp.abs(base[0] - base[1])
    far = jnp.maximum(z, _SMALL_SPREAD)
    near = np.array(
        [(-1) ** j * (j + 1) / math.factorial(j + 3) for j in range(_SPREAD_TERMS)][::-1]
    )
    shape = jnp.where(
        z < _SMALL_SPREAD,
        jnp.polyval(near.astype(s.dtype), jnp.minimum(z, _SMALL_SPREAD)),
        (far - 2 + (far + 2) * jnp.exp(-far)) / far**3,
    )
    return s**3 * jnp.exp(-s * base.min()) * shape
