"""The law of Q, or of a difference, by the cheapest route that is accurate enough."""

import dataclasses
import functools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, cast

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxmod.engine import worlds
from jaxmod.engine.batches import Batch
from jaxmod.engine.contraction import Work, stand_ins
from jaxmod.engine.labels import Labels, round_up
from jaxmod.engine.linear import MOST_SLOPES, LinearLaw
from jaxmod.engine.objectives import with_score
from jaxmod.engine.problems import Loaded, load
from jaxmod.engine.workers import run_each
from jaxmod.engine.worlds import Sampling
from jaxmod.graph.edges import EdgeList
from jaxmod.graph.probabilistic import as_listed
from jaxmod.kernels.models.edge_law import WeightedLaw
from jaxmod.kernels.spread import streamed, tails
from jaxmod.kernels.worlds import cell_sampling
from jaxmod.law import EQUAL_MEANS, TIE_TOLERANCE, Distribution, Route, tabulate
from jaxmod.tables.grouping import number_values

MAX_NORMAL_ERROR = 0.02
# Up to this many edges × worlds, a few seconds on two cores, worlds are always drawn, and a seed
# gives the numbers that it has always given. More worlds than usual do not change the route.
_CHEAP_DRAWS, USUAL_WORLDS = 5 * 10**8, 10_000
# A count or a weight costs as much to draw as so many binary edges.
_WEIGHTED_DRAW = 10
# Scoring so many clusterings in a world costs about as much as drawing it.
_ROWS_PER_DRAW = 32
# Drawing cells pays if they hold so many edges on average.
_EDGES_PER_CELL, _WEIGHTS_PER_CELL = 4, 1.5
_WIDEST_PIECE, _FEWEST_GROUPS = 4**8, 16
# If a difference deviates by fewer whole edges than this, its values bunch, and need cells.
_FEWEST_STEPS = 4
# The exact deviation of a gap and its slopes, per clustering.
_PAIR = Work(cost=60)
# The most that two normal CDFs with one mean differ, per unit of log(ratio of their deviations).
_SCALE_ERROR = 1 / math.sqrt(2 * math.pi * math.e)


@dataclasses.dataclass(frozen=True)
class RandomScore:
    """Q of one clustering, or of the first less the second, as a random variable."""

    loaded: Loaded
    rows: Sequence[Labels]
    known: Sequence[float] = ()
    """Its mean and deviation, if they have been computed."""

    @functools.cached_property
    def batch(self) -> Batch:
        if len(self.rows) == 1:
            return Batch.of(self.loaded, self.rows, Work(cost=0))
        return Batch.of(self.loaded, self.rows, _PAIR, leader=0)

    @functools.cached_property
    def mean_and_std(self) -> Sequence[float]:
        return self.known or self.batch.means_and_deviations(self.loaded)[-1].tolist()

    @functools.cached_property
    def slopes(self) -> "Slopes":
        _, graph, rows, leader = list(self.batch.views(self.loaded))[-1]
        return next(each_slopes(graph, rows, leader))

    @property
    def linear_part(self) -> tails.LinearPart:
        return self.slopes.linear_part


class Slopes(NamedTuple):
    """Of a score, or of a gap, in each edge of the `graph` that they were found on."""

    graph: Loaded
    values: Array
    linear_part: tails.LinearPart


def each_slopes(loaded: Loaded, rows: Sequence[Labels], leader: Labels | None) -> Iterator[Slopes]:
    k = loaded.community_room([*rows, leader or rows[0]])
    ahead = None if leader is None else loaded.slopes(leader, k)
    moments, step = loaded.moments(), loaded.largest_step

    def of_row(row: Labels) -> Slopes:
        values, part = tails.gap_and_linear_part(loaded.slopes(row, k), ahead, moments, step)
        return Slopes(loaded, values, tails.LinearPart(*np.asarray(part).tolist()))

    return run_each(loaded.placement, of_row, rows)


def are_cheap(loaded: Loaded, num_samples: int, rows: int) -> bool:
    """Whether to draw the seed's worlds without looking for a faster route."""
    draws = loaded.graph.num_edges * min(num_samples, USUAL_WORLDS)
    draws *= 1 if loaded.problem.is_binary else _WEIGHTED_DRAW
    return draws * max(1, rows / _ROWS_PER_DRAW) <= _CHEAP_DRAWS


def law(score: RandomScore, sampling: Sampling, *, only_worlds: bool) -> Distribution:
    loaded, count = score.loaded, len(sampling.worlds)
    worlds.checked_seed(sampling.seed)  # A bad seed is an error on every route.
    if loaded.kind.are_worlds:
        given = worlds.given_modularities(loaded, score.rows, sampling.progress)
        return _tabulated(score, given, "draws")
    if not only_worlds and not are_cheap(loaded, count, len(score.rows)):
        found = by_normal_law(score, count) or by_linear_law(score, sampling)
        found = found or by_cells(score, sampling)
        if found is not None:
            return found
    return _tabulated(score, worlds.modularities(loaded, score.rows, sampling), "sampled")


