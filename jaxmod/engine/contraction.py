"""Which clusterings to contract together, and the graph contracted to their groups."""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxmod.engine.labels import Labels, stacked
from jaxmod.engine.placement import concrete, is_on_device
from jaxmod.engine.problems import Loaded
from jaxmod.graph.buffers import size_bucket
from jaxmod.kernels import contraction
from jaxmod.kernels.mean import factored
from jaxmod.kernels.mean.factored import Factored
from jaxmod.kernels.nodes import Nodes
from jaxmod.kernels.spread import tails

# Finding the cells costs about as much as so many means, with what the estimates may be off by.
_FINDING_CELLS = 70
# And so does summing their columns, for each draw of the probabilities.
_SUMMING_CELLS = 6
# Less work than this, in means × edges, is not worth a contraction however often it recurs.
_LEAST_WORK = 2**24
# And less than this is done sooner than a contraction is compiled.
_BRIEF_WORK = 2**30
_EDGES_PER_SAMPLE, _SMALLEST_SAMPLE, _LARGEST_SAMPLE = 512, 256, 1024
# With more cells than this share of the edges, a contraction gains too little.
MOST_CELLS = 0.6
# The estimates are rough, so as many rows are taken as still save this share of the most.
_NEARLY_BEST = 0.95
# Of a long batch, so many rows are sampled first, and at least a quarter of those must agree.
_PROBED_ROWS = 16
# Groups are split by so many clusterings at a time.
_ROWS_AT_ONCE = 16
# The cells' columns may hold so many numbers per edge, or so many in all.
_COLUMNS_PER_EDGE, _COLUMNS_IN_ALL = 1, 2**25


class Work(NamedTuple):
    """What a question does with each clustering."""

    cost: float
    """In one draw, as a multiple of the cost of one mean in a batch."""
    draws: int = 1

    def saved(self, rows: NDArray | int, share: NDArray | float = 0.0) -> NDArray:
        """By contracting so many rows to that share of the edges, in means."""
        per_draw = self.cost * rows * (1 - np.asarray(share)) - _SUMMING_CELLS
        return self.draws * per_draw - _FINDING_CELLS

    def total(self, loaded: Loaded, rows: int) -> float:
        """In means × edges."""
        return self.cost * self.draws * rows * loaded.graph.num_edges

    def is_brief(self, loaded: Loaded, rows: int) -> bool:
        return self.total(loaded, rows) < _BRIEF_WORK

    def is_much(self, loaded: Loaded, rows: int) -> bool:
        if loaded.problem.layout.in_haste and self.is_brief(loaded, rows):
            return False
        return self.total(loaded, rows) >= _LEAST_WORK and bool(self.saved(rows) > 0)

    def negligible_share(self, rows: int) -> float:
        """Of the edges: so few cells cost much less to score than they did to find."""
        return _FINDING_CELLS / (20 * self.cost * self.draws * rows)


def agreeing(loaded: Loaded, rows: Sequence[Labels], work: Work, *, with_first: bool) -> list[int]:
    """The rows that gain most from one contraction, by a sample of edges. It decides only speed."""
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


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Contracted(Loaded):
    """It gives means and variances, for the labels of `Contraction.rows`."""

    whole: Loaded
    plan: contraction.Plan

    @functools.cached_property
    def nodes(self) -> Nodes:
        return self.whole.nodes

    @functools.cached_property
    def factored(self) -> Factored:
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
        self._plan, self.rows = plan, rows
        """The community of each group, by the clustering's position in its batch."""
        self._latest: Contracted | None = None

    @staticmethod
    def find(loaded: Loaded, rows: dict[int, Labels], least_share: float) -> Contraction | None:
        """None if the cells are too many. They are padded to at least that share of the edges."""
        problem, stand_in = loaded.problem, stand_ins(loaded, list(rows.values()))
        groups, cells = concrete(contraction.number_cells(problem, stand_in))
        if int(cells.size) > MOST_CELLS * len(problem.p):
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
        """With few expected edges there is no series, and a cell can have hundreds of columns."""
        width = loaded.nodes.basis(loaded.problem, 4).width
        most = max(_COLUMNS_PER_EDGE * len(loaded.problem.p), _COLUMNS_IN_ALL)
        return len(self._plan.edges) * width <= most

    def of(self, loaded: Loaded) -> Contracted:
        if self._latest is None or self._latest.whole is not loaded:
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
            self._latest = Contracted(
                loaded.graph, loaded.placement, problem, whole=loaded, plan=self._plan
            )
        return self._latest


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
    placement, n = loaded.placement, loaded.problem.num_nodes
    k, count = loaded.community_room(rows), 2 if len(rows) <= 2 else _ROWS_AT_ONCE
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
