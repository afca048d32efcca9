"""What a question costs, and so whether a shortcut pays."""

from __future__ import annotations

import operator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxmod.engine.loading.labels import batch_size
from jaxmod.engine.loading.problems import Loaded
from jaxmod.engine.thresholds import thresholds

# About what a mean, a deviation and a gap each cost, as `Work` counts.
MEAN = 1
DEVIATION = 6
GAP = 24
# Finding the cells costs about as much as so many means, with what the estimates may be off by.
_FINDING_CELLS = 70
# Summing their columns costs so many, for each vector of probabilities.
_SUMMING_CELLS = 6
# On an ordinary graph, so many rows of each kind lose about as much to padding as compiling takes.
_MANY_ROWS = {MEAN: 2048, DEVIATION: 1000, GAP: 512}


class Work(NamedTuple):
    """What a question does with each clustering."""

    cost: float
    """The cost of one clustering, as a multiple of the cost of one mean in a batch."""
    parts: int = 1
    """How often that is repeated, for a mixture."""

    def saved(self, rows: NDArray | int, share: NDArray | float = 0.0) -> NDArray:
        """The work saved by contracting so many rows to that share of the edges, in means."""
        per_part = self.cost * rows * (1 - np.asarray(share)) - _SUMMING_CELLS
        return self.parts * per_part - _FINDING_CELLS

    def total(self, loaded: Loaded, rows: int) -> float:
        """The work for so many rows, in means × edges."""
        return self.cost * self.parts * rows * loaded.graph.num_edges

    def is_brief(self, loaded: Loaded, rows: int) -> bool:
        return self.total(loaded, rows) < thresholds().brief_work

    def is_much(self, loaded: Loaded, rows: int) -> bool:
        if loaded.problem.layout.in_haste and self.is_brief(loaded, rows):
            return False
        return self.total(loaded, rows) >= thresholds().least_work and bool(self.saved(rows) > 0)

    def negligible_share(self, rows: int) -> float:
        """The share of the edges at which cells cost much less to score than to find."""
        return _FINDING_CELLS / (20 * self.cost * self.parts * rows)


def repays_own_shapes(clusterings: Any, cost: int, probabilities: Any = None) -> bool:
    """Whether a batch would lose more time to padding than it takes to compile for its graph.

    A stream of unknown length is taken to be short, and so gives the same bits as a short list.
    """
    rows = batch_size(clusterings) * max(1, operator.length_hint(probabilities))
    return rows >= _MANY_ROWS[cost]
