"""Data frames as tables: pandas, and through the Arrow interface Polars, DuckDB and others."""

from typing import Any

from jaxmod.errors import InputError, show
from jaxmod.graph.adapters import is_instance
from jaxmod.graph.columns import find_ends
from jaxmod.graph.table import Column, Table


def is_frame(value: object) -> bool:
    if is_instance(value, "pandas", "DataFrame") or is_instance(value, "polars", "LazyFrame"):
        return True
    # Single columns offer the interface too.
    kind = type(value)
    return hasattr(kind, "__arrow_c_stream__") and (
        hasattr(kind, "columns") or hasattr(kind, "schema")
    )


def frame_table(frame: Any, *, index: bool) -> Table:
    """With `index`, a pandas index comes first, as in the file that `to_csv` writes."""
    if not is_frame(frame):
        raise InputError(
            f"Expected a table of pandas, Polars, Arrow or DuckDB, not {type(frame).__name__}."
        )
    if not is_instance(frame, "pandas", "DataFrame"):
        import pyarrow as pa

        lazy = is_instance(frame, "polars", "LazyFrame")
        return arrow_table(pa.table(frame.collect() if lazy else frame), typed=True)
    levels = [frame.index.get_level_values(i) for i in range(frame.index.nlevels if index else 0)]
    header = ["" if level.name is None else level.name for level in levels]
    columns = [Column(cells) for cells in (*levels, *(cells for _, cells in frame.items()))]
    return Table(
        [*header, *frame.columns], columns, lambda i: f"row {show(frame.index[i])}", typed=True
    )


def edge_frame_table(frame: Any) -> Table:
    """The index counts only where it must hold the ends, as it does after `stack` or `groupby`."""
    index = False
    if is_instance(frame, "pandas", "DataFrame") and not find_ends(frame.columns):
        named = any(name is not None for name in frame.index.names)
        index = (frame.shape[1] < 3 and (named or frame.index.nlevels > 1)) or bool(
            find_ends([*frame.index.names, *frame.columns])
        )
    return frame_table(frame, index=index)


def arrow_table(table: Any, *, typed: bool) -> Table:
    import pyarrow as pa

    def column(cells: Any) -> Column:
        if pa.types.is_dictionary(cells.type) or cells.type.num_fields:
            return Column(cells.to_pylist())
        return Column(cells.to_pandas(integer_object_nulls=True))

    header = ["" if name.startswith("__index_level_") else name for name in table.column_names]
    # A data frame's rows are counted from 0, a file's from 1.
    return Table(
        header, list(map(column, table.columns)), lambda i: f"row {i + (not typed):,}", typed
    )
