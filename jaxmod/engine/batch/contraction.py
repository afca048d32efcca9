"""The graph contracted to the groups of nodes that some clusterings all keep together."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxmod.engine.loading.labels import Labels, stacked
from jaxmod.engine.loading.problems import Loaded
from jaxmod.engine.runtime.placement import is_on_device
from jaxmod.engine.runtime.settings import concrete
from jaxmod.engine.thresholds import thresholds
from jaxmod.graph.buffers import size_bucket
from jaxmod.kernels import contraction
from jaxmod.kernels.mean import factored
from jaxmod.kernels.nodes import Nodes
from jaxmod.kernels.spread import tails

# Groups are split by so many clusterings at a time.
_ROWS_AT_ONCE = 16
# The cells' columns may hold so many numbers per edge, or so many in all.
_COLUMNS_PER_EDGE = 1
_COLUMNS_IN_ALL = 2**25


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Contracted(Loaded):
    """It gives means and variances, for the labels of `Contraction.rows`."""

    whole: Loaded
    plan: contraction.Plan

    @functools.cached_property
    def nodes(self) -> Nodes:
        return self.whole.nodes

    @functools.cached_property
    def factored(self) -> factored.Factored:
        return factored.factor_cells(self.problem, self.nodes)

    def mean_weights(self) -> tuple[NDArray, NDArray]:
        totals = np.bincount(np.asarray(self.plan.cell)[: self.graph.num_edges], self.graph.weights)
        return np.asarray(self.plan.edges)[: len(totals)], totals

    def edges_in(self, chosen: NDArray) -> tuple[NDArray, NDArray]:
        cell = self.per_edge(self.plan.cell)
        edges = np.flatnonzero(chosen.take(cell))
        return np.asarray(self.whole.problem.p)[edges], cell[edges]

    def moments(self) -> Array:
        return self._moments

    @functools.cached_property
    def _moments(self) -> Array:
        return contraction.moments(self.whole.problem, self.plan)

    def slopes(self, row: Labels, k: int) -> Array:
        problem, labels = self.with_labels(row, k=k)
        return tails.slopes_of_cells(problem, self.nodes, self._moments, labels)


class Contraction:
    """The groups and cells of some clusterings, for any probabilities of one graph's edges."""

    def __init__(self, plan: contraction.Plan, rows: dict[int, Any]) -> None:
        self._plan = plan
        self.rows = rows
        """The community of each group, by the clustering's position in its batch."""
        self._latest: Contracted | None = None

    @staticmethod
    def find(loaded: Loaded, rows: dict[int, Labels], least_share: float) -> Contraction | None:
        """The contraction for these rows, or None if the cells are too many.

        They are padded to at least that share of the edges.
        """
        problem = loaded.problem
        stand_in = stand_ins(loaded, list(rows.values()))
        groups, cells = concrete(contraction.number_cells(problem, stand_in))
        if int(cells.size) > thresholds().most_cells * len(problem.p):
            return None
        # Each size compiles the kernels anew, so the sizes are few.
        most_groups = max(int(groups.size), *(row.bound for row in rows.values()))
        room = (
            _padded(most_groups, problem.num_nodes, least_share),
            _padded(int(cells.size), len(problem.p), least_share),
        )
        plan = contraction.plan(problem, groups.numbers, cells.numbers, *room)
        return Contraction(plan, _of_groups(loaded, plan, rows))

    def fits(self, loaded: Loaded) -> bool:
        """Whether the cells' columns fit in memory.

        With few expected edges there is no series, and a cell can have hundreds of columns.
        """
        width = loaded.nodes.basis(loaded.problem, 4).width
        most = max(_COLUMNS_PER_EDGE * len(loaded.problem.p), _COLUMNS_IN_ALL)
        return len(self._plan.edges) * width <= most

    def of(self, loaded: Loaded) -> Contracted:
        latest = self._latest  # Another thread may replace it at any time.
        if latest is None or latest.whole is not loaded:
            columns, members = contraction.contract(loaded.problem, loaded.nodes, self._plan)
            problem = loaded.problem.replace(
                p=columns,
                edges=self._plan.edges,
                num_nodes=len(self._plan.first),
                members=members,
                contracted=True,
                used_edges=None,
                used_nodes=None,
            )
            self._latest = latest = Contracted(
                loaded.graph, loaded.placement, problem, whole=loaded, plan=self._plan
            )
        return latest


def _of_groups(loaded: Loaded, plan: contraction.Plan, rows: dict[int, Labels]) -> dict[int, Any]:
    """Groups of padding alone hold no edge, and may get any community."""
    on_host = functools.cache(lambda: np.asarray(plan.first).astype(np.intp))

    def labels(values: Any) -> Any:
        if is_on_device(values):
            return jnp.take(loaded.placement.whole(values), plan.first, mode="clip")
        return np.take(values, on_host(), mode="clip")

    return {i: labels(row.values) for i, row in rows.items()}


def stand_ins(loaded: Loaded, rows: Sequence[Labels]) -> Array:
    """For each node, the one that stands for its group."""
    placement = loaded.placement
    n = loaded.problem.num_nodes
    k = loaded.community_room(rows)
    count = 2 if len(rows) <= 2 else _ROWS_AT_ONCE
    stand_in = placement.whole(np.zeros(n, np.int32))
    for start in range(0, len(rows), count):
        labels = stacked(rows[start : start + count], (count, n), k, placement)
        stand_in = contraction.split_groups(stand_in, placement.whole(labels))
    return stand_in


def _padded(count: int, whole: int, least_share: float) -> int:
    """The next power of two, or three quarters of it."""
    count = max(count, int(least_share * whole), size_bucket(0))
    power = 1 << (count - 1).bit_length()
    return min(whole, power if 4 * count > 3 * power else 3 * power // 4)
