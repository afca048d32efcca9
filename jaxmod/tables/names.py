"""The names of a table's columns, and how an option finds one."""

import re
from collections.abc import Collection, Sequence
from typing import Any

from jaxmod.errors import InputError, Option, show, show_some


def bare_name(name: object) -> str:
    """A column name without case, spaces or punctuation: "#Node_1" -> "node1"."""
    return re.sub(r"[\W_]+", "", str(name)).casefold()


def numbered(count: int) -> list[str]:
    """Names for the columns of a table that has no header."""
    return [f"column {i + 1}" for i in range(count)]


def words(name: object) -> list[str]:
    """The words of a column name: "edgeProb_2" -> ["edge", "prob"]."""
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", str(name))]


def is_index_name(name: object) -> bool:
    """Whether pandas or R would head the names of rows like this."""
    return name in ("", "Unnamed: 0", "index", "...1", "row.names")


def is_constant(wanted: Any, names: Collection[Any]) -> bool:
    """Whether an option that takes a column holds one number for all rows instead."""
    try:
        number = float(wanted)
    except (TypeError, ValueError):
        return False
    return wanted not in names and (number == 0 or not str(wanted).isdecimal())


def find_column(header: Sequence[Any], wanted: Any, role: str) -> int:
    """The position of the column that the user named, or numbered from 1."""
    for same in (
        lambda name: name == wanted,
        lambda name: bare_name(name) == bare_name(wanted) != "",
    ):
        matches = [i for i, name in enumerate(header) if same(name)]
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise InputError(
                f"{len(matches)} columns are called {show(wanted)};",
                "give {} the column's number, counting from 1.",
                Option(role),
            )
    if str(wanted).isdecimal() and 1 <= int(wanted) <= len(header):
        return int(wanted) - 1
    raise InputError(
        f"There is no column {show(wanted)}",
        "for {}. Choose from {}, or a number from 1 to {}.",
        Option(role),
        show_some(header, len(header), 20),
        len(header),
    )
