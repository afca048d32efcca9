"""Delimited text to a table, parsed in bulk by pandas or Arrow, keeping the line numbers."""

import functools
import io
import re
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from jaxmod.errors import InputError, show
from jaxmod.limits import MAX_COLUMNS
from jaxmod.tables.dialect import WHITESPACE, DelimitedText, line_start, split_line
from jaxmod.tables.table import Column, Decimals, Table

# Rows are padded to the widest, so a few bytes of delimiters could stand for billions of cells.
_CELLS_PER_BYTE = 8
_FREE_CELLS = 10**7
# Below this, importing Arrow takes longer than pandas needs for the file.
_LARGE_BYTES = 2**20
# pandas spends more on a column than Python does on this many of its cells.
_WIDE = 100
_ARROW_BLOCK_BYTES = 2**24
_LONG_DECIMAL = re.compile(r"-?\d+\.\d{6,}")
_DECIMAL_ROWS = 20
_QUOTE_OR_PADDING = re.compile(r'"|(?:^|\0)\s|\s(?:\0|$)')


def parse(
    text: DelimitedText,
    header: list[str] | None,
    first_line: int,
    width: int,
    is_data: Callable[[list[str], int], bool],
) -> Table:
    """The rows from `first_line` on, which may have up to `width` cells.

    Blank rows are skipped, and so are those that begin like a comment, unless
    `is_data(cells, line)` says otherwise.
    """
    if regular := _read_regular(text, first_line, width, _long_decimals(text, first_line, width)):
        return Table(header, regular, lambda row: f"line {first_line + row:,}")
    start = line_start(text.data, first_line)
    body = _without_comments(text.data[start:], text.delimiter, first_line, is_data)
    widest = max(
        [
            width,
            *(len(row.cells) for row in text.sample if row.line >= first_line and not row.marked),
        ]
    )
    raw = _read_columns(body, text.delimiter, widest + 1, first_line)
    lines = first_line + np.arange(len(raw[0].codes))
    if b'"' in body:
        lines = _account_for_line_breaks(raw, lines, text, width)
    columns = [_trim(column, body) for column in raw]

    filled = [column.where(bool) for column in columns]
    beyond = np.logical_or.reduce(filled[width:]) & ~columns[width].where(
        lambda t: t.startswith("#")
    )
    if beyond.any():
        row = int(beyond.argmax())
        extra = next(c.texts[c.codes[row]] for c in columns[width:] if c.texts[c.codes[row]])
        raise InputError(
            f"Line {lines[row]:,} has more than the {width} cells of the other rows, with "
            f"{show(extra)} left over.",
            "Put quotes around a name or number that contains the delimiter, or set {delimiter}; "
            "{skip_rows} skips a title.",
        )
    columns = columns[:width]
    keep = np.logical_or.reduce(filled[:width])
    if not keep.all():
        columns = [column.select(keep) for column in columns]
        lines = lines[keep]
    if not len(lines):
        raise InputError("It has no rows of data.")
    return Table(header, columns, lambda row: f"line {lines[row]:,}")


def _long_decimals(text: DelimitedText, first_line: int, width: int) -> list[int]:
    """The columns after the ends that hold such numbers, which seldom repeat."""
    last = text.sample[-_DECIMAL_ROWS:]
    rows = [row.cells for row in last if len(row.cells) == width and row.line >= first_line]
    return [i for i in range(2, width) if any(_LONG_DECIMAL.fullmatch(row[i]) for row in rows)]


