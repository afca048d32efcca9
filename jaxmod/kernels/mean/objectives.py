"""The mean of any score, for probabilities and labels that are not known while tracing."""

import functools

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import gammaln

from jaxmod.kernels.branching import lowest_in_batch
from jaxmod.kernels.mean import adaptive
from jaxmod.kernels.models import evidence, pairs
from jaxmod.kernels.problem import Problem
from jaxmod.kernels.rules import RULES, Rule
from jaxmod.kernels.segments import segment_sum
from jaxmod.kernels.spread import pairwise

_SERIES = next(rule for rule in RULES if rule.series_terms)


def expected_score(problem: Problem, labels: Array) -> Array:
    if problem.score.by_pairs:
        return _by_pairs(problem, labels)
    if problem.score.coefficients is None:
        return adaptive.expected_modularity(problem, labels)

    def modularity_at(resolution: Array) -> Array:
        return adaptive.expected_modularity(problem.replace(resolution=resolution), labels)

    inside, modularity = jax.vmap(modularity_at)(jnp.arange(2, dtype=problem.p.dtype))
    cost = _label_cost(problem, labels) / problem.means.sum()
    summary = evidence.Summary(inside, inside - modularity, cost)
    return summary.mean(problem.score.coefficients(summary, jnp))


def _by_pairs(problem: Problem, labels: Array) -> Array:
    problem = problem.replace(p=pairs.simplify(problem, parallel=True).p)

    def mean(rule: Rule, problem: Problem, labels: Array) -> Array:
        problem = problem.replace(rule=rule)
        return pairwise.mean(problem, pairwise.quadrature_nodes(problem), [labels])

    by_any, by_series = (functools.partial(mean, rule) for rule in (RULES[0], _SERIES))
    if not problem.score.is_ratio or len(problem.p) < _SERIES.min_mean:
        return by_any(problem, labels)
    is_large = (lax.stop_gradient(problem.p).sum() >= _SERIES.min_mean).astype(jnp.int32)
    return lax.switch(lowest_in_batch(is_large), [by_any, by_series], problem, labels)


def _label_cost(problem: Problem, labels: Array) -> Array:
    """`evidence.label_cost`, with the communities counted at run time."""
    n = float(problem.num_nodes)
    ones = jnp.ones(len(labels), jnp.int32)
    sizes = segment_sum(ones, labels, problem.num_communities, problem.layout)
    sizes = sizes.astype(problem.p.dtype)
    count = (sizes > 0).sum(dtype=sizes.dtype)
    whole = gammaln(jnp.asarray(n, sizes.dtype))
    of_sizes = whole - gammaln(count) - gammaln(n - count + 1)
    of_members = whole + jnp.log(n) - gammaln(sizes + 1).sum() - gammaln(count + 1)
    return jnp.where((count > 1) & (count < n), of_sizes + of_members, 0)
