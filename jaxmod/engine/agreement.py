"""Which clusterings of a batch agree well enough to be contracted together, from a sample of edges.

The sample decides only how fast the scores come, never what they are.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxmod.engine.labels import Labels
from jaxmod.engine.problems import Loaded

# Finding the cells costs about as much as so many means, with what the estimates may be off by.
_FINDING_CELLS = 70
# And so does summing their columns, for each draw of the probabilities.
_SUMMING_CELLS = 6
# Less work than this, in means × edges, is done sooner than a contraction is compiled.
_LEAST_WORK = 2**24
_EDGES_PER_SAMPLE, _SMALLEST_SAMPLE, _LARGEST_SAMPLE = 512, 256, 1024
# With more cells than this share of the edges, a contraction gains too little.
MOST_CELLS = 0.6
# The estimates are rough, so as many rows are taken as still save this share of the most.
_NEARLY_BEST = 0.95
# Of a long batch, so many rows are sampled first, and at least a quarter of those must agree.
_PROBED_ROWS = 16


class Work(NamedTuple):
    """What a question does with each clustering."""

    cost: float
    """In one draw, as a multiple of the cost of one mean in a batch."""
    draws: int = 1

    def saved(self, rows: NDArray | int, share: NDArray | float = 0.0) -> NDArray:
        """By contracting so many rows to that share of the edges, in means."""
        per_draw = self.cost * rows * (1 - np.asarray(share)) - _SUMMING_CELLS
        return self.draws * per_draw - _FINDING_CELLS

    def is_much(self, loaded: Loaded, rows: int) -> bool:
        total = self.cost * self.draws * rows * loaded.graph.num_edges
        return total >= _LEAST_WORK and bool(self.saved(rows) > 0)

    def negligible_share(self, rows: int) -> float:
        """Of the edges: so few cells cost much less to score than they did to find."""
        return _FINDING_CELLS / (20 * self.cost * self.draws * rows)


def agreeing(loaded: Loaded, rows: Sequence[Labels], work: Work, *, with_first: bool) -> list[int]:
    """The positions of the rows that gain most from one contraction, if any do."""
    if not work.is_much(loaded, len(rows)):
        return []
    if (step := len(rows) // _PROBED_ROWS) > 2:
        _, cells = _in_order_of_agreement(_sampled_ends(loaded, rows[::step]), with_first)
        if _saved(work, cells, step)[_PROBED_ROWS // 4 :].max() <= 0:
            return []
    order, cells = _in_order_of_agreement(_sampled_ends(loaded, rows), with_first)
    saved = _saved(work, cells)
    if saved.max() <= 0:
        return []
    return sorted(order[: np.flatnonzero(saved >= _NEARLY_BEST * saved.max())[-1] + 1].tolist())


def _saved(work: Work, cells: NDArray, step: int = 1) -> NDArray:
    """By contracting the first rows, of which each stands for `step`."""
    return np.where(cells <= MOST_CELLS, work.saved(step * (np.arange(len(cells)) + 1), cells), 0)


def _sampled_ends(loaded: Loaded, rows: Sequence[Labels]) -> NDArray:
    """Each row's labels at both ends of some edges: (B, 2, sample)."""
    m = loaded.graph.num_edges
    size = np.clip(m // _EDGES_PER_SAMPLE, min(m, _SMALLEST_SAMPLE), _LARGEST_SAMPLE)
    nodes = loaded.graph.edges[np.random.default_rng(0).choice(m, size, replace=False)].T
    nodes = np.ascontiguousarray(nodes, np.intp)
    return np.array([np.asarray(row.values.take(nodes)) for row in rows], np.uint32)


def _in_order_of_agreement(ends: NDArray, with_first: bool) -> tuple[NDArray, NDArray]:
    """An order of the rows, and after each an estimate of the cells, as a share of the edges."""
    cut = ends[:, 0] != ends[:, 1]
    # Those come first that seldom cut an edge which most keep. A random baseline comes last.
    oddness = (cut & (cut.mean(0) < 0.5)).sum(1)
    oddness[0] = -1 if with_first else oddness[0]
    order = np.argsort(oddness, kind="stable")

    # Groups that the sample meets only once are small. On sweeps of Leiden, and on labels moved at
    # random, the cells are about the square of such meetings per edge.
    factors = np.random.default_rng(0).integers(2**32, size=(len(ends), 1), dtype=np.uint32) | 1
    groups = np.sort(list(itertools.accumulate(ends[order].reshape(len(ends), -1) * factors)))
    differs = np.pad(groups[:, 1:] != groups[:, :-1], [(0, 0), (1, 1)], constant_values=True)
    return order, ((differs[:, 1:] & differs[:, :-1]).sum(1) / ends.shape[2]) ** 2
