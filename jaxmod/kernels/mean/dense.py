"""Expected modularity of a matrix of probabilities, by products and sums alone.

It is the form of `factored`: F is the row and column sums of r(P), ω(P) is elementwise, and the
inside term of community c is S_cᵀ ω S_c.
"""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmod.kernels.branching import lowest_in_batch, sum_of_first
from jaxmod.kernels.mean import certain
from jaxmod.kernels.models import bernoulli
from jaxmod.kernels.models.null_models import NullModel
from jaxmod.kernels.rules import RULES, Rule
from jaxmod.kernels.segments import contract


def contributions(
    matrix: Array, membership: Array, resolution: Array, null: NullModel, least: Rule
) -> Array:
    """E[Q_c] (k,) for P (n, n), symmetric unless the null model has directions, and S (n, k)."""
    most = matrix.size if null.roles == 2 else (matrix.size + len(matrix)) // 2
    rules = [rule for rule in RULES if least.min_mean <= rule.min_mean <= max(least.min_mean, most)]
    mean = expected_edges(lax.stop_gradient(matrix), null)
    index = lowest_in_batch(
        (mean >= np.array([rule.min_mean for rule in rules[1:]], mean.dtype)).sum(dtype=jnp.int32)
    )
    # Without the checkpoint, reverse mode would allocate every branch's intermediates.
    branches = [
        jax.checkpoint(functools.partial(_by_rule if rule.min_mean else _by_cases, rule, null))
        for rule in rules
    ]
    return lax.switch(index, branches, matrix, membership, resolution, mean)


@jax.custom_jvp
def symmetric(matrix: Array) -> Array:
    """(P + Pᵀ)/2, as the input of `contributions` and of nothing else.

    On a CPU a transpose costs as much as all the rest. `contributions` has a symmetric gradient, so
    its tangent needs none. Higher derivatives go through the mean itself, and are exact.
    """
    return (matrix + matrix.T) / 2


symmetric.defjvp(lambda primals, tangents: ((primals[0] + primals[0].T) / 2, tangents[0]))


def expected_edges(matrix: Array, null: NullModel) -> Array:
    return _degrees(matrix, _diagonal(matrix), null).sum() / 2


def _by_cases(rule: Rule, null: NullModel, *arrays: Array) -> Array:
    """The terms for so few expected edges that the likeliest may have to be told apart; see
    `certain`.
    """
    matrix, membership, *others = arrays
    row, column = jnp.indices(matrix.shape, jnp.int32)
    first, second = null.in_order(row, column)
    edge = first * len(matrix) + second
    cases = certain.Cases.of(jnp.where(first == row, matrix, -1).ravel())
    # The mean of both entries keeps the gradient symmetric.
    likeliest = [matrix.mean(where=edge == position) for position in cases.positions]

    def in_case(case: Array) -> Array:
        given = cases.given(case, matrix, edge)
        return cases.chance(case, likeliest) * _by_rule(rule, null, given, membership, *others)

    return sum_of_first(in_case, cases.number, certain.MOST_CASES, jnp.zeros_like(membership[0]))


def _by_rule(rule: Rule, null: NullModel, *arrays: Array) -> Array:
    matrix, membership, resolution, mean = arrays
    s, w = rule.nodes(bernoulli, mean)
    log_mass, degrees, weighted_sum = (_by_powers if rule.series_terms else _by_nodes)(
        matrix, s, rule, null
    )
    g = w * jnp.exp(log_mass)
    own = resolution * g * (1 - s * degrees.sum((0, 1)) / 2)
    bonus = g - (null.within - null.between) * own
    omega = weighted_sum(bonus, matrix)
    loops = weighted_sum(bonus, _diagonal(matrix))[:, None]

    # The product counts a loop with the chance S², and an undirected edge from both ends.
    between_nodes = (
        membership * (contract("ij,jc->ic", omega, membership) - loops * membership)
    ).sum(0)
    # A node is certainly somewhere, whatever round-off or a derivative does to its row's sum.
    alone = membership + (1 - membership.sum(1, keepdims=True)) / membership.shape[1]
    inside = between_nodes * null.roles / 2 + (loops * alone).sum(0)
    totals = contract("ic,ail->acl", membership, degrees)
    pairs = null.form(totals) + contract("ic,il->cl", alone - membership**2, null.form(degrees))
    return inside - (
        resolution * g * s * pairs + own * null.own(0, contract("ic,ail->acl", alone, degrees))
    ).sum(1)