def by_normal_law(score: RandomScore, count: int) -> Distribution | None:
    """Evenly spaced quantiles with the exact mean and deviation, if that is close enough."""
    from scipy.special import ndtri

    (mean, std), linear = score.mean_and_std, score.linear_part
    variance = (std * (1 + streamed.EXACT)) ** 2
    error = linear.distance_to_normal(score.loaded.problem.law, variance) + 1 / (2 * count)
    if error > MAX_NORMAL_ERROR or std == 0:
        return None
    quantiles = ndtri((np.arange(count) + 0.5) / count)
    scale = std / quantiles.std()
    error += _SCALE_ERROR * abs(math.log(scale / math.sqrt(linear.variance)))
    if error > MAX_NORMAL_ERROR:
        return None
    return Distribution(mean + scale * quantiles, np.full(count, 1 / count), count, "normal", error)


def by_linear_law(score: RandomScore, sampling: Sampling) -> Distribution | None:
    """For a difference that is not proven to be normal."""
    if len(score.rows) < 2 or 2 * len(score.slopes.values) > MOST_SLOPES:
        return None
    linear = score.linear_part
    if score.loaded.problem.law.WHOLE and linear.variance < (_FEWEST_STEPS * linear.largest) ** 2:
        return None
    graph, slopes, _ = score.slopes
    gaps = np.array([[0, 0], score.mean_and_std])
    law = LinearLaw(graph, [jnp.zeros_like(slopes), slopes], gaps, is_whole_law=True)
    if (found := law.scores(sampling, MAX_NORMAL_ERROR)) is None:
        return None
    return _tabulated(score, np.vstack([*found.blocks]), "mixed", found.error)


def by_cells(score: RandomScore, sampling: Sampling) -> Distribution | None:
    if (found := scores_by_cells(score.loaded, score.rows, sampling)) is None:
        return None
    return _tabulated(score, np.concatenate(list(found.blocks)), "cells", found.bias)


class CellScores(NamedTuple):
    blocks: Iterator[NDArray]
    """Each (worlds, rows), up to a term that the rows share in each world."""
    bias: float = 0.0
    """How far their CDF may be from that of worlds. Only sums of Gamma weights have any."""


def scores_by_cells(
    loaded: Loaded, rows: Sequence[Labels], sampling: Sampling
) -> CellScores | None:
    """None if the cells are too many."""
    loaded = loaded.closely_padded  # A seed's cells depend on the padding.
    problem, labels = worlds.side_by_side(loaded, rows)
    cells = cell_sampling.number_cells(problem, labels, stand_ins(loaded, rows))
    if not problem.is_binary:
        return _by_merged_weights(loaded, rows, cells, sampling)
    m, size = len(problem.p), int(cells.cell.size)
    if _EDGES_PER_CELL * size > m:
        return None
    # About the mean cell, so that neither the pieces nor their padding multiply the work.
    width = min(_WIDEST_PIECE, 4 ** int(math.log(3 * m / size, 4)))
    count = round_up(size + m // width)
    groups = 1 << min(int(cells.num_groups), 2 * size).bit_length()
    room = cell_sampling.Room(count, width, max(groups, _FEWEST_GROUPS))
    pieces = cell_sampling.cut(problem, labels, cells, room)
    kernel = functools.partial(cell_sampling.modularities, pieces, width=width)
    blocks = worlds.draw(loaded, kernel, sampling, count // 4)
    return CellScores(block[:, : len(rows)] for block in blocks)


def _by_merged_weights(
    loaded: Loaded, rows: Sequence[Labels], cells: cell_sampling.Cells, sampling: Sampling
) -> CellScores | None:
    """The cells are a smaller graph of counts or weights, whose nodes are the groups."""
    graph, cell = loaded.graph, loaded.per_edge(cells.cell.numbers)
    law = cast(WeightedLaw, loaded.problem.law)
    values, owners, bias = law.merge(loaded.storage.padded_values[: len(cell)], cell)
    if not 0 < _WEIGHTS_PER_CELL * len(values) <= len(cell):
        return None
    an_edge = np.zeros(cell.max() + 1, np.intp)
    an_edge[cell] = np.arange(len(cell))
    ends = graph.edges[an_edge[owners]].ravel()
    groups = loaded.per_node(cells.group)[ends]
    _, first, groups = np.unique(groups, return_index=True, return_inverse=True)
    edges = EdgeList(groups[::2], groups[1::2], None, range(len(first)), directed=graph.directed)
    small = as_listed(edges._replace(kind=loaded.kind), values)
    merged = load(small, float(loaded.problem.resolution), device=loaded.placement.device)
    merged, labels = with_score(merged, loaded.score), []
    for row in rows:
        codes, used = number_values(np.asarray(row.values)[ends[first]])
        labels.append(row._replace(values=codes, bound=len(used)))
    return CellScores(
        worlds.batch_modularities(merged, labels, sampling._replace(is_promised=False)), bias
    )


def _tabulated(score: RandomScore, values: NDArray, method: Route, bias: float = 0) -> Distribution:
    magnitude, scores = score.loaded.magnitude, functools.reduce(np.subtract, values.T)
    if len(score.rows) == 2:
        tolerance = EQUAL_MEANS if method == "draws" else TIE_TOLERANCE  # Those sums round off.
        scores[np.abs(scores) <= tolerance * magnitude] = 0
    law = tabulate(scores, None, magnitude)
    return dataclasses.replace(law, method=method, error_bound=law.error_bound + bias)
