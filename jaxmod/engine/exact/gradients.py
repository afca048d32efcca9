"""The mean of a score, or of the gap between two, with its derivative in each edge's number."""

from collections.abc import Sequence
from typing import NamedTuple

from jax import Array

from jaxmod.engine.batch.fitting import label_price
from jaxmod.engine.loading.labels import Labels
from jaxmod.engine.loading.problems import Loaded
from jaxmod.kernels import scores
from jaxmod.kernels.models import pairs


class Slopes(NamedTuple):
    value: float
    fixed: Array
    """The derivative in each edge, padding included, with any coefficients held fixed."""
    shared: float
    """What each edge adds to that by sharing the cost of the labels."""


def slopes_of(loaded: Loaded, rows: Sequence[Labels]) -> Slopes:
    """Those of one fitted row, or of the first less the second."""
    found = scores.value_and_gradient(*loaded.with_labels(*rows))
    gradient = found.p if loaded.simple is None else pairs.to_edges(loaded.simple, found.p)
    if loaded.unit != 1:
        gradient = gradient / loaded.unit
    shared = 0.0
    if price := label_price(loaded):
        shared = price * (rows[0].cost - sum(row.cost for row in rows[1:])) / loaded.expected_edges
    return Slopes(float(found.value), gradient, shared)
