"""A loaded graph with other probabilities, as a mixture or a model gives them."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxmod.engine.loading.objectives import with_score
from jaxmod.engine.loading.problems import Loaded
from jaxmod.engine.runtime.placement import is_on_device
from jaxmod.errors import InputError
from jaxmod.graph.buffers import padded
from jaxmod.graph.values import SINGLE_ROUND_OFF, check_probabilities
from jaxmod.kernels.rules import rule_for


def with_probabilities(loaded: Loaded, p: Any) -> Loaded:
    """The graph with other probabilities in its problem. The edges stay where they are."""
    placement = loaded.placement
    rows = len(loaded.problem.p)
    if is_on_device(p) and p.dtype.kind == "f" and ((p >= 0) & (p <= 1)).all():
        p = jnp.pad(placement.whole(p).astype(placement.dtype), (0, rows - len(p)))
    else:
        if np.asarray(p).dtype.kind in "fiu" and np.max(p, initial=0) > 1 + SINGLE_ROUND_OFF:
            raise InputError(
                f"The probability of edge {int(np.nanargmax(p))} is {np.nanmax(p)}. Give draws of "
                "weights to rank_clusterings as weights=."
            )
        p = padded(check_probabilities(p, len(p)), rows, placement.dtype)
    total = float(p.sum())
    problem = (loaded.original or loaded).problem.replace(
        p=placement.whole(p), rule=loaded.fitting(rule_for(total))
    )
    part = Loaded(
        loaded.graph, placement, problem, shares_programs=loaded.shares_programs, own_total=total
    )
    return with_score(part, loaded.score)
