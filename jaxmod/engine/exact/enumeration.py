"""Every world of a few uncertain edges, on the host. World w has edge e if bit e of w is set."""

import numpy as np
from numpy.typing import NDArray

from jaxmod.kernels.models.null_models import NullModel
from jaxmod.kernels.models.objectives import Totals


def every_world(null: NullModel, sure: NDArray, uncertain: NDArray) -> Totals:
    """The totals of every world, from the communities at the ends of the edges.

    Each edge doubles the list.
    """
    k = int(max(sure.max(initial=0), uncertain.max(initial=0))) + 1

    def totals(edges: NDArray) -> list[NDArray]:
        return null.by_role(*(np.bincount(end.astype(np.intp), minlength=k) for end in edges.T))

    base = totals(sure)
    added = [totals(edge[None]) for edge in uncertain]
    inside = np.array([np.equal(*sure.T).sum()])
    size = np.array([len(sure)])
    form = np.array([null.form(base).sum()])
    for e, (a, b) in enumerate(uncertain):
        # Σ_f K_ef X_f in each world so far. The edge adds twice that to the form, and K_ee.
        paired = np.array([null.form(added[e], base).sum()])
        for earlier in added[:e]:
            paired = np.append(paired, paired + null.form(added[e], earlier).sum())
        form = np.append(form, form + 2 * paired + (null.within if a == b else null.between))
        inside = np.append(inside, inside + (a == b))
        size = np.append(size, size + 1)
    return Totals(inside, size, form=form)


def chance_of_every_world(p: NDArray) -> NDArray:
    chance = np.ones(1)
    for q in p:
        chance = np.append(chance * (1 - q), chance * q)
    return chance


def at_every_corner(values: NDArray, low: NDArray, high: NDArray) -> NDArray:
    """The mean of the worlds' `values` when edge e has `high[e]` if bit e is set, else `low[e]`."""
    for e, ends in enumerate(np.c_[low, high]):
        absent, present = values.reshape(-1, 2, 1, 2**e).swapaxes(0, 1)
        values = (absent + ends[:, None] * (present - absent)).ravel()
    return values


def knapsack(gains: NDArray, room: NDArray, budget: float) -> NDArray:
    """The most that the budget gains along the last axis, spent on the best gains first."""
    order = np.argsort(-gains)
    gains, room = (np.take_along_axis(each, order, -1) for each in (gains, room))
    return (gains.clip(0) * np.diff(np.minimum(room.cumsum(-1), budget), prepend=0)).sum(-1)
