"""Sizes far above real use. A file past one is refused before it can exhaust memory."""

import os

from jaxmod.errors import InputError, show

MAX_LINE_BYTES = 64 * 2**20
MAX_COLUMNS = 100_000
MAX_SHEET_ROWS = 2**20
MAX_EMPTY_CELLS = 50_000_000
MAX_JSON_DEPTH = 32
MAX_IMPLIED_NODES = 100_000_000
# A node with a name and attributes takes far more memory than a matrix's row.
MAX_NAMED_NODES = 5_000_000
# Real tables compress 3 to 30 times. Small files may compress as well as they like.
MAX_COMPRESSION = 200
ANY_COMPRESSION_UP_TO = 256 * 2**20
_DEFAULT_MAX_BYTES = 8 * 2**30


class Budget:
    """All that one file expands to, through every layer of compression and coding."""

    def __init__(self) -> None:
        setting = os.environ.get("JAXMOD_MAX_BYTES", str(_DEFAULT_MAX_BYTES))
        if not setting.isdecimal():
            raise InputError(f"JAXMOD_MAX_BYTES must be a number of bytes, not {show(setting)}.")
        self.left = self._limit = int(setting)
        self.stored = 0
        """The size of the file itself."""
        self._text = 0

    def check(self, size: int) -> None:
        """Refuse the file if it has no room for so many more bytes."""
        if size > self.left:
            raise InputError(
                f"It holds more than the limit of {self._limit:,} bytes. If the machine has the "
                "memory, raise the environment variable JAXMOD_MAX_BYTES."
            )

    def spend(self, size: int, *, array: bool = False) -> None:
        """Count bytes before they are made. An `array` may be all zeros, and compress at will."""
        self.check(size)
        self.left -= size
        self._text += 0 if array else size
        if self._text > max(ANY_COMPRESSION_UP_TO, MAX_COMPRESSION * self.stored):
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
