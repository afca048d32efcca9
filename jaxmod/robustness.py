"""How far expected modularity can move if the probabilities are themselves wrong."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from jaxmod.clustering import Communities
from jaxmod.engine.labels import checked_labels
from jaxmod.engine.placement import Device
from jaxmod.engine.problems import load
from jaxmod.engine.settings import own_settings
from jaxmod.engine.worlds import seed_key
from jaxmod.errors import InputError, check_integer, check_number
from jaxmod.graph import GraphLike
from jaxmod.kernels import quadrature
from jaxmod.kernels.rules import rule_for

# Edges interact strongly only when they are few, and only then are there many local optima.
_FEW_EDGES, _MANY_STARTS, _FEW_STARTS = 256, 32, 2
_ROUND_OFF = 1e-12


@dataclasses.dataclass(frozen=True, eq=False)
class Robustness:
    """Values that a search attained. They are not certified bounds: the true range may be wider."""

    nominal: float
    """At the graph's own probabilities."""
    lowest: float
    highest: float
    lowest_probabilities: NDArray[np.float64] = dataclasses.field(repr=False)
    """Probabilities that give `lowest`, in the graph's edge order."""
    highest_probabilities: NDArray[np.float64] = dataclasses.field(repr=False)
    epsilon: float | None
    budget: float | None
    can_flip: bool | None
    """With `versus`: whether the search found each clustering ahead somewhere. Otherwise None."""


@own_settings
def modularity_robustness(
    graph: GraphLike,
    communities: Communities,
    *,
    epsilon: float | None = None,
    budget: float | None = None,
    versus: Communities | None = None,
    resolution: float = 1.0,
    starts: int | None = None,
    steps: int = 100,
    seed: int = 0,
    device: Device = None,
) -> Robustness:
    """Search for the lowest and highest E[Q] that errors in the probabilities allow.

    The search is by projected gradients. What it returns is attained by the probabilities that
    come with it, but is no certified bound. Only the graph's edges vary, within [0, 1].

    Args:
        epsilon: each probability may be off by this much.
        budget: the absolute errors may add up to this much. Give either or both.
        versus: study E[Q(communities)] − E[Q(versus)], and whether their ranking can flip.
        starts: searches in each direction; by default 32 for up to 256 edges, otherwise 2.
        steps: the most gradient steps in one search.

    >>> import jaxmod
    >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 0.5)
    >>> result = modularity_robustness(graph, [0, 0, 1, 1], epsilon=0.1)
    >>> round(result.lowest, 6), round(result.highest, 6)
    (0.08, 0.18)
    """
    from jaxmod.kernels import extremes

    loaded = load(graph, resolution, dtype=np.float64, device=device)
    graph = loaded.graph
    if epsilon is None and budget is None:
        raise InputError(
            "Say how wrong the probabilities may be: epsilon for each, budget for all together."
        )
    epsilon = None if epsilon is None else check_number("epsilon", epsilon, 0, 1)
    budget = None if budget is None else check_number("budget", budget)
    if starts is None:
        starts = _MANY_STARTS if graph.num_edges <= _FEW_EDGES else _FEW_STARTS
    effort = extremes.Effort(
        seed_key(seed),
        check_integer("starts", starts, 1, 10**6),
        check_integer("steps", steps, 1, 10**6),
    )
    rows = [checked_labels(graph, c) for c in (communities, versus) if c is not None]
    problem, labels = loaded.with_labels(*rows)

    reach = min(limit for limit in (epsilon, budget, 1.0) if limit is not None)
    region = extremes.Region(graph.num_edges, reach, budget)
    least = np.maximum(graph.probabilities - reach, 0).sum()
    least = least if budget is None else max(least, graph.expected_edges - budget)

    def attain(sign: float) -> tuple[float, NDArray]:
        p, value = extremes.search(
            problem.replace(rule=rule_for(least)), labels, region, effort, sign
        )
        return float(value), np.array(loaded.per_edge(p))

    (lowest, at_lowest), (highest, at_highest) = attain(1.0), attain(-1.0)
    first, *second = (float(quadrature.contributions(problem, each).sum()) for each in labels)
    # Another kernel found the extremes, so keep its round-off from putting the nominal outside.
    nominal = min(max(first - sum(second), lowest), highest)
    can_flip = None if versus is None else lowest < -_ROUND_OFF and highest > _ROUND_OFF
    return Robustness(nominal, lowest, highest, at_lowest, at_highest, epsilon, budget, can_flip)
