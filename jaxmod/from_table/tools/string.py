"""STRING's channels of evidence, from which it makes a combined score."""

from collections.abc import Sequence
from typing import Any

from jaxmod.tables.names import bare_name

PRIOR = 0.041
"""The chance that two proteins interact. Each channel includes it, and their sum only once."""
WITH_CHANNELS = "STRING's channels"
"""The fact that reading such a table records."""

# As `bare_name` writes them. Homology is none, since it only discounts two of these.
_IN_A_WEB_EXPORT = (
    "neighborhoodonchromosome genefusion phylogeneticcooccurrence coexpression "
    "experimentallydeterminedinteraction databaseannotated automatedtextmining"
)
_IN_A_DOWNLOAD = (
    "neighborhood fusion cooccurence cooccurrence coexpression experimental experiments database "
    "textmining"
)
_CHANNELS = frozenset(f"{_IN_A_WEB_EXPORT} {_IN_A_DOWNLOAD}".split())


def channels_of(header: Sequence[Any]) -> list[Any]:
    """The names of its channels, if it is one of STRING's tables and has several."""
    if "combinedscore" not in map(bare_name, header):
        return []
    found = [name for name in header if bare_name(name).removesuffix("transferred") in _CHANNELS]
    return found if len(found) > 1 else []


def is_download(header: Sequence[Any]) -> bool:
    """Whether it is a file of links, whose scores run from 0 to 1000."""
    return {"protein1", "combinedscore"} <= set(map(bare_name, header))
