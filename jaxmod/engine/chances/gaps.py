"""Gaps to a leader under one vector of probabilities, with their slopes in the edges."""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxmod.engine.batch.batches import Batch
from jaxmod.engine.chances.linear import LinearLaw
from jaxmod.engine.loading.labels import Labels
from jaxmod.engine.loading.problems import Loaded
from jaxmod.engine.runtime.workers import run_each
from jaxmod.engine.thresholds import thresholds
from jaxmod.kernels.spread.tails import LinearPart, gap_and_linear_part

# If a difference deviates by fewer whole edges than this, its values bunch, and need cells.
_FEWEST_STEPS = 4


class _Slopes(NamedTuple):
    values: Array
    """One for each edge of the graph that they were found on."""
    linear_part: LinearPart


@dataclasses.dataclass(frozen=True)
class Gaps:
    """The gaps of a batch to its leader, or its own scores if it has none."""

    loaded: Loaded
    batch: Batch
    moments: Callable[[], NDArray]
    """It gives their means and deviations (B, 2), which plain sampling never needs."""
    tolerance: float
    """The relative error of those deviations."""
    _kept: dict[tuple[Loaded, int], _Slopes] = dataclasses.field(default_factory=dict)
    """Slopes, by the graph that they were found on and the position of their row."""

    @functools.cached_property
    def bounded(self) -> NDArray:
        """The means, and upper bounds on the deviations: (B, 2)."""
        return self.moments() * [1, 1 + self.tolerance]

    def linear_parts(
        self, which: Iterable[int], keeps: Callable[[int, LinearPart], bool]
    ) -> dict[int, LinearPart]:
        """The linear parts at these positions. The slopes that it `keeps` serve `linear_law`."""
        parts = {}
        for positions, graph, rows, leader in self.batch.restricted_to(which).views(self.loaded):
            for i, slopes in zip(positions, _each_slopes(graph, rows, leader), strict=True):
                parts[i] = slopes.linear_part
                has_room = len(self._kept) * len(slopes.values) < thresholds().most_slopes
                if has_room and keeps(i, parts[i]):
                    self._kept[graph, i] = slopes
        return parts

    def linear_law(self, which: list[int], *, is_whole_law: bool) -> LinearLaw | None:
        """The law of these gaps. None without a leader, or if they are too many or bunch."""
        if (leader := self.batch.leader) is None:
            return None
        graph, rows = self.batch.shared_graph(self.loaded, which)
        if len(rows) * len(graph.problem.p) > thresholds().most_slopes:
            return None
        by_position = dict(zip(which, rows, strict=True))
        ahead = by_position.pop(leader)
        slopes = {i: self._kept[graph, i] for i in by_position if (graph, i) in self._kept}
        self._kept.clear()
        if unknown := [i for i in by_position if i not in slopes]:
            found = _each_slopes(graph, [by_position[i] for i in unknown], ahead)
            slopes.update(zip(unknown, found, strict=True))
        first = next(iter(slopes.values()))
        if is_whole_law and _bunches(graph, first.linear_part):
            return None
        values = [jnp.zeros_like(first.values) if i == leader else slopes[i].values for i in which]
        return LinearLaw(graph, values, self.bounded[which], is_whole_law)


def _bunches(loaded: Loaded, part: LinearPart) -> bool:
    return loaded.problem.law.WHOLE and part.variance < (_FEWEST_STEPS * part.largest) ** 2


def _each_slopes(
    loaded: Loaded, rows: Sequence[Labels], leader: Labels | None
) -> Iterator[_Slopes]:
    k = loaded.community_room([*rows, leader or rows[0]])
    ahead = None if leader is None else loaded.slopes(leader, k)
    moments = loaded.moments()
    step = loaded.largest_step

    def of_row(row: Labels) -> _Slopes:
        values, part = gap_and_linear_part(loaded.slopes(row, k), ahead, moments, step)
        return _Slopes(values, LinearPart(*np.asarray(part).tolist()))

    return run_each(loaded.placement, of_row, rows)
