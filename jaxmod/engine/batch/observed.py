"""The graph's own numbers, taken for one world."""

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from jaxmod.engine.batch import streaming
from jaxmod.engine.batch.batches import Batch
from jaxmod.engine.loading.labels import Labels
from jaxmod.engine.loading.problems import Loaded
from jaxmod.kernels.mean.factored import Factored, factor_weights
from jaxmod.kernels.models.null_models import NullModel


class World:
    """Edges (m, 2) with fixed weights, among n nodes, on the host."""

    def __init__(self, edges: NDArray, weights: NDArray, n: int, null: NullModel) -> None:
        self._ends = np.ascontiguousarray(edges.T, np.intp)
        self._null = null
        self._shares = weights / (weights.sum() or 1)
        self._n = n

    @staticmethod
    def of(loaded: Loaded) -> "World":
        return World(*loaded.mean_weights(), loaded.problem.num_nodes, loaded.problem.null)

    @functools.cached_property
    def strengths(self) -> list[NDArray]:
        return self._null.by_role(*(np.bincount(end, self._shares, self._n) for end in self._ends))

    def terms(self, labels: NDArray) -> tuple[float, float]:
        """The share of the weight inside communities, and the null model's term."""
        totals = [np.bincount(labels, each[: len(labels)]) for each in self.strengths]
        return self.share_of(self.is_inside(labels)), float(self._null.form(totals).sum())

    def is_inside(self, labels: NDArray) -> NDArray:
        return np.equal(*labels.take(self._ends))

    def share_of(self, which: NDArray) -> float:
        return float(np.einsum("e,e", self._shares, which))


def estimates(loaded: Loaded, batch: Batch) -> dict[str, NDArray]:
    """For counts, the modularity that was `observed`, and an unbiased `estimate` of the rates'.

    Given their sum, the counts are multinomial. So only the pairs of an event with itself bias the
    null model's term, and the estimate leaves those out.
    """
    if not (loaded.kind.are_events and loaded.score.is_modularity):
        return {}

    inside, expected = batch.map(loaded, _terms, 2).T
    null = loaded.problem.null
    resolution = float(loaded.problem.resolution)
    events = loaded.graph.expected_edges
    unbiased = np.nan
    if events >= 2:
        with_itself = null.within * inside + null.between * (1 - inside)
        unbiased = (events * expected - with_itself) / (events - 1)
    return {"observed": inside - resolution * expected, "estimate": inside - resolution * unbiased}


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class _Observed(Loaded):
    """A graph whose means are those of its one observed world."""

    world: Factored

    @functools.cached_property
    def factored(self) -> Factored:
        return self.world


def _terms(loaded: Loaded, rows: Sequence[Labels]) -> NDArray:
    """`World.terms` of each row. Only brief work on a CPU does not repay compiling a kernel."""
    layout = loaded.problem.layout
    if layout.in_haste and not layout.batch_scatters:
        on_host = World.of(loaded)
        return np.array([on_host.terms(np.asarray(row.values)) for row in rows])
    problem = loaded.problem.without_rule()
    world = factor_weights(problem, loaded.moments()[0])
    both = [world._replace(scale=0 * world.scale), world]
    graphs = [
        _Observed(
            loaded.graph,
            loaded.placement,
            problem,
            shares_programs=loaded.shares_programs,
            world=each,
        )
        for each in both
    ]
    inside, modularity = streaming.means(graphs, rows).T
    return np.column_stack([inside, inside - modularity])
