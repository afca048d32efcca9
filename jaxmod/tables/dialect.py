"""The first rows of delimited text, and the delimiter that makes most sense of them."""

import collections
import csv
import io
import itertools
import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from jaxmod.errors import InputError, check_integer, show
from jaxmod.limits import MAX_LINE_BYTES

WHITESPACE = " "
"""As a delimiter, any run of spaces and tabs."""
COMMENT_MARKS = ("#", "%")

# In order of preference: the earlier ones are less likely to occur inside a name or a number.
_DELIMITERS = ("\t", ";", ",", "|", WHITESPACE)
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": WHITESPACE}
_HEAD_BYTES = 2**22
_SAMPLE_ROWS = 500
_SAMPLE_CELLS = 200_000


class Row(NamedTuple):
    line: int
    """Counted from 1."""
    cells: list[str]
    """Trimmed, and without the empty ones at the end."""
    marked: bool
    """Whether it begins like a comment."""
    quoted: bool = False
    """Whether it begins with a quote."""


class DelimitedText(NamedTuple):
    """Delimited text in UTF-8, with its first rows that are not blank."""

    data: bytes
    delimiter: str
    sample: list[Row]


def sniff(
    data: bytes, delimiter: str | None, skip_rows: int, rate: Callable[[DelimitedText], Any]
) -> DelimitedText:
    """Split the first rows by the delimiter given, or by the one whose rows `rate` highest."""
    _check_line_lengths(data)
    if skip_rows := check_integer("skip_rows", skip_rows, 0, 2**31):
        data = b"\n" * min(skip_rows, len(data)) + data[line_start(data, skip_rows + 1) :]
    if hint := re.match(rb'"?sep=([\t;,|])"?\n', data):  # Excel's note of its delimiter.
        data = data[hint.end() - 1 :]
        delimiter = delimiter or hint[1].decode()
    if delimiter is None:
        head = data[: len(data) - len(data.lstrip(b"\n")) + _HEAD_BYTES]
        candidates = [d for d in _DELIMITERS if d == WHITESPACE or d.encode() in head]
    else:
        candidates = [_DELIMITER_NAMES.get(delimiter, delimiter)]
        if len(candidates[0].encode()) != 1 or candidates[0] in '"\n\r':
            raise InputError(
                f"{show(delimiter)} is no delimiter;",
                "{delimiter} must be one character, or tab, comma, semicolon or space.",
            )
    texts = [DelimitedText(data, each, _sample(data, each)) for each in candidates]
    best = max(texts, key=rate)
    if not best.sample:
        raise InputError("It has no rows of data.")
    return best


def rows(data: bytes, delimiter: str) -> Iterator[Row]:
    """The rows that are not blank. For samples and ragged lines; `delimited` parses in bulk."""
    lines = (raw.decode() for raw in io.BytesIO(data))
    number = 0
    for first in lines:
        marked = first.lstrip().startswith(COMMENT_MARKS)
        if '"' in first and not marked:
            cells, used = _split_quoted(itertools.chain([first], lines), delimiter)
        else:
            cells = split_line(first, delimiter)
            used = 1
        if delimiter == WHITESPACE and not marked and '"' not in first and "#" in cells[2:]:
            cells = cells[: cells.index("#", 2)]  # A comment at the end of the line.
        if cells:
            yield Row(number + 1, cells, marked, first.startswith('"'))
        number += used


def split_line(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        return _split_quoted(iter([line]), delimiter)[0]
    return _trimmed(
        re.split(r"[ \t]+", line.strip()) if delimiter == WHITESPACE else line.split(delimiter)
    )


def usual_width(sample: list[Row]) -> int:
    """The commonest number of cells in the rows that are not comments; the larger of a tie."""
    widths = collections.Counter(len(row.cells) for row in unmarked(sample))
    return max(widths, key=lambda width: (widths[width], width), default=0)


def unmarked(sample: list[Row]) -> list[Row]:
    """The rows that do not begin like a comment, or all rows if there are none."""
    return [row for row in sample if not row.marked] or sample


def delimiter_name(delimiter: str) -> str:
    names = {mark: name for name, mark in reversed(_DELIMITER_NAMES.items())}
    return names.get(delimiter, show(delimiter))


def line_start(data: bytes, line: int) -> int:
    """The offset of a line's first byte, or the end of the data."""
    return sum(map(len, itertools.islice(io.BytesIO(data), line - 1)))


def _sample(data: bytes, delimiter: str) -> list[Row]:
    sample = []
    plain = 0
    cells = 0
    for row in rows(data, delimiter):
        sample.append(row)
        plain = plain + (not row.marked)
        cells = cells + len(row.cells)
        if plain >= _SAMPLE_ROWS or (cells > _SAMPLE_CELLS and len(sample) > 3):
            break
    return sample


def _split_quoted(lines: Iterator[str], delimiter: str) -> tuple[list[str], int]:
    """One record, which may span lines, and how many it took."""
    if delimiter == WHITESPACE:
        lines = (re.sub(r'("[^"]*")|\t', lambda m: m[1] or " ", line) for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        cells = next(reader)
    except csv.Error:  # A quote that is never closed; the bulk parser says where.
        cells = []
    return _trimmed(cells), reader.line_num


def _trimmed(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _check_line_lengths(data: bytes) -> None:
    start = 0
    while start + MAX_LINE_BYTES < len(data):
        end = data.rfind(b"\n", start, start + MAX_LINE_BYTES + 1)
        if end < 0:
            line = data.count(b"\n", 0, start) + 1
            raise InputError(
                f"Line {line:,} is longer than the limit of {MAX_LINE_BYTES:,} bytes; "
                "use a table with one edge or node per line."
            )
        start = end + 1
