"""What a column seems to hold, judged by its first cells."""

import re

import numpy as np
from numpy.typing import NDArray

from jaxmod.tables.spelling import (
    is_fraction,
    is_number,
    is_value,
    parse_number,
    whole_number,
)
from jaxmod.tables.table import Column

# Seconds since 1970 have been above this since 1973.
_EARLIEST_TIMESTAMP = 1e8
_BETWEEN_ENDS = ("_and_", " and ", "_vs_", "<->", "->", "--", "__", *"|~:;,/+-_ ")
_DATE_OR_TIME = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{1,4}([ T].*)?|\d\d?:\d\d(:[\d.]+)?")


def leading_numbers(column: Column) -> NDArray | None:
    """The numbers in the first cells, if all that are filled are numbers."""
    first = column.head()
    cells = list(filter(is_number, first))
    if not cells or not all(map(is_value, first)):
        return None
    numbers = np.array([parse_number(cell, None) for cell in cells], float)
    return numbers if np.isfinite(numbers).all() else None


def holds_text(column: Column) -> bool:
    return not any(map(is_number, column.head()))


def holds_fractions(column: Column, *, vary: bool = False) -> bool:
    """Whether its cells are from 0 to 1 and not all whole; with `vary`, also not all the same."""
    cells = set(column.head()) - {""}
    fractions = set(filter(is_fraction, cells))
    bounds = all(whole_number(cell.replace(",", ".")) in (0, 1) for cell in cells - fractions)
    return bool(fractions) and bounds and len(cells) > vary


def holds_correlations(column: Column) -> bool:
    """Whether its cells are from −1 to 1, and not all whole."""
    numbers = leading_numbers(column)
    return numbers is not None and np.abs(numbers).max() <= 1 and bool((numbers % 1).any())


def separator_of_pairs(column: Column) -> str | None:
    """What parts two names in every cell, if the pairs are distinct and the names recur."""
    cells = column.head()
    if len(cells) < 3 or 2 * len(set(cells)) <= len(cells) or not holds_text(column):
        return None
    for mark in _BETWEEN_ENDS:
        pairs = [cell.split(mark) for cell in cells]
        names = {name for pair in pairs for name in pair}
        if all(len(pair) == 2 for pair in pairs) and len(names) <= len(cells) + 1:
            return mark
    return None


def holds_times(column: Column) -> bool:
    if (numbers := leading_numbers(column)) is not None:
        return are_timestamps(numbers)
    return all(map(_DATE_OR_TIME.fullmatch, column.head()))


def are_timestamps(numbers: NDArray) -> bool:
    """Whether the numbers are huge, but close to each other."""
    return numbers.min() > max(_EARLIEST_TIMESTAMP, np.ptp(numbers)) and np.ptp(numbers) > 0


def is_uniform(column: Column) -> bool:
    """Whether all its cells are the same, and not only the first."""
    if len(column) < 2 or len(set(column.head())) > 1:
        return False
    numbers = column.numbers
    return len(column.values) == 1 if numbers is None else bool(np.all(numbers == numbers[0]))