def _read_regular(
    text: DelimitedText, first_line: int, width: int, decimals: list[int]
) -> list[Column] | None:
    """The columns of a large file with no comments, odd quotes or blank rows; else None.

    Arrow reads such files on all cores and without a Python object per cell, several times faster.
    """
    data = text.data
    start = line_start(text.data, first_line)
    if len(data) < _LARGE_BYTES or (text.delimiter == WHITESPACE and data.find(b"\t", start) >= 0):
        return None
    quoted = data.find(b'"', start) >= 0
    import pyarrow as pa
    from pyarrow import csv

    as_text = pa.dictionary(pa.int32(), pa.string())
    types = {str(i): pa.float64() if i in decimals else as_text for i in range(width)}
    try:
        table = csv.read_csv(
            pa.BufferReader(pa.py_buffer(data)[start:]),
            csv.ReadOptions(column_names=list(types), block_size=_ARROW_BLOCK_BYTES),
            csv.ParseOptions(
                delimiter=text.delimiter, quote_char=quoted and '"', ignore_empty_lines=False
            ),
            csv.ConvertOptions(check_utf8=False, column_types=types, null_values=[]),
        ).unify_dictionaries()
    except pa.ArrowInvalid:  # Rows of other widths, or a cell that is no number.
        return _read_regular(text, first_line, width, []) if decimals else None
    numbers = {i: table.column(i).to_numpy() for i in decimals}
    if not all(np.isfinite(each).all() for each in numbers.values()):  # Arrow takes "-nan" for one.
        return _read_regular(text, first_line, width, [])
    columns = [
        Column(
            np.concatenate([chunk.indices.to_numpy() for chunk in column.chunks]),
            column.chunk(0).dictionary.to_pylist(),
        )
        for column in table.drop_columns(list(map(str, decimals))).columns
    ]
    if _may_hide_rows(columns, text.delimiter):
        return None
    # Only quotes around whole cells on one line are sure to mean the same to both parsers.
    odd_quotes = (_QUOTE_OR_PADDING.search("\0".join(column.texts)) for column in columns)
    if quoted and (table.num_rows != data.count(b"\n", start) or any(odd_quotes)):
        return None
    columns = [_trim(column, b"") for column in columns]
    num_rows = table.num_rows

    @functools.cache
    def first_rows(count: int) -> list[Column]:
        is_all = count == num_rows
        body = data[start : None if is_all else line_start(data, first_line + count)]
        return [
            _trim(each, body) for each in _read_columns(body, text.delimiter, width, first_line)
        ]

    def first_cells(position: int, count: int) -> Column:
        return first_rows(count)[position]

    for i, each in numbers.items():
        columns.insert(i, Decimals(each, functools.partial(first_cells, i)))
    return columns


def _may_hide_rows(columns: list[Column], delimiter: str) -> bool:
    """Whether rows may be blank or comments. Between spaces, an empty cell is a run of them."""
    checked = columns if delimiter == WHITESPACE else columns[:1]
    return any("" in column.texts for column in checked) or any(
        text.lstrip()[:1] in "#%" for text in columns[0].texts
    )


def _read_columns(body: bytes, delimiter: str, width: int, first_line: int) -> list[Column]:
    """`width` columns, or more if a row needs them; short rows end in empty cells."""
    import pandas as pd

    lines = body.count(b"\n")
    while True:
        if width > MAX_COLUMNS or width * lines > _FREE_CELLS + _CELLS_PER_BYTE * len(body):
            raise InputError(
                f"A row has {width:,} cells, far more than the others or past the limit of "
                f"{MAX_COLUMNS:,};",
                "check {delimiter} and the format.",
            )
        if width > _WIDE * max(lines, _WIDE) and (split := _split_lines(body, delimiter)):
            if width >= (widest := max(map(len, split))):
                return _transposed(split, width)
            width = widest + 1
            continue
        # pandas takes the width from the first rows, and a long first row for an index.
        frame_top = (delimiter.join(map(str, range(width))) + "\n").encode()
        try:
            frame = pd.read_csv(
                io.BytesIO(frame_top + body),
                sep=r"\s+" if delimiter == WHITESPACE else delimiter,
                header=None,
                dtype=object,
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
            )
        except pd.errors.ParserError as error:
            if wider := re.search(r"saw (\d+)", str(error)):
                width = max(int(wider[1]) + 1, 2 * width)
                continue
            opened = re.search(r"starting at row (\d+)", str(error))
            where = f" near line {first_line + int(opened[1]) - 1:,}" if opened else ""
            raise InputError(
                f"A quote opens{where} and is never closed; close or remove it."
            ) from None
        factorized = (pd.factorize(cells.to_numpy()[1:]) for _, cells in frame.items())
        return [Column(codes, texts.tolist()) for codes, texts in factorized]


