"""Labels of any type, or as a table spells them, as numbered communities."""

import re
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxmod.errors import InputError, show, show_some, warn
from jaxmod.graph.edges import Place
from jaxmod.graph.escaping import unescape
from jaxmod.graph.grouping import as_column, number_values
from jaxmod.graph.numerals import MISSING, is_number
from jaxmod.graph.table import Column

_NOISE = (-1, "-1")
_PLAIN_INTEGERS = re.compile(r"(?:(?:0|-?[1-9][0-9]{0,17})\0)*+")
_WHOLE_FLOAT = re.compile(r"-?\d+([.,]0+|(\.\d+)?e[+-]\d+)?")
_TREE_PATH = re.compile(r"\d+(:\d+)+")


class Labels(NamedTuple):
    """Entry i is in the community `names[codes[i]]`, or in none if its code is −1."""

    codes: NDArray
    names: list[Hashable]


def number_labels(given: Any) -> Labels:
    """From labels as they are. −1, None, NaN and masked entries are unassigned."""
    if hasattr(given, "filled") and np.ma.is_masked(given):
        given = given.tolist()
    labels = as_column(given)
    try:
        codes, names = number_values(labels)
    except TypeError:
        raise InputError(
            "Each label must be one value, such as an integer or a text; "
            "give only labels, or only node sets."
        ) from None
    for i, name in enumerate(names if labels.dtype.kind not in "iu" else ()):
        if isinstance(name, float | np.floating):
            if not float(name).is_integer():
                raise InputError(f"The label {name} is a fraction; labels are integers or text.")
            names[i] = int(name)
    for noise in _NOISE:
        if noise in names:
            codes = np.where(codes == names.index(noise), -1, codes.astype(np.int64))
    return Labels(codes, names)


def column_labels(column: Column, place: Place | None = None) -> Labels:
    """From a table's cells. If all are whole numbers, they become integers."""
    if _PLAIN_INTEGERS.fullmatch("\0".join(column.texts) + "\0"):
        names: list[Hashable] = list(map(int, column.texts))
        if len(set(names)) == len(names):
            noise = names.index(-1) if -1 in names else -1
            return Labels(np.where(column.codes == noise, -1, column.codes), names)
    codes, names = number_labels(np.fromiter(_meanings(column, place), object))
    return Labels(codes[column.codes], names)


def are_tree_paths(column: Column) -> bool:
    """Infomap's 1:2:5 is leaf 5 of submodule 2 of module 1, and so differs for every node."""
    return all(map(_TREE_PATH.fullmatch, column.head())) and column.is_unique


def _meanings(column: Column, place: Place | None) -> list[Any]:
    """The label that each distinct cell stands for, or None."""
    if are_tree_paths(column):
        warn("The labels are paths in a tree, as Infomap writes them; their top level is scored.")
        return [int(text.partition(":")[0]) for text in column.texts]
    texts = [text.replace("−", "-") for text in column.texts]
    given = [text for text in texts if text.lower() not in MISSING]
    if given and all(len(text) < 40 and _WHOLE_FLOAT.fullmatch(text) for text in given):
        numbers = {text: float(text.replace(",", ".")) for text in given}
        # Labels such as 007 and 7 are different text, and must stay apart.
        exact = all(x.is_integer() and abs(x) < 2**53 for x in numbers.values())
        if exact and len(set(numbers.values())) == len(numbers):
            return [int(numbers[text]) if text in numbers else None for text in texts]
    _refuse_several(column, place)
    # Where there is nothing but such words, they can only be the labels.
    gaps = [text for text in texts if text and text.lower() in MISSING] if given else []
    if gaps:
        warn(
            f"The label {show_some(gaps, len(gaps))} is taken to mean no community; if it names "
            "one, rename it."
        )
    odd = column.where(lambda text: text.lower() not in MISSING and not is_number(text))
    if 0 < 4 * odd.sum() <= len(odd) and any(map(is_number, given)):
        words = dict.fromkeys(column.text_cells()[odd])
        warn(
            f"Most labels are numbers, but {show_some(words, len(words))} is taken as a "
            "community too."
        )
    return [text if text and text not in gaps else None for text in unescape(column.texts)]


def _refuse_several(column: Column, place: Place | None) -> None:
    """Refuse a cell that lists labels: whole numbers, or texts that also occur alone."""
    split = [_parts(text) for text in column.texts]
    alone = {parts[0] for parts in split if len(parts) == 1}
    for index, (text, parts) in enumerate(zip(column.texts, split, strict=True)):
        # Alone, 1,5 could be a number with a decimal comma.
        numbers = all(map(str.isdecimal, parts)) and not (is_number(text) and not alone)
        if len(parts) > 1 and (numbers or alone.issuperset(parts)):
            where = f" at {place(int((column.codes == index).argmax()))}" if place else ""
            raise overlap_error(f"{show(text)}{where} lists several labels for one node")


def overlap_error(evidence: str) -> InputError:
    return InputError(
        f"Communities overlap: {evidence}. Modularity needs a partition, so keep each node in one "
        "only."
    )


def _parts(text: str) -> list[str]:
    inner = text.strip("[](){}")
    between = r"[\s,;|]+" if re.fullmatch(r"[\d\s,;|]+", inner) else r"\s*[,;|]\s*"
    return [part.strip("'\"") for part in re.split(between, inner) if part]
