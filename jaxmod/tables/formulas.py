"""Keeping a spreadsheet from running a name as a formula, and undoing that guard on reading."""

import re
from collections.abc import Sequence

from jaxmod.errors import show_some, warn

# Any apostrophes in front count too, so that a name that already has one survives the round trip.
_RISKY = re.compile(r"'*(?:\s*[=+\-@]|[\t\r])")
_PLAIN_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


def escape(text: str) -> str:
    """The text with a leading apostrophe if a spreadsheet would take it for a formula."""
    return "'" + text if _is_risky(text) else text


def unescape(texts: Sequence[str]) -> list[str]:
    """Undo `escape`. If any risky text lacks its apostrophe, these were never escaped."""
    risky = {text for text in filter(_RISKY.match, texts) if _is_risky(text)}
    if not risky or not all(text.startswith("'") for text in risky):
        return list(texts)
    return [text[1:] if text in risky else text for text in texts]


def restore_names(names: Sequence[str]) -> list[str]:
    """Node names without the apostrophes that guard them from spreadsheets."""
    restored = unescape(names)
    if changed := [old for old, new in zip(names, restored, strict=True) if old != new]:
        warn(
            f"Dropped the leading apostrophe, a guard against spreadsheet formulas, from "
            f"{show_some(changed, len(changed))}."
        )
    return restored


def _is_risky(text: str) -> bool:
    return bool(_RISKY.match(text)) and not _PLAIN_NUMBER.fullmatch(text.lstrip("'"))
