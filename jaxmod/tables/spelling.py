"""Names that are one, however a program has spelled them, as 1, 1.0 and 1e+00 are."""

import decimal
import numbers
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

# Leading zeros, and exponents without a sign as in the well 1E5, are never a program's spelling.
_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,39})(?P<float>(\.[0-9]{1,40})?([eE]\+[0-9]{1,2})?)")


def whole_number(name: Any) -> int | None:
    """The integer that a number or a text stands for."""
    if isinstance(name, str):
        if name.isdigit() and name.isascii() and name[0] != "0" and len(name) <= 40:
            return int(name)  # The usual case needs no pattern.
        if not (match := _NUMBER.fullmatch(name)) or name == "-0":
            return None
        if not match["float"]:
            return int(name)
        exact = decimal.Decimal(name)
        return int(exact) if exact == int(exact) else None
    if isinstance(name, bool) or not isinstance(name, numbers.Real):
        return None
    number: Any = name
    whole = isinstance(name, numbers.Integral) or float(name).is_integer()
    return int(number) if whole else None


def whole_numbers(names: Iterable[Any]) -> list[int] | None:
    """The integer for each name, if every name stands for one."""
    found = []
    for name in names:
        if (number := whole_number(name)) is None:
            return None
        found.append(number)
    return found


def counts_up(cells: list[str]) -> bool:
    """Whether the cells run from 0 or 1 in steps of one, as row numbers do."""
    start = whole_number(cells[0]) if len(cells) > 2 else None
    return start in (0, 1) and whole_numbers(cells) == list(range(start, start + len(cells)))


def folded(name: object) -> str:
    """Without what only a close look shows: case, spacing and the Unicode form."""
    return "".join(unicodedata.normalize("NFKC", str(name)).casefold().split())


def look_alikes(names: Iterable[str]) -> tuple[str, str] | None:
    """The first two that differ only in what `folded` drops."""
    seen: dict[str, str] = {}
    pairs = ((seen.setdefault(folded(name), name), name) for name in names)
    return next((pair for pair in pairs if pair[0] != pair[1]), None)
