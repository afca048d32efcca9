"""Signs that a table keeps in a column of their own, beside weights that have none."""

from collections.abc import Collection

from numpy.typing import NDArray

from jaxmod.errors import show, show_some, warn
from jaxmod.from_table.edges.kinds import KIND_COLUMN
from jaxmod.from_table.edges.options import Conversion
from jaxmod.tables.names import words
from jaxmod.tables.spelling import folded
from jaxmod.tables.table import Table

_NEGATIVE = frozenset("- − -1 −1 -1.0 neg negative inhibition repression mutualexclusion".split())
_POSITIVE = frozenset("+ 1 +1 1.0 pos positive activation copresence".split())
# Positive, negative, and perhaps neither.
_MOST_SIGNS = 3


def note_signs(
    table: Table, taken: Collection[int | None], values: NDArray, conversion: Conversion
) -> None:
    """Give a note if no weight is negative, and a column not `taken` seems to say which are."""
    for position, name in enumerate(table.names):
        column = table.columns[position]
        if position in taken or name == KIND_COLUMN or len(set(column.head())) > _MOST_SIGNS:
            continue
        if not 2 <= len(column.values) <= _MOST_SIGNS:
            continue
        cells = set(map(folded, column.texts))
        are_signs = not cells.isdisjoint(_NEGATIVE) and not cells.isdisjoint(_POSITIVE)
        # Whoever says how negative weights count expects some.
        is_expected = conversion.kind.signed is not None and len(cells) == 2
        if (are_signs or is_expected or "sign" in words(name)) and not (values < 0).any():
            warn(
                f"It has no negative values, and {show(name)}, which holds "
                f"{show_some(column.texts, len(cells))}, is not used.",
                "If those are the edges' signs, multiply the weights by them, and score those "
                "under {signed}.",
            )
            return
