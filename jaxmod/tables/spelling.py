"""Numbers and names as people and programs write them."""

import decimal
import numbers
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

MISSING = frozenset(["", "na", "n/a", "#n/a", "nan", "<na>", "null", "none", "-", "?", "."])

INFINITIES = {
    sign + word: float(f"{sign}inf") for sign in ("", "+", "-") for word in ("inf", "infinity")
}

_WRITTEN = re.compile(r"[+\-−]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+\-−]?[0-9]+)?(\s*%)?")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,])[0-9]{3}(\1[0-9]{3})*((?!\1)[.,][0-9]+)?")
# Leading zeros, and exponents without a sign as in the well 1E5, are never a program's spelling.
_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,39})(?P<float>(\.[0-9]{1,40})?([eE]\+[0-9]{1,2})?)")


def is_number(text: str) -> bool:
    return _WRITTEN.fullmatch(text) is not None


def is_value(text: str) -> bool:
    """Whether it may stand among numbers: a number, an infinity, NaN, NA or an empty cell."""
    return is_number(text) or text.lower() in MISSING or text.lower() in INFINITIES


def is_fraction(text: str) -> bool:
    """Whether it is a number strictly between 0 and 1."""
    return is_number(text) and 0 < (parse_number(text) or 0) < 1


def parse_number(text: str, decimal: str | None = None) -> float | None:
    if (grouped := _GROUPED.fullmatch(text)) and (
        grouped[2] or grouped[3] or decimal not in (None, grouped[1])
    ):
        text = text.replace(grouped[1], "")
    if not is_number(text) or {".": ",", ",": ".", None: "\0"}[decimal] in text:
        return None
    digits = text.rstrip("%").strip().replace(",", ".").replace("−", "-")
    if not text.endswith("%"):
        return float(digits)
    # Shifting the exponent rounds once, so 98.9% is exactly the float 0.989.
    return float(digits) / 100 if "e" in digits.lower() else float(digits + "e-2")


def doubtful_cell(texts: list[str]) -> int | None:
    """A cell like 1,000 or 1.000, if nothing else in the column shows what its mark means."""
    joined = "".join(texts)
    for mark in ",.":
        if mark not in joined:
            continue
        marked = [i for i, text in enumerate(texts) if mark in text]
        grouped = all((m := _GROUPED.fullmatch(texts[i])) and not (m[2] or m[3]) for i in marked)
        # A column of nothing but 1.234 and the like is plain decimals.
        if grouped and (mark == "," or any(text and mark not in text for text in texts)):
            return marked[0]
    return None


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
    """The name without what only a close look shows: case, spacing and the Unicode form."""
    return "".join(unicodedata.normalize("NFKC", str(name)).casefold().split())


def look_alikes(names: Iterable[str]) -> tuple[str, str] | None:
    """The first two that differ only in what `folded` drops."""
    seen: dict[str, str] = {}
    pairs = ((seen.setdefault(folded(name), name), name) for name in names)
    return next((pair for pair in pairs if pair[0] != pair[1]), None)
