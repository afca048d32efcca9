"""The law of one score, or of one gap: normal where that is proven, and otherwise a sample."""

import dataclasses
import functools
import math

import numpy as np
from numpy.typing import NDArray

from jaxmod.engine.chances.gaps import Gaps
from jaxmod.engine.chances.ladder import Request, sample
from jaxmod.engine.loading.problems import Loaded
from jaxmod.engine.thresholds import thresholds
from jaxmod.law import TIE_TOLERANCE, Distribution, Route, tabulate

# The most that two normal CDFs with one mean differ, per unit of log(ratio of their deviations).
_SCALE_ERROR = 1 / math.sqrt(2 * math.pi * math.e)


def law_of(gaps: Gaps, request: Request) -> Distribution:
    """The law of a batch's only row, or of its leader's score less that of its other row."""
    which = list(range(len(gaps.batch.rows)))
    is_large = not request.takes_every_edge(gaps.loaded, len(which))
    if is_large and (normal := _normal_law(gaps, request.num_samples)):
        return normal
    found = sample(gaps, which, request, request.sampling(), is_whole_law=True)
    route = "mixed" if found.route == "normal" else found.route  # Here that name means a proof.
    law = tabulated(gaps.loaded, np.vstack([*found.blocks]), route)
    return dataclasses.replace(law, error_bound=law.error_bound + found.bias)


def tabulated(
    loaded: Loaded, values: NDArray, route: Route, ties: float = TIE_TOLERANCE
) -> Distribution:
    """The law of one column of scores, or of the first of two less the second."""
    scores = functools.reduce(np.subtract, values.T)
    if values.shape[1] == 2:
        scores[np.abs(scores) <= ties * loaded.magnitude] = 0
    return dataclasses.replace(tabulate(scores, None, loaded.magnitude), method=route)


def _normal_law(gaps: Gaps, count: int) -> Distribution | None:
    """Evenly spaced quantiles with the exact mean and deviation, if that is close enough."""
    from scipy.special import ndtri

    last = len(gaps.batch.rows) - 1
    mean, std = gaps.moments()[last].tolist()
    linear = gaps.linear_parts([last], keeps=lambda *_: True)[last]
    most_error = thresholds().most_route_error
    variance = float(gaps.bounded[last, 1]) ** 2
    error = linear.distance_to_normal(gaps.loaded.problem.law, variance) + 1 / (2 * count)
    if error > most_error or std == 0:
        return None
    quantiles = ndtri((np.arange(count) + 0.5) / count)
    scale = std / quantiles.std()
    error += _SCALE_ERROR * abs(math.log(scale / math.sqrt(linear.variance)))
    if error > most_error:
        return None
    return Distribution(mean + scale * quantiles, np.full(count, 1 / count), count, "normal", error)
