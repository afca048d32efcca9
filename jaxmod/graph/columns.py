"""The usual names of columns and attributes, and the choice among them."""

import re
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from jaxmod.errors import InputError, option, show, show_some

# All names are as `plain` writes them. Earlier pairs win: STRING's node1 over its ids.
_STEMS = (
    "node protein gene vertex id nodeid interactor name record entity user author item"
).split()
END_NAMES = [
    ("source", "target"),
    ("uniqueidl", "uniqueidr"),
    ("from", "to"),
    ("src", "dst"),
    ("src", "dest"),
    ("src", "tgt"),
    ("source", "destination"),
    ("preferrednamea", "preferrednameb"),
    *((stem + a, stem + b) for stem in _STEMS for a, b in ("12", "ab", "lr", "ij", "uv", "xy")),
    *((a + stem, b + stem) for stem in _STEMS for a, b in [("source", "target"), ("from", "to")]),
    *((f"left{stem}", f"right{stem}") for stem in _STEMS),
    *((f"{stem}left", f"{stem}right") for stem in _STEMS),
    ("left", "right"),
    ("bait", "prey"),
    ("head", "tail"),
    ("u", "v"),
    ("i", "j"),
]
PROBABILITY_NAMES = frozenset(
    (
        "p pr prob probs probability probabilities edgeprobability matchprobability matchprob "
        "confidence conf score combinedscore confidencescore weight weights w likelihood "
        "value reliability posterior"
    ).split()
)


class EdgeColumns(NamedTuple):
    """Positions in a header. `probability` is None if no column holds one."""

    source: int
    target: int
    probability: int | None


def plain(name: object) -> str:
    """A column name without case, spaces or punctuation: "#Node_1" -> "node1"."""
    return re.sub(r"[\W_]+", "", str(name)).casefold()


def numbered(count: int) -> list[str]:
    """Names for the columns of a table that has no header."""
    return [f"column {i + 1}" for i in range(count)]


def find_ends(header: Sequence[Any]) -> tuple[int, int] | None:
    """The positions of a known pair of names for the two ends."""
    names = [plain(name) for name in header]
    known = set(names)
    for first, second in END_NAMES:
        if first in known and second in known:
            return names.index(first), names.index(second)
    return None


def find_column(header: Sequence[Any], wanted: Any, role: str) -> int:
    """The position of the column that the user named, or numbered from 1."""
    for same in (lambda name: name == wanted, lambda name: plain(name) == plain(wanted) != ""):
        matches = [i for i, name in enumerate(header) if same(name)]
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise InputError(
                f"{len(matches)} columns are called {show(wanted)}; "
                f"give {option(role)} the column's number, counting from 1."
            )
    if str(wanted).isdecimal() and 1 <= int(wanted) <= len(header):
        return int(wanted) - 1
    raise InputError(
        f"There is no column {show(wanted)} for {option(role)}. Choose from "
        f"{show_some(header, len(header), 20)}, or a number from 1 to {len(header)}."
    )


def find_probability(names: Sequence[Any], taken: Collection[int] = ()) -> int | None:
    """The position of the one name that usually means a probability."""
    found = [
        i for i, name in enumerate(names) if i not in taken and plain(name) in PROBABILITY_NAMES
    ]
    if len(found) > 1:
        raise InputError(
            f"Any of {show_some((names[i] for i in found), len(found))} could be the "
            f"probability; choose one with {option('probability')}."
        )
    return found[0] if found else None


def find_edge_columns(
    header: Sequence[Any],
    source: Any,
    target: Any,
    probability: Any,
    usable: Sequence[int] | None = None,
    *,
    find: bool = True,
) -> EdgeColumns:
    """The columns that the user chose, and for the others those with the usual names.

    Ends without known names are the first `usable` columns. Unless `find`, there is no probability.
    """
    wanted = {"source": source, "target": target, "probability": probability if find else None}
    chosen = {role: find_column(header, w, role) for role, w in wanted.items() if w is not None}
    usual = find_ends(header)
    if find and "probability" not in chosen:
        found = find_probability(header, [*chosen.values(), *(usual or ())])
        if found is not None:
            chosen["probability"] = found
    usable = range(len(header)) if usable is None else usable
    free = [i for i in usual or usable if i not in chosen.values()]
    missing = [role for role in ("source", "target") if role not in chosen]
    # The first of many named columns could as well be an id, unless the probability comes third.
    third = usable[2] if len(usable) > 2 else None
    plain_layout = len(usable) == 3 or list(header) == numbered(len(header))
    leading = not usual and len(missing) == 2 and third is not None
    leading = leading and (plain_layout or chosen.get("probability") == third)
    if missing and len(free) != len(missing) and not leading:
        raise InputError(
            f"Cannot tell which of the columns {show_some(header, len(header), 20)} hold the two "
            f"ends of an edge; name them with {option('source')} and {option('target')}."
        )
    chosen |= dict(zip(missing, free, strict=False))
    if len(set(chosen.values())) < len(chosen):
        raise InputError("source, target and probability must be different columns.")
    return EdgeColumns(chosen["source"], chosen["target"], chosen.get("probability"))
