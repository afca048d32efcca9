"""From weights, such as counts, to probabilities."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxmod.errors import InputError, check_number


def weights_to_probabilities(weights: ArrayLike, *, mean: float = 2.0) -> NDArray[np.float64]:
    """p = 1 − exp(−w / mean), the exponential CDF, for weights such as counts of messages.

    >>> weights_to_probabilities([0, 2]).round(3)
    array([0.   , 0.632])
    """
    weights = np.asarray(weights, np.float64)
    if not (weights >= 0).all():
        index = int(np.argmin(weights >= 0))
        raise InputError(f"Weight {index} is {weights.flat[index]}; weights must be 0 or more.")
    return np.abs(np.expm1(-weights / check_number("mean", mean, strict=True)))
