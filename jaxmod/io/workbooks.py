"""Excel sheets and Parquet files as tables of text."""

import csv
import datetime
import io
import itertools
import re
import warnings
from typing import Any

from jaxmod.errors import InputError, import_extra, option, show, show_some, warn
from jaxmod.io.limits import check_bytes
from jaxmod.io.source import parsing
from jaxmod.io.table import Column, Table, cell_text


def sheet_as_csv(data: bytes, sheet: str | None) -> bytes:
    """A sheet as comma-separated text, a line per row, so that it is read like any other table."""
    openpyxl = import_extra("openpyxl", "excel", "Reading .xlsx")
    with parsing("an Excel workbook"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # About styles that it does not keep.
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = {each.title: each for each in book.worksheets}
        for each in sheets.values():
            each.reset_dimensions()  # Some programs write a wrong size, which would cut rows off.
        text, dates = io.StringIO(), []
        writer = csv.writer(text, lineterminator="\n")
        for row in sheets[_choose_sheet(sheets, sheet)].iter_rows():
            dates += [cell.coordinate for cell in row if isinstance(cell.value, datetime.date)]
            writer.writerow([_shown(cell) for cell in row])
            check_bytes(text.tell(), len(data))
    if dates:
        warn(
            f"{len(dates):,} cell(s) hold dates: {show_some(dates, len(dates))}. If they were "
            "names such as OCT1, the spreadsheet has changed them."
        )
    return text.getvalue().encode()


def parquet_table(data: bytes) -> Table:
    from pyarrow import parquet

    with parsing("Parquet"):
        file = parquet.ParquetFile(io.BytesIO(data))
        groups = (file.metadata.row_group(i) for i in range(file.num_row_groups))
        cells = file.metadata.num_rows * file.metadata.num_columns
        check_bytes(max(8 * cells, sum(group.total_byte_size for group in groups)))
        table = file.read()
        # Lists and records, such as Splink's token arrays, can be neither names nor numbers.
        flat = [field.name for field in table.schema if not field.type.num_fields]
        columns = [Column.of(table[name].to_pandas(integer_object_nulls=True)) for name in flat]
    if not table.num_rows:
        raise InputError("It has no rows of data.")
    header = ["" if name.startswith("__index_level_") else name for name in flat]
    return Table(header, columns, lambda row: f"row {row + 1:,}")


def _choose_sheet(sheets: dict[str, Any], wanted: str | None) -> str:
    """The sheet asked for, or the only one with content, or the only one with several columns."""
    if wanted in sheets:
        return wanted
    widths = {
        name: max(
            (sum(cell is not None for cell in row) for row in itertools.islice(each.values, 1000)),
            default=0,
        )
        for name, each in sheets.items()
    }
    filled, tables = ([name for name in sheets if widths[name] > least] for least in (0, 1))
    if not filled:
        raise InputError("Its sheets are empty.")
    if wanted is None and len(filled) == 1:
        return filled[0]
    if wanted is None and len(tables) == 1:
        warn(
            f"Reading {show(tables[0])}, its only sheet with a table; {option('sheet')} sets "
            "another."
        )
        return tables[0]
    problem = "It has several sheets" if wanted is None else f"It has no sheet {show(wanted)}"
    raise InputError(
        f"{problem}; choose from {show_some(filled, len(filled), 20)} with {option('sheet')}."
    )


def _shown(cell: Any) -> str:
    """A cell as text. The number 7 in the format 000 is the name 007."""
    if cell.value is None:
        return ""
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))
    return cell_text(cell.value).strip()
