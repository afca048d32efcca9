"""A path or stream as bytes: decompressed, recognised by content, and if text, in UTF-8."""

import bz2
import codecs
import contextlib
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from typing import IO, Any, TypeAlias

from jaxmod.errors import InputError, MissingExtraError, about, option, show, warn
from jaxmod.io.limits import check_bytes

Source: TypeAlias = str | os.PathLike[str] | IO[Any]
"""A path, "-" for standard input, or an open file."""

_CHUNK = 2**24
_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d(1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_REFUSED = {
    rb"\x80[\x02-\x05]": "a pickle, which could run code and is never loaded; save it as CSV",
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Excel file; save it as plain .xlsx or CSV",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard; decompress it, or pipe it in as -",
}
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def source_name(source: Source) -> str:
    if isinstance(source, str | os.PathLike):
        return "standard input" if source == "-" else os.fspath(source)
    return str(getattr(source, "name", "the stream"))


@contextlib.contextmanager
def reading(source: Source) -> Iterator[bytes]:
    """The decompressed content. Errors and warnings from the block name the file."""
    with about(source_name(source)):
        if isinstance(source, str | os.PathLike) and source != "-":
            check_bytes(size := os.stat(source).st_size)
            with open(source, "rb") as stream:  # A pipe has no size, and is checked as it comes.
                data = stream.read(size) if size and stream.seekable() else _read_all(stream)
        elif source == "-" or hasattr(source, "read"):
            data = _read_all(sys.stdin.buffer if source == "-" else source)
        else:
            raise InputError(f"Expected a path or an open file, not {type(source).__name__}.")
        data = _decompress(data)
        if not data or data.isspace():
            raise InputError("It is empty.")
        yield data


@contextlib.contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Report whatever another library's parser raises on a damaged file as bad input."""
    try:
        yield
    except (InputError, MissingExtraError, MemoryError, Warning):
        raise
    except Exception as error:
        detail = (
            "it is nested too deeply"
            if isinstance(error, RecursionError)
            else str(error)[:300].rstrip(".")
        )
        raise InputError(f"It cannot be read as {kind}: {detail}. Export it again.") from None


def binary_format(data: bytes) -> str | None:
    """Which of "npy", "npz", "xlsx" and "parquet" the content is, or None for text."""
    if data.startswith(b"\x93NUMPY"):
        return "npy"
    if data.startswith(b"PAR1") and b"\0" in data:
        return "parquet"
    if data.startswith(b"PK\x03\x04"):
        names = _archive(data).namelist()
        if "[Content_Types].xml" in names:
            return "xlsx"
        if all(name.endswith(".npy") for name in names):
            return "npz"
        raise InputError("It is a ZIP archive but no .xlsx or .npz; unpack it, or save it as CSV.")
    for magic, what in _REFUSED.items():
        if re.match(magic, data):
            raise InputError(f"It is {what}.")
    return None


def as_text(data: bytes, encoding: str | None) -> bytes:
    """The text in UTF-8, without byte-order marks, with "\\n" ending every line."""
    encoding = encoding or _marked_encoding(data)
    if encoding is None and not data.isascii():
        encoding = _unmarked_encoding(data)
    if encoding is not None:
        try:
            data = data.decode(encoding).replace("\ufeff", "").encode()
        except LookupError:
            raise InputError(
                f"{show(encoding)} is no known encoding; try utf-8 or cp1252."
            ) from None
        except UnicodeError as error:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"Line {line:,} is not valid {encoding}; repair it, or name the right encoding "
                f"with {option('encoding')}."
            ) from None
    if b"\0" in data:
        line = data.count(b"\n", 0, data.index(b"\0")) + 1
        raise InputError(
            f"Line {line:,} has a zero byte, so this is no text file, or it needs "
            f"{option('encoding')}."
        )
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    data = data.removesuffix(b"\x1a")  # DOS programs end a file with Ctrl-Z.
    return data if data.endswith(b"\n") else data + b"\n"


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data.startswith(codecs.BOM_UTF8):
        return "utf-8"
    # Without a mark, UTF-16 shows by the zero half of each delimiter and digit.
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) > max(min(len(data), 4096) // 16, 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w-]+)", data)
    return declared[1].decode() if declared and b"16" not in declared[1] else None


def _unmarked_encoding(data: bytes) -> str:
    # Any valid multi-byte sequence means UTF-8, so that a damaged file is not silently garbled.
    valid = data.decode("utf-8", "ignore")
    if not valid.isascii() or b"\0" in data:
        return "utf-8"
    warn(f"It is not UTF-8, so it is read as Windows-1252; {option('encoding')} sets another.")
    return "cp1252"


def _read_all(stream: Any, compressed: int | None = None) -> bytes:
    buffer = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        if not buffer.tell() and chunk[:6] == b"\x93NUMPY":
            compressed = None  # A dense matrix is mostly zeros, and compresses without bound.
        buffer.write(chunk.encode() if isinstance(chunk, str) else chunk)
        check_bytes(buffer.tell(), compressed)
    return buffer.getvalue()


def _decompress(data: bytes) -> bytes:
    try:
        for magic, decompressor in _DECOMPRESSORS.items():
            if re.match(magic, data):
                return _read_all(decompressor(io.BytesIO(data)), len(data))
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"Its compression is damaged ({error}); download it again.") from None
    return data


def _archive(data: bytes) -> zipfile.ZipFile:
    with parsing("a ZIP archive"):
        archive = zipfile.ZipFile(io.BytesIO(data))
    check_bytes(sum(member.file_size for member in archive.infolist()), len(data))
    return archive
