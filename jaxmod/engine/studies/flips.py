"""Where a lead reverses: along one parameter, and nearest to their values when all may move.

A *move* has an entry for each parameter, in units of its range. Every flip is found on exact
scores, and lies just past the tie.
"""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Iterable

import jax
import numpy as np
from numpy.typing import NDArray

from jaxmod.engine.runtime.placement import on_host
from jaxmod.engine.studies.response import Response

# A tie is located to this share of the interval that holds it.
_TOLERANCE = 1e-9
# Adam moves each parameter by about its rate, so these steps can cross every range twice.
_RATE = 0.1
_MOST_STEPS = 20
_MOST_CORRECTIONS = 12
_SETTLED = 1e-4
# A corrected move may fall a little short, and is then stretched by these factors in turn.
_STRETCHES = (1, 1.001, 1.02, 1.2)


@dataclasses.dataclass(frozen=True)
class Lead:
    """The gap between two clusterings, signed so that it is positive at the `nominal` point."""

    response: Response
    nominal: NDArray
    low: NDArray
    high: NDArray
    sign: float
    noise: float
    """A lead that is no further below 0 is only a tie."""

    def along(self, index: int, values: NDArray, gaps: NDArray) -> tuple[float, float]:
        """The nearest flips below and above one parameter's value, from its curve; or NaN."""

        def lead_at(value: float) -> float:
            point = np.where(np.arange(len(self.nominal)) == index, value, self.nominal)
            return self.sign * self.response.mean(point)

        def first_flip(values: NDArray, leads: NDArray) -> float:
            if not (leads < -self.noise).any():
                return math.nan
            past = int(np.argmax(leads < -self.noise))
            ahead = np.flatnonzero(leads[:past] > 0)[-1]
            return _past_the_tie(lead_at, {values[i]: leads[i] for i in (ahead, past)})

        start = int(np.searchsorted(values, self.nominal[index]))
        below = first_flip(values[start::-1], self.sign * gaps[start::-1])
        return below, first_flip(values[start:], self.sign * gaps[start:])

    def nearest(self, alone: NDArray, lowest: NDArray) -> NDArray | None:
        """The point of the shortest move that was found to reverse the lead.

        `alone` has each parameter's own flip or NaN, and `lowest` its value with the least lead.
        """
        singles = np.diag(self._move(alone))[~np.isnan(alone)]
        found = [min(singles, key=np.linalg.norm)] if len(singles) else []
        if len(self.nominal) > 1:
            descended = self._descended()
            starts = [self._move(lowest)] if descended is None else [descended]
            found += self._on_rays(starts)
            found += self._on_rays(self._corrected(each) for each in _distinct(found))
        return self._point(min(found, key=np.linalg.norm)) if found else None

    @functools.cached_property
    def _box(self) -> tuple[NDArray, NDArray]:
        return self._move(self.low), self._move(self.high)

    def _move(self, point: NDArray) -> NDArray:
        return (point - self.nominal) / (self.high - self.low)

    def _point(self, move: NDArray) -> NDArray:
        return (self.nominal + move * (self.high - self.low)).clip(self.low, self.high)

    def _lead_and_slopes(self, move: NDArray) -> tuple[float, NDArray]:
        gap, gradient = self.response.mean_and_gradient(self._point(move))
        slopes = np.nan_to_num(gradient, posinf=0, neginf=0) * (self.high - self.low)
        return self.sign * gap, self.sign * slopes

    def _descended(self) -> NDArray | None:
        """A move that reverses the lead, by projected gradient descent."""
        move = np.zeros(len(self.nominal))
        start, step = _adam()
        with on_host():
            state = start(move)
        for _ in range(_MOST_STEPS):
            lead, slopes = self._lead_and_slopes(move)
            if lead < -self.noise:
                return move
            before = move
            with on_host():
                moved, state = step(move, slopes / (np.abs(slopes).max() or 1), state, self._box)
            move = np.asarray(moved)
            if np.abs(move - before).max() < _SETTLED:
                break
        return None

    def _corrected(self, move: NDArray) -> NDArray:
        """Go again and again to the shortest move that would tie if the lead were linear here."""
        damping = 1.0
        last = math.inf
        for _ in range(_MOST_CORRECTIONS):
            lead, slopes = self._lead_and_slopes(move)
            if not (math.isfinite(lead) and slopes.any()):
                break
            step = _shortest(slopes, slopes @ move - lead, *self._box) - move
            size = float(np.linalg.norm(step))
            if size > last * 0.9:  # It swings to and fro.
                damping /= 2
            last = size
            move = move + damping * step
            if size < _SETTLED:
                break
        return move

    def _on_rays(self, moves: Iterable[NDArray]) -> list[NDArray]:
        """The flips in those directions, where there are any."""
        found = []
        for move in moves:

            def lead_at(share: float, move: NDArray = move) -> float:
                return self.sign * self.response.mean(self._point(share * move))

            leads = {0.0: lead_at(0)}
            for share in _STRETCHES:
                leads[share] = lead_at(share)
                if leads[share] < -self.noise:
                    ahead = max(each for each, lead in leads.items() if lead > 0)
                    share = _past_the_tie(lead_at, {each: leads[each] for each in (ahead, share)})
                    found.append((share * move).clip(*self._box))
                    break
        return found


def _past_the_tie(lead_at: Callable[[float], float], known: dict[float, float]) -> float:
    """Between two `known` values with leads of opposite signs, one where the lead has just gone."""
    from scipy.optimize import brentq

    def remembered(value: float) -> float:
        if value not in known:
            known[value] = lead_at(value)
        return known[value]

    first, second = known
    tie = brentq(remembered, first, second, xtol=_TOLERANCE * abs(second - first))
    gone = (value for value, lead in known.items() if lead <= 0)
    return float(min(gone, key=lambda value: abs(value - tie)))


def _shortest(slopes: NDArray, wanted: float, low: NDArray, high: NDArray) -> NDArray:
    """The shortest move in the box with `slopes @ move == wanted`, or the nearest to that.

    It is a multiple of the slopes, clipped. The product is linear between the multiples at which
    one more entry meets its bound.
    """
    moving = slopes != 0
    kinks = np.unique([0, *(low[moving] / slopes[moving]), *(high[moving] / slopes[moving])])
    products = np.clip(kinks[:, None] * slopes, low, high) @ slopes
    return np.clip(np.interp(wanted, products, kinks) * slopes, low, high)


def _distinct(moves: list[NDArray]) -> list[NDArray]:
    """The starts that are worth correcting. Two that point alike would end alike."""
    moves = sorted(moves, key=np.linalg.norm)
    rivals = (each for each in itertools.islice(moves, 1, None) if each @ moves[0] <= 0)
    return [*moves[:1], *rivals]


@functools.cache
def _adam() -> tuple[Callable, Callable]:
    """Its first state, and one projected step."""
    import optax

    optimizer = optax.adam(_RATE)

    def step(move: NDArray, slopes: NDArray, state: optax.OptState, box: tuple) -> tuple:
        updates, state = optimizer.update(slopes, state)
        return optax.projections.projection_box(optax.apply_updates(move, updates), *box), state

    return jax.jit(optimizer.init), jax.jit(step)
