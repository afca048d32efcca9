"""`EdgeModel`: the probabilities of a graph's edges as a function of a few parameters."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from jax.tree_util import Partial
from numpy.typing import NDArray

from jaxmod.docstrings import documented
from jaxmod.errors import InputError, check_number, show, warn
from jaxmod.from_table.edges.pairs import Pairs
from jaxmod.from_table.tools import string
from jaxmod.graph import GraphLike, ProbabilisticGraph, as_graph, kind_of
from jaxmod.graph.edges import named_edges
from jaxmod.io.pair_tables import opened_pairs
from jaxmod.io.source import Source
from jaxmod.kernels.models import probabilities
from jaxmod.tables.names import find_column

_CALIBRATION = {"shift": (0.0, -4.0, 4.0), "slope": (1.0, 0.25, 4.0)}
_TRUST = (1.0, 0.0, 1.0)
# Channels that are printed to three digits miss their own combined score by less than this.
_CLOSE_ENOUGH = 0.01
# Each source takes a curve, so a column with more values is hardly one of sources.
_MOST_SOURCES = 1000


@dataclasses.dataclass(frozen=True, eq=False)
class EdgeModel:
    """The probabilities of a graph's edges as a function of a few parameters.

    `parameter_study` takes one. The three usual models have constructors of their own.

    Attributes:
        function: From a dictionary with each parameter's value, it gives one probability for each
            edge, in the graph's order. It must be written in JAX, and is called with 64-bit types.
        parameters: For each name, the parameter's value and then the two ends of its range.

    Examples:
        >>> import jaxmod
        >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 0.5)
        >>> def powers(values):
        ...     return graph.probabilities ** values["power"]
        >>> jaxmod.EdgeModel(powers, {"power": (1, 0.5, 2)})
        EdgeModel(parameters={'power': (1.0, 0.5, 2.0)})
    """

    function: Callable[[dict[str, Any]], Any] = dataclasses.field(repr=False)
    parameters: Mapping[str, tuple[float, float, float]]

    def __post_init__(self) -> None:
        if not callable(self.function) or not isinstance(self.parameters, Mapping):
            raise InputError(
                "An EdgeModel takes a function, and then its parameters as "
                "{'name': (value, low, high)}."
            )
        if not self.parameters:
            raise InputError("An EdgeModel needs at least one parameter.")
        checked = {name: _checked_range(name, each) for name, each in self.parameters.items()}
        object.__setattr__(self, "parameters", checked)

    @staticmethod
    @documented
    def calibration(graph: GraphLike) -> EdgeModel:
        """Probabilities that are all too high, too low, too sure or too unsure.

        Each p becomes expit(shift + slope · logit p), and 0 and 1 stay. The `shift` runs from −4 to
        4, and the `slope` from ¼ to 4.

        Examples:
            >>> import jaxmod
            >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 0.5)
            >>> jaxmod.EdgeModel.calibration(graph).parameters["shift"]
            (0.0, -4.0, 4.0)
        """
        p = _of_probabilities(graph).probabilities
        return EdgeModel(Partial(probabilities.calibrated, p, log_odds(p)), _CALIBRATION)

    @staticmethod
    @documented
    def channels(
        graph: GraphLike,
        table: Source,
        columns: Sequence[str],
        prior: float = 0.0,
        *,
        source: str | None = None,
        target: str | None = None,
    ) -> EdgeModel:
        """Probabilities that combine independent channels of evidence, as STRING's do.

        Each channel has a trust t from 0 to 1, and p = 1 − (1 − prior) Π (1 − t s). Here s is the
        channel's score less the prior, divided by 1 − prior. A warning says if full trust misses
        the graph's own probabilities by over 0.01.

        Args:
            columns: The columns with the channels' scores, from 0 to 1. Those of a STRING download
                are divided by 1000.
            prior: The probability of an edge without any evidence. STRING's is 0.041.

        Examples:
            >>> import jaxmod, pandas as pd
            >>> table = pd.DataFrame({"from": [0], "to": [1], "p": 0.75, "lab": 0.5, "text": 0.5})
            >>> graph = jaxmod.read_graph(table)
            >>> list(jaxmod.EdgeModel.channels(graph, table, ["lab", "text"]).parameters)
            ['lab', 'text']
        """
        columns = [columns] if isinstance(columns, str) else list(columns)
        graph = _of_probabilities(graph)
        with opened_pairs(table, graph, columns, source=source, target=target) as pairs:
            return of_channels(pairs, columns, prior)

    @staticmethod
    @documented
    def sources(
        graph: GraphLike,
        table: Source,
        column: str,
        *,
        source: str | None = None,
        target: str | None = None,
    ) -> EdgeModel:
        """Edges that each come from one source, such as a study, a laboratory or a rule.

        Each source has a trust from 0 to 1, by which the probabilities of its edges are multiplied.

        Args:
            column: The column that names each edge's source. The parameters have those names.

        Examples:
            >>> import jaxmod, pandas as pd
            >>> table = pd.DataFrame({"from": [0, 2], "to": [1, 3], "p": 0.5, "lab": ["x", "y"]})
            >>> list(jaxmod.EdgeModel.sources(jaxmod.read_graph(table), table, "lab").parameters)
            ['x', 'y']
        """
        graph = _of_probabilities(graph)
        with opened_pairs(table, graph, [column], source=source, target=target) as pairs:
            return of_sources(pairs, column)


def of_channels(pairs: Pairs, columns: Sequence[Any], prior: float) -> EdgeModel:
    prior = check_number("prior", prior, 0, 1)
    positions = [find_column(pairs.table.names, name, "columns") for name in columns]
    if prior == 1 or not 0 < len(set(positions)) == len(positions):
        raise InputError("Give one or more different columns as channels, and a prior below 1.")
    scores = pairs.by_edge(np.column_stack([_scores(pairs, each) for each in positions]))
    beyond_prior = np.maximum(scores.T - prior, 0, order="C") / (1 - prior)
    _note_misfit(pairs.graph, 1 - (1 - prior) * np.prod(1 - beyond_prior, axis=0))
    names = [str(pairs.table.names[each]) for each in positions]
    function = Partial(probabilities.combined, prior, dict(zip(names, beyond_prior, strict=True)))
    return EdgeModel(function, dict.fromkeys(names, _TRUST))


def of_sources(pairs: Pairs, column: Any) -> EdgeModel:
    table = pairs.table
    cells = table.columns[find_column(table.names, column, "column")].map(str)
    codes = pairs.by_edge(cells.codes)
    used = {code: cells.texts[code] for code in np.unique(codes).tolist()}
    if "" in used.values():
        where = table.place(int(cells.where(bool).argmin()))
        raise InputError(f"The source is missing at {where}; name one, such as 'unknown'.")
    if len(used) > _MOST_SOURCES:
        raise InputError(
            f"The column {show(column)} has {len(used):,} different values, and at most "
            f"{_MOST_SOURCES:,} sources can be studied. Join the small ones."
        )
    rank = {name: i for i, name in enumerate(sorted(used.values()))}
    source = np.array([rank.get(name, 0) for name in cells.texts], np.int32)[codes]
    function = Partial(probabilities.by_source, pairs.graph.probabilities, source)
    return EdgeModel(function, dict.fromkeys(used.values(), _TRUST))


def log_odds(p: NDArray) -> NDArray:
    """Those of each probability, and 0 in place of an infinite one."""
    p = np.where((p == 0) | (p == 1), 0.5, p)
    return np.log(p) - np.log1p(-p)


def _of_probabilities(graph: GraphLike) -> ProbabilisticGraph:
    graph = as_graph(graph)
    kind_of(graph).require("models")
    return graph


def _checked_range(name: Any, given: Any) -> tuple[float, float, float]:
    try:
        value, low, high = map(float, given)
    except (TypeError, ValueError):
        value = low = high = math.nan
    if not (isinstance(name, str) and -math.inf < low <= value <= high < math.inf and low < high):
        raise InputError(
            f"The parameter {show(name)} has {show(given)}. Give each a text for its name, and "
            "three finite numbers (value, low, high), with the value in the range and low < high."
        )
    return value, low, high


def _scores(pairs: Pairs, position: int) -> NDArray:
    table = pairs.table
    name = show(table.names[position])
    given = pairs.conversion.numbers(table.columns[position], table.place, "Correct it.")
    if (gaps := np.isnan(given)).any():
        warn(f"{name} is empty in {gaps.sum():,} row(s), which is taken for no evidence.")
        given = np.where(gaps, 0, given)
    is_download = string.is_download(table.names) and not (given % 1).any()
    highest = pairs.conversion.scale or (1000 if is_download else 1)
    if (outside := (given < 0) | (given > highest)).any():
        row = int(outside.argmax())
        raise InputError(
            f"The channel {name} has {given[row]:g} at {table.place(row)}. Its scores must be from "
            f"0 to {highest:g}, so divide them by their maximum."
        )
    return given / highest


def _note_misfit(graph: ProbabilisticGraph, combined: NDArray) -> None:
    misses = np.abs(combined - graph.probabilities)
    if count := np.count_nonzero(misses > _CLOSE_ENOUGH):
        where = named_edges(graph.edges[:, 0], graph.edges[:, 1], None, graph.nodes).place
        warn(
            f"The channels miss the graph's own probability by over {_CLOSE_ENOUGH} on {count:,} "
            f"of {graph.num_edges:,} edges, and by {misses.max():.2g} on "
            f"{where(int(misses.argmax()))}. The study uses the channels' probabilities."
        )
