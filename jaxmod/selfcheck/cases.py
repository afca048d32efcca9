"""What the cases share: their tolerances, and a way to take the routes of a larger graph."""

import dataclasses
from collections.abc import Callable
from typing import Any

from jaxmod.engine.thresholds import Thresholds, using

Call = Callable[[], Any]

MEAN = 1e-12
DEVIATION = 1e-9
FLOAT32 = 1e-5
WORLDS = 2_500
SAMPLED = 0.05
"""Five standard errors of a share, or of a mean of values within ±1/2, in so many `WORLDS`."""

CONTRACTED = {"contracts": "always", "most_cells": 1}
BY_CELLS = {"cheap_sampling": 0, "linear_trials": 0, "edges_per_cell": 0, "weights_per_cell": 1}


def routed(call: Call, **thresholds: Any) -> Call:
    def with_routes() -> Any:
        with using(dataclasses.replace(Thresholds(), **thresholds)):
            return call()

    return with_routes
