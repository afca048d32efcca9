"""Choosing the quadrature rule at run time, for probabilities that are not known while tracing."""

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmod.kernels import quadrature
from jaxmod.kernels.problem import Problem
from jaxmod.kernels.rules import RULES, Rule

T = TypeVar("T")


def with_best_rule(expectation: Callable[[Problem], T], problem: Problem) -> T:
    """An expectation over worlds, by `problem.rule` or any cheaper rule that suits p."""

    def branch(rule: Rule) -> Callable[[Array], T]:
        def run(p: Array) -> T:
            return expectation(problem.replace(p=p, rule=rule))

        return run if rule.min_mean > 0 else lambda p: _given_likeliest_edge(run, p)

    p, least = problem.p, problem.rule.min_mean
    reachable = [rule for rule in RULES if least <= rule.min_mean <= max(least, p.shape[0])]
    if len(reachable) == 1:
        return branch(reachable[0])(p)
    thresholds = jnp.asarray([r.min_mean for r in reachable[1:]], p.dtype)
    index = _lowest_in_batch((lax.stop_gradient(p).sum() >= thresholds).sum())
    # Without the checkpoint, reverse mode would allocate every branch's intermediates.
    return lax.switch(index, [jax.checkpoint(branch(r)) for r in reachable], p)


def _given_likeliest_edge(expectation: Callable[[Array], T], p: Array) -> T:
    """The same expectation, as a mixture over whether the likeliest edge exists.

    If one edge alone is certain, its second derivative is 0 as a difference of terms of size
    e^s, which is noise at the last nodes. In the mixture it enters linearly, so that 0 is exact.
    """
    chosen = jnp.arange(p.shape[0]) == jnp.argmax(p)
    chance = jnp.where(chosen, p, 0).sum()
    given = lax.map(lambda x: expectation(jnp.where(chosen, x, p)), jnp.arange(2, dtype=p.dtype))
    return jax.tree.map(lambda each: (1 - chance) * each[0] + chance * each[1], given)


@jax.custom_batching.custom_vmap
def _lowest_in_batch(index: Array) -> Array:
    """The identity, but under `vmap` the batch's minimum, or `switch` would run every rule."""
    return index


@_lowest_in_batch.def_vmap
def _(size: int, batched: list[bool], index: Array) -> tuple[Array, bool]:
    return _lowest_in_batch(index.min(0) if batched[0] else index), False


@jax.custom_jvp
def expected_modularity(problem: Problem, labels: Array) -> Array:
    """E[Q]. Its derivative is the closed form, several times faster than reverse mode."""
    return with_best_rule(lambda each: quadrature.contributions(each, labels).sum(), problem)


@expected_modularity.defjvp
def _(primals: tuple[Problem, Array], tangents: tuple[Problem, Array]) -> tuple[Array, Array]:
    (problem, labels), change = primals, tangents[0]
    found = with_best_rule(lambda each: quadrature.value_and_gradient(each, [labels]), problem)
    return found.value, (found.p * change.p).sum() + found.resolution * change.resolution
