"""Several vectors of probabilities for one graph, such as posterior draws."""

from collections.abc import Iterator
from typing import Any

import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from jaxmod.engine.objectives import with_score
from jaxmod.engine.placement import is_on_device, without_explicit_axes
from jaxmod.engine.problems import Loaded
from jaxmod.errors import InputError, messages_about
from jaxmod.graph.buffers import padded
from jaxmod.graph.draws import as_rows
from jaxmod.graph.values import SINGLE_ROUND_OFF, check_probabilities
from jaxmod.kernels.rules import rule_for


def checked_draws(loaded: Loaded, probabilities: ArrayLike | None) -> Any:
    if probabilities is None:
        return None
    loaded.kind.require("draws")
    return as_rows(probabilities, loaded.storage.edge_list, "probabilities")


def each_draw(loaded: Loaded, draws: Any) -> Iterator[Loaded]:
    """The graph with each row of probabilities in turn, or as it is."""
    if draws is None:
        yield loaded
        return
    for row, probabilities in enumerate(without_explicit_axes(draws)):
        with messages_about(f"Row {row} of probabilities"):
            drawn = _with_probabilities(loaded, probabilities)
        yield drawn


def _with_probabilities(loaded: Loaded, p: Any) -> Loaded:
    """Only the problem has them. The edges stay where they are, and so does a valid p."""
    placement, rows = loaded.placement, len(loaded.problem.p)
    if is_on_device(p) and p.dtype.kind == "f" and ((p >= 0) & (p <= 1)).all():
        p = jnp.pad(placement.whole(p).astype(placement.dtype), (0, rows - len(p)))
    else:
        if np.asarray(p).dtype.kind in "fiu" and np.max(p, initial=0) > 1 + SINGLE_ROUND_OFF:
            raise InputError(
                f"The probability of edge {int(np.nanargmax(p))} is {np.nanmax(p)}. Give draws of "
                "weights to rank_clusterings as weights=."
            )
        p = padded(check_probabilities(p, len(p)), rows, placement.dtype)
    problem = (loaded.original or loaded).problem.replace(
        p=placement.whole(p), rule=rule_for(float(p.sum()))
    )
    return with_score(Loaded(loaded.graph, placement, problem), loaded.score)
