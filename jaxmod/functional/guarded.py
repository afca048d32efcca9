"""Each kernel compiled together with the checks of its values, which give NaN when they fail."""

import functools

import jax
from jax import Array

from jaxmod.functional.checks import indices_valid, nan_unless, problem_valid
from jaxmod.kernels import adaptive, estimator, factored, poisson_binomial
from jaxmod.kernels.methods import QUADRATURE, Exact
from jaxmod.kernels.problem import Problem
from jaxmod.kernels.rules import RULES

# Rows of a softmax in float32 add up to 1 within about 1e-6; logits or raw scores do not.
_ROW_SUM_TOLERANCE = 1e-3


@functools.partial(jax.jit, static_argnames=("method", "per_community"))
def exact(problem: Problem, labels: Array, method: Exact, per_community: bool) -> Array:
    if method is not QUADRATURE:
        problem = problem.replace(rule=RULES[0])  # It uses none, so none can be unsuitable.
        terms = method.contributions(problem, labels)
        result = terms if per_community else terms.sum()
    elif per_community:
        result = adaptive.with_best_rule(lambda each: method.contributions(each, labels), problem)
    else:
        result = adaptive.expected_modularity(problem, labels)
    return nan_unless(_valid(problem, labels), result)


@jax.jit
def batch(problem: Problem, labels: Array) -> Array:
    def score(problem: Problem) -> Array:
        return factored.score(problem, factored.factor(problem), labels)

    return nan_unless(_valid(problem, labels), adaptive.with_best_rule(score, problem))


@jax.jit
def soft(problem: Problem, membership: Array) -> Array:
    rows = membership.astype(problem.p.dtype)

    def score(problem: Problem) -> Array:
        return factored.soft_score(problem, factored.factor(problem), rows)

    stochastic = (rows >= 0).all() & (abs(rows.sum(1) - 1) <= _ROW_SUM_TOLERANCE).all()
    return nan_unless(problem_valid(problem) & stochastic, adaptive.with_best_rule(score, problem))


@functools.partial(jax.jit, static_argnames=("num_samples",))
def sampled(problem: Problem, labels: Array, key: Array, num_samples: int) -> Array:
    mean = estimator.mean_modularity(problem, labels, key, num_samples)
    return nan_unless(_valid(problem, labels), mean)


@jax.jit
def pmf(p: Array) -> Array:
    valid = ((p >= 0) & (p <= 1)).all(-1, keepdims=True)
    return nan_unless(valid, poisson_binomial.full_pmf(p))


def _valid(problem: Problem, labels: Array) -> Array:
    return problem_valid(problem) & indices_valid(labels, problem.num_communities, axis=-1)
