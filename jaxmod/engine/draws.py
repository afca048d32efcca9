"""Several vectors of probabilities for one graph, such as posterior draws."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxmod.engine.problems import Loaded
from jaxmod.errors import InputError, about


def checked_draws(loaded: Loaded, probabilities: ArrayLike | None) -> NDArray | None:
    if probabilities is None:
        return None
    draws, m = np.asarray(probabilities), loaded.graph.num_edges
    if draws.ndim != 2 or draws.shape[1] != m or not len(draws):
        raise InputError(
            f"probabilities must have shape (D, {m}), a row for each of one or more "
            f"draws in the graph's edge order, not {draws.shape}."
        )
    return draws


def each_draw(loaded: Loaded, draws: NDArray | None) -> Iterator[Loaded]:
    """The graph with each row of probabilities in turn, or as it is."""
    if draws is None:
        yield loaded
        return
    for row, probabilities in enumerate(draws):
        with about(f"Row {row} of probabilities"):
            drawn = loaded.with_probabilities(probabilities)
        yield drawn
