"""Each clustering's chance of scoring highest, by the cheapest route that is accurate enough."""

import dataclasses
from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from jaxmod.engine import routes, worlds
from jaxmod.engine.batches import Batch
from jaxmod.engine.labels import round_up
from jaxmod.engine.problems import Loaded
from jaxmod.engine.worlds import Sampling
from jaxmod.kernels.spread import tails
from jaxmod.kernels.spread.streamed import EXACT
from jaxmod.law import EQUAL_MEANS, TIE_TOLERANCE, sampling_error

GAP_TOLERANCE = 5e-7
"""The relative error allowed in a gap's deviation. It may spare a sum over cells."""
# A clustering is left out if it is proven to win fewer worlds than this, on average, of all.
_HOPELESS_WINS = 0.01
# No gap of fewer deviations can be proven hopeless, so none is tried.
_HOPELESS_GAP = 3
# The normal law holds each contender's slope in each cell, up to so many in all.
_MOST_SLOPES = 2**26
_NORMAL_WORLDS_AT_ONCE = 2**12

Route = Literal["proven", "sampled", "cells", "normal"]
"""Where draws of the probabilities take different ones, the last of them is named."""


class Chances(NamedTuple):
    shares: NDArray
    """For each distinct clustering, that of one of its copies."""
    route: Route
    bias: float
    """How far the route's own law may be from the true one, in any share."""

    def error_bound(self, num_samples: int) -> float:
        return min(1.0, self.bias + (self.route != "proven") * sampling_error(num_samples))


@dataclasses.dataclass(frozen=True)
class Contest:
    """Distinct clusterings behind their leader, and how many worlds decide among them in all."""

    batch: Batch
    copies: NDArray
    num_samples: int
    only_worlds: bool

    def over_draws(
        self, graphs: Iterable[Loaded], gaps: NDArray, seed: int, progress: bool
    ) -> Chances:
        """Each draw of the probabilities gets an equal share of the worlds, rounded up."""
        share, each = -(-self.num_samples // len(gaps)), []
        for d, graph in enumerate(graphs):
            sampling = Sampling(range(d * share, (d + 1) * share), seed, progress)
            each.append(self._chances(graph, gaps[d], sampling))
        shares, names, biases = zip(*each, strict=True)
        roughest = max(names, key=get_args(Route).index)
        return Chances(np.mean(shares, 0), roughest, float(np.mean(biases)))

    def _chances(self, loaded: Loaded, gaps: NDArray, sampling: Sampling) -> Chances:
        """For one draw of the probabilities, from the gaps' means and deviations (B, 2)."""
        hopeful, shares = self._contenders(loaded, gaps), np.zeros(len(gaps))
        left_out = (len(gaps) - len(hopeful)) * _HOPELESS_WINS / self.num_samples
        if len(hopeful) <= 1:
            shares[hopeful] = 1 / self.copies[hopeful]
            return Chances(shares, "proven", left_out)
        blocks, route, bias = self._scores(loaded, hopeful, gaps, sampling)
        for values in blocks:
            shares[hopeful] += wins(values, self.copies[hopeful], loaded.magnitude)
        return Chances(shares / len(sampling.worlds), route, bias + left_out)

    def _contenders(self, loaded: Loaded, gaps: NDArray) -> list[int]:
        """Those that are not proven to reach the leader with a negligible chance."""
        gap, std = gaps[:, 0], gaps[:, 1] * (1 + GAP_TOLERANCE)
        far = np.flatnonzero(gap > np.maximum(_HOPELESS_GAP * std, EQUAL_MEANS * loaded.magnitude))
        linear = self.batch.only(far.tolist()).map(loaded, routes.linear_parts, 3)
        chance = np.ones(len(gaps))
        for i in far:
            chance[i] = tails.LinearPart(*linear[i]).chance_of_falling(gap[i], std[i] ** 2)
        return np.flatnonzero(~(chance < _HOPELESS_WINS / self.num_samples)).tolist()

    def _scores(
        self, loaded: Loaded, hopeful: list[int], gaps: NDArray, sampling: Sampling
    ) -> tuple[Iterator[NDArray], Route, float]:
        """Blocks (worlds, contenders) of scores, up to a term that they share in each world."""
        rows = [self.batch.rows[i] for i in hopeful]
        if not self.only_worlds and not routes.are_cheap(loaded, self.num_samples, len(rows)):
            if normal := self._normal_law(loaded, hopeful, gaps):
                covariance, distance = normal
                return _normal_scores(-gaps[hopeful, 0], covariance, sampling), "normal", distance
            if by_cells := routes.scores_by_cells(loaded, rows, sampling):
                return by_cells.blocks, "cells", by_cells.bias
        return worlds.batch_modularities(loaded, rows, sampling), "sampled", 0.0

    def _normal_law(
        self, loaded: Loaded, hopeful: list[int], gaps: NDArray
    ) -> tuple[NDArray, float] | None:
        """The covariance of the gaps' linear parts, and how far any two are from normal."""
        graph, rows = self.batch.together(loaded, hopeful)
        if len(rows) * len(graph.problem.p) > _MOST_SLOPES:
            return None
        leader = rows[hopeful.index(self.batch.leader or 0)]
        slopes = list(routes.each_slopes(graph, rows, leader))
        slopes += slopes[:1] * (round_up(len(rows)) - len(rows))
        found = np.asarray(tails.pairwise_moments(slopes, graph.moments(), graph.problem.layout))
        covariance, variances, cubes = found[:, : len(rows), : len(rows)]
        tolerance = EXACT if graph.problem.contracted else GAP_TOLERANCE
        exact = (gaps[hopeful, 1] * (1 + tolerance)) ** 2
        distance = tails.distance_of_pairs(
            loaded.problem.law, variances, cubes, covariance.diagonal(), exact
        )
        return (covariance, distance) if distance <= routes.MAX_NORMAL_ERROR else None


def wins(scores: NDArray, copies: NDArray, magnitude: float) -> NDArray:
    """In the worlds (worlds, B), for one copy of each clustering. Ties are split."""
    best = scores >= scores.max(1, keepdims=True) - TIE_TOLERANCE * magnitude
    return (best / (best * copies).sum(1, keepdims=True)).sum(0)


def _normal_scores(mean: NDArray, covariance: NDArray, sampling: Sampling) -> Iterator[NDArray]:
    variances, axes = np.linalg.eigh(covariance)
    # The symmetric root, since the signs of the axes depend on the machine.
    root = axes * np.sqrt(variances.clip(0)) @ axes.T
    rng = np.random.default_rng([sampling.seed, sampling.worlds.start])
    for start in sampling.worlds[::_NORMAL_WORLDS_AT_ONCE]:
        count = min(_NORMAL_WORLDS_AT_ONCE, sampling.worlds.stop - start)
        yield mean + rng.standard_normal((count, len(mean))) @ root
