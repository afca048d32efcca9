"""How much modularity varies from world to world, exactly."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxmod.clustering import Communities
from jaxmod.engine.placement import (
    Device,
    Labels,
    checked_labels,
    in_float64,
    place_graph,
    place_labels,
)
from jaxmod.engine.prepared import single_device
from jaxmod.errors import check_number
from jaxmod.graph import GraphLike, ProbabilisticGraph, as_graph
from jaxmod.graph.grouping import number_keys
from jaxmod.kernels import moments
from jaxmod.progress import progress_bar
from jaxmod.scoring import batch_size, checked_batch


@in_float64
def modularity_std(
    graph: GraphLike, communities: Communities, *, resolution: float = 1.0, device: Device = None
) -> float:
    """The exact standard deviation of a clustering's modularity over all possible worlds.

    It says how far the true network's modularity may lie from `expected_modularity`. To judge a
    difference between two clusterings use `compare`, since they rise and fall together.

    >>> import jaxmod
    >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 0.5)
    >>> round(modularity_std(graph, [0, 0, 1, 1]), 6)
    0.216506
    """
    graph = as_graph(graph)
    return mean_and_std(graph, [checked_labels(graph, communities)], resolution, device)[1]


@in_float64
def modularity_std_batch(
    graph: GraphLike,
    clusterings: Iterable[Communities] | ArrayLike,
    *,
    resolution: float = 1.0,
    device: Device = None,
    progress: bool = False,
) -> NDArray[np.float64]:
    """`modularity_std` of each clustering, given as for `expected_modularity_batch`: (B,)."""
    graph, deviations = as_graph(graph), []
    with progress_bar(progress, "Deviations", batch_size(clusterings) or None) as advance:
        for row in checked_batch(graph, clusterings):
            deviations.append(mean_and_std(graph, [row], resolution, device)[1])
            advance(1)
    return np.array(deviations, np.float64)


def mean_and_std(
    graph: ProbabilisticGraph,
    rows: Sequence[Labels],
    resolution: float,
    device: Device,
) -> tuple[float, float]:
    """Of Q for one clustering, or of the difference between two in the same world."""
    resolution = check_number("resolution", resolution)
    placement = single_device(graph, device)
    placed, (labels, k) = place_graph(graph, placement), place_labels(rows, placement)
    bound = max(bound for _, bound in rows)
    keys = [np.asarray(key) for key in moments.cell_keys(placed.edges, labels, bound, k)]
    pair_keys, cross_keys = keys[: len(rows)], keys[len(rows) :]
    num_cells = min(k * k, len(graph._p) * max(1, len(cross_keys))) + 1
    pairs = [number_keys(key, num_cells) for key in pair_keys]
    cross = np.split(number_keys(np.concatenate(cross_keys), num_cells), 4) if cross_keys else []
    mean, variance = moments.mean_and_variance(
        placed.p,
        placed.edges,
        labels,
        pairs,
        cross,
        resolution,
        k,
        num_cells,
        placed.rule,
        placement.layout,
    )
    return float(mean), math.sqrt(variance)
