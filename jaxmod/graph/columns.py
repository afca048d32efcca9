"""The usual names of columns and attributes."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from jaxmod.errors import InputError, option, show, show_some

# All names are as `plain` writes them. Earlier pairs win: STRING's node1 over its ids.
_STEMS = (
    "node protein gene vertex id nodeid interactor name record entity user author item recid "
    "recordid"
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
    ("idsinteractora", "idsinteractorb"),
    ("ltableid", "rtableid"),
    ("level0", "level1"),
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
        "value reliability posterior confidencevalues"
    ).split()
)
WEIGHT_NAMES = frozenset(["weight", "weights", "w", "value"])
"""Those of the names above that programs also give to numbers of other kinds."""
_SPLINK_SCORES = frozenset(["matchweight", "matchprobability"])


def plain(name: object) -> str:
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


def find_ends(header: Iterable[Any]) -> tuple[int, int] | None:
    """The positions of a known pair of names for the two ends."""
    header = list(header)
    names = [plain(name) for name in header]
    known = set(names)
    splink = _splink_ids(header)
    # Splink repeats every compared column, and any of them may have a usual name.
    usual = next(([pair] for pair in END_NAMES if known.issuperset(pair)), [])
    ids = [pair for pair in splink if pair[0].endswith("idl") and set(usual) <= set(splink)]
    pairs = splink + usual if known & _SPLINK_SCORES else ids + usual + splink
    for first, second in pairs:
        if first in known and second in known:
            return names.index(first), names.index(second)
    return None


def _splink_ids(header: list[Any]) -> list[tuple[str, str]]:
    """Pairs such as uid_l and uid_r, likeliest id first. Splink puts it before what it compares."""
    stems = [str(name)[:-2] for name in header if str(name).lower().endswith("_l")]
    stems = [stem for stem in stems if plain(stem) != "sourcedataset"]
    stems.sort(key=lambda stem: plain(stem) != "uniqueid")
    if [plain(name) for name in header[:2]] != ["matchweight", "matchprobability"]:
        stems.sort(key=lambda stem: not plain(stem).endswith("id"))  # Not in Splink's own order.
    return [(plain(stem) + "l", plain(stem) + "r") for stem in stems]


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
