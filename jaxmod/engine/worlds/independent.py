"""Worlds of independent edges. Means and deviations are integrals, and the rest is sampled."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from jaxmod.engine.batch import fitting
from jaxmod.engine.batch.batches import Batch
from jaxmod.engine.batch.streaming import compiling_deviations
from jaxmod.engine.batch.work import GAP, Work
from jaxmod.engine.chances.best import Chances, chances_of
from jaxmod.engine.chances.gaps import Gaps
from jaxmod.engine.chances.ladder import Request
from jaxmod.engine.chances.laws import law_of
from jaxmod.engine.chances.sampling import Sampling, in_blocks
from jaxmod.engine.exact import terms
from jaxmod.engine.loading.labels import Labels
from jaxmod.engine.loading.problems import Loaded
from jaxmod.engine.worlds.interface import Scores, Worlds
from jaxmod.kernels.mean.factored import Factored
from jaxmod.kernels.spread.streamed import EXACT
from jaxmod.law import Distribution
from jaxmod.progress import Advance

# The relative error allowed in the deviations of a ranking's gaps. It may spare a sum over cells.
_GAP_TOLERANCE = 5e-7


@dataclasses.dataclass(frozen=True, eq=False)
class Independent(Worlds):
    @property
    def num_parts(self) -> int:
        return 1

    def parts_at(self, resolutions: Sequence[float]) -> Iterator[list[Loaded]]:
        key = tuple(resolutions)
        if key not in self._kept:
            (self._kept[key],) = Worlds.parts_at(self, resolutions)
        yield self._kept[key]

    @functools.cached_property
    def _kept(self) -> dict[tuple[float, ...], list[Loaded]]:
        """The graph at other resolutions, so that all batches of a stream share their work."""
        return {}

    def scores(
        self,
        rows: Sequence[Labels],
        cost: float,
        advance: Advance | None = None,
        *,
        leader: int | None = None,
    ) -> Scores:
        batch = Batch.of(self.loaded, rows, Work(cost, self.num_parts), leader)
        return _Scores(self, batch, advance)

    def steps(self, rows: int) -> int:
        return self.num_parts * rows

    def steps_for_gaps(self, rows: int) -> int:
        return self.steps(max(rows - 1, 0))

    def mean(self, row: Labels, method: str) -> float:
        return float(self.contributions(row, method).sum())

    def means(self, rows: Sequence[Labels]) -> NDArray:
        return fitting.mean_scores(self.loaded, rows)

    def contributions(self, row: Labels, method: str) -> NDArray:
        return terms.contributions(self.loaded, row, method)

    def factored(self) -> Factored:
        return self.loaded.factored

    def factored_parts(self) -> Iterable[Factored]:
        return [self.factored()]

    def in_blocks(self, sampling: Sampling) -> Iterator[NDArray]:
        return in_blocks(self.loaded, sampling)

    def keep_shared_work(self) -> None:
        self.factored()

    def compiling(self, rows: Sequence[Labels]) -> contextlib.AbstractContextManager[None]:
        return compiling_deviations(self.loaded, rows)


@dataclasses.dataclass(eq=False)
class _Scores(Scores):
    worlds: Independent
    batch: Batch
    advance: Advance | None = None
    tolerance: float = EXACT
    """The relative error allowed in a deviation."""
    known: NDArray | None = None
    """The means and the deviations in each part, once they are computed: (parts, B, 2)."""

    def means(self, resolutions: Sequence[float]) -> NDArray:
        def in_part(graphs: list[Loaded]) -> NDArray:
            if self.batch.leader is None and not self.loaded.score.by_pairs:
                return self.batch.means(graphs, self.advance)
            return np.column_stack([self._moments_in(graph)[:, 0] for graph in graphs])

        return np.stack([in_part(graphs) for graphs in self.worlds.parts_at(resolutions)], axis=1)

    def moments(self) -> NDArray:
        mean, std = np.moveaxis(self._by_part(), 2, 0)
        return np.column_stack([mean.mean(0), np.sqrt((std**2).mean(0) + mean.var(0))])

    def fitted(self) -> Scores:
        worlds = self.worlds
        batch = fitting.fitted(self.loaded, self.batch, worlds.parts(), worlds.expected_edges)
        return _Scores(worlds, batch, self.advance)

    def behind(self, leader: int) -> Scores:
        batch = self.batch.for_gaps_to(self.loaded, leader, Work(GAP, self.worlds.num_parts))
        return _Scores(self.worlds, batch, self.advance, _GAP_TOLERANCE)

    def alone(self, position: int) -> Scores:
        batch = Batch.uncontracted([self.rows[position]])
        return _Scores(self.worlds, batch, known=self._by_part()[:, [position]])

    def law(self, request: Request) -> Distribution:
        (gaps,) = self._gaps()
        return law_of(gaps, request)

    def chances(self, copies: NDArray, request: Request | None) -> Chances | None:
        if request is None:
            return None
        return chances_of(self._gaps(), self.worlds.num_parts, copies, request)

    def _moments_in(self, graph: Loaded) -> NDArray:
        return self.batch.means_and_deviations(graph, self.advance, self.tolerance)

    def _by_part(self) -> NDArray:
        if self.known is None:
            self.known = np.array([self._moments_in(part) for part in self.worlds.parts()])
        return self.known

    def _gaps(self) -> Iterator[Gaps]:
        def moments(part: int) -> NDArray:
            return self._by_part()[part]

        for part, graph in enumerate(self.worlds.parts()):
            yield Gaps(graph, self.batch, functools.partial(moments, part), self.tolerance)
