"""A Parquet file, or a folder of parts as Spark and Dask write one, as a table."""

import io
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from jaxmod.errors import InputError, tell
from jaxmod.graph.frames import arrow_table
from jaxmod.graph.table import Table
from jaxmod.io.limits import check_bytes
from jaxmod.io.source import parsing


def file_table(data: bytes) -> Table:
    from pyarrow import parquet

    tell("Parquet")
    with parsing("Parquet"):
        file = parquet.ParquetFile(io.BytesIO(data))
        _check_size([file.metadata])
        return arrow_table(file.read(), typed=False)


def folder_table(path: str | os.PathLike[str]) -> Table:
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
        _check_size(each.metadata for each in fragments)
        tell(f"{len(fragments):,} Parquet part(s)")
        return arrow_table(parts.to_table(), typed=False)


def _check_size(footers: Iterable[Any]) -> None:
    size = 0
    for footer in footers:
        stored = sum(footer.row_group(i).total_byte_size for i in range(footer.num_row_groups))
        size += max(8 * footer.num_rows * footer.num_columns, stored) if footer.num_rows else 0
    if not size:
        raise InputError("It has no rows of data.")
    check_bytes(size)
