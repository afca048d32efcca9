"""What a graph's numbers can be. Other code asks these records, and never compares their names."""

import dataclasses
from collections.abc import Callable
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray

from jaxmod.errors import InputError, Locator, check_choice
from jaxmod.graph import values
from jaxmod.graph.number_names import PROBABILITY_NAMES, WEIGHT_NAMES
from jaxmod.kernels.choices import Signed

Duplicates = Literal["error", "max", "min", "mean", "noisy-or", "parallel"]

QUESTIONS = {
    "pairs": ("An objective that counts linked pairs", "Use modularity"),
    "evidence": ("Evidence", "Weights have no unit of one observation, so use modularity"),
    "threshold": ("A threshold", "Use the expected or the weighted modularity"),
    "entropy": ("The entropy ratio", "Use the deviation of modularity"),
    "robustness": ("Robustness", "Use the deviation of modularity"),
    "mixtures": ("A batch of probabilities", "Build a graph of the weights with draws=True"),
    "models": ("A model of the probabilities", "Use the sensitivity report"),
    "answers": ("A review of pairs", "Correct the numbers of those pairs"),
    "probabilities": ("The attribute probabilities", "Use the attribute weights"),
    "totals": (
        "The exact distribution of a community's term",
        "Use community_contributions or modularity_distribution",
    ),
    "slopes": ("Sensitivity", "Use the report on nodes or on stability"),
    "sampling": ("Sampling", "Use the exact distribution"),
    "shuffles": (
        "The level of chance",
        "Search in half of the observations, and compare on the others",
    ),
    "draws": ("A score for each draw", "Use sample_modularity"),
    "shares": ("Sharing edges among processes", "Give each process the whole graph"),
}
"""The questions that not every kind answers, each with what to do instead."""
_OF_A_LAW = frozenset(["slopes", "sampling", "shuffles", "shares"])


@dataclasses.dataclass(frozen=True, kw_only=True)
class EdgeKind:
    name: str
    """A plural. Files and pickles store it."""
    noun: str
    """One edge's number, in messages and as a column."""
    description: str
    total: str
    """What follows the sum of the numbers."""
    law: str | None
    """Its module in `kernels.models`. None if the graph is given by its equally likely worlds."""
    check: Callable[[Any, Any, int, Locator], NDArray]
    """What makes `Storage.values` of the numbers, any deviations and the count of edges."""
    usual_names: frozenset[str]
    """The names of its column, as `bare_name` writes them."""
    attributes: tuple[str, ...] = ("weight",)
    """The names of an edge's numbers in NetworkX."""
    merges: tuple[Duplicates, ...] = ()
    """The ways to combine the listings of one pair."""
    questions: frozenset[str] = _OF_A_LAW
    are_chances: bool = False
    """Whether the numbers are from 0 to 1, and other scores may be converted to them."""
    are_events: bool = False
    """Whether a pair's listings add up, and one without a number is 1."""
    has_deviations: bool = False
    """Whether each edge has a second number. Both are then in an arbitrary unit."""
    signed: Signed | None = None
    """How negative weights are scored, if they are allowed."""

    @property
    def are_worlds(self) -> bool:
        return self.law is None

    def require(self, question: str) -> None:
        if question not in self.questions:
            subject, instead = QUESTIONS[question]
            able = (kind.description for kind in KINDS.values() if question in kind.questions)
            raise InputError(
                f"{subject} needs a graph of {' or '.join(dict.fromkeys(able))}, and this one has "
                f"{self.description}. {instead} instead."
            )

    def shares(self, means: NDArray) -> NDArray:
        """How strongly each edge is drawn, from 0 to 1."""
        return means if self.are_chances else np.abs(means) / (np.abs(means).max(initial=0) or 1)


PROBABILITIES = EdgeKind(
    name="probabilities",
    noun="probability",
    description="probabilities",
    total="expected",
    law="bernoulli",
    check=lambda given, _, count, place: values.check_probabilities(given, count, place),
    usual_names=PROBABILITY_NAMES,
    attributes=("p",),
    merges=("max", "min", "mean", "noisy-or"),
    questions=frozenset(QUESTIONS) - {"draws"},
    are_chances=True,
)
COUNTS = EdgeKind(
    name="counts",
    noun="count",
    description="counts",
    total="counted",
    law="poisson",
    check=lambda given, _, count, place: values.check_counts(given, count, place),
    usual_names=WEIGHT_NAMES.union(
        "count counts n freq frequency times events interactions observations sightings seen "
        "visits contacts".split()
    ),
    merges=("max", "min", "mean"),
    questions=_OF_A_LAW | {"totals", "evidence"},
    are_events=True,
)
WEIGHTS = EdgeKind(
    name="weights",
    noun="weight",
    description="uncertain weights",
    total="in mean weight",
    law="gamma",
    check=values.check_uncertain_weights,
    usual_names=WEIGHT_NAMES.union(
        "mean meanweight weightmean postmean posteriormean estimate".split()
    ),
    attributes=("weight", "weight_std"),
    has_deviations=True,
)
DRAWS = dataclasses.replace(
    WEIGHTS,
    name="draws",
    description="draws or signed weights",
    law=None,
    check=lambda given, _, count, place: values.check_weights(given, count, place, "weight"),
    usual_names=WEIGHT_NAMES.union("r cor corr correlation rho estimate count".split()),
    attributes=("weight",),
    questions=frozenset(["draws"]),
    has_deviations=False,
)
SIGNED = {
    way: dataclasses.replace(DRAWS, name=f"{way} signed draws", signed=way, check=values.any_sign)
    for way in get_args(Signed)
}
KINDS = {kind.name: kind for kind in (PROBABILITIES, COUNTS, WEIGHTS, DRAWS, *SIGNED.values())}


def kind_named(name: str) -> EdgeKind:
    if name not in KINDS:
        raise InputError(
            f"Its edges are {name!r}, and this version of jaxmod knows only {', '.join(KINDS)}. "
            "Correct it, or upgrade jaxmod."
        )
    return KINDS[name]


def chosen_kind(counts: bool, weight_std: object, signed: Any, draws: object = False) -> EdgeKind:
    """The kind of edge, from the options of the constructors and readers."""
    if not isinstance(counts, bool | np.bool_):
        raise InputError(
            "counts must be True or False. Give the counts, or the name of their column, in place "
            "of the probabilities."
        )
    if isinstance(weight_std, bool | np.bool_):
        raise InputError(
            f"weight_std cannot be {weight_std}. Give the deviations, or the name of their column."
        )
    if counts and weight_std is not None:
        raise InputError(
            "A count's deviation follows from the count.",
            "Give {counts=True} or {weight_std}, not both.",
        )
    if signed is not None or draws:
        if counts or weight_std is not None:
            finding = "Draws and signed weights are scored as they are, and have no law;"
            raise InputError(finding, "leave out {counts=True} and {weight_std}.")
        if signed is not None:
            check_choice("signed", signed, SIGNED)
        return SIGNED.get(signed, DRAWS)
    return COUNTS if counts else PROBABILITIES if weight_std is None else WEIGHTS
