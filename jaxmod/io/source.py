"""A path or a stream as bytes, out of its compression and its archive."""

import bz2
import glob
import gzip
import io
import lzma
import mmap
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Callable
from typing import IO, TYPE_CHECKING, Any, TypeAlias, Union, cast

from jaxmod.errors import InputError, record_fact, show, show_some
from jaxmod.io.parsers import parsing
from jaxmod.limits import Budget

if TYPE_CHECKING:
    import pandas

Source: TypeAlias = Union[str, os.PathLike[str], IO[Any], "pandas.DataFrame"]
"""A path, "-" for standard input, an open file, or a table in memory."""

NPY_MAGIC = b"\x93NUMPY"
_CHUNK = 2**22
_LEAST_MAPPED = 2**26
_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d(1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_BESIDE_DATA = re.compile(r"(?i)(^|/)(__MACOSX/|\.|readme|licen[sc]e)|/$")


def source_name(source: Source) -> str:
    if isinstance(source, str | os.PathLike):
        return "standard input" if source == "-" else os.fspath(source)
    return str(getattr(source, "name", "the stream")) if hasattr(source, "read") else "the table"


def files_matching(pattern: str) -> list[str]:
    """The files in a folder, or those that a pattern matches, with 2 before 10 in their names."""
    if os.path.isfile(pattern):
        raise InputError(
            f"{pattern}: It is one file. Name a folder, or put a pattern such as 'sub-*.csv' in "
            "quotes, so that the shell leaves it whole."
        )
    if is_folder := os.path.isdir(pattern):
        pattern = os.path.join(glob.escape(pattern), "*")
    files = list(filter(os.path.isfile, glob.glob(pattern, recursive=True)))
    if is_folder:
        files = [name for name in files if not _BESIDE_DATA.search(os.path.basename(name))]
    if not files:
        raise InputError(f"{pattern}: No file matches it; correct the pattern.")
    return sorted(files, key=lambda name: re.sub(r"\d+", lambda run: run[0].zfill(20), name))


def read_bytes(source: Source, budget: Budget) -> bytes:
    """The decompressed content. A large .npy is mapped into memory, and not read."""
    if isinstance(source, str | os.PathLike) and source != "-":
        size = os.stat(source).st_size
        with open(source, "rb") as stream:  # A pipe has no size, and is checked as it comes.
            if size >= _LEAST_MAPPED and stream.peek(len(NPY_MAGIC)).startswith(NPY_MAGIC):
                return cast(bytes, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ))
            budget.check(size)
            data = stream.read(size) if size and stream.seekable() else _read_all(stream, budget)
    elif hasattr(source, "read") or isinstance(source, str):
        data = _read_all(sys.stdin.buffer if isinstance(source, str) else source, budget)
    else:
        raise InputError(f"Expected a path, an open file or a table, not {type(source).__name__}.")
    budget.stored = len(data)
    return _filled(_decompress(data, budget))


def archive_members(data: bytes, budget: Budget) -> list[str]:
    """The names in a ZIP archive, after counting what it would expand to."""
    with parsing("a ZIP archive"):
        members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    for member in members:
        budget.spend(member.file_size, array=member.filename.endswith(".npy"))
    return [member.filename for member in members]


def read_member(archive: zipfile.ZipFile, name: str) -> bytes:
    """No more than its declared size: `archive.read` first expands all, and only then cuts."""
    with archive.open(name) as member:
        return member.read(archive.getinfo(name).file_size + 1)


def only_member(data: bytes, names: list[str], budget: Budget) -> bytes:
    """The one file in a ZIP archive, apart from a README, a licence and hidden files."""
    files = [name for name in names if not _BESIDE_DATA.search(name)]
    if len(files) != 1:
        raise InputError(
            f"It is a ZIP archive of {len(files):,} files: {show_some(files, len(files), 10)}. "
            "Unpack it and name the one to read."
        )
    record_fact(f"{show(files[0])} in a ZIP archive")
    with parsing("a ZIP archive"):
        member = read_member(zipfile.ZipFile(io.BytesIO(data)), files[0])
    return _filled(_decompress(member, budget))


def _filled(data: bytes) -> bytes:
    if not data or data.isspace():
        raise InputError("It is empty.")
    return data


def _read_all(stream: Any, budget: Budget) -> bytes:
    buffer = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        buffer.write(chunk.encode() if isinstance(chunk, str) else chunk)
        budget.check(buffer.tell())
    return buffer.getvalue()


def _decompress(data: bytes, budget: Budget) -> bytes:
    decompressor = next((f for magic, f in _DECOMPRESSORS.items() if re.match(magic, data)), None)
    if decompressor is None:
        return data
    stream = decompressor(io.BytesIO(data))
    buffer = io.BytesIO()
    is_array = False
    try:
        while chunk := stream.read(_CHUNK):
            is_array = is_array if buffer.tell() else chunk.startswith(NPY_MAGIC)
            budget.spend(len(chunk), array=is_array)
            buffer.write(chunk)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"Its compression is damaged ({error}); download it again.") from None
    return buffer.getvalue()
