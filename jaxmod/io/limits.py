"""Sizes far above real use. A file past one is refused before it can exhaust memory."""

import os

from jaxmod.errors import InputError, show

MAX_LINE_BYTES = 64 * 2**20
MAX_COLUMNS = 100_000
MAX_JSON_DEPTH = 32
MAX_IMPLIED_NODES = 100_000_000
# A node with a name and attributes takes far more memory than a matrix's row.
MAX_NAMED_NODES = 5_000_000
# Real tables compress 3 to 30 times. Small files may compress as well as they like.
MAX_COMPRESSION, ANY_COMPRESSION_UP_TO = 200, 256 * 2**20
_DEFAULT_MAX_BYTES = 8 * 2**30


def max_bytes() -> int:
    """The most bytes that a file may hold once decompressed."""
    setting = os.environ.get("JAXMOD_MAX_BYTES", str(_DEFAULT_MAX_BYTES))
    if not setting.isdecimal():
        raise InputError(f"JAXMOD_MAX_BYTES must be a number of bytes, not {show(setting)}.")
    return int(setting)


def check_bytes(size: int, compressed: int | None = None) -> None:
    if size > max_bytes():
        raise InputError(
            f"It holds more than the limit of {max_bytes():,} bytes. If the machine has the "
            "memory, raise the environment variable JAXMOD_MAX_BYTES."
        )
    if compressed is not None and size > max(ANY_COMPRESSION_UP_TO, MAX_COMPRESSION * compressed):
        raise InputError(
            f"It expands to over {MAX_COMPRESSION} times its size, which is past the limit. "
            "If it is genuine, decompress it first."
        )


def check_implied_nodes(count: int, limit: int = MAX_IMPLIED_NODES) -> None:
    if count > limit:
        raise InputError(
            f"Its header implies {count:,} nodes, past the limit of {limit:,}. "
            "Correct the header, or list the edges in a table."
        )
