"""The one form of a table, from a file or a data frame."""

import contextlib
import dataclasses
import functools
import uuid
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxmod.errors import Locator
from jaxmod.tables.grouping import as_column
from jaxmod.tables.names import numbered

EVIDENCE_ROWS = 1000
"""How many rows show what a column holds, so that judging it costs no pass over a long table."""


class Column:
    """Cell i is `values[codes[i]]`, so each distinct cell is cleaned or looked up only once.

    Give cells of any type, or positions in the distinct `texts`. Cells are numbered on first use,
    which a column of probabilities in a data frame never needs.
    """

    def __init__(self, cells: Any, texts: list[str] | None = None) -> None:
        self._cells = cells if hasattr(cells, "dtype") else as_column(cells)
        self._texts = texts

    def __len__(self) -> int:
        return len(self._cells)

    @property
    def codes(self) -> NDArray:
        return self._numbered[0]

    @property
    def values(self) -> list[Any]:
        """The distinct cells as they were given; None for a missing one."""
        return self._numbered[1]

    @functools.cached_property
    def texts(self) -> list[str]:
        return list(map(cell_text, self.values)) if self._texts is None else self._texts

    @property
    def numbers(self) -> NDArray | None:
        """The cells, if they were given as an array of numbers."""
        if self._texts is not None or self._cells.dtype.kind not in "fiub":
            return None
        array = np.asarray(self._cells)
        return None if array.dtype == object else array

    @property
    def is_unique(self) -> bool:
        return len(self.values) == len(self)

    @property
    def is_blank(self) -> bool:
        return not any(self.head(1)) and not any(self.texts)

    def head(self, count: int = EVIDENCE_ROWS) -> list[str]:
        """The first cells as text."""
        first = getattr(self._cells, "iloc", self._cells)[:count]
        top = Column(first, self._texts)
        return [top.texts[code] for code in top.codes.tolist()]

    def cells(self) -> NDArray:
        """Every cell as it was given."""
        if self._texts is None:
            return np.asarray(self._cells)
        return np.array(self._texts, object)[self.codes]

    def text_cells(self) -> NDArray:
        return np.array(self.texts, object)[self.codes]

    def where(self, test: Callable[[str], Any]) -> NDArray:
        """For each cell, whether its text passes the test."""
        return np.fromiter(map(test, self.texts), bool, len(self.texts))[self.codes]

    def map(self, change: Callable[[str], str]) -> "Column":
        changed = Column([change(text) for text in self.texts])
        return Column(changed.codes[self.codes], changed.texts)

    def select(self, keep: NDArray | slice) -> "Column":
        codes = self.codes[keep]
        used = np.bincount(codes, minlength=len(self.texts)) > 0
        texts = [text for text, kept in zip(self.texts, used, strict=True) if kept]
        return Column((np.cumsum(used) - 1)[codes], texts)

    @functools.cached_property
    def _numbered(self) -> tuple[NDArray, list[Any]]:
        if self._texts is not None:
            return self._cells, self._texts
        import pandas as pd

        try:
            codes, distinct = pd.factorize(self._cells)
        except (TypeError, NotImplementedError):  # Lists or records.
            codes, distinct = pd.factorize(as_column(map(_hashable, self._cells)))
        values = distinct.tolist()
        if codes.min(initial=0) >= 0:
            return codes, values
        return codes % (len(values) + 1), [*values, None]


class Decimals(Column):
    """Text that a parser has read as numbers. If the text itself is needed, it is read again."""

    def __init__(self, parsed: NDArray, first_cells: Callable[[int], Column]) -> None:
        super().__init__(parsed, texts=[])
        self.parsed = parsed
        self._first_cells = first_cells

    @functools.cached_property
    def texts(self) -> list[str]:
        return self.values

    def head(self, count: int = EVIDENCE_ROWS) -> list[str]:
        return self._first_cells(min(count, len(self))).head(count)

    def cells(self) -> NDArray:
        return self.text_cells()

    @functools.cached_property
    def _numbered(self) -> tuple[NDArray, list[Any]]:
        whole = self._first_cells(len(self))
        return whole.codes, whole.texts


@dataclasses.dataclass(frozen=True)
class Table:
    header: Sequence[Any] | None
    columns: list[Column]
    place: Locator
    typed: bool = False
    """Whether it is a data frame, whose names keep their types. In a file they are text."""
    index: tuple[str, range] | None = None
    """The name and the numbers of an index that pandas has recorded apart from the columns."""

    @functools.cached_property
    def names(self) -> list[Any]:
        """The header, or "column 1" and so on."""
        return numbered(len(self.columns)) if self.header is None else list(self.header)

    def with_index(self) -> "Table":
        """The table with any such index as its first column."""
        if self.index is None:
            return self
        name, rows = self.index
        first = Column(np.arange(rows.start, rows.stop, rows.step))
        return Table([name, *self.names], [first, *self.columns], self.place, self.typed)


def cell_text(value: Any) -> str:
    """A whole float loses its ".0", and a missing value is empty."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    if isinstance(value, bytes):
        return _bytes_text(value)
    return "" if value is None else str(value)


def _bytes_text(value: bytes) -> str:
    """Different bytes give different texts. Sixteen that are not text are a UUID."""
    with contextlib.suppress(UnicodeDecodeError):
        if (text := value.decode()).isprintable() or len(value) != 16:
            return text
    if len(value) == 16:
        return str(uuid.UUID(bytes=value))
    return value.replace(b"\\", b"\\\\").decode(errors="backslashreplace")


def _hashable(cell: Any) -> Any:
    if isinstance(cell, list | set | np.ndarray):
        return tuple(map(_hashable, cell.tolist() if isinstance(cell, np.ndarray) else cell))
    return str(cell) if isinstance(cell, dict) else cell
