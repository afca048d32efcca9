"""Combining runs of Leiden through the nodes that they all keep together."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from jaxmod.detection.leiden import PASSES, LeidenGraph, Weights
from jaxmod.kernels.models.null_models import null_model
from jaxmod.tables.grouping import number_values

# Another round pays only if the last one merged at least this share of the groups.
_LEAST_MERGED = 0.02


def best_by_core_groups(
    network: LeidenGraph, objective: Weights, found: Sequence[NDArray], runs: int, budget: int
) -> NDArray:
    """Labels that score at least as high as any `found`, after Ovelgönne and Geyer-Schulz.

    Nodes that all runs keep together become one, and more runs on that smaller graph cost little.
    A round makes so many `runs`, or fewer if their edges would add up to more than the `budget`.
    """
    group_of_node = np.arange(network.num_nodes)
    while True:
        best = max(found, key=lambda labels: network.value(objective, labels))
        group = core_groups(found)
        if group.max() + 1 > (1 - _LEAST_MERGED) * network.num_nodes:
            return best[group_of_node]
        network, objective = _contracted(network, objective, group)
        group_of_node = group[group_of_node]
        best_of_group = np.empty(network.num_nodes, int)
        best_of_group[group] = best
        count = np.clip(budget // max(len(network.edges), 1), 1, runs)
        found = [best_of_group, *(network.leiden(objective, PASSES) for _ in range(count))]


def core_groups(found: Sequence[NDArray]) -> NDArray:
    """A number that each node shares with those that all the labels keep it together with."""
    group = np.zeros(len(found[0]), np.int64)
    for labels in found:
        group = number_values(group * (labels.max() + 1) + labels)[0].astype(np.int64)
    return group


def _contracted(
    network: LeidenGraph, objective: Weights, group: NDArray
) -> tuple[LeidenGraph, Weights]:
    """The edges within a group are left out, since they are now always inside."""
    count = int(group.max()) + 1
    ends = group[network.edges]
    between = ends[:, 0] != ends[:, 1]
    ends_between = null_model(network.directed).in_order(*ends[between].T)
    cells = sparse.csr_array((objective.edges[between], ends_between), (count, count)).tocoo()
    nodes = np.array([np.bincount(group, weights) for weights in objective.nodes])
    small = LeidenGraph(count, np.column_stack([cells.row, cells.col]), network.directed)
    return small, objective._replace(edges=cells.data, nodes=nodes)
