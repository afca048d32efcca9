"""NetworkX's default list of edges, in which each line ends in a dictionary of attributes."""

import ast
import re
from typing import Any

from jaxmod.errors import InputError, record_fact
from jaxmod.tables.dialect import split_line
from jaxmod.tables.table import Column, Table, cell_text

_WITH_DICTIONARY = re.compile(rb"(?:\s*#.*\n)*+\s*[^{\n]+?([ \t,;|])\{(['\"].*)?\} *\n")
_NUMPY_SCALAR = re.compile(r"\bnp\.\w+\(([^()]*)\)")


def has_dictionaries(text: bytes) -> bool:
    """Whether it has lines like `a b {'p': 0.5}`, as NetworkX writes them by default."""
    return _WITH_DICTIONARY.match(text) is not None


def dictionary_table(text: bytes) -> Table:
    """The ends, and a column for each attribute."""
    record_fact("NetworkX edge list")
    opening = _WITH_DICTIONARY.match(text)
    assert opening is not None
    delimiter = opening[1].decode()
    ends = []
    attributes = []
    lines = []
    for number, line in enumerate(text.decode().split("\n"), 1):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        names, _, rest = line.partition(delimiter + "{")
        ends.append(split_line(names, delimiter))
        if len(ends[-1]) != 2:
            raise InputError(
                f"Line {number:,} must have two nodes before its attributes. If names have spaces, "
                "write it with another delimiter."
            )
        attributes.append(_dictionary("{" + rest, number))
        lines.append(number)
    keys = list({key: None for each in attributes for key in each})
    columns = [Column(side) for side in zip(*ends, strict=True)]
    columns += [Column([cell_text(each.get(key)) for each in attributes]) for key in keys]
    return Table(["source", "target", *keys], columns, lambda row: f"line {lines[row]:,}")


def _dictionary(source: str, line: int) -> dict[Any, Any]:
    try:
        value = ast.literal_eval(_NUMPY_SCALAR.sub(r"\1", source.strip()))
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        value = None
    if not isinstance(value, dict):
        raise InputError(
            f"Line {line:,} must end in attributes like {{'p': 0.5}}, as the others do; correct it."
        )
    return value
