"""Opening a source, and telling from its content what kind of file it is."""

import contextlib
import os
import re
from collections.abc import Iterator
from typing import Literal, NamedTuple

from jaxmod.errors import about, once, tell
from jaxmod.graph.table import Table
from jaxmod.io import foreign, parquet, workbooks
from jaxmod.io.encoding import as_text
from jaxmod.io.source import Source, archive_members, only_member, read_bytes, source_name


class Content(NamedTuple):
    """Text is in UTF-8, and a sheet is comma-separated text."""

    kind: Literal["text", "sheet", "npy", "npz", "mat"]
    data: bytes


@contextlib.contextmanager
def opened(source: Source, sheet: str | None, encoding: str | None) -> Iterator[Content | Table]:
    """A file's content, or Parquet's table. Errors and warnings from the block name the file."""
    with once(), about(source_name(source)):
        if isinstance(source, str | os.PathLike) and source != "-" and os.path.isdir(source):
            yield parquet.folder_table(source)
        else:
            yield _recognised(read_bytes(source), sheet, encoding)


def _recognised(
    data: bytes, sheet: str | None, encoding: str | None, *, unpack: bool = True
) -> Content | Table:
    if data.startswith(b"\x93NUMPY"):
        tell("NumPy array")
        return Content("npy", data)
    if data.startswith(b"PAR1") and b"\0" in data:
        return parquet.file_table(data)
    if re.match(rb"MATLAB 5\.0 MAT-file", data):
        tell("MATLAB file")
        return Content("mat", data)
    foreign.refuse_binary(data)
    if data.startswith(b"PK\x03\x04"):
        names = archive_members(data)
        if "[Content_Types].xml" in names:
            return Content("sheet", as_text(workbooks.sheet_as_csv(data, sheet), "utf-8"))
        if all(name.endswith(".npy") for name in names):
            tell("NumPy archive")
            return Content("npz", data)
        if unpack:  # One level only: an archive can be made to contain itself.
            return _recognised(only_member(data, names), sheet, encoding, unpack=False)
    return Content("text", as_text(data, encoding))
