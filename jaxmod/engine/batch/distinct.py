"""Telling equal partitions from different ones, by their fingerprints."""

import itertools
from collections.abc import Hashable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxmod.engine.batch.streaming import MAX_BLOCK_LABELS, in_blocks_of
from jaxmod.engine.loading.labels import Labels, stacked
from jaxmod.engine.loading.problems import Loaded
from jaxmod.engine.runtime.workers import run_each
from jaxmod.kernels.models.evidence import label_cost
from jaxmod.kernels.numbering import fingerprints, node_marks

_BLOCK_FINGERPRINTS = 16


class Distinct(NamedTuple):
    rows: list[Labels]
    """The different partitions of a batch, in order of appearance."""
    sizes: NDArray
    """The number of communities of each."""
    which: NDArray
    """For each clustering of the batch, its position among them."""
    names: list[Hashable]


def distinct(loaded: Loaded, rows: Iterable[Labels]) -> Distinct:
    seen: dict[tuple[int, ...], int] = {}
    kept: list[Labels] = []
    which = []
    names = []
    for row, mark in measured(loaded, rows):
        which.append(seen.setdefault(tuple(mark), len(seen)))
        names.append(row.name)
        if len(seen) > len(kept):
            kept.append(row)
    return Distinct(kept, np.array([mark[-1] for mark in seen], int), np.array(which, int), names)


def measured(loaded: Loaded, rows: Iterable[Labels]) -> Iterator[tuple[Labels, list[int]]]:
    """Each row with its cost and its null term, and its fingerprint."""
    placement = loaded.placement
    n = loaded.problem.num_nodes
    real = loaded.graph.num_nodes
    count = min(_BLOCK_FINGERPRINTS, max(1, MAX_BLOCK_LABELS // n))
    plain = (loaded.original or loaded).problem.without_rule()
    marks = node_marks(plain, real)

    def measure(block: list[Labels]) -> list[tuple[Labels, list[int]]]:
        k = loaded.community_room(block)
        labels = placement.whole(stacked(block, (count, n), k, placement))
        found = fingerprints(plain.replace(num_communities=k), marks, labels, len(block))
        each = zip(block, *(np.asarray(part).tolist() for part in found), strict=False)
        return [
            (row._replace(cost=label_cost(real, mark[-1], orders), null_term=null), mark)
            for row, mark, (orders, null) in each
        ]

    return itertools.chain.from_iterable(
        run_each(placement, measure, in_blocks_of(iter(rows), [count]))
    )
