"""A graph as a `Problem` on its devices. Every question gets one here, once per call."""

from __future__ import annotations

import dataclasses
import functools
import math
import weakref
from collections.abc import Sequence
from typing import Any

import numpy as np
from jax import Array
from jax.sharding import Mesh
from numpy.typing import DTypeLike, NDArray

from jaxmod.engine.loading.labels import Labels, community_bucket, stacked
from jaxmod.engine.runtime.placement import Device, Placement
from jaxmod.engine.runtime.processes import fetch_rows, join_shares
from jaxmod.engine.runtime.settings import concrete
from jaxmod.errors import check_number
from jaxmod.graph import GraphLike, ProbabilisticGraph, as_graph, kind_of, storage
from jaxmod.graph.buffers import LARGEST_SHARED, node_room, size_bucket
from jaxmod.graph.edge_kinds import EdgeKind
from jaxmod.graph.probabilistic import holding
from jaxmod.graph.storage import Storage
from jaxmod.kernels import scores
from jaxmod.kernels.mean import factored
from jaxmod.kernels.models.laws import LAWS
from jaxmod.kernels.models.objectives import Score
from jaxmod.kernels.models.pairs import Simple
from jaxmod.kernels.nodes import Nodes
from jaxmod.kernels.problem import Problem
from jaxmod.kernels.rules import RULES, Rule, rule_for_edges, shared_rule
from jaxmod.kernels.spread.stored import Stored, store

# Coefficients that are fitted are large, and carry round-off of their own.
_FITTED_ROUND_OFF = 256.0
# Draws with more weights than this in all take as long to score as to compile for.
_FEW_WEIGHTS = 2**24
# Choosing a rule for weights takes longer than scoring them.
_RULES = weakref.WeakKeyDictionary[ProbabilisticGraph, Rule]()


