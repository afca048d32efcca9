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

from jaxmod.kernels.mean import factored, quadrature
from jaxmod.kernels.models.columns import NOISE_ULPS
from jaxmod.kernels.models.law import Law
from jaxmod.kernels.problem import Problem
from jaxmod.kernels.promotion import standard_promotion
from jaxmod.kernels.rules import RULES
from jaxmod.kernels.spread import streamed

Expectation = Callable[[Problem, Any], Any]
"""Of a problem, and its labels or memberships."""


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class _SomeNodes:
    """Stands in for a `Rule` during one trip."""

    s: Array
    w: Array
    by_series: Array | None
    """None if the graph is too small for any rule that has one."""
    series_columns: ClassVar[int] = 0

    def nodes(self, p: Array) -> tuple[Array, Array]:
        return self.s, self.w

    def log_mass(self, law: Law, p: Array, s: Array) -> Array:
        by_edge = functools.partial(law.log_mass, any_s=True)
        if self.by_series is None:
            return by_edge(p, s)
        terms = max(rule.series_terms for rule in RULES)
        return lax.cond(
            self.by_series, functools.partial(law.log_mass_by_series, terms=terms), by_edge, p, s
        )


class _Loop(NamedTuple):
    term: Callable[[Array], Any]
    """What the trip of that number adds."""
    trips: Array
    most: int

    def zeros(self) -> Any:
        shapes = jax.eval_shape(self.term, jnp.int32(0))
        return jax.tree.map(lambda each: jnp.zeros(each.shape, each.dtype), shapes)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
@standard_promotion()
def with_best_rule(expectation: Expectation, problem: Problem, operand: Any) -> Any:
    """An expectation over worlds, by `problem.rule` or any cheaper rule that suits p."""
    loop = _loop(expectation, problem, operand)
    return lax.fori_loop(0, loop.trips, lambda i, total: _add(total, loop.term(i)), loop.zeros())


