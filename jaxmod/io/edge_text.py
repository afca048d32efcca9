"""What a list of edges as text says outside its table: in comments or dictionaries."""

import ast
import re
from typing import Any

from jaxmod.errors import InputError, option, show, tell, warn
from jaxmod.graph.edge_columns import EdgeOptions
from jaxmod.graph.kinds import declared_bipartite
from jaxmod.graph.table import Column, Table, cell_text
from jaxmod.io.dialect import MAX_TITLE_ROWS, Row, split_line

_DIRECTED = re.compile(r"(?i)^% ?asym\b|(?<!not )(?<!non-)\bdirected\b(?!\W+(false|no|0)\b)")
_WITH_DICTIONARY = re.compile(rb"(?:\s*#.*\n)*+\s*[^{\n]+?([ \t,;|])\{(['\"].*)?\} *\n")
_NUMPY_SCALAR = re.compile(r"\bnp\.\w+\(([^()]*)\)")


def with_comments(sample: list[Row], options: EdgeOptions) -> EdgeOptions:
    """Heed what KONECT's and SNAP's files declare in the comments at their top."""
    for row in (row for row in sample[:MAX_TITLE_ROWS] if row.marked):
        comment = " ".join(row.cells)
        if re.match(r"% ?bip\b", comment):
            return declared_bipartite(f"Line {row.line} says {show(comment)}", options)
        if _DIRECTED.search(comment) and options.directed is None and not options.bipartite:
            warn(
                f"Line {row.line} says {show(comment)}, but it is read as undirected; "
                f"{option('directed', True)} keeps the directions."
            )
            break
    return options


def has_dictionaries(text: bytes) -> bool:
    """Whether it has lines like `a b {'p': 0.5}`, as NetworkX writes them by default."""
    return _WITH_DICTIONARY.match(text) is not None


def dictionary_table(text: bytes) -> Table:
    """The ends, and a column for each attribute."""
    tell("NetworkX edge list")
    opening = _WITH_DICTIONARY.match(text)
    assert opening is not None
    delimiter = opening[1].decode()
    ends, attributes, lines = [], [], []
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