_Tallies = tuple[Array, Array, Callable[[Array, Array], Array]]
"""log G (L,), F (roles, n, L), and a function from weights (L,) and p to Σ_l weight_l r_l(p)."""


def _by_nodes(matrix: Array, s: Array, rule: Rule, null: NullModel) -> _Tallies:
    diagonal = _diagonal(matrix)

    @jax.checkpoint
    def tally(s: Array) -> tuple[Array, Array]:
        whole, loops = (
            bernoulli.log_mass(each.ravel(), s[None], any_s=rule.min_mean == 0)[0]
            for each in (matrix, diagonal)
        )
        return whole if null.roles == 2 else (whole + loops) / 2, _degrees(
            bernoulli.mean(matrix, s), bernoulli.mean(diagonal, s), null
        )

    def weighted_sum(weights: Array, p: Array) -> Array:
        term = jax.checkpoint(lambda s, weight: weight * bernoulli.mean(p, s))
        return lax.scan(
            lambda total, node: (total + term(*node), None),
            jnp.zeros(p.shape, p.dtype),
            (s, weights),
        )[0]

    log_mass, degrees = lax.map(tally, s)
    return log_mass, jnp.moveaxis(degrees, 0, -1), weighted_sum


def _by_powers(matrix: Array, s: Array, rule: Rule, null: NullModel) -> _Tallies:
    """The tallies by a series.

    With t = 1 − e^(−s) small, r = (1 − t) Σ t^(j−1) p^j and log G = −Σ t^j Σ_e p^j / j.
    """
    # Half the digits need half the terms.
    powers = np.arange(1, rule.series_terms * matrix.dtype.itemsize // 8 + 1)
    t = -jnp.expm1(-s)
    diagonal = _diagonal(matrix)
    sums = jnp.stack([_degrees(matrix**j, diagonal**j, null) for j in powers.tolist()], axis=-1)
    scaled = t ** (powers[:, None] - 1)
    log_mass = -t * ((sums.sum((0, 1)) / (2 * powers).astype(s.dtype))[:, None] * scaled).sum(0)

    def weighted_sum(weights: Array, p: Array) -> Array:
        coefficients = ((1 - t) * scaled * weights).sum(1)
        return functools.reduce(
            lambda total, c: (total + c) * p, reversed(list(coefficients)), jnp.zeros((), p.dtype)
        )

    return log_mass, contract("aij,jl->ail", sums, (1 - t) * scaled), weighted_sum


def _degrees(values: Array, diagonal: Array, null: NullModel) -> Array:
    """(roles, n). An undirected loop has both ends in one entry."""
    return jnp.stack(
        [_line_sums(values) + diagonal] if null.roles == 1 else [values.sum(1), values.sum(0)]
    )


@jax.custom_jvp
def _line_sums(values: Array) -> Array:
    """The sums by node of a symmetric matrix.

    Rows and columns count alike, which keeps the gradient symmetric.
    """
    return values.sum(1)


_line_sums.defjvp(lambda x, t: (x[0].sum(1), (t[0].sum(1) + t[0].sum(0)) / 2))


def _diagonal(matrix: Array) -> Array:
    """A strided slice; `jnp.diagonal` would gather."""
    return lax.slice(matrix.ravel(), [0], [matrix.size], [len(matrix) + 1])
