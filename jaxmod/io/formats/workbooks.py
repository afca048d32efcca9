"""Excel sheets as delimited text."""

import csv
import datetime
import decimal
import io
import itertools
import re
from collections.abc import Iterator
from typing import Any

from jaxmod.errors import InputError, import_extra, record_fact, show, show_some, warn
from jaxmod.io.parsers import ignoring_warnings, parsing
from jaxmod.limits import MAX_EMPTY_CELLS, MAX_SHEET_ROWS, Budget
from jaxmod.tables.table import cell_text


def sheet_as_csv(data: bytes, sheet: str | None, budget: Budget) -> bytes:
    """A sheet as comma-separated text, a line per row, so that it is read like any other table."""
    openpyxl = import_extra("openpyxl", "excel", "Reading .xlsx")
    # It warns of styles that it does not keep.
    with parsing("an Excel workbook"), ignoring_warnings(module="openpyxl"):
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = {each.title: each for each in book.worksheets}
        for each in sheets.values():
            each.reset_dimensions()  # Some programs write a wrong size, which would cut rows off.
        text = io.StringIO()
        dates = []
        writer = csv.writer(text, lineterminator="\n")
        sheet = _choose_sheet(sheets, sheet)
        record_fact(f"Excel sheet {show(sheet)}")
        for filled in _filled_cells(sheets[sheet]):
            dates += [cell.coordinate for cell in filled if isinstance(cell.value, datetime.date)]
            cells = [""] * (filled[-1].column if filled else 0)
            for cell in filled:
                cells[cell.column - 1] = _shown(cell)
            budget.spend(sum(map(len, cells)))  # One shared text may fill any number of cells.
            writer.writerow(cells)
    if dates:
        warn(
            f"{len(dates):,} cell(s) hold dates: {show_some(dates, len(dates))}. If they were "
            "names such as OCT1, the spreadsheet has changed them."
        )
    return text.getvalue().encode()


def _filled_cells(sheet: Any) -> Iterator[list[Any]]:
    """Row by row. openpyxl makes up every empty cell before a filled one, however far off."""
    widest = count = made = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        filled = [cell for cell in row if cell.value is not None]
        widest = max(widest, filled[-1].column if filled else 0)
        count = count + len(filled)
        made += len(row)
        if max(made, number * widest) > MAX_EMPTY_CELLS + 10 * count or number > MAX_SHEET_ROWS:
            raise InputError(
                f"Its sheet reaches far beyond its data, as seen in row {number:,}. Delete the "
                "far-off cells, or save the table as CSV."
            )
        yield filled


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
        warn(f"Reading {show(tables[0])}, its only sheet with a table;", "{sheet} sets another.")
        return tables[0]
    problem = "It has several sheets" if wanted is None else f"It has no sheet {show(wanted)}"
    raise InputError(
        f"{problem};", "choose from {} with {sheet}.", show_some(filled, len(filled), 20)
    )


def _shown(cell: Any) -> str:
    """A cell as text. The number 7 in the format 000 is the name 007, and 0.85 in 0% is 85%."""
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))
    # A sign in quotes or after a backslash is only shown, and does not scale the number.
    if type(cell.value) in (int, float) and "%" in re.sub(
        r'"[^"]*"|\\.', "", cell.number_format or ""
    ):
        return f"{decimal.Decimal(repr(cell.value)).scaleb(2):f}%"
    return cell_text(cell.value).strip()
