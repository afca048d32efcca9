"""Sampling the total of each cell in place of its edges, which keeps the ties between scores."""

import functools
import math
from collections.abc import Sequence
from typing import cast

import numpy as np

from jaxmod.engine.batch.contraction import stand_ins
from jaxmod.engine.chances.sampling import (
    Sample,
    Sampling,
    batch_modularities,
    binary_worlds,
    side_by_side,
)
from jaxmod.engine.loading.labels import Labels, round_up
from jaxmod.engine.loading.objectives import with_score
from jaxmod.engine.loading.problems import Loaded, load
from jaxmod.engine.thresholds import thresholds
from jaxmod.graph.edges import EdgeList
from jaxmod.graph.probabilistic import as_listed
from jaxmod.kernels.models.edge_law import WeightedLaw
from jaxmod.kernels.worlds import cell_sampling
from jaxmod.tables.grouping import number_values

# A cell is sampled in pieces of at most so many edges.
_WIDEST_PIECE = 4**8
# The groups are padded to at least so many.
_FEWEST_GROUPS = 16


def by_cells(loaded: Loaded, rows: Sequence[Labels], sampling: Sampling) -> Sample | None:
    """A sample of the scores by cells, or None if the cells are too many."""
    loaded = loaded.closely_padded  # A seed's cells depend on the padding.
    problem, labels = side_by_side(loaded, rows)
    cells = cell_sampling.number_cells(problem, labels, stand_ins(loaded, rows))
    if not problem.is_binary:
        return _by_merged_weights(loaded, rows, cells, sampling)
    m = len(problem.p)
    size = int(cells.cell.size)
    if thresholds().edges_per_cell * size > m:
        return None
    # About the mean cell, so that neither the pieces nor their padding multiply the work.
    width = min(_WIDEST_PIECE, 4 ** int(math.log(3 * m / size, 4)))
    count = round_up(size + m // width)
    groups = 1 << min(int(cells.num_groups), 2 * size).bit_length()
    room = cell_sampling.Room(count, width, max(groups, _FEWEST_GROUPS))
    pieces = cell_sampling.cut(problem, labels, cells, room)
    kernel = functools.partial(cell_sampling.modularities, pieces, width=width)
    blocks = binary_worlds(loaded, kernel, sampling, count // 4)
    return Sample((block[:, : len(rows)] for block in blocks), "cells")


def _by_merged_weights(
    loaded: Loaded, rows: Sequence[Labels], cells: cell_sampling.Cells, sampling: Sampling
) -> Sample | None:
    """The cells are a smaller graph of counts or weights, whose nodes are the groups."""
    graph = loaded.graph
    cell = loaded.per_edge(cells.cell.numbers)
    law = cast(WeightedLaw, loaded.problem.law)
    values, owners, bias = law.merge(loaded.storage.padded_values[: len(cell)], cell)
    if not 0 < thresholds().weights_per_cell * len(values) <= len(cell):
        return None
    an_edge = np.zeros(cell.max() + 1, np.intp)
    an_edge[cell] = np.arange(len(cell))
    ends = graph.edges[an_edge[owners]].ravel()
    groups = loaded.per_node(cells.group)[ends]
    _, first, groups = np.unique(groups, return_index=True, return_inverse=True)
    edges = EdgeList(groups[::2], groups[1::2], None, range(len(first)), directed=graph.directed)
    small = as_listed(edges._replace(kind=loaded.kind), values)
    merged = load(small, float(loaded.problem.resolution), device=loaded.placement.device)
    merged = with_score(merged, loaded.score)
    labels = []
    for row in rows:
        codes, used = number_values(np.asarray(row.values)[ends[first]])
        labels.append(row._replace(values=codes, bound=len(used)))
    blocks = batch_modularities(merged, labels, sampling._replace(is_promised=False))
    return Sample(blocks, "cells", bias)
