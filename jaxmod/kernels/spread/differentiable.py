"""The deviation for probabilities and labels that are not known while tracing.

Many expected edges allow the top layer's short series. Fewer take the loop of `adaptive`.
"""

import functools
import math

import jax.numpy as jnp
from jax import Array, lax

from jaxmod.kernels.branching import lowest_in_batch
from jaxmod.kernels.mean import adaptive, certain
from jaxmod.kernels.models.columns import precision_of_sums
from jaxmod.kernels.nodes import weighted_nodes
from jaxmod.kernels.problem import Problem
from jaxmod.kernels.rules import RULES, steadiness
from jaxmod.kernels.segments import label_dtype
from jaxmod.kernels.spread import cells, form, streamed

_SERIES = RULES[-1]
# If the labels' bound is larger, a table of so many communities is tried first.
_TABLE_COMMUNITIES = 256

_spread_about = adaptive.scalar(streamed.spread_about)


def modularity_std(problem: Problem, labels: Array) -> Array:
    """Where it is 0, and has no derivative, the gradient is 0."""
    variance = _variance(problem, labels)
    constant = variance <= 0
    # Unlike a plain 0, the product passes NaN on to the gradient.
    return jnp.where(constant, 0 * variance, jnp.sqrt(jnp.where(constant, 1, variance)))


def _variance(problem: Problem, labels: Array) -> Array:
    """The variance, by the last branch that suits.

    Each earlier one suits whatever a later one does.
    """
    if len(problem.p) < _SERIES.min_mean:
        return _by_any_rule(problem, labels)
    is_large = steadiness(problem.law, lax.stop_gradient(problem.p)) >= _SERIES.min_mean
    branches: list[adaptive.Expectation] = [functools.partial(_by_series, problem.num_communities)]
    suits = [is_large]
    if not cells.fits_table(problem.replace(rule=_SERIES)):
        few = min(_TABLE_COMMUNITIES, math.isqrt(len(problem.p) // cells.EDGES_PER_CELL))
        branches.append(functools.partial(_by_series, few))
        suits.append(is_large & (labels.max().astype(jnp.int32) < few))
    if problem.rule != _SERIES:
        branches.insert(0, _by_any_rule)
    chosen = lowest_in_batch(jnp.stack(suits).sum(dtype=jnp.int32)) - (problem.rule == _SERIES)
    return lax.switch(chosen, branches, problem, labels)


def _by_series(k: int, problem: Problem, labels: Array) -> Array:
    def variance(problem: Problem, labels: Array) -> Array:
        problem = problem.replace(rule=_SERIES, num_communities=k)
        return streamed.mean_and_variance(problem, weighted_nodes(problem), [labels])[1]

    return adaptive.with_gradient(variance)(problem, labels.astype(label_dtype(k)))


def _by_any_rule(problem: Problem, labels: Array) -> Array:
    p = problem.p
    mean = adaptive.expected_modularity(problem, labels)
    spread = _spread_about(problem, (labels, mean))
    if problem.rule.is_laguerre:
        return spread
    if problem.is_binary:
        is_large = (lax.stop_gradient(p).sum() >= RULES[1].min_mean).astype(jnp.int32)
        zero = jnp.zeros((), p.dtype)
        empty = lax.cond(lowest_in_batch(is_large), lambda _: zero, certain.chance_of_no_edges, p)
    else:
        empty = problem.law.chance_of_no_edges(p)
    return spread + form.of_empty_world(problem, mean, empty, precision_of_sums(p))
