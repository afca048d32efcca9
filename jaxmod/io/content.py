"""Opening a source, and telling from its first bytes which binary format it is, if any."""

import contextlib
import os
from collections.abc import Callable, Iterator
from typing import NamedTuple

from jaxmod.errors import merged_warnings, messages_about
from jaxmod.io.encodings import as_text
from jaxmod.io.formats import foreign, matlab, npy, parquet, workbooks
from jaxmod.io.formats.arrays import Arrays
from jaxmod.io.source import Source, archive_members, only_member, read_bytes, source_name
from jaxmod.limits import Budget
from jaxmod.tables.table import Table


class Text(NamedTuple):
    data: bytes
    """The text in UTF-8."""
    delimiter: str | None = None
    """Known only for a sheet of a workbook."""


Content = Text | Table | Arrays

# For each format, how it is recognised and how it is opened.
_BINARY_FORMATS: list[tuple[Callable[[bytes], bool], Callable[[bytes, Budget], Content]]] = [
    (npy.is_npy, npy.read_npy),
    (parquet.is_parquet, parquet.file_table),
    (matlab.is_matlab, matlab.read_matlab),
]


@contextlib.contextmanager
def opened(source: Source, sheet: str | None, encoding: str | None) -> Iterator[Content]:
    """A file's content. Errors and warnings from the block name the file."""
    with merged_warnings(), messages_about(source_name(source)):
        budget = Budget()
        if isinstance(source, str | os.PathLike) and source != "-" and os.path.isdir(source):
            yield parquet.folder_table(source, budget)
        else:
            yield _recognised(read_bytes(source, budget), budget, sheet, encoding)


def _recognised(
    data: bytes, budget: Budget, sheet: str | None, encoding: str | None, *, unpack: bool = True
) -> Content:
    for is_format, read in _BINARY_FORMATS:
        if is_format(data):
            return read(data, budget)
    foreign.refuse_binary(data)
    if data.startswith(b"PK\x03\x04"):
        names = archive_members(data, budget)
        if "[Content_Types].xml" in names:
            return Text(as_text(workbooks.sheet_as_csv(data, sheet, budget), "utf-8"), ",")
        if all(name.endswith(".npy") for name in names):
            return npy.read_npz(data)
        if unpack:  # One level only: an archive can be made to contain itself.
            member = only_member(data, names, budget)
            return _recognised(member, budget, sheet, encoding, unpack=False)
    return Text(as_text(data, encoding))
