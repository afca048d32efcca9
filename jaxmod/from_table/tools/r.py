"""What R does to names: it respells a data frame's columns, and writes a missing name as NA."""

import collections
import re
from collections.abc import Hashable, Sequence

from jaxmod.errors import InputError, warn
from jaxmod.tables.dialect import WHITESPACE, DelimitedText
from jaxmod.tables.spelling import whole_numbers

_RESERVED = frozenset(
    "if else repeat while function for in next break TRUE FALSE NULL Inf NaN NA".split()
)


def respelled(names: Sequence[str]) -> list[str]:
    """The names as `make.names(unique = TRUE)` has them, which is what `read.csv` and `data.frame`
    apply.
    """
    valid = [_valid_name(name) for name in names]
    unique = list(valid)
    repeats = collections.Counter[str]()
    # Names that needed no change keep their spelling, wherever they stand.
    for i in sorted(range(len(names)), key=lambda i: valid[i] != names[i]):
        if repeats[valid[i]]:
            unique[i] += f".{repeats[valid[i]]}"
        repeats[valid[i]] += 1
    return unique


def _valid_name(name: str) -> str:
    starts_well = re.match(r"[^\W\d_]|\.(?!\d)", name)
    name = re.sub(r"[^\w.]", ".", name if starts_well else "X" + name)
    return f"{name}." if name in _RESERVED else name


def are_made_up(names: Sequence[str]) -> bool:
    """Whether they only count, as in V1, V2, or 1, 2. pandas and MATLAB have such names too."""
    return any(
        list(names) == [pattern.format(i + start) for i in range(len(names))]
        for pattern in ("{}", "V{}", "X{}", "Var{}", "[,{}]", "[{},]")
        for start in (0, 1)
    )


def check_missing_ends(text: DelimitedText, nodes: Sequence[Hashable]) -> None:
    """All edges with a missing end would meet at one node, named NA."""
    if "NA" not in nodes or b'"NA"' in text.data:
        return
    others = [str(node) for node in nodes if node != "NA"]
    if others and all(f'"{name}"'.encode() in text.data for name in others[:3]):
        mark = rb"[ \t]" if text.delimiter == WHITESPACE else re.escape(text.delimiter.encode())
        found = re.search(rb"(?m)(^|%b)NA(%b|$)" % (mark, mark), text.data)
        line = text.data.count(b"\n", 0, found.start() if found else 0) + 1
        raise InputError(
            f"It has NA without quotes among quoted names, first on line {line:,}. That is how R "
            "writes a missing name. Name those nodes or leave their edges out; if NA is a name, "
            "put it in quotes."
        )
    if others and whole_numbers(others) is not None:
        warn(
            "NA is taken for one node among numbered ones. If it stands for a missing number, "
            "leave those edges out."
        )
