"""A proven upper bound on E[Q], or on a difference, for all probabilities q in a region.

With μ = Σ q, weighted modularity is Σ b q / μ plus multiples of squares d², where each d is a
community's share of some ends, Σ a q / μ. A square with a negative factor lies below any tangent,
and one with a positive factor below its secant. What is left is one ratio Σ a q / Σ q, whose
maximum Dinkelbach's iteration finds. With M′ lacking an edge or two, Jensen's inequality and the
Poisson law bound what separates that from E[Q]:

    1/(μ+1) ≤ E[1/(1+M′)] ≤ 1/(μ−1),    1/(μ+2)² ≤ E[1/(2+M′)²] ≤ 1/(μ−2)²,
    E[1/(1+M′)²] ≤ 2/(μ−1)².
"""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmod.kernels.mean.quadrature import Ends, sum_by_community
from jaxmod.kernels.numbering import is_shared, representatives
from jaxmod.kernels.problem import Problem
from jaxmod.kernels.programs import Kernel
from jaxmod.kernels.segments import end_labels, segment_sum, take

LEAST_MEAN = 2.5
"""The inequalities above need μ over 2, and say nothing of use near it."""
# Every round gives a valid bound. Later ones move the tangents to where the maximum is.
_ROUNDS = 6
_RATIO_STEPS = 3
_BISECTIONS = 24


class Region(NamedTuple):
    """The probabilities that are allowed."""

    num_edges: int
    """Only so many edges vary; the others are padding."""
    reach: float
    """Each may be off by this much."""
    budget: float | None
    """If not None, the errors may add up to this much."""

    def box(self, p: Array) -> tuple[Array, Array]:
        reach = jnp.where(jnp.arange(len(p)) < self.num_edges, self.reach, 0).astype(p.dtype)
        return jnp.maximum(p - reach, 0), jnp.minimum(p + reach, 1)


class _Squares(NamedTuple):
    """One clustering's terms factor · d², each (directions, k)."""

    factor: Array
    lowest: Array
    """The lowest value of d in the region."""
    highest: Array

    def line(self, touching: Array) -> tuple[Array, Array]:
        """Slopes in d and the total constant of lines above them all."""
        one, other = (
            jnp.where(self.factor > 0, end, touching) for end in (self.lowest, self.highest)
        )
        return self.factor * (one + other), -(self.factor * one * other).sum()


@Kernel
def upper_bound(
    problem: Problem, labels: Sequence[Array], region: Region, sign: float, least: float
) -> Array:
    """An upper bound on sign · E[Q], of the first labels less that of a second.

    μ is at least `least`.
    """
    null = problem.null
    signs = [sign, -sign][: len(labels)]
    values, directions = np.linalg.eigh(null.coupling)
    counted = _unshared(problem, labels, region)
    squares = []
    for own, row, mask in zip(signs, labels, counted, strict=True):
        stretch = jnp.where(own > 0, least / (least + 2), least / (least - 2)) ** 2
        factor = -own * problem.resolution * stretch * values[:, None] * mask
        squares.append(_Squares(factor, *_range_of_shares(problem, row, region, directions)))

    def shares(q: Array) -> list[Array]:
        each = (_sums(problem, q[:, None], row).totals[..., 0] for row in labels)
        return [(directions[..., None] * totals[:, None]).sum(0) / q.sum() for totals in each]

    def tighten(
        turn: Array, state: tuple[Array, Array, list[Array]]
    ) -> tuple[Array, Array, list[Array]]:
        best, q, touching = state
        a = _edge_terms(problem, labels, signs, counted, least)
        constant = jnp.zeros(())
        for each, row, point in zip(squares, labels, touching, strict=True):
            slopes, added = each.line(point)
            by_role = (directions[..., None] * slopes).sum(1)
            first, second = end_labels(problem.edges, row)
            a = a + take(by_role[0], first) + take(by_role[-1], second)
            constant = constant + added
        ratio, q = _largest_ratio(problem, region, a, q, least)
        moved = [
            (point * turn + share) / (turn + 1)
            for point, share in zip(touching, shares(q), strict=True)
        ]
        return jnp.minimum(best, ratio + constant), q, moved

    start = jnp.full((), jnp.inf, problem.p.dtype), problem.p, shares(problem.p)
    return lax.fori_loop(0, _ROUNDS, tighten, start)[0]


