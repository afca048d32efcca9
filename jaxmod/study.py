"""Which parameter of the model behind the probabilities a conclusion rests on."""

from __future__ import annotations

import dataclasses
import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from jaxmod.clustering import Communities
from jaxmod.edge_models import EdgeModel
from jaxmod.engine.loading.labels import checked_labels
from jaxmod.engine.loading.objectives import load_for
from jaxmod.engine.runtime.placement import Device
from jaxmod.engine.runtime.settings import question
from jaxmod.engine.studies.flips import Lead
from jaxmod.engine.studies.response import Response
from jaxmod.errors import InputError, check_integer
from jaxmod.graph import GraphLike, as_graph, kind_of
from jaxmod.kernels.choices import Name
from jaxmod.law import EQUAL_MEANS
from jaxmod.progress import progress_bar

if TYPE_CHECKING:
    import pandas


@dataclasses.dataclass(frozen=True, eq=False)
class ParameterStudy:
    """How a score, or the gap between two, depends on a model. `parameter_study` returns it.

    Attributes:
        nominal: The expected score at the parameters' own values. With two clusterings, this and
            all that follows is of the first less the second.
        std: Its standard deviation.
        table: A row for each parameter. It has the `value`, the `gradient` there, and the exact
            score `at_low` and `at_high`, the ends of the range. `flips_at` is the nearest value at
            which the lead reverses, or NaN.
        curves: The exact `mean` and `std` at each `value` of each `parameter`, with the others at
            their own.
        holds: For each parameter, the interval around its value on which the lead does not reverse.
            It is None for one clustering, and for two that tie.
        nearest_flip: A value for each parameter at which the lead has just reversed, or None if the
            search found none. It is the shortest such move that was found, with each parameter in
            units of its range. It is not proven to be the shortest.
        is_gap: Whether two clusterings were given.
        objective: The score that was studied.
    """

    nominal: float
    std: float
    table: pandas.DataFrame = dataclasses.field(repr=False)
    curves: pandas.DataFrame = dataclasses.field(repr=False)
    holds: dict[str, tuple[float, float]] | None = dataclasses.field(repr=False)
    nearest_flip: dict[str, float] | None
    is_gap: bool = dataclasses.field(repr=False)
    objective: Name = dataclasses.field(repr=False)


@question
def parameter_study(
    graph: GraphLike,
    communities: Communities,
    model: EdgeModel | None = None,
    versus: Communities | None = None,
    *,
    objective: Name = "modularity",
    resolution: float | None = None,
    num_values: int = 21,
    device: Device = None,
    progress: bool = False,
) -> ParameterStudy:
    """How a score, or one clustering's lead over another, depends on the model of the edges.

    Each parameter runs through its range while the others stay, and every score is exact. The
    clusterings stay as they are. Evidence fits its rates anew at each value, and is NaN where no
    edge is left.

    Args:
        model: An `EdgeModel` for this graph's edges. The default is `EdgeModel.calibration`.
        versus: A second clustering. The study is then about the first score less the second, and
            looks for the values at which that changes its sign.
        num_values: How many evenly spaced values each curve has, besides the parameter's own. A
            lead that reverses and returns between two of them is missed.

    Examples:
        >>> import jaxmod
        >>> import pandas as pd
        >>> table = pd.DataFrame({"from": [0, 1], "to": [1, 2], "p": [0.8, 0.4], "lab": ["x", "y"]})
        >>> graph = jaxmod.read_graph(table)
        >>> model = jaxmod.EdgeModel.sources(graph, table, "lab")
        >>> study = jaxmod.parameter_study(graph, [0, 0, 1], model, versus=[0, 1, 1])
        >>> study.table["flips_at"].round(3).to_dict()
        {'x': 0.5, 'y': nan}
    """
    import pandas as pd

    graph = as_graph(graph)
    kind_of(graph).require("models")
    model = EdgeModel.calibration(graph) if model is None else model
    if not isinstance(model, EdgeModel):
        raise InputError(
            f"model must be a jaxmod.EdgeModel, not {type(model).__name__}. A second clustering "
            "goes in versus=."
        )
    count = check_integer("num_values", num_values, 2, 10**6)
    names = list(model.parameters)
    own, low, high = np.array(list(model.parameters.values())).T
    loaded = load_for(graph, objective, resolution, dtype=np.float64, device=device)
    rows = [checked_labels(graph, each) for each in (communities, versus) if each is not None]
    nominal = dict(zip(names, own.tolist(), strict=True))
    response = Response(loaded, rows, model.function, nominal, points=count * len(names))

    (at_own,) = response.moments([own])
    _, gradient = response.mean_and_gradient(own)
    grids = [_grid(*each, count) for each in model.parameters.values()]
    curves = _curves(response, own, at_own, grids, progress)
    gap = float(at_own[0])
    noise = EQUAL_MEANS * loaded.magnitude
    flips = np.full(len(names), math.nan)
    holds = nearest = None
    if versus is not None and abs(gap) > noise:
        lead = Lead(response, own, low, high, math.copysign(1, gap), noise)
        sides = np.array([lead.along(i, *each[:, :2].T) for i, each in enumerate(curves)])
        flips = np.array([_nearer(*each) for each in zip(own, sides, strict=True)])
        ends = np.where(np.isnan(sides), np.column_stack([low, high]), sides)
        holds = dict(zip(names, map(tuple, ends.tolist()), strict=True))
        lowest = np.array([each[np.nanargmin(lead.sign * each[:, 1]), 0] for each in curves])
        if (point := lead.nearest(flips, lowest)) is not None:
            nearest = dict(zip(names, point.tolist(), strict=True))

    columns: dict[str, Any] = {
        "value": own,
        "gradient": gradient,
        "at_low": [each[0, 1] for each in curves],
        "at_high": [each[-1, 1] for each in curves],
        "flips_at": flips,
    }
    table = pd.DataFrame(columns, pd.Index(names, name="parameter"))
    points = pd.DataFrame(np.concatenate(curves), columns=["value", "mean", "std"])
    points.insert(0, "parameter", np.repeat(np.array(names, object), list(map(len, curves))))
    is_gap = versus is not None
    return ParameterStudy(gap, float(at_own[1]), table, points, holds, nearest, is_gap, objective)


def _grid(value: float, low: float, high: float, count: int) -> NDArray:
    """The value takes the place of one that differs from it only by round-off."""
    grid = np.linspace(low, high, count)
    return np.union1d(grid[np.abs(grid - value) > EQUAL_MEANS * (high - low)], [value])


def _curves(
    response: Response, own: NDArray, at_own: NDArray, grids: list[NDArray], progress: bool
) -> list[NDArray]:
    """For each parameter, a row with each value and the mean and deviation there."""
    moves = [(index, value) for index, grid in enumerate(grids) for value in grid]
    found = dict.fromkeys(enumerate(own), at_own)
    moves = [move for move in moves if move not in found]
    points = (np.where(np.arange(len(own)) == index, value, own) for index, value in moves)
    with progress_bar(progress, "Studying", len(moves)) as advance:
        for move, moments in zip(moves, response.moments(points), strict=True):
            found[move] = moments
            advance(1)
    return [
        np.array([[value, *found[index, value]] for value in grid])
        for index, grid in enumerate(grids)
    ]


def _nearer(value: float, flips: NDArray) -> float:
    found = flips[~np.isnan(flips)]
    return min(found, key=lambda flip: abs(flip - value), default=math.nan)
