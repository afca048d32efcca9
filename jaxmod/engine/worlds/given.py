"""Worlds that are given as draws. Each is scored once, and every answer is a sum over those."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxmod.engine.batch.batches import Batch
from jaxmod.engine.chances.best import Chances, wins
from jaxmod.engine.chances.ladder import Request
from jaxmod.engine.chances.laws import tabulated
from jaxmod.engine.chances.sampling import Sampling, placed_weights, side_by_side, weighted_group
from jaxmod.engine.exact.terms import checked_method
from jaxmod.engine.loading.labels import Labels, round_up
from jaxmod.engine.runtime.placement import is_on_device
from jaxmod.engine.runtime.workers import run_each
from jaxmod.engine.worlds import given_factors
from jaxmod.engine.worlds.interface import Scores, Worlds
from jaxmod.errors import warn
from jaxmod.graph.draws import Draws
from jaxmod.kernels.mean.factored import Factored
from jaxmod.kernels.worlds import weighted
from jaxmod.kernels.worlds.sampling import modularities_of_weights
from jaxmod.law import EQUAL_MEANS, Distribution, sampling_error
from jaxmod.progress import Advance, progress_bar

# One call scores so many clusterings. Its program grows with their number.
_ROWS_AT_ONCE = 64
# A stack with more entries than this for each edge is gathered on the host, which sends less.
_MOST_SENT_PER_EDGE = 4


@dataclasses.dataclass(frozen=True, eq=False)
class Given(Worlds):
    draws: Draws

    @property
    def count(self) -> int:
        return len(self.draws)

    def scores(
        self,
        rows: Sequence[Labels],
        cost: float,
        advance: Advance | None = None,
        *,
        leader: int | None = None,
    ) -> Scores:
        return _Scores(self, Batch.uncontracted(rows, leader), advance)

    def steps(self, rows: int) -> int:
        return rows * self.count

    def steps_for_gaps(self, rows: int) -> int:
        return 0

    def mean(self, row: Labels, method: str) -> float:
        checked_method(self.loaded, method)
        return float(self.means([row])[0])

    def means(self, rows: Sequence[Labels]) -> NDArray:
        return self.scores(rows, cost=0).moments()[:, 0]

    def contributions(self, row: Labels, method: str) -> NDArray:
        checked_method(self.loaded, method)
        labels = np.asarray(row.values)
        return given_factors.contributions(self.loaded.storage, self.factored_parts(), labels)

    def factored(self) -> Factored:
        return given_factors.summarised(self.loaded.storage, self.factored_parts())

    def factored_parts(self) -> Iterable[Factored]:
        return given_factors.parts(self.loaded.storage, self.loaded.problem, self.draws)

    def in_blocks(self, sampling: Sampling) -> Iterator[NDArray]:
        return map(self._block, self._starts)

    def keep_shared_work(self) -> None:
        placement = self.loaded.placement
        size = len(self._starts) * self._starts.step * self.loaded.problem.p.nbytes
        if not placement.is_host and placement.layout.mesh is None and placement.has_room(size):
            self.loaded.kept_draws[:] = [self._placed(start) for start in self._starts]

    def in_each(
        self, rows: Sequence[Labels], resolutions: Sequence[float], advance: Advance | None
    ) -> NDArray:
        """Each score in each draw, from one pass over the draws: (resolutions, draws, B)."""
        loaded = self.loaded
        slices = [slice(i, i + _ROWS_AT_ONCE) for i in range(0, len(rows), _ROWS_AT_ONCE)]
        placed = [side_by_side(loaded, rows[each]) for each in slices]

        def score(start: int) -> NDArray:
            weights = self._placed(start)
            count = min(self._starts.step, self.count - start)
            found = np.empty((len(resolutions), count, len(rows)))
            for table, resolution in zip(found, resolutions, strict=True):
                value = loaded.placement.dtype.type(resolution)
                for columns, (problem, labels) in zip(slices, placed, strict=True):
                    each = modularities_of_weights(
                        problem.replace(resolution=value), labels, weights
                    )
                    table[:, columns] = np.asarray(each)[:count, : len(rows[columns])]
            return found

        blocks = []
        is_heavy = not (loaded.kept_draws or self._gathers_on_device)
        for block in run_each(loaded.placement, score, self._starts, is_heavy=is_heavy):
            blocks.append(block)
            if advance:
                advance(block[0].size)
        return np.concatenate(blocks, axis=1)

    @property
    def _starts(self) -> range:
        """The first draw of each block."""
        return range(0, self.count, min(weighted_group(self.loaded), round_up(self.count)))

    def _placed(self, start: int) -> Array:
        """A block on the device, padded to the problem's edges and to a whole block: (m, draws)."""
        loaded = self.loaded
        step = self._starts.step
        if loaded.kept_draws:
            return loaded.kept_draws[start // step]
        if not self._gathers_on_device:
            return placed_weights(loaded, self._block(start).T, step)
        given = loaded.placement.whole(self.draws.array[start : start + step])
        return weighted.gathered(given, self._columns, step, loaded.placement.dtype)

    @functools.cached_property
    def _gathers_on_device(self) -> bool:
        """Whether the draws go there as they are. Weights that need scaling stay with the host."""
        array = self.draws.array
        if self.loaded.placement.is_host or not self.draws.is_ordinary:
            return False
        is_dense = array.size <= _MOST_SENT_PER_EDGE * self.count * len(self.draws.columns)
        return is_on_device(array) or (is_dense and array.dtype in (np.float32, np.float64))

    @functools.cached_property
    def _columns(self) -> Array:
        columns = np.full(len(self.loaded.problem.p), -1)
        columns[: len(self.draws.columns)] = self.draws.columns
        return self.loaded.placement.whole(columns)

    def _block(self, start: int) -> NDArray:
        return self.draws.scaled_rows(start, start + self._starts.step)


@dataclasses.dataclass(eq=False)
class _Scores(Scores):
    worlds: Given
    batch: Batch
    advance: Advance | None = None
    tables: dict[float, NDArray] = dataclasses.field(default_factory=dict)
    """By resolution, each clustering's own score in each draw: (draws, B)."""

    def means(self, resolutions: Sequence[float]) -> NDArray:
        return np.column_stack([each.mean(0) for each in self._values(*resolutions)])[:, None]

    def moments(self) -> NDArray:
        (values,) = self._values(self._resolution)
        return np.column_stack([values.mean(0), values.std(0)])

    def behind(self, leader: int) -> Scores:
        return dataclasses.replace(self, batch=Batch.uncontracted(self.rows, leader))

    def alone(self, position: int) -> Scores:
        tables = {resolution: each[:, [position]] for resolution, each in self.tables.items()}
        return _Scores(self.worlds, Batch.uncontracted([self.rows[position]]), tables=tables)

    def law(self, request: Request) -> Distribution:
        steps = self.worlds.steps(len(self.rows))
        with progress_bar(request.progress, "Scoring", steps) as advance:
            (table,) = dataclasses.replace(self, advance=advance)._tables(self._resolution)
        return tabulated(self.loaded, table, "draws", ties=EQUAL_MEANS)  # Those sums round off.

    def chances(self, copies: NDArray, request: Request | None) -> Chances:
        if request is not None:
            warn("Each draw of the weights is one world, and all are used; leave out num_samples.")
        (table,) = self._tables(self._resolution)
        shares = wins(table, copies, EQUAL_MEANS * self.loaded.magnitude) / len(table)
        return Chances(shares, "draws", sampling_error(len(table)), "proven")

    @property
    def _resolution(self) -> float:
        return float(self.loaded.problem.resolution)

    def _tables(self, *resolutions: float) -> list[NDArray]:
        """A pass for other resolutions takes the graph's own along, which spares a second one."""
        keys = [float(self.loaded.placement.dtype.type(each)) for each in resolutions]
        if missing := sorted({self._resolution, *keys} - set(self.tables)):
            found = self.worlds.in_each(self.rows, missing, self.advance)
            self.tables.update(zip(missing, found, strict=True))
        return [self.tables[key] for key in keys]

    def _values(self, *resolutions: float) -> list[NDArray]:
        """The `_tables`, or the gaps in them if there is a leader."""
        tables = self._tables(*resolutions)
        if (leader := self.batch.leader) is None:
            return tables
        return [table[:, leader : leader + 1] - table for table in tables]