def _unshared(problem: Problem, labels: Sequence[Array], region: Region) -> list[Array]:
    """Which communities count: those that two clusterings share cancel."""
    k = problem.num_communities
    if len(labels) == 1:
        return [jnp.ones(k, bool)]
    stand_in = representatives(labels[0].astype(jnp.int32), labels[1].astype(jnp.int32), k)
    possible = region.box(problem.p)[1] > 0
    shared = is_shared(problem, jnp.stack(labels), stand_in, possible).astype(jnp.int32)
    return [segment_sum(shared, row, k, problem.layout) == 0 for row in labels]


def _sums(problem: Problem, values: Array, labels: Array) -> Ends:
    return problem.over_edges(
        lambda values, edges: sum_by_community(problem, values, edges, labels),
        values,
        problem.edges,
        segments=2 * problem.num_communities,
    )


def _range_of_shares(
    problem: Problem, labels: Array, region: Region, directions: np.ndarray
) -> tuple[Array, Array]:
    """Each d is a ratio in the masses of a few groups of edges, so it is extreme at a corner."""
    values = jnp.stack([*region.box(problem.p), problem.p], axis=1)
    ends = _sums(problem, values, labels)
    groups = [ends.inside_edges, *ends.boundary]
    masses = jnp.stack([*groups, jnp.maximum(values.sum(0) - sum(groups), 0)])
    low, high, given = jnp.moveaxis(masses, -1, 0)
    if region.budget is not None:
        low, high = (
            jnp.maximum(low, given - region.budget),
            jnp.minimum(high, given + region.budget),
        )
    # What an edge of each group adds to each d: (groups, directions).
    adds = np.vstack([problem.null.by_role(1, 1) @ directions, directions, 0 * directions[0]])
    corners = np.array(list(itertools.product((False, True), repeat=len(masses))))

    def widen(extremes: tuple[Array, Array], corner: Array) -> tuple[tuple[Array, Array], None]:
        mass = jnp.where(corner[:, None], high, low)
        share = (adds[..., None] * mass[:, None]).sum(0) / jnp.maximum(mass.sum(0), 1e-300)
        return (jnp.minimum(extremes[0], share), jnp.maximum(extremes[1], share)), None

    never = jnp.full((len(directions), low.shape[1]), jnp.inf, low.dtype)
    return lax.scan(widen, (never, -never), jnp.asarray(corners))[0]


def _edge_terms(
    problem: Problem,
    labels: Sequence[Array],
    signs: Sequence[float],
    counted: Sequence[Array],
    least: float,
) -> Array:
    """Each edge's share of the numerator for being inside, and for pairing with itself."""
    null = problem.null
    b = jnp.zeros(())
    alone = jnp.zeros(())
    for sign, row, mask in zip(signs, labels, counted, strict=True):
        first, second = end_labels(problem.edges, row)
        apart = null.coupling[0][0] * take(mask, first) + null.coupling[-1][-1] * take(mask, second)
        b += jnp.where(first == second, sign, 0)
        alone += jnp.where(
            sign < 0, jnp.where(first == second, null.within * take(mask, first), apart), 0
        )
    return b + jnp.abs(b) / (least - 1) + 2 * problem.resolution * least / (least - 1) ** 2 * alone


def _largest_ratio(
    problem: Problem, region: Region, a: Array, start: Array, least: float
) -> tuple[Array, Array]:
    """A bound on Σ a q / Σ q in the region, and a q that comes near it."""
    p = problem.p
    low, high = region.box(problem.p)

    def step(_: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
        ratio = (a * state[1]).sum() / state[1].sum()
        gain = a - ratio
        change = jnp.where(gain > 0, high, low) - p
        # At any price per unit of the budget, spending where the gain is higher bounds the best.
        size = jnp.abs(gain)
        cost = jnp.abs(change)
        price = jnp.zeros((), p.dtype)
        if (budget := region.budget) is not None:
            price = least_that_fits(
                lambda x: (cost * (size > x)).sum() <= budget, size.max(), _BISECTIONS
            )
        worth = size > price
        excess = (gain * p + jnp.where(worth, (size - price) * cost, 0)).sum()
        excess += 0 if region.budget is None else price * region.budget
        return ratio + jnp.maximum(excess, 0) / least, jnp.where(worth, p + change, p)

    return lax.fori_loop(0, _RATIO_STEPS, step, (jnp.zeros((), p.dtype), start))


def least_that_fits(fits: Callable[[Array], Array], most: Array, steps: int) -> Array:
    """The least value from 0 to `most` that fits, by bisection.

    The result errs on the side that fits.
    """

    def halve(_: int, bounds: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (bounds[0] + bounds[1]) / 2
        is_enough = fits(middle)
        return jnp.where(is_enough, bounds[0], middle), jnp.where(is_enough, middle, bounds[1])

    return lax.fori_loop(0, steps, halve, (jnp.zeros_like(most), most))[1]
