"""Graphs without structure, in which each node keeps its degree and nearly keeps its strength.

Where nodes differ in activity, values that are merely dealt out again leave some heavy edges
between quiet nodes, and that alone raises modularity. So a shuffle has two steps that both heed the
strengths. Rewiring does most of the work on a sparse graph, and dealing on a dense one.
"""

from __future__ import annotations

import dataclasses
import functools
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from jaxmod.detection.rewiring import Dyads
from jaxmod.graph import ProbabilisticGraph, storage
from jaxmod.graph.edges import pair_keys
from jaxmod.graph.probabilistic import as_listed

# A class of similar edges has at least so many. Strengths are cut into at most so many levels.
_CLASS_SIZE = 40
_MOST_LEVELS = 10
# Rounds of fitting and of putting the graph's own values back, and the steps of one fit.
_ROUNDS = 10
_STEPS = 20
# A fit ends sooner once the strengths are off by less than this share in all.
_FITTED = 1e-4
# A ceiling shows if it is so many standard errors clear. A step towards it is at most so long.
_CLEAR = 2
_LONGEST_STEP = 0.3
# A dense graph has at least and at most so many tiers.
_FEWEST_TIERS, _MOST_TIERS = 4, 64
# A share of the heaviest edge that changes no strength, and whose powers do not underflow.
_LIGHTEST = 1e-30


class _Ceiling(NamedTuple):
    """Values that crowd below a limit, as probabilities do, fall short between two strong nodes.

    Modularity finds that pattern, most of all between two sides. It is no community, so it is kept.
    """

    scores: NDArray
    """Each node's log strength, standardised."""
    total: float
    """What the values should add up to, each times the scores of both its ends."""
    tiers: NDArray
    """Each node's, from the weakest to the strongest. They hold equal shares of the strength."""
    between_tiers: NDArray
    """What the values between each two tiers should add up to."""

    def fit(self, values: NDArray, ends: NDArray) -> NDArray:
        """One step towards both."""
        both = self.scores[ends].prod(0)
        step = (self.total - values @ both) / (values @ both**2)
        values = values * np.exp(np.clip(step * both, -_LONGEST_STEP, _LONGEST_STEP))
        block = _blocks(self.tiers, ends)
        sums = np.bincount(block, values, len(self.between_tiers))
        return values * (self.between_tiers[block] / sums[block])


def _blocks(tiers: NDArray, ends: NDArray) -> NDArray:
    return pair_keys(tiers[ends[0]], tiers[ends[1]], 2 * _MOST_TIERS, directed=False)


@dataclasses.dataclass(frozen=True)
class _Wiring:
    """Distinct pairs of nodes. If they are directed, a node has another number as a second end."""

    ends: NDArray
    """(2, m)"""
    strengths: NDArray
    """What the values at each node should add up to."""
    ceiling: _Ceiling | None = None

    @property
    def is_dense(self) -> bool:
        """Whether most pairs are linked. Without directions, all nodes count as senders."""
        senders, receivers = (int(np.count_nonzero(side)) for side in np.split(self.strengths, 2))
        pairs = senders * receivers if receivers else senders * (senders - 1) / 2
        return self.ends.shape[1] > pairs / 2

    def sums(self, values: NDArray) -> NDArray:
        first, second = (np.bincount(end, values, len(self.strengths)) for end in self.ends)
        return first + second

    def fit(self, values: NDArray) -> NDArray:
        """Iterative proportional fitting: the values times a factor for each of their ends."""
        for _ in range(_STEPS):
            if self.ceiling:
                values = self.ceiling.fit(values, self.ends)
            sums = self.sums(values)
            if np.abs(sums - self.strengths).sum() < _FITTED * self.strengths.sum():
                break
            factors = np.sqrt(self.strengths / np.where(sums > 0, sums, 1))
            values = values * factors[self.ends[0]] * factors[self.ends[1]]
        return values

    @functools.cached_property
    def predicted(self) -> NDArray:
        """Each pair's value, as the strengths alone would have it."""
        return self.fit(np.ones(self.ends.shape[1]))