def _split_lines(body: bytes, delimiter: str) -> list[list[str]]:
    """Each line's cells, or nothing if a quoted cell may span lines."""
    lines = body.decode().removesuffix("\n").split("\n")
    if any(line.count('"') % 2 for line in lines):
        return []
    return [split_line(line, delimiter) for line in lines]


def _transposed(rows: list[list[str]], width: int) -> list[Column]:
    columns = []
    for cells in zip(*(row + [""] * (width - len(row)) for row in rows), strict=True):
        codes = {text: i for i, text in enumerate(dict.fromkeys(cells))}
        columns.append(Column(np.array([codes[text] for text in cells]), list(codes)))
    return columns


def _without_comments(
    body: bytes, delimiter: str, first_line: int, is_data: Callable[[list[str], int], bool]
) -> bytes:
    """Blank out comment lines, so that the line numbers stay."""
    if not (b"#" in body or b"%" in body) or not re.search(rb"\n *[#%]", b"\n" + body):
        return body
    line = first_line
    seen = 0

    def replace(match: re.Match[bytes]) -> bytes:
        nonlocal line, seen
        if not match["comment"]:
            return match[0]
        line = line + body.count(b"\n", seen, match.start())
        seen = match.start()
        return match[0] if is_data(split_line(match[0].decode(), delimiter), line) else b""

    # A line of a quoted cell is no comment, so those are matched too, and kept.
    quoted = rb'|(?:^|(?<=[%b \t]))"(?:[^"]|"")*+"' % re.escape(delimiter.encode())
    pattern = rb"(?P<comment>^ *[#%].*)" + (quoted if b'"' in body else b"")
    return re.sub(pattern, replace, body, flags=re.MULTILINE)


def _account_for_line_breaks(
    columns: list[Column], lines: NDArray, text: DelimitedText, width: int
) -> NDArray:
    """Each row's line, given that quoted cells may span lines, but not swallow whole rows."""
    breaks = np.zeros(len(lines), np.int64)
    for column in columns:
        breaks += np.array([cell.count("\n") for cell in column.texts], np.int64)[column.codes]
    if not breaks.any():
        return lines
    lines = lines + np.cumsum(breaks) - breaks
    physical = text.data.split(b"\n")
    for row in np.flatnonzero(breaks):
        spanned = physical[lines[row] - 1 : lines[row] + breaks[row]]
        unquoted = [line.decode().replace('"', "'") for line in spanned]
        complete = [len(split_line(line, text.delimiter)) == width for line in unquoted]
        if all(complete) and not _well_quoted(b"\n".join(spanned), text.delimiter):
            raise InputError(
                f"A quote opens on line {lines[row]:,} and takes in the rows up to line "
                f"{lines[row] + breaks[row]:,}; close or remove it."
            )
    return lines


def _well_quoted(record: bytes, delimiter: str) -> bool:
    """Whether every quoted cell of the record ends where its cell does."""
    mark = re.escape(delimiter.encode())
    cell = rb' *"(?:[^"]|"")*+" *|[^"\n%b]*' % mark
    return re.fullmatch(rb"(?>%b)(?:%b(?>%b))*" % (cell, mark, cell), record) is not None


def _trim(column: Column, body: bytes) -> Column:
    """Strip the space around cells, unless the file has it inside quotes."""
    if all(text == text.strip() for text in column.texts):
        return column
    quoted = {
        match.replace(b'""', b'"').decode() for match in re.findall(rb'"((?:[^"]|"")*+)"', body)
    }
    return column.map(lambda text: text if text in quoted else text.strip())
