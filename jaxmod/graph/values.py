"""The edges' numbers: checking each kind, and turning weights into probabilities."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxmod.docstrings import documented
from jaxmod.errors import (
    InputError,
    Locator,
    Option,
    check_number,
    is_instance,
    show,
    traced_error,
    warn,
)
from jaxmod.graph.number_names import PROBABILITY_NAMES, WEIGHT_NAMES, is_deviation_name
from jaxmod.tables.names import bare_name

IF_SIGNED = (
    "Negative weights need {signed} to say how they count: asymmetric, symmetric or positive. "
    "If they are logarithms or logits, convert them to weights first."
)
"""Advice, as a template."""
EACH_A_DRAW = Option("draw_columns", True, "draws=True in Python")

# Beyond this, float64 no longer holds every whole number.
_MOST_EVENTS = 2**53
# A mean below this share of its deviation is 0 to the kernels.
_LEAST_MEAN = 1e-40
ROUND_OFF_ULPS = 8
"""How far arithmetic, such as a normalised dot product, may leave a result from its true value."""
SINGLE_ROUND_OFF = ROUND_OFF_ULPS * float(np.finfo(np.float32).eps)


def edge_number(index: int) -> str:
    return f"edge {index}"


def check_plain(values: Any, what: str) -> None:
    """Refuse a traced array, and a masked one, where what lies under the mask would count."""
    if is_instance(values, "jax", "Tracer"):
        raise traced_error("Building a graph")
    if hasattr(values, "filled") and np.ma.is_masked(values):
        raise InputError(
            f"Some of the {what} are masked. Leave those edges out, or give them the probability "
            "0, as .filled(0) does."
        )


def precision(values: NDArray) -> float:
    """The relative precision of float64 values, which is that of float32 if they fit it."""
    with np.errstate(over="ignore"):
        single = np.array_equal(values.astype(np.float32), values)
    return float(np.finfo(np.float32 if single else np.float64).eps)


def as_numbers(given: Any, count: int, place: Locator, noun: str = "probability") -> NDArray:
    """`count` float64 numbers; one stands for all."""
    plural = "probabilities" if noun == "probability" else noun + "s"
    check_plain(given, plural)
    values = np.asarray(given)
    if values.shape not in ((), (count,)):
        raise InputError(
            f"There are {count:,} edges but the {plural} have shape {values.shape}; "
            "give one for each edge, or one number for all."
        )
    if values.dtype.kind not in "fiub":
        values = np.broadcast_to(np.asarray(given, object), (count,))
        allowed = "from 0 to 1" if noun == "probability" else "of 0 or more"
        for index, value in enumerate(values):
            if isinstance(value, str | bytes | complex) or not hasattr(value, "__float__"):
                raise InputError(
                    f"The {noun} of {place(index)} is {show(value)}, not a number; "
                    f"give a number {allowed} or leave the edge out."
                )
    return np.broadcast_to(values.astype(np.float64, copy=False), (count,))


def check_probabilities(probability: Any, count: int, place: Locator = edge_number) -> NDArray:
    """`count` float64 probabilities; one number stands for all."""
    p = as_numbers(probability, count, place)
    if count and not (p.min() >= 0 and p.max() <= 1):
        valid = (p >= 0) & (p <= 1 + ROUND_OFF_ULPS * precision(p[p > 1]))
        if valid.all():
            return np.minimum(p, 1)
        index = int(np.argmin(valid))
        remedy = "Give a number from 0 to 1 or leave the edge out."
        if p[index] > 1:
            remedy = (
                "Build a graph of counts with counts=True, one of uncertain weights with "
                "weight_std=, and one of fixed weights with weight_std=0. Or divide scores by "
                "their maximum, or convert weights with "
                "jaxmod.datasets.weights_to_probabilities."
            )
        elif p[index] < 0:
            remedy += f" {IF_SIGNED}"
        raise InputError(f"The probability of {place(index)} is {p[index]}.", remedy)
    return p


def check_counts(given: Any, count: int, place: Locator) -> NDArray:
    if_negative = f"{IF_SIGNED} Signed weights are no counts, so leave out {{counts=True}}."
    counts = check_weights(given, count, place, "count", if_negative=if_negative)
    if counts.sum() > _MOST_EVENTS:
        raise InputError(
            f"The counts add up to {counts.sum():.3g}, and at most {_MOST_EVENTS:.3g} are allowed.",
            "So many are as good as certain: set {weight_std=0} instead.",
        )
    if (broken := counts != np.round(counts)).any():
        i = int(broken.argmax())
        warn(
            f"{broken.sum():,} count(s) are not whole, first {counts[i]:g} of {place(i)}. The "
            "error bar depends on their unit, and takes 1 for one independent event.",
            "For rates or durations, give their deviations with {weight_std}.",
        )
    return counts


def check_uncertain_weights(given: Any, spreads: Any, count: int, place: Locator) -> NDArray:
    """The means and the deviations: (m, 2)."""
    if_negative = (
        f"{IF_SIGNED} Signed weights have no deviations, so leave out {{weight_std}}; to keep "
        "their uncertainty, give the draws that they came from."
    )
    means = check_weights(given, count, place, "weight", if_negative=if_negative)
    deviations = check_weights(spreads, count, place, "deviation")
    if (impossible := means < _LEAST_MEAN * deviations).any():
        i = int(impossible.argmax())
        raise no_mean_error(place(i), means[i], deviations[i])
    return np.column_stack([means, deviations])


def check_weights(
    given: Any,
    count: int,
    place: Locator,
    noun: str,
    least: float = 0,
    if_negative: str = IF_SIGNED,
) -> NDArray:
    values = as_numbers(given, count, place, noun)
    if not count or (values.min() >= least and values.max() < np.inf):
        return values
    i = int(((values >= least) & (values < np.inf)).argmin())
    remedy = f"Give a finite number{'' if least else ' of 0 or more'}; 0 means no edge."
    if noun == "deviation":
        remedy = "Give a finite number of 0 or more, or leave the edge out."
    elif -np.inf < values[i] < 0:
        remedy = if_negative
    found = "missing" if np.isnan(values[i]) else f"{values[i]:g}"
    raise InputError(f"The {noun} of {place(i)} is {found}.", remedy)


def any_sign(given: Any, _: Any, count: int, place: Locator) -> NDArray:
    return check_weights(given, count, place, "weight", -np.finfo(float).max)


def no_mean_error(where: str, mean: float, deviation: float) -> InputError:
    return InputError(
        f"The weight of {where} has the mean {mean:g} and the deviation {deviation:g}, which needs "
        "negative weights. Set the deviation to 0, leave the edge out, or give signed draws."
    )


def note_deviations(chosen: Any, others: Iterable[Any], noun: str, by_the_user: bool) -> None:
    """Means below 1 pass for probabilities, so a column of deviations must not go unmentioned."""
    is_meant = by_the_user and bare_name(chosen) in PROBABILITY_NAMES - WEIGHT_NAMES
    if not is_meant and (name := next(filter(is_deviation_name, others), None)) is not None:
        warn(
            f"{show(chosen)} is taken as the {noun}, and {show(name)} is not used.",
            "If they are the mean and the deviation of a weight, set {}.",
            Option("weight_std", name),
        )


def unit_of(total: float) -> float:
    """The power of two in which weights with that sum are stored. It changes no digit."""
    return 2.0 ** min(math.frexp(total)[1], 1000)


@documented
def weights_to_probabilities(weights: ArrayLike, *, mean: float = 2.0) -> NDArray[np.float64]:
    """Turn weights, such as counts of messages, into the probabilities 1 − exp(−w / mean).

    All large weights become nearly 1. To keep their sizes, build the graph with `counts=True` or
    `weight_std=` instead.

    Args:
        weights: Numbers of 0 or more, in any shape.
        mean: The mean of the exponential law whose CDF this is.

    Returns:
        An array of the same shape.

    Examples:
        >>> import jaxmod
        >>> jaxmod.datasets.weights_to_probabilities([0, 2]).round(3)
        array([0.   , 0.632])
    """
    weights = np.asarray(weights, np.float64)
    if not (weights >= 0).all():
        index = int(np.argmin(weights >= 0))
        raise InputError(f"Weight {index} is {weights.flat[index]}; weights must be 0 or more.")
    return np.abs(np.expm1(-weights / check_number("mean", mean, strict=True)))
