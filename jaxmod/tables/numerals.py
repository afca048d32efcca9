"""Numbers as people write them."""

import re

MISSING = frozenset(["", "na", "n/a", "#n/a", "nan", "<na>", "null", "none", "-", "?", "."])

_NUMBER = re.compile(r"[+\-−]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+\-−]?[0-9]+)?(\s*%)?")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,])[0-9]{3}(\1[0-9]{3})*((?!\1)[.,][0-9]+)?")


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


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