@with_best_rule.defjvp
@standard_promotion()
def _(expectation: Expectation, primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> Any:
    def reversible(problem: Problem, operand: Any) -> Any:
        """Reverse mode needs a loop of fixed length, so the trips that are not needed idle."""
        loop = _loop(expectation, problem, operand)

        @functools.partial(jax.checkpoint, prevent_cse=False)
        def term(trip: Array) -> Any:
            return lax.cond(trip < loop.trips, loop.term, lambda _: loop.zeros(), trip)

        trips = jnp.arange(loop.most, dtype=jnp.int32)
        return lax.scan(lambda total, i: (_add(total, term(i)), None), loop.zeros(), trips)[0]

    return jax.jvp(reversible, primals, tangents)


def _scalar(value: Expectation, derivatives: Expectation | None = None) -> Expectation:
    """An expectation whose derivatives are one too, which spares them the idle trips.

    `derivatives` gives the value, its gradients in p and the resolution, and any in the operand's
    floats. By default, reverse mode finds them.
    """

    def by_reverse_mode(problem: Problem, operand: Any) -> tuple[Array, ...]:
        result, pull_back = jax.vjp(
            lambda p, r, x: value(problem.replace(p=p, resolution=r), x),
            problem.p,
            problem.resolution,
            operand,
        )
        return result, *_floats(pull_back(jnp.ones_like(result)))

    @jax.custom_jvp
    def function(problem: Problem, operand: Any) -> Array:
        return with_best_rule(value, problem, operand)

    @function.defjvp
    @standard_promotion()
    def _(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
        result, *gradients = with_best_rule(derivatives or by_reverse_mode, *primals)
        changes = _floats((tangents[0].p, tangents[0].resolution, tangents[1]))
        parts = [(g * change).sum() for g, change in zip(gradients, changes, strict=True)]
        return result, functools.reduce(jnp.add, parts)

    return function


def _floats(tangents: Any) -> list[Array]:
    return [each for each in jax.tree.leaves(tangents) if each.dtype != jax.dtypes.float0]


# The closed form of the gradient is several times faster than reverse mode.
expected_modularity = _scalar(
    lambda problem, labels: quadrature.contributions(problem, labels).sum(),
    lambda problem, labels: quadrature.value_and_gradient(problem, [labels]),
)
soft_expected_modularity = _scalar(
    lambda problem, rows: factored.soft_score(problem, factored.factor(problem), rows)
)
_spread_about = _scalar(streamed.spread_about)


def modularity_std(problem: Problem, labels: Array) -> Array:
    """Where it is 0, and has no derivative, the gradient is 0."""
    mean = expected_modularity(problem, labels)
    empty = problem.law.chance_of_no_edges(problem.p)
    variance = _spread_about(problem, (labels, mean)) + mean**2 * empty
    # Where Q is constant, what is left is the square of the mean's round-off.
    floor = (NOISE_ULPS * jnp.finfo(mean.dtype).eps * (1 + jnp.abs(problem.resolution))) ** 2
    varies = (variance > floor) & ((problem.p > 0) & (problem.p < 1)).any()
    return jnp.where(varies, jnp.sqrt(jnp.where(varies, variance, 1)), 0)


def _loop(expectation: Expectation, problem: Problem, operand: Any) -> _Loop:
    p, least = problem.p, problem.rule.min_mean
    rules = [rule for rule in RULES if least <= rule.min_mean <= max(least, len(p))]
    width = rules[-1].size
    stretches = np.array([-(-rule.size // width) for rule in rules], np.int32)
    # All rules' nodes in rows of that width, each filled up with nodes of no weight.
    all_s, all_w = (
        jnp.concatenate([jnp.pad(each, (0, -len(each) % width)) for each in part]).reshape(
            -1, width
        )
        for part in zip(*(rule.nodes(p) for rule in rules), strict=True)
    )
    thresholds = np.array([rule.min_mean for rule in rules[1:]], p.dtype)
    chosen = lowest_in_batch((lax.stop_gradient(p).sum() >= thresholds).sum(dtype=jnp.int32))
    has_series = [rule.series_terms > 0 for rule in rules]
    facts = np.stack([stretches, stretches.cumsum() - stretches, has_series], axis=1)
    count, start, series = jnp.asarray(facts, jnp.int32)[chosen]
    by_series = series == 1 if any(has_series) else None
    # If one edge alone is certain, its second derivative is 0 as a difference of terms of size e^s,
    # which is noise at the first rule's last nodes. So that rule runs twice, without and with the
    # likeliest edge. Its probability then enters linearly, and the 0 is exact.
    mixed = (chosen == 0) & (least == 0)
    likeliest = jnp.argmax(lax.stop_gradient(p))

    @jax.jit  # So that it is traced once.
    def term(trip: Array) -> Any:
        present, row = jnp.divmod(trip, count)
        share = jnp.where(mixed, jnp.where(present == 1, p[likeliest], 1 - p[likeliest]), 1)
        given = jnp.where(mixed & (jnp.arange(len(p)) == likeliest), present.astype(p.dtype), p)
        nodes = _SomeNodes(all_s[start + row], share * all_w[start + row], by_series)
        return expectation(problem.replace(p=given, rule=nodes), operand)

    return _Loop(term, count * (1 + mixed), int(stretches[0]) * (1 + (least == 0)))


def _add(total: Any, term: Any) -> Any:
    return jax.tree.map(jnp.add, total, term)


@jax.custom_batching.custom_vmap
def lowest_in_batch(index: Array) -> Array:
    """The identity, but under `vmap` the batch's minimum, so that all take the same trips."""
    return index


@lowest_in_batch.def_vmap
def _(size: int, batched: list[bool], index: Array) -> tuple[Array, bool]:
    return lowest_in_batch(index.min(0) if batched[0] else index), False
