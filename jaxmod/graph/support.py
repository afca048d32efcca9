"""The questions that have no meaning for some kinds of edge, and what to ask instead."""

from typing import NamedTuple

from jaxmod.errors import InputError
from jaxmod.kernels.choices import EdgeLaw

_NAMES: dict[EdgeLaw, str] = {
    "probabilities": "probabilities",
    "counts": "counts",
    "weights": "uncertain weights",
}


class Limit(NamedTuple):
    subject: str
    instead: str
    laws: tuple[EdgeLaw, ...] = ("probabilities",)


LIMITS = {
    "objective": Limit("An objective other than modularity", "Use modularity"),
    "threshold": Limit("A threshold", "Use the expected or the weighted modularity"),
    "entropy": Limit("The entropy ratio", "Use the deviation of modularity"),
    "robustness": Limit("Robustness", "Use the deviation of modularity or the sensitivity report"),
    "draws": Limit("A batch of probabilities", "Give draws of the weights to rank_clusterings"),
    "probabilities": Limit("The attribute probabilities", "Use the attribute weights"),
    "terms": Limit(
        "The exact distribution of a community's term",
        "Use community_contributions or modularity_distribution",
        ("probabilities", "counts"),
    ),
}


def require(law: EdgeLaw, question: str) -> None:
    subject, instead, laws = LIMITS[question]
    if law not in laws:
        needed = " or ".join(_NAMES[each] for each in laws)
        raise InputError(
            f"{subject} needs a graph of {needed}, and this one has {_NAMES[law]}. {instead} "
            "instead."
        )
