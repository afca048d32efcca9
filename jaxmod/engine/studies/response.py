"""The exact score, or gap, at any values of a model's parameters."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxmod.engine.batch import fitting
from jaxmod.engine.batch.batches import Batch
from jaxmod.engine.batch.distinct import measured
from jaxmod.engine.batch.work import DEVIATION, GAP, Work
from jaxmod.engine.exact.gradients import Slopes, slopes_of
from jaxmod.engine.loading.labels import Labels
from jaxmod.engine.loading.probabilities import with_probabilities
from jaxmod.engine.loading.problems import Loaded
from jaxmod.engine.runtime.placement import is_on_device
from jaxmod.engine.runtime.workers import run_each
from jaxmod.errors import InputError, show
from jaxmod.graph.edges import named_edges
from jaxmod.graph.values import SINGLE_ROUND_OFF

Model = Callable[[dict[str, Any]], Any]


class Response:
    """A *point* is an array with a value for each parameter. No point's probabilities are kept."""

    def __init__(
        self,
        loaded: Loaded,
        rows: Sequence[Labels],
        model: Model,
        nominal: dict[str, float],
        points: int,
    ) -> None:
        """There is one row, or two for the first less the second. So many `points` will follow."""
        if loaded.score.coefficients is not None:
            rows = [row for row, _ in measured(loaded, rows)]
        if isinstance(model, jax.tree_util.Partial):  # Its arrays are then sent only once.
            model = jax.device_put(model, loaded.placement.device)
        self.loaded = loaded
        self._model = model
        self._nominal = nominal
        self._work = Work(DEVIATION if len(rows) == 1 else GAP, points)
        self._batch = Batch.of(loaded, rows, self._work)

    def moments(self, points: Iterable[NDArray]) -> Iterator[NDArray]:
        """The mean and the deviation at each point. Only this thread calls the model."""
        parts = map(self._part, points)
        if self.loaded.score.coefficients is not None:  # Fitting waits for workers of its own.
            return map(self._moments, parts)
        return run_each(self.loaded.placement, self._moments, parts)

    def mean(self, point: NDArray) -> float:
        slopes = self._slopes(point)
        return math.nan if slopes is None else slopes.value

    def mean_and_gradient(self, point: NDArray) -> tuple[float, NDArray]:
        if (slopes := self._slopes(point)) is None:
            return math.nan, np.full(len(point), math.nan)
        in_edges = slopes.fixed if is_on_device(slopes.fixed) else np.asarray(slopes.fixed)
        in_edges = in_edges[: self.loaded.graph.num_edges] + slopes.shared
        in_values = _pulled_back(self._model, self._values(point), in_edges)
        return slopes.value, np.array([in_values[name] for name in self._nominal])

    def _moments(self, part: Loaded) -> NDArray:
        if self._is_undefined(part):
            return np.full(2, math.nan)
        batch = self._fitted(part)
        if len(batch.rows) > 1:
            batch = batch.for_gaps_to(part, 0, self._work)
        return batch.means_and_deviations(part)[-1]

    def _slopes(self, point: NDArray) -> Slopes | None:
        part = self._part(point)
        return None if self._is_undefined(part) else slopes_of(part, self._fitted(part).rows)

    def _values(self, point: NDArray) -> dict[str, Any]:
        """They are arrays of JAX, so that 0/0 or the like is NaN, as it is under `grad`."""
        if isinstance(self._model, jax.tree_util.Partial):  # That is compiled, and takes NumPy's.
            return dict(zip(self._nominal, point, strict=True))
        placed = jax.device_put(list(point), self.loaded.placement.device)
        return dict(zip(self._nominal, placed, strict=True))

    def _fitted(self, part: Loaded) -> Batch:
        return fitting.fitted(part, self._batch, [part], part.expected_edges)

    def _is_undefined(self, part: Loaded) -> bool:
        """Without any edges, there are no bits for each."""
        return part.score.pays_for_labels and not part.expected_edges

    def _part(self, point: NDArray) -> Loaded:
        graph = self.loaded.graph
        given = self._model(self._values(point))
        p = given if is_on_device(given) else np.asarray(given)
        if p.shape != (graph.num_edges,) or p.dtype.kind not in "fiub":
            raise InputError(
                f"{self._where(point)}, the model gives an array of shape {p.shape} and type "
                f"{p.dtype}. It must give one probability for each of the {graph.num_edges:,} "
                "edges, in their order."
            )
        highest = p.max(initial=0)
        if not (p.min(initial=0) >= 0 and highest <= 1 + SINGLE_ROUND_OFF):
            p = np.asarray(p)
            edge = int(np.argmin((p >= 0) & (p <= 1 + SINGLE_ROUND_OFF)))
            where = named_edges(graph.edges[:, 0], graph.edges[:, 1], None, graph.nodes).place(edge)
            raise InputError(
                f"{self._where(point)}, the model gives {show(p[edge])} for {where}. It must give "
                "probabilities from 0 to 1, so correct it or narrow the range."
            )
        return with_probabilities(self.loaded, p.clip(max=1) if highest > 1 else p)

    def _where(self, point: NDArray) -> str:
        """The parameters that are moved, or all if none is."""
        values = dict(zip(self._nominal, point, strict=True))
        moved = {name: value for name, value in values.items() if value != self._nominal[name]}
        return "At " + " and ".join(
            f"{show(name)} = {x:g}" for name, x in (moved or values).items()
        )


def _pulled_back(model: Model, values: dict[str, Any], in_edges: Any) -> dict[str, Array]:
    """The chain rule, from a derivative in each probability to one in each parameter."""
    if isinstance(model, jax.tree_util.Partial):
        return _compiled_chain_rule(model, values, in_edges)
    try:
        return _chain_rule(model, values, in_edges)
    except (jax.errors.TracerArrayConversionError, jax.errors.ConcretizationTypeError) as error:
        raise InputError(
            "The model cannot be differentiated, since it hands a parameter to NumPy or to math. "
            "Write it with jax.numpy."
        ) from error


def _chain_rule(model: Model, values: dict[str, Any], in_edges: Any) -> dict[str, Array]:
    return jax.grad(lambda values: (jnp.asarray(model(values)) * in_edges).sum())(values)


_compiled_chain_rule = jax.jit(_chain_rule)
