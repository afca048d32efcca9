"""Which clusterings of a batch agree enough to be contracted together."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from jaxmod.engine.batch.work import Work
from jaxmod.engine.loading.labels import Labels
from jaxmod.engine.loading.problems import Loaded
from jaxmod.engine.thresholds import thresholds

_EDGES_PER_SAMPLE = 512
_SMALLEST_SAMPLE = 256
_LARGEST_SAMPLE = 1024
# The estimates are rough, so as many rows are taken as still save this share of the most.
_NEARLY_BEST = 0.95
# Of a long batch, so many rows are sampled first, and at least a quarter of those must agree.
_PROBED_ROWS = 16


def agreeing(loaded: Loaded, rows: Sequence[Labels], work: Work, *, with_first: bool) -> list[int]:
    """The rows that gain most from one contraction, by a sample of edges. It decides only speed."""
    if (contracts := thresholds().contracts) != "where it pays":
        return list(range(len(rows))) if contracts == "always" and work.cost else []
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
    """The work saved by contracting the first rows, of which each stands for `step`."""
    saved = work.saved(step * (np.arange(len(cells)) + 1), cells)
    return np.where(cells <= thresholds().most_cells, saved, 0)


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
