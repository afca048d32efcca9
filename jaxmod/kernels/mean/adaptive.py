"""Choosing the quadrature rule at run time, for probabilities that are not known while tracing.

An expectation is a sum over the rule's nodes. One loop takes them a few at a time, so all rules
share one compiled body and its memory, and differ only in the number of trips.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmod.kernels.branching import add, lowest_in_batch, sum_of_first, zeros_as
from jaxmod.kernels.mean import certain, factored, quadrature
from jaxmod.kernels.models.edge_law import Law
from jaxmod.kernels.problem import Problem
from jaxmod.kernels.promotion import standard_promotion
from jaxmod.kernels.rules import LONG_RULE, RULES, steadiness, tail_factors

Expectation = Callable[[Problem, Any], Any]
"""A mean as a function of a problem, and its labels or memberships."""


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class _SomeNodes:
    """Stands in for a `Rule` during one trip."""

    s: Array
    w: Array
    by_series: Array | None
    """None if the graph is too small for any rule that has one."""
    ends_long_rule: Array | None
    """None if the law never needs that rule."""
    series_terms: ClassVar[int] = 0
    series_columns: ClassVar[int] = 0

    @property
    def has_tail(self) -> bool:
        return self.ends_long_rule is not None

    def nodes(self, law: Law, p: Array) -> tuple[Array, Array]:
        return self.s, self.w

    def with_tail(self, law: Law, p: Array, s: Array, g: Array) -> Array:
        return g * tail_factors(law, p, s, self.ends_long_rule) if self.has_tail else g

    def log_mass(self, law: Law, p: Array, s: Array) -> Array:
        by_edge = functools.partial(law.log_mass, any_s=True)
        if self.by_series is None:
            return by_edge(p, s)
        terms = max(rule.series_terms for rule in RULES)
        return lax.cond(
            self.by_series, functools.partial(law.log_mass_by_series, terms=terms), by_edge, p, s
        )


class _Loop(NamedTuple):
    term: Callable[[Array, Array], Any]
    """What a case of `certain` adds, on one trip through the nodes."""
    cases: Array
    trips: Array
    most: tuple[int, int]
    """The largest number of the cases and of the trips."""

    def zeros(self) -> Any:
        return zeros_as(jax.eval_shape(self.term, jnp.int32(0), jnp.int32(0)))


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
@standard_promotion()
def with_best_rule(expectation: Expectation, problem: Problem, operand: Any) -> Any:
    """An expectation over worlds, by `problem.rule` or any cheaper rule that suits p."""
    loop = _loop(expectation, problem, operand)

    def step(number: Array, total: Any) -> Any:
        return add(total, loop.term(lax.div(number, loop.trips), lax.rem(number, loop.trips)))

    return lax.fori_loop(0, loop.cases * loop.trips, step, loop.zeros())


@with_best_rule.defjvp
@standard_promotion()
def _(expectation: Expectation, primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> Any:
    def reversible(problem: Problem, operand: Any) -> Any:
        loop = _loop(expectation, problem, operand)

        def in_case(case: Array) -> Any:
            term = functools.partial(loop.term, case)
            return sum_of_first(term, loop.trips, loop.most[1], loop.zeros())

        return sum_of_first(in_case, loop.cases, loop.most[0], loop.zeros())

    return jax.jvp(reversible, primals, tangents)


def scalar(value: Expectation, derivatives: Expectation | None = None) -> Expectation:
    """`with_best_rule`. The derivatives are an expectation too, so they need no idle trips."""
    both = value, derivatives or functools.partial(_by_reverse_mode, value)
    return with_gradient(*(functools.partial(with_best_rule, each) for each in both))


def with_gradient(value: Expectation, derivatives: Expectation | None = None) -> Expectation:
    """A number whose whole gradient is found with it, so that reverse mode keeps nothing else.

    `derivatives` gives the value, its gradients in p and the resolution, and any in the operand's
    floats. By default, reverse mode finds them.
    """

    @jax.custom_jvp
    def function(problem: Problem, operand: Any) -> Array:
        return value(problem, operand)

    @function.defjvp
    @standard_promotion()
    def _(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
        result, *gradients = (derivatives or functools.partial(_by_reverse_mode, value))(*primals)
        changes = _floats((tangents[0].p, tangents[0].resolution, tangents[1]))
        parts = [(g * change).sum() for g, change in zip(gradients, changes, strict=True)]
        return result, functools.reduce(jnp.add, parts)

    return function


def _by_reverse_mode(value: Expectation, problem: Problem, operand: Any) -> tuple[Array, ...]:
    def moved(p: Array, resolution: Array, operand: Any) -> Array:
        return value(problem.replace(p=p, resolution=resolution), operand)

    result, pull_back = jax.vjp(moved, problem.p, problem.resolution, operand)
    return result, *_floats(pull_back(jnp.ones_like(result)))


def _floats(tangents: Any) -> list[Array]:
    return [each for each in jax.tree.leaves(tangents) if each.dtype != jax.dtypes.float0]


# The closed form of the gradient is several times faster than reverse mode.
expected_modularity = scalar(
    lambda problem, labels: quadrature.contributions(problem, labels).sum(),
    lambda problem, labels: quadrature.value_and_gradient(problem, [labels]),
)
soft_expected_modularity = scalar(
    lambda problem, rows: factored.soft_score(problem, factored.factor(problem), rows)
)


def _loop(expectation: Expectation, problem: Problem, operand: Any) -> _Loop:
    p = problem.p
    law = problem.law
    least = problem.rule.min_mean
    most = max(least, len(p)) if problem.is_binary else np.inf
    rules = [rule for rule in (LONG_RULE, *RULES) if least <= rule.min_mean <= most]
    width = rules[-1].size
    stretches = np.array([-(-rule.size // width) for rule in rules], np.int32)
    # All rules' nodes in rows of that width, each filled up with nodes of no weight.
    all_s, all_w = (
        jnp.concatenate([jnp.pad(each, (0, -len(each) % width)) for each in part]).reshape(
            -1, width
        )
        for part in zip(*(rule.nodes(law, p) for rule in rules), strict=True)
    )
    thresholds = np.array([rule.min_mean for rule in rules[1:]], p.dtype)
    suits = steadiness(law, lax.stop_gradient(p)) >= thresholds
    chosen = lowest_in_batch(suits.sum(dtype=jnp.int32))
    count = jnp.asarray(stretches)[chosen]
    start = jnp.asarray(stretches.cumsum() - stretches, jnp.int32)[chosen]
    # The rules that have a series come last.
    without_series = sum(not rule.series_terms for rule in rules)
    by_series = chosen >= without_series if without_series < len(rules) else None
    cases = certain.Cases.of(p, chosen == 0) if least == 0 and problem.is_binary else None

    @jax.jit  # So that it is traced once.
    def term(case: Array, trip: Array) -> Any:
        chance = jnp.ones((), p.dtype)
        given = p
        if cases is not None:
            chance = cases.chance(case, [p[position] for position in cases.positions])
            given = cases.given(case, p, jnp.arange(len(p), dtype=jnp.int32))
        row = start + trip
        is_end = row == stretches[0] - 1 if problem.rule.has_tail else None
        nodes = _SomeNodes(all_s[row], chance * all_w[row], by_series, is_end)
        return expectation(problem.replace(p=given, rule=nodes), operand)

    if cases is None:
        return _Loop(term, jnp.int32(1), count, (1, int(stretches[0])))
    return _Loop(term, cases.number, count, (certain.MOST_CASES, int(stretches[0])))
