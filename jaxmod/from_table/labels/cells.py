"""The labels that the cells of a column stand for."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np

from jaxmod.clustering.matching import LabelCodes, number_labels, overlap_error
from jaxmod.errors import Locator, record_fact, show, show_some, warn
from jaxmod.from_table.tools import infomap, scanpy
from jaxmod.tables.formulas import unescape
from jaxmod.tables.spelling import MISSING, is_number
from jaxmod.tables.table import Column

_PLAIN_INTEGERS = re.compile(r"(?:(?:0|-?[1-9][0-9]{0,17})\0)*+")
_WHOLE_FLOAT = re.compile(r"-?\d+([.,]0+|(\.\d+)?e[+-]\d+)?")


def column_labels(column: Column, place: Locator | None = None) -> LabelCodes:
    """Codes from a table's cells. If all are whole numbers, they become integers."""
    if _PLAIN_INTEGERS.fullmatch("\0".join(column.texts) + "\0"):
        names: list[Hashable] = list(map(int, column.texts))
        if len(set(names)) == len(names):
            noise = names.index(-1) if -1 in names else -1
            return LabelCodes(np.where(column.codes == noise, -1, column.codes), names)
    codes, names = number_labels(np.fromiter(_meanings(column, place), object))
    return LabelCodes(codes[column.codes], names)


def is_missing(column: Column) -> bool:
    """Whether all of it is empty or NA. Several such words, and nothing else, must be labels."""
    words = set(column.texts) - {""} if len(column.values) <= 2 else None
    return words is not None and len(words) <= 1 and {word.lower() for word in words} <= MISSING


def _meanings(column: Column, place: Locator | None) -> list[Any]:
    """The label that each distinct cell stands for, or None."""
    if infomap.are_tree_paths(column):
        return infomap.top_modules(column)
    if scanpy.are_subclusters(column.texts):
        record_fact("Scanpy's subclusters")
        return list(column.texts)
    if (numbers := _whole_numbers(column.texts)) is not None:
        return numbers
    _refuse_several(column, place)
    gaps = [text for text in column.texts if text and _is_gap(text)]
    if all(map(_is_gap, column.texts)) and not is_missing(column):
        gaps = []
    if gaps:
        warn(
            f"The label {show_some(gaps, len(gaps))} is taken to mean no community; if it names "
            "one, rename it."
        )
    _note_stray_words(column)
    return [text if text and text not in gaps else None for text in unescape(column.texts)]


def _is_gap(text: str) -> bool:
    return text.replace("−", "-").lower() in MISSING


def _whole_numbers(texts: list[str]) -> list[int | None] | None:
    """If all but the gaps are such, however they are spelled."""
    given = {text: text.replace("−", "-") for text in texts if not _is_gap(text)}
    if not given or not all(len(x) < 40 and _WHOLE_FLOAT.fullmatch(x) for x in given.values()):
        return None
    numbers = {text: float(digits.replace(",", ".")) for text, digits in given.items()}
    exact = all(x.is_integer() and abs(x) < 2**53 for x in numbers.values())
    # Labels such as 007 and 7 are different text, and must stay apart.
    if not exact or len(set(numbers.values())) < len(set(given.values())):
        return None
    return [int(numbers[text]) if text in numbers else None for text in texts]


def _note_stray_words(column: Column) -> None:
    odd = column.where(lambda text: text.lower() not in MISSING and not is_number(text))
    if 0 < 4 * odd.sum() <= len(odd) and any(map(is_number, column.texts)):
        words = dict.fromkeys(column.text_cells()[odd])
        warn(
            f"Most labels are numbers, but {show_some(words, len(words))} is taken as a "
            "community too."
        )


def _refuse_several(column: Column, place: Locator | None) -> None:
    """Refuse a cell that lists labels: whole numbers, or texts that also occur alone."""
    split = [_parts(text) for text in column.texts]
    alone = {parts[0] for parts in split if len(parts) == 1}
    for index, (text, parts) in enumerate(zip(column.texts, split, strict=True)):
        # Alone, 1,5 could be a number with a decimal comma.
        numbers = all(map(str.isdecimal, parts)) and not (is_number(text) and not alone)
        if len(parts) > 1 and (numbers or alone.issuperset(parts)):
            where = f" at {place(int((column.codes == index).argmax()))}" if place else ""
            raise overlap_error(f"{show(text)}{where} lists several labels for one node")


def _parts(text: str) -> list[str]:
    inner = text.strip("[](){}")
    between = r"[\s,;|]+" if re.fullmatch(r"[\d\s,;|]+", inner) else r"\s*[,;|]\s*"
    return [part.strip("'\"") for part in re.split(between, inner) if part]
