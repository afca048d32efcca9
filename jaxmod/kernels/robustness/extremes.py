"""Projected gradient search for the lowest and highest mean score near given probabilities."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmod.kernels import scores, threefry
from jaxmod.kernels.models import pairs
from jaxmod.kernels.problem import Problem
from jaxmod.kernels.programs import with_static
from jaxmod.kernels.robustness.bounds import Region, least_that_fits

# Rates are in units of the allowed range, for the edge with the largest gradient. They grow while
# steps succeed, because edges with tiny gradients must reach their bounds too.
_FIRST_RATE = 0.25
_GROWTH = 2.0
_SHRINK = 0.25
_MAX_RATE = 1e9
_BISECTIONS = 64
# A step that moves no probability further than this ends the search.
_SETTLED = 1e-12


class Effort(NamedTuple):
    """The first start is the given probabilities, and the others are random corners."""

    key: Array
    starts: int
    steps: int


class _Search(NamedTuple):
    p: Array
    loss: Array
    gradient: Array
    state: Any
    steps_left: Array


@with_static("parallel")
def search(
    problem: Problem,
    labels: Sequence[Array],
    region: Region,
    effort: Effort,
    sign: float,
    *,
    parallel: bool = False,
) -> tuple[Array, Array]:
    """Minimise sign · the mean score, of the first labels less that of a second, over the region.

    The problem has the graph's own edges, which may be `parallel`, and its rule must suit all the
    region. Returns the best q and its value, without the sign.
    """
    import optax

    p = problem.p
    budget = region.budget
    low, high = region.box(p)
    span = (high - low).max() if budget is None else jnp.minimum((high - low).max(), budget)
    optimizer = optax.inject_hyperparams(optax.sgd)(learning_rate=_FIRST_RATE)

    def loss_and_gradient(q: Array) -> tuple[Array, Array]:
        moved = problem.replace(p=q)
        if not problem.score.by_pairs:
            value, gradient, _ = scores.value_and_gradient(moved, labels)
            return sign * value, sign * gradient
        simple = pairs.simplify(moved, parallel)
        value, gradient, _ = scores.value_and_gradient(moved.replace(p=simple.p), labels)
        return sign * value, sign * pairs.to_edges(simple, gradient)

    def project(q: Array) -> Array:
        if budget is not None:
            return _project_on_budget(q, p, low, high, budget)
        return optax.projections.projection_box(q, low, high)

    def step(now: _Search) -> _Search:
        movable = jnp.where(now.gradient > 0, now.p > low, now.p < high)
        largest = jnp.abs(jnp.where(movable, now.gradient, 0)).max()
        direction = now.gradient * jnp.where(largest > 0, span / largest, 0)
        updates, state = optimizer.update(direction, now.state)
        q = project(optax.apply_updates(now.p, updates))
        loss, gradient = loss_and_gradient(q)
        better = loss < now.loss
        is_first = now.loss == jnp.inf
        factor = jnp.where(is_first, 1, jnp.where(better, _GROWTH, _SHRINK))
        rate = state.hyperparams["learning_rate"] * factor
        state = state._replace(hyperparams={"learning_rate": jnp.minimum(rate, _MAX_RATE)})
        q_kept, loss, gradient = jax.tree.map(
            functools.partial(jnp.where, better), (q, loss, gradient), now[:3]
        )
        moved = is_first | (jnp.abs(q - now.p).max() > _SETTLED)
        return _Search(q_kept, loss, gradient, state, jnp.where(moved, now.steps_left - 1, 0))

    def from_start(start: Array, best: tuple[Array, Array]) -> tuple[Array, Array]:
        key = threefry.fold_in(effort.key, start[None])[0][:, 0]
        coins = threefry.uniform(key, jnp.arange(len(p), dtype=jnp.uint32), p.dtype)
        q = jnp.where(start == 0, p, jnp.where(coins < 0.5, low, high))
        # Without a gradient, the first step only projects and scores the start. So the loss is
        # compiled once.
        unknown = jnp.full((), jnp.inf, p.dtype), jnp.zeros_like(p)
        first = _Search(q, *unknown, optimizer.init(q), jnp.int32(effort.steps) + 1)
        last = lax.while_loop(lambda now: now.steps_left > 0, step, first)
        return jax.tree.map(
            functools.partial(jnp.where, last.loss < best[1]), (last.p, last.loss), best
        )

    q, loss = lax.fori_loop(0, effort.starts, from_start, (p, jnp.full((), jnp.inf, p.dtype)))
    return q, sign * loss


def _project_on_budget(q: Array, p: Array, low: Array, high: Array, budget: float) -> Array:
    """The nearest point of the box within L1 distance `budget` of p.

    Every change shrinks by one amount before it is clipped; bisection finds the least that fits.
    """

    def shrunk(amount: Array) -> Array:
        change = jnp.sign(q - p) * jnp.maximum(jnp.abs(q - p) - amount, 0)
        return jnp.clip(p + change, low, high)

    def fits(amount: Array) -> Array:
        return jnp.abs(shrunk(amount) - p).sum() <= budget

    return shrunk(least_that_fits(fits, jnp.abs(q - p).max(), _BISECTIONS))
