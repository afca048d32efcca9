"""The names that people give to the columns of ends, of nodes and of labels."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from jaxmod.from_table.tools import splink
from jaxmod.tables.names import bare_name, words

# All names are as `bare_name` writes them. Earlier pairs win: STRING's node1 over its ids.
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
EDGE_IDS = frozenset(["id", "edgeid", "suid"])
NODE_NAMES = frozenset(
    (
        "id node nodes nodeid nodename name vertex vertexid gene protein proteinname uniqueid "
        "record recordid item member members"
    ).split()
)
LABEL_NAME = re.compile(
    r"(modularityclass|community|cluster|module|partition|group|class|membership|comm)"
    r"(id|label|number|no)?"
)
_QUANTILE = re.compile(r"(?i)(q|p|ci|quantile)?[ _]?\d{1,3}([.,]\d+)? ?%")
_THINGS = frozenset("user item movie product customer author paper actor document term".split())


def find_ends(header: Iterable[Any]) -> tuple[int, int] | None:
    """The positions of a known pair of names for the two ends."""
    header = list(header)
    names = [bare_name(name) for name in header]
    known = set(names)
    sided = splink.id_pairs(header)
    # Splink repeats every compared column, and any of them may have a usual name.
    usual = next(([pair] for pair in END_NAMES if known.issuperset(pair)), [])
    ids = [pair for pair in sided if pair[0].endswith("idl") and set(usual) <= set(sided)]
    pairs = sided + usual if known.intersection(splink.SCORES) else ids + usual + sided
    for first, second in pairs:
        if first in known and second in known:
            return names.index(first), names.index(second)
    return None


def is_quantile(name: object) -> bool:
    """Whether it is like the 97.5% that heads a column of a posterior's summary."""
    return _QUANTILE.fullmatch(str(name)) is not None


def name_two_things(names: Sequence[Any]) -> bool:
    """Whether two columns are named like `user` and `movieId`."""
    return len(names) == 2 and all((_THINGS | {"id"}).intersection(words(name)) for name in names)
