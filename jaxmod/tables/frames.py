"""Data frames as tables: pandas, and through the Arrow interface Polars, DuckDB and others."""

import contextlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxmod.errors import InputError, is_instance, show
from jaxmod.tables.table import Column, Table


def is_frame(value: object) -> bool:
    if is_instance(value, "pandas", "DataFrame") or is_instance(value, "polars", "LazyFrame"):
        return True
    # Single columns offer the interface too.
    kind = type(value)
    return hasattr(kind, "__arrow_c_stream__") and (
        hasattr(kind, "columns") or hasattr(kind, "schema")
    )


def frame_table(frame: Any, *, index: bool) -> Table:
    """The frame as a table.

    With `index`, a pandas index comes first, as in the file that `to_csv` writes.
    """
    if not is_frame(frame):
        raise InputError(
            f"Expected a table of pandas, Polars, Arrow or DuckDB, not {type(frame).__name__}."
        )
    if not is_instance(frame, "pandas", "DataFrame"):
        return _foreign_table(frame)
    levels = [frame.index.get_level_values(i) for i in range(frame.index.nlevels if index else 0)]
    header = ["" if level.name is None else level.name for level in levels]
    columns = [Column(cells) for cells in (*levels, *(cells for _, cells in frame.items()))]
    return Table(
        [*header, *frame.columns], columns, lambda i: f"row {show(frame.index[i])}", typed=True
    )


def holds_numbers(frame: Any) -> bool:
    return all(dtype.kind in "fiub" for dtype in frame.dtypes)


def frame_numbers(frame: Any) -> NDArray:
    """The cells of a pandas frame. Its nullable and Arrow types would come out as objects."""
    if not holds_numbers(frame):
        return frame.to_numpy()
    # The round-off of single precision is forgiven, so that is kept.
    is_single = all(dtype.kind == "f" and dtype.itemsize == 4 for dtype in _plain_dtypes(frame))
    return frame.to_numpy(np.float32 if is_single else np.float64, na_value=np.nan)


def _plain_dtypes(frame: Any) -> list[Any]:
    return [getattr(dtype, "subtype", dtype) for dtype in frame.dtypes]  # Of a sparse column too.


def arrow_table(table: Any, *, typed: bool) -> Table:
    header = ["" if name.startswith("__index_level_") else name for name in table.column_names]
    columns = list(map(_arrow_column, table.columns))
    # A data frame's rows are counted from 0, a file's from 1.
    return Table(header, columns, lambda i: f"row {i + (not typed):,}", typed, _range_index(table))


def _foreign_table(frame: Any) -> Table:
    import pyarrow as pa

    frame = frame.collect() if is_instance(frame, "polars", "LazyFrame") else frame
    wide = {}  # Arrow has no integers of 128 bits.
    if is_instance(frame, "polars", "DataFrame"):
        wide = {cells.name: cells for cells in frame if "Int128" in str(cells.dtype)}
        frame = frame.with_columns(cells.is_null() for cells in wide.values()) if wide else frame
    try:
        table = arrow_table(pa.table(frame), typed=True)
    except pa.ArrowException as error:
        raise InputError(
            f"The table cannot be passed through Arrow: {error}. Keep only the columns that are "
            "needed, as numbers or text."
        ) from None
    for name, cells in wide.items():
        table.columns[frame.columns.index(name)] = Column(cells.to_list())
    return table


def _arrow_column(cells: Any) -> Column:
    import pyarrow as pa

    if cells.type in [pa.dictionary(pa.int32(), text) for text in (pa.string(), pa.binary())]:
        with contextlib.suppress(ValueError):  # pandas wants no text twice in the dictionary.
            return Column(cells.to_pandas())  # This makes each distinct text only once.
    if cells.type.num_fields or pa.types.is_dictionary(cells.type):
        return Column(cells.to_pylist())
    return Column(cells.to_pandas(integer_object_nulls=True))


def _range_index(table: Any) -> tuple[str, range] | None:
    """pandas records an index of evenly spaced numbers beside the columns, not as one."""
    match (table.schema.pandas_metadata or {}).get("index_columns"):
        case [
            {"kind": "range", "name": name, "start": int(), "stop": int(), "step": int()} as kept
        ]:
            rows = range(kept["start"], kept["stop"], kept["step"] or 1)
            if len(rows) == table.num_rows and (name is not None or rows != range(len(rows))):
                return "" if name is None else str(name), rows
    return None