@dataclasses.dataclass(frozen=True, eq=False)
class Loaded:
    """A graph where the kernels can reach it."""

    graph: ProbabilisticGraph
    placement: Placement
    problem: Problem
    """Its number of communities is set when it meets labels."""
    local_edges: bool = False
    unit: float = 1.0
    """The unit of the problem's weights, in that of the graph's."""
    simple: Simple | None = None
    """For a score by pairs, how the problem's edges stand for the graph's."""
    original: Loaded | None = None
    """The graph as it was loaded for modularity, if it was then given another score."""
    shares_programs: bool = False
    """Whether the problem has one of the few shapes that all ordinary graphs share."""
    own_total: float | None = None
    """The sum of the problem's probabilities, if those are not the graph's."""
    kept_draws: list[Array] = dataclasses.field(default_factory=list)
    """The blocks of a prepared graph's draws, if they are on its device."""

    @property
    def expected_edges(self) -> float:
        return self.graph.expected_edges if self.own_total is None else self.own_total

    @property
    def score(self) -> Score:
        return self.problem.score

    @property
    def storage(self) -> Storage:
        return storage(self.graph)

    @property
    def kind(self) -> EdgeKind:
        return kind_of(self.graph)

    @property
    def magnitude(self) -> float:
        """How large the terms of a score can be, and so its round-off."""
        if self.score.pays_for_labels:
            n = self.graph.num_nodes
            return _FITTED_ROUND_OFF + n * math.log(n) / self.expected_edges
        is_sum = self.score.by_pairs and self.score.density is None
        return float(1 + self.problem.resolution) * (1 + self.graph.num_edges if is_sum else 1)

    def coefficients(self, rows: Sequence[Labels], count: int = 0) -> NDArray | None:
        """(rows, 3), filled up to `count` rows. None if they are modularity's for all."""
        if self.score.coefficients is None:
            return None
        found = [row.coefficients for row in rows]
        assert None not in found, "The rows must be fitted first."
        return np.array(found + found[:1] * (count - len(rows)), self.placement.dtype)

    @functools.cached_property
    def factored(self) -> factored.Factored:
        """The factored mean of modularity, whatever the score."""
        return concrete(factored.factor(self.problem))

    @functools.cached_property
    def nodes(self) -> Nodes:
        return concrete(scores.quadrature_nodes(self.problem))

    @functools.cached_property
    def stored(self) -> Stored:
        return concrete(store(self.problem, self.nodes))

    def mean_weights(self) -> tuple[NDArray, NDArray]:
        """The edges and the mean of each, on the host."""
        return self.graph.edges, self.graph.weights

    def edges_in(self, chosen: NDArray) -> tuple[NDArray, NDArray]:
        """For a mask of the problem's edges, the p of each of the graph's there, and its place."""
        return np.asarray(self.problem.p)[chosen], np.flatnonzero(chosen)

    def moments(self) -> Array:
        return scores.moments(self.problem.without_rule())

    def slopes(self, row: Labels, k: int) -> Array:
        """The slope of a clustering's score in each edge; see `tails`."""
        gradient = scores.value_and_gradient(*self.with_labels(row, k=k)).p
        return gradient if self.problem.law.WHOLE else scores.slopes(self.problem, gradient)

    @functools.cached_property
    def largest_step(self) -> float:
        return float(self.problem.law.largest_step(self.storage.padded_values))

    @functools.cached_property
    def closely_padded(self) -> Loaded:
        """The graph in shapes of its own, for work that pays for its padding or depends on it."""
        if not self.shares_programs:
            return self
        problem = self.problem
        m, n = size_bucket(self.graph.num_edges), size_bucket(self.graph.num_nodes)
        problem = problem.replace(
            p=problem.p[:m],
            edges=problem.edges[:m],
            num_nodes=n,
            members=None if problem.members is None else problem.members[:n],
            used_edges=None,
            used_nodes=None,
        )
        return Loaded(self.graph, self.placement, problem, unit=self.unit)

    def in_haste(self) -> Loaded:
        """The graph with programs for brief work that is done once; see `Layout.in_haste`."""
        layout = dataclasses.replace(self.problem.layout, in_haste=True)
        original = self.original and self.original.in_haste()
        return dataclasses.replace(
            self, problem=self.problem.replace(layout=layout), original=original
        )

    def fitting(self, rule: Rule) -> Rule:
        """The rule to use where this one would do."""
        return shared_rule(rule) if self.shares_programs else rule

    def community_room(self, rows: Sequence[Labels], finest: int | None = None) -> int:
        """The padded number of communities of these clusterings; see `community_bucket`."""
        n = self.problem.num_nodes
        return n if self.shares_programs else community_bucket(rows, n, finest)

    def with_labels(self, *rows: Labels, k: int | None = None) -> tuple[Problem, list[Array]]:
        """The problem, with room for these clusterings' communities, and their labels."""
        k = k or self.community_room(rows)
        shape = (self.problem.num_nodes,)
        labels = [self.placement.whole(stacked([row], shape, k, self.placement)) for row in rows]
        return self.problem.replace(num_communities=k, coefficients=self.coefficients(rows)), labels

    def at_resolution(self, resolution: float) -> Loaded:
        value = self.placement.dtype.type(resolution)
        if value == self.problem.resolution:
            return self
        return dataclasses.replace(self, problem=self.problem.replace(resolution=value))

    def per_edge(self, result: Array) -> NDArray:
        """A kernel's row for each edge, on the host and without the padding."""
        return fetch_rows(result, local=self.local_edges)[: self.graph.num_edges]

    def per_node(self, result: Array) -> NDArray:
        return np.asarray(result)[: self.graph.num_nodes]


class PreparedGraph(ProbabilisticGraph):
    """A graph that keeps the work that all its clusterings share. See `jaxmod.prepare`."""

    _loaded: Loaded
    _exact_p: Array
    """The numbers in float64, on the device, whatever precision was chosen."""


