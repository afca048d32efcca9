"""Text in any encoding as UTF-8."""

import codecs
import re
from typing import TYPE_CHECKING

from jaxmod.errors import InputError, record_fact, show, warn

if TYPE_CHECKING:
    pass

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def as_text(data: bytes, encoding: str | None) -> bytes:
    """The text in UTF-8, without byte-order marks, with "\\n" ending every line."""
    encoding = encoding or _marked_encoding(data)
    if encoding is None and not data.isascii() and b"\0" not in data:
        encoding = _unmarked_encoding(data)
    if encoding is not None:
        if encoding.lower() != "utf-8":
            record_fact(encoding)
        try:
            data = data.decode(encoding).replace("\ufeff", "").encode()
        except LookupError:
            raise InputError(
                f"{show(encoding)} is not a known encoding. Try utf-8 or cp1252."
            ) from None
        except UnicodeError as error:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"Line {line:,} is not valid {encoding};",
                "repair it, or name the right encoding with {encoding}.",
            ) from None
    if b"\0" in data:
        line = data.count(b"\n", 0, data.index(b"\0")) + 1
        raise InputError(
            f"Line {line:,} has a zero byte, so this may not be a text file.",
            "If it is, set {encoding}.",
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
    if not valid.isascii():
        return "utf-8"
    warn("It is not UTF-8, so it is read as Windows-1252;", "{encoding} sets another.")
    return "cp1252"
