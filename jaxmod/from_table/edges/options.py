"""What the user has said about a graph's source, and the step from its numbers to probabilities."""

import contextlib
import dataclasses
import re
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from jaxmod.errors import (
    InputError,
    Locator,
    Option,
    check_choice,
    check_number,
    record_fact,
    show,
    warn,
)
from jaxmod.graph.edge_kinds import EdgeKind
from jaxmod.graph.edges import EdgeList
from jaxmod.graph.values import IF_SIGNED, SINGLE_ROUND_OFF, weights_to_probabilities
from jaxmod.tables.spelling import INFINITIES, MISSING, doubtful_cell, parse_number
from jaxmod.tables.table import Column, Decimals

_NOT_PLAIN = re.compile(r"[^0-9.eE+\-]")
_IN_A_LIST = (
    "Correct it, choose the column with {probability}, or if the line is a title, use {skip_rows}."
)


@dataclasses.dataclass(frozen=True)
class Conversion:
    """The user's options for what a file's numbers are, or how they become probabilities."""

    kind: EdgeKind
    weight_std: Any = None
    self_loops: bool | None = None
    draws: Any = False
    """The column of their numbers, or True for a column or a matrix each."""
    default_probability: float | None = None
    scale: float | None = None
    weight_mean: float | None = None
    decimal: Literal[".", ","] | None = None

    def __post_init__(self) -> None:
        if self.default_probability is not None:
            check_number("default_probability", self.default_probability, 0, 1)
        for name in ("scale", "weight_mean"):
            if getattr(self, name) is not None:
                check_number(name, getattr(self, name), strict=True)
        if self.scale is not None and self.weight_mean is not None:
            raise InputError(
                "One conversion is enough.", "Give {scale} or {weight_mean}, not both."
            )
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
        for name in ("default_probability", "scale", "weight_mean"):
            # A default of 0 leaves an edge out, and so suits every kind.
            if getattr(self, name) and not self.kind.are_chances:
                finding = f"The numbers are {self.kind.description}, but"
                raise InputError(finding, "{} is for probabilities; leave it out.", Option(name))

    @property
    def rescales(self) -> bool:
        """Whether the numbers are said not to be plain probabilities."""
        return self.scale is not None or self.weight_mean is not None or not self.kind.are_chances

    def as_percentages(self, column: object) -> "Conversion":
        warn(f"The column {show(column)} is read as percentages;", "{scale=1} prevents that.")
        return dataclasses.replace(self, scale=100)

    def numbers(self, column: Column, place: Locator, remedy: str = _IN_A_LIST) -> NDArray:
        """The column's numbers, NaN where a cell is empty or says NA."""

        def refuse(index: int, problem: str, advice: str) -> InputError:
            where = place(int((column.codes == index).argmax()))
            return InputError(f"The value {show(column.texts[index])} at {where} {problem}", advice)

        if (numbers := column.numbers) is not None:
            return numbers.astype(np.float64, copy=False)
        if self.decimal != "," and isinstance(column, Decimals):
            return column.parsed
        if all(hasattr(value, "__float__") for value in column.values):
            with contextlib.suppress(TypeError):
                return np.fromiter(map(float, column.values), np.float64)[column.codes]
        texts = column.texts
        if self.decimal is None and self.rescales and (i := doubtful_cell(texts)) is not None:
            raise refuse(i, "may have a decimal mark or a thousands separator;", "set {decimal}.")
        if self.decimal != "," and not _NOT_PLAIN.search("".join(texts)):
            with contextlib.suppress(ValueError):
                return np.fromiter(map(float, texts), np.float64, len(texts))[column.codes]
        values = np.full(len(texts), np.nan)
        for index, text in enumerate(text.strip() for text in texts):
            if text.lower() in MISSING:
                continue
            if text.lower() in INFINITIES:
                values[index] = INFINITIES[text.lower()]
                continue
            if text.endswith("%") and self.rescales:
                if not self.kind.are_chances:
                    raise refuse(index, "is a percentage;", "write it as a plain number.")
                raise refuse(index, "is already a percentage;", "leave out the scale or the mean.")
            if (value := parse_number(text, self.decimal)) is None:
                raise refuse(index, "is not a number.", remedy)
            values[index] = value
        return values[column.codes]

    def fill(self, edges: EdgeList, values: NDArray | None) -> EdgeList:
        """The edges with a file's numbers, or with what stands for them if it has none."""
        if self.self_loops is False and values is not None:  # Those may be anything.
            values = np.where(edges.source == edges.target, 0, values)
        edges = edges._replace(kind=self.kind)
        if self.kind.are_chances:
            return edges._replace(probability=self._probabilities(values, edges.place))
        if values is None:
            if not self.kind.are_events:
                raise InputError(
                    "Its edges have no mean weights;",
                    "name their column with {probability}.",
                )
            record_fact("each edge one event")
            return edges._replace(probability=1)
        if self.default_probability == 0:
            values = np.where(np.isnan(values), 0, values)
        return edges._replace(probability=values)

    def _probabilities(self, values: NDArray | None, place: Locator) -> NDArray | float:
        """Probabilities from a file's numbers, or from None if it has none."""
        if values is None:
            if self.default_probability is None:
                raise InputError(
                    "Its edges have no probabilities.",
                    "Give all one with {default_probability}, or name their column with "
                    "{probability}. If each is one observed event, set {counts=True}.",
                )
            record_fact("the default probability")
            return self.default_probability
        if np.isinf(values).any():
            row = int(np.isinf(values).argmax())
            raise InputError(
                f"The value '{values[row]}' at {place(row)} is not finite; correct it."
            )
        if (values < 0).any():
            row = int((values < 0).argmax())
            raise InputError(f"The value {values[row]} at {place(row)} is negative.", IF_SIGNED)
        missing = np.isnan(values)
        if self.weight_mean is None:
            p = values / (self.scale or 1)
        else:
            p = weights_to_probabilities(np.where(missing, 0, values), mean=self.weight_mean)
        if (above := p > 1).any():
            # Text does not show whether it was single precision, so allow for that.
            above &= p > 1 + SINGLE_ROUND_OFF
            p = np.minimum(p, 1)
        if above.any():
            row = int(above.argmax())
            raise InputError(
                f"The value {values[row]:.15g} at {place(row)} is above {self.scale or 1:g}, so "
                "it cannot be a probability.",
                "For counts, set {counts=True}, and for fixed weights, {weight_std=0}. For "
                "uncertain weights, name their deviations with "
                "{weight_std}, or the column of draw numbers with {draws}. For scores from 0 to N, "
                "set {scale} to N. {weight_mean=2} converts weights as p = 1 - exp(-w/2).",
            )
        if missing.any():
            first = place(int(missing.argmax()))
            where = f"{missing.sum():,} edge(s) have no probability, first at {first}"
            if self.default_probability is None:
                raise InputError(
                    f"{where}.", "Fill them in, remove them, or set {default_probability}."
                )
            warn(f"{where}; they get {self.default_probability:g}.")
            p[missing] = self.default_probability
        elif self.default_probability is not None:
            warn(
                "Every edge has a probability, so the default is not used;",
                "{probability='none'} would ignore theirs.",
            )
        return p


@dataclasses.dataclass(frozen=True)
class EdgeOptions:
    """What the user has said about a graph's source."""

    source: Any = None
    target: Any = None
    probability: Any = None
    conversion: Conversion = dataclasses.field(kw_only=True)
    directed: bool | None = None
    bipartite: bool = False
