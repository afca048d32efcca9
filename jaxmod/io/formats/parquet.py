"""A Parquet file, or a folder of parts as Spark and Dask write one, as a table."""

import io
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from jaxmod.errors import InputError, record_fact
from jaxmod.io.parsers import parsing
from jaxmod.limits import Budget
from jaxmod.tables.frames import arrow_table
from jaxmod.tables.table import Table

_MOST_ROWS_AT_ONCE = 2**23


def is_parquet(data: bytes) -> bool:
    return data.startswith(b"PAR1") and b"\0" in data


def file_table(data: bytes, budget: Budget) -> Table:
    record_fact("Parquet")
    with parsing("Parquet"):
        return arrow_table(*_read([io.BytesIO(data)], budget), typed=False)


def folder_table(path: str | os.PathLike[str], budget: Budget) -> Table:
    import pyarrow as pa
    from pyarrow import dataset

    folder = Path(path).resolve()
    if (folder / "_delta_log").exists():
        raise InputError(
            "It is a Delta table, whose parts may include deleted rows; export it as plain Parquet."
        )
    if not any(next(folder.glob(parts), None) for parts in ("*.parquet", "*.parq", "*=*", "part*")):
        raise InputError("It is a folder, and not one of Parquet parts; name a file in it.")
    with parsing("a folder of Parquet parts"):
        parts = dataset.dataset(folder, format="parquet", partitioning="hive")
        fragments = list(parts.get_fragments())
        if len({frozenset(each.physical_schema.names) for each in fragments}) > 1:
            raise InputError("Its Parquet files have different columns; name the one to read.")
        record_fact(f"{len(fragments):,} Parquet part(s)")
        tables = []
        for part, table in zip(fragments, _read([f.path for f in fragments], budget), strict=True):
            keys = dataset.get_partition_keys(part.partition_expression)
            for field in (f for f in parts.schema if f.name not in table.column_names):
                cell = pa.scalar(keys.get(field.name), field.type)
                table = table.append_column(field, pa.repeat(cell, table.num_rows))
            # pandas' record of its index no longer fits rows that were dealt out to parts.
            tables.append(table if len(fragments) == 1 else table.replace_schema_metadata())
        return arrow_table(pa.concat_tables(tables, promote_options="permissive"), typed=False)


def _read(sources: list[Any], budget: Budget) -> list[Any]:
    """Arrow's table of each file. The footer does not tell how long its texts are in all."""
    import pyarrow as pa
    from pyarrow import parquet

    footers = list(map(_footer, sources))
    if not any(footer.num_rows for footer in footers):
        raise InputError("It has no rows of data.")
    chunks = [each for footer in footers for each in _chunks(footer)]
    budget.check(sum(chunk.total_uncompressed_size for chunk, _ in chunks))
    budget.spend(sum(chunk.num_values * width for chunk, width in chunks), array=True)
    texts = [chunk for chunk, _ in chunks if chunk.physical_type == "BYTE_ARRAY"]
    # Texts stay coded, each distinct one stored once. Arrow cannot do that for those stored as
    # differences, so these come in batches that fit even if each text is as long as can be.
    by_differences = [chunk for chunk in texts if "DELTA_" in "".join(chunk.encodings)]
    coded = {c.path_in_schema for c in texts} - {c.path_in_schema for c in by_differences}
    longest = max((chunk.total_uncompressed_size for chunk in by_differences), default=0)
    rows = min(max(1, budget.left // max(1, longest)), _MOST_ROWS_AT_ONCE)
    tables = []
    for source, footer in zip(sources, footers, strict=True):
        with parquet.ParquetFile(source, metadata=footer, read_dictionary=coded) as file:
            tables.append(pa.Table.from_batches(_batches(file, rows, budget), file.schema_arrow))
    return tables


def _footer(source: Any) -> Any:
    from pyarrow import parquet

    try:
        return parquet.read_metadata(source)
    except NotImplementedError as error:
        if "more than 64 bits" not in str(error):
            raise
        raise InputError(
            "It has integers of 128 bits, which only Polars reads. Pass the table from "
            "polars.read_parquet instead, or cast them to Int64 or String before saving."
        ) from None


def _chunks(footer: Any) -> Iterator[tuple[Any, int]]:
    """Each column of each group of rows, and the bytes of one cell apart from its text."""
    for group in map(footer.row_group, range(footer.num_row_groups)):
        for i in range(group.num_columns):
            yield group.column(i), max(8, footer.schema.column(i).length or 0)


def _batches(file: Any, rows: int, budget: Budget) -> Iterator[Any]:
    for group in range(file.num_row_groups):
        for batch in file.iter_batches(rows, row_groups=[group]):
            budget.spend(sum(map(_text_bytes, batch.columns)), array=True)
            yield batch


def _text_bytes(cells: Any) -> int:
    """The length of all texts, if each were written out."""
    import pyarrow as pa
    from pyarrow import compute

    cells = getattr(cells, "storage", cells)
    if pa.types.is_struct(cells.type):
        return sum(map(_text_bytes, cells.flatten()))
    if cells.type.num_fields:
        return _text_bytes(cells.values)
    if not pa.types.is_dictionary(cells.type):
        return 0 if pa.types.is_primitive(cells.type) else cells.nbytes
    if pa.types.is_primitive(cells.type.value_type):
        return 0
    return compute.sum(compute.binary_length(cells.dictionary).take(cells.indices)).as_py() or 0
