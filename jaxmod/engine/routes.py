"""The law of Q, or of a difference, by the cheapest route that is accurate enough."""

import dataclasses
import functools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from jaxmod.engine import streaming, worlds
from jaxmod.engine.labels import Labels, round_up
from jaxmod.engine.problems import Loaded
from jaxmod.engine.worlds import Sampling
from jaxmod.kernels.spread import moments, tails
from jaxmod.kernels.worlds import cell_sampling
from jaxmod.law import TIE_TOLERANCE, Distribution, Route, tabulate

MAX_NORMAL_ERROR = 0.02
# Up to this many edges × worlds, a few seconds on two cores, worlds are always drawn, and a seed
# gives the numbers that it has always given. More worlds than usual do not change the route.
_CHEAP_DRAWS, _USUAL_WORLDS = 5 * 10**8, 10_000
# Drawing a cell costs about as much as drawing this many edges.
_EDGES_PER_CELL = 32
_WIDEST_PIECE = 4**8
# The most that two normal CDFs with one mean differ, per unit of log(ratio of their deviations).
_SCALE_ERROR = 1 / math.sqrt(2 * math.pi * math.e)


@dataclasses.dataclass(frozen=True)
class Score:
    """Q of one clustering, or of the first less the second, as a random variable."""

    loaded: Loaded
    rows: Sequence[Labels]

    @functools.cached_property
    def mean_and_std(self) -> list[float]:
        leader = self.rows[0] if len(self.rows) == 2 else None
        return streaming.means_and_deviations(self.loaded, self.rows[-1:], leader=leader)[
            0
        ].tolist()

    @property
    def linear_part(self) -> tails.LinearPart:
        found = tails.linear_part(*self.loaded.with_labels(*self.rows))
        return tails.LinearPart(*np.asarray(found).tolist())


def law(score: Score, sampling: Sampling, *, only_worlds: bool) -> Distribution:
    loaded, count = score.loaded, len(sampling.worlds)
    worlds.seed_key(sampling.seed)  # A bad seed is an error on every route.
    if not only_worlds and loaded.graph.num_edges * min(count, _USUAL_WORLDS) > _CHEAP_DRAWS:
        found = by_normal_law(score, count) or by_cells(score, sampling)
        if found is not None:
            return found
    return _tabulated(score, worlds.modularities(loaded, score.rows, sampling), "sampled")


def by_normal_law(score: Score, count: int) -> Distribution | None:
    """Evenly spaced quantiles with the exact mean and deviation, if that is close enough."""
    from scipy.special import ndtri

    (mean, std), linear = score.mean_and_std, score.linear_part
    error = linear.distance_to_normal((std * (1 + moments.EXACT)) ** 2) + 1 / (2 * count)
    if error > MAX_NORMAL_ERROR or std == 0:
        return None
    quantiles = ndtri((np.arange(count) + 0.5) / count)
    scale = std / quantiles.std()
    error += _SCALE_ERROR * abs(math.log(scale / math.sqrt(linear.variance)))
    if error > MAX_NORMAL_ERROR:
        return None
    return Distribution(mean + scale * quantiles, np.full(count, 1 / count), count, "normal", error)


def by_cells(score: Score, sampling: Sampling) -> Distribution | None:
    """A sample from the same law as that of worlds, unless the cells are too many to gain."""
    problem, labels = score.loaded.with_labels(*score.rows)
    cells = cell_sampling.sort_by_cell(problem, labels)
    m, size = len(problem.p), int(cells.size)
    if _EDGES_PER_CELL * size > m:
        return None
    # About the mean cell, so that neither the pieces nor their padding more than triple the work.
    width = min(_WIDEST_PIECE, 4 ** int(math.log(2 * m / size, 4)))
    count = round_up(size + m // width)
    pieces = cell_sampling.cut(problem, labels, cells, count, width)
    kernel = functools.partial(cell_sampling.modularities, pieces)
    blocks = worlds.draw(score.loaded, kernel, sampling, _EDGES_PER_CELL * count)
    return _tabulated(score, np.concatenate(list(blocks)), "cells")


def _tabulated(score: Score, values: NDArray, method: Route) -> Distribution:
    magnitude, scores = score.loaded.magnitude, functools.reduce(np.subtract, values.T)
    if len(score.rows) == 2:
        scores[np.abs(scores) <= TIE_TOLERANCE * magnitude] = 0
    return dataclasses.replace(tabulate(scores, None, magnitude), method=method)