def load(
    graph: GraphLike,
    resolution: float = 1.0,
    *,
    split_edges: bool = False,
    local_edges: bool = False,
    reused: bool = False,
    **where: Any,
) -> Loaded:
    """Check a graph and a resolution, and put them `where` `dtype`, `device` and `mesh` say.

    A mesh shares out the edges if `split_edges`; otherwise each of its devices gets them all. A
    graph that is to be `reused` many times gets programs of its own, which waste less on padding.
    """
    graph = as_graph(graph)
    resolution = check_number("resolution", resolution)
    placement = _placement(graph, **where)
    stored = storage(graph)
    has_mesh = placement.layout.mesh is not None
    split = (split_edges or local_edges) and has_mesh and not stored.draws
    layout = dataclasses.replace(placement.layout, split_edges=split)
    law = LAWS[stored.kind.law]
    unit = stored.unit
    shares_programs = _is_ordinary(graph) and not (reused or split or local_edges)
    if local_edges:
        p, edges, unit = join_shares(graph, placement)
        rule = rule_for_edges(law, p)
    elif isinstance(graph, PreparedGraph) and placement.same_devices(graph._loaded.placement):
        if graph._loaded.placement == placement and not split:
            # Another thread may replace the graph's at any time, so this one keeps its own.
            graph._loaded = loaded = graph._loaded.at_resolution(resolution)
            return loaded
        p = _in_precision(graph._exact_p, placement.dtype)
        edges = graph._loaded.problem.edges
        rule = graph._loaded.problem.rule
    else:
        put = placement.split if split else placement.whole
        rows = slice(None if shares_programs else size_bucket(graph.num_edges))
        values = stored.padded_values[rows]
        p = put(_in_precision(values, placement.dtype))
        edges = put(stored.padded_edges[rows])
        rule = _RULES.get(graph) or _RULES.setdefault(graph, _rule(stored.kind, values))
    if not rule.is_laguerre and not law.WHOLE:  # Even a large graph may need such a wide rule.
        layout = layout.for_width(rule.size)
    problem = Problem(
        p=p,
        edges=edges,
        resolution=placement.dtype.type(resolution),
        rule=rule,
        num_nodes=size_bucket(graph.num_nodes),
        num_communities=0,
        null=stored.null,
        layout=layout,
        law=law,
        signed=stored.kind.signed,
    )
    if not shares_programs:
        return Loaded(graph, placement, problem, local_edges, unit)
    problem = _in_shared_shapes(problem, graph)
    return Loaded(graph, placement, problem, unit=unit, shares_programs=True).in_haste()


def _rule(kind: EdgeKind, values: NDArray) -> Rule:
    """Given worlds integrate nothing, so any rule will do for them."""
    return RULES[-1] if kind.are_worlds else rule_for_edges(LAWS[kind.law], values)


def _is_ordinary(graph: ProbabilisticGraph) -> bool:
    """Whether a question about it takes less time than compiling would."""
    weights = graph.num_edges * len(storage(graph).draws or ())
    is_small = max(graph.num_edges, graph.num_nodes) <= LARGEST_SHARED and weights <= _FEW_WEIGHTS
    return is_small and not isinstance(graph, PreparedGraph)


def _in_shared_shapes(problem: Problem, graph: ProbabilisticGraph) -> Problem:
    problem = problem.replace(
        rule=shared_rule(problem.rule), num_nodes=node_room(graph.num_nodes, graph.num_edges)
    )
    if problem.layout.batch_scatters:  # An accelerator takes all the padding in one step.
        return problem
    used_edges, used_nodes = np.int32(graph.num_edges), np.int32(graph.num_nodes)
    return problem.replace(used_edges=used_edges, used_nodes=used_nodes)


def as_prepared(graph: ProbabilisticGraph, resolution: float, **where: Any) -> PreparedGraph:
    """The graph, holding its problem on the device."""
    precision = _placement(graph, **where).dtype
    where["dtype"] = np.float64
    exact = load(graph, resolution, reused=True, **where)
    prepared = holding(storage(graph), PreparedGraph)
    prepared._exact_p = exact.problem.p
    placement = dataclasses.replace(exact.placement, dtype=precision)
    problem = exact.problem.replace(
        p=_in_precision(exact.problem.p, precision), resolution=precision.type(resolution)
    )
    # It holds a plain graph: a cycle would keep the device's memory until the next collection.
    plain = holding(storage(graph), ProbabilisticGraph)
    prepared._loaded = Loaded(plain, placement, problem, unit=exact.unit)
    return prepared


def is_prepared(graph: ProbabilisticGraph, **where: Any) -> bool:
    """Whether `load` would find the shared work done, or keep it."""
    return isinstance(graph, PreparedGraph) and graph._loaded.placement == _placement(
        graph, **where
    )


def _placement(
    graph: ProbabilisticGraph,
    dtype: DTypeLike | None = None,
    device: Device = None,
    mesh: Mesh | None = None,
) -> Placement:
    """The options given, and for the others those of a prepared graph, or the defaults."""
    if not isinstance(graph, PreparedGraph):
        return Placement.of(dtype, device, mesh)
    kept = graph._loaded.placement
    if device is None and mesh is None:
        mesh = kept.layout.mesh
        device = kept.device if mesh is None else None
    return Placement.of(kept.dtype if dtype is None else dtype, device, mesh)


def _in_precision(p: Any, dtype: np.dtype) -> Any:
    return p if p.dtype == dtype else p.astype(dtype)
