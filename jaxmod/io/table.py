"""Tables of text. A column keeps each distinct cell once, so it is also cleaned only once."""

import dataclasses
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxmod.graph.edges import Place
from jaxmod.graph.grouping import as_column


class Column(NamedTuple):
    """Cell i is `texts[codes[i]]`."""

    codes: NDArray
    texts: list[str]

    @staticmethod
    def of(cells: Iterable[Any]) -> "Column":
        """From values of any type. A whole float loses its ".0", and a missing value is empty."""
        import pandas as pd

        codes, distinct = pd.factorize(cells if hasattr(cells, "dtype") else as_column(cells))
        texts = [cell_text(value) for value in distinct.tolist()]
        return (
            Column(codes, texts)
            if codes.min(initial=0) >= 0
            else Column(codes % (len(texts) + 1), [*texts, ""])
        )

    def cells(self) -> NDArray:
        return np.array(self.texts, object)[self.codes]

    def where(self, test: Callable[[str], Any]) -> NDArray:
        """For each cell, whether it passes the test."""
        return np.fromiter(map(test, self.texts), bool, len(self.texts))[self.codes]

    def select(self, keep: NDArray) -> "Column":
        codes = self.codes[keep]
        used = np.bincount(codes, minlength=len(self.texts)) > 0
        return Column(
            (np.cumsum(used) - 1)[codes], [t for t, u in zip(self.texts, used, strict=True) if u]
        )


@dataclasses.dataclass(frozen=True)
class Table:
    header: list[str] | None
    columns: list[Column]
    place: Place


def cell_text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