def shuffled(graph: ProbabilisticGraph, seed: int) -> ProbabilisticGraph:
    """The same values on other pairs. Parallel edges move together, and self-loops stay."""
    n = graph.num_nodes
    ends = graph.edges.copy()
    moving = np.flatnonzero((ends[:, 0] != ends[:, 1]) & (graph.weights > 0))
    keys = pair_keys(ends[moving, 0], ends[moving, 1], n, graph.directed)
    keys, pair = np.unique(keys, return_inverse=True)
    if len(keys) > 1:
        values = np.bincount(pair, graph.weights[moving] / graph.weights[moving].max())
        values = np.maximum(values, _LIGHTEST)
        pairs = np.array([keys // n, keys % n + (n if graph.directed else 0)])
        old = _Wiring(pairs, np.bincount(pairs.ravel(), np.tile(values, 2), 2 * n))
        dyads = Dyads.of(pairs % n, values, n, graph.directed)
        rng = np.random.default_rng(seed)
        keep_values = not (old.is_dense or dyads.like_joins_like)
        old = old if keep_values else _with_any_ceiling(old, values)
        rewired = dyads.rewired(rng, keep_values=keep_values)
        new = dataclasses.replace(old, ends=rewired + (pairs - pairs % n))
        if keep_values:
            wanted = values.copy()
        else:
            residuals = _residuals(old, values, graph.directed)
            wanted = new.predicted * _moved(residuals, old, new, dyads, rng)
        ends[moving] = rewired.T[_dealt(new, values, wanted, rng)[pair]]
    edges = storage(graph).edge_list._replace(source=ends[:, 0], target=ends[:, 1])
    return as_listed(edges, storage(graph).values)


def _with_any_ceiling(old: _Wiring, values: NDArray) -> _Wiring:
    """The wiring, with a ceiling if Tukey's test shows one.

    That asks whether the residuals fall with the product of the two ends' scores.
    """
    scores = np.log(np.maximum(old.strengths, _LIGHTEST))
    for side, strengths in zip(np.split(scores, 2), np.split(old.strengths, 2), strict=True):
        if strengths.any():
            side -= np.average(side, weights=strengths)
            side /= max(np.sqrt(np.average(side**2, weights=strengths)), _FITTED)
    both = scores[old.ends].prod(0)
    terms = (values - old.predicted) * both
    if terms.sum() >= -_CLEAR * np.linalg.norm(terms) - _FITTED * values.sum():
        return old
    sides = np.split(old.strengths, 2)
    # Rewiring a sparse graph moves edges between tiers, which then cannot keep their totals.
    count = int(np.clip(np.sqrt(len(values) / _CLASS_SIZE), _FEWEST_TIERS, _MOST_TIERS))
    count = count if old.is_dense else 1
    first, second = (_tiers(side, count) for side in sides)
    tiers = np.concatenate([first, second + _MOST_TIERS])
    between = np.bincount(_blocks(tiers, old.ends), values, (2 * _MOST_TIERS) ** 2) + _LIGHTEST
    return dataclasses.replace(old, ceiling=_Ceiling(scores, values @ both, tiers, between))


def _tiers(strengths: NDArray, count: int) -> NDArray:
    order = np.argsort(strengths)
    tiers = np.empty(len(strengths), np.intp)
    below = strengths[order].cumsum() - strengths[order] / 2
    tiers[order] = np.minimum(count * below / (strengths.sum() or 1), count - 1)
    return tiers


def _residuals(old: _Wiring, values: NDArray, directed: bool) -> NDArray:
    """Each value over its prediction.

    A bias that all edges between nodes of similar strengths share is taken out, since it is no
    scatter. Counts have one, because none that is listed is below 1.
    """
    m = len(values)
    of_ends = old.strengths[old.ends]
    first, second = of_ends if directed else np.sort(of_ends, axis=0)[::-1]
    levels = int(np.clip(np.sqrt(m / _CLASS_SIZE), 1, _MOST_LEVELS))
    residuals = values / old.predicted
    for level in np.array_split(np.argsort(first), levels):
        for alike in np.array_split(level[np.argsort(second[level])], levels):
            residuals[alike] *= old.predicted[alike].sum() / values[alike].sum()
    return residuals


def _moved(residuals: NDArray, old: _Wiring, new: _Wiring, dyads: Dyads, rng: Generator) -> NDArray:
    """For each new edge, the residual of a random old one. Two mutual arcs get those of two such.

    Light edges scatter more than heavy ones, so a residual stays among similar predictions.
    """
    moved = np.empty(len(residuals))
    for edges in dyads.edges_by_kind():
        count = len(edges)
        classes = np.arange(count) * max(1, count // _CLASS_SIZE) // count
        givers = _by_prediction(edges, old, rng)[np.argsort(classes + rng.random(count))]
        moved[_by_prediction(edges, new, rng)] = residuals[givers]
    return moved


def _by_prediction(edges: NDArray, wiring: _Wiring, rng: Generator) -> NDArray:
    """These dyads' edges (dyads, 1 or 2), with the lowest predictions first along both axes."""
    edges = rng.permuted(rng.permutation(edges), axis=1)  # Ties must not keep the old order.
    predicted = wiring.predicted[edges]
    return np.take_along_axis(edges, predicted.argsort(1), 1)[predicted.sum(1).argsort()]


def _dealt(new: _Wiring, values: NDArray, wanted: NDArray, rng: Generator) -> NDArray:
    """For each value, the pair that gets it, from a first guess at what each pair has."""
    lightest_first = np.argsort(values)
    places = np.empty(len(values), np.intp)
    order = rng.permutation(len(values))  # Ties must not keep the old order.
    for _ in range(_ROUNDS):
        places[lightest_first] = order[np.argsort(new.fit(wanted)[order])]
        wanted[places] = values
    return places
