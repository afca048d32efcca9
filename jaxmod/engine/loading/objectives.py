"""Loading a graph for any objective."""

import dataclasses
from typing import Any

import numpy as np

from jaxmod.engine.loading.pairs import node_roles
from jaxmod.engine.loading.problems import Loaded, load
from jaxmod.engine.runtime.settings import concrete
from jaxmod.errors import InputError, check_choice
from jaxmod.graph import GraphLike, as_graph, kind_of
from jaxmod.graph.buffers import padded
from jaxmod.kernels.models import pairs
from jaxmod.kernels.models.objectives import SCORES, Score
from jaxmod.kernels.rules import rule_for


def checked_score(objective: str, resolution: float | None) -> tuple[Score, float]:
    check_choice("objective", objective, SCORES)
    score = SCORES[objective]
    if resolution is None and (resolution := score.default_resolution) is None:
        raise InputError(
            f"The objective {objective} has no default resolution.",
            "Set {resolution} to the least share of linked pairs that makes a community, such as "
            "0.3.",
        )
    if not score.has_resolution and resolution != 1:
        raise InputError(f"The objective {objective} has no resolution;", "leave out {resolution}.")
    return score, resolution


def load_for(graph: GraphLike, objective: str, resolution: float | None, **where: Any) -> Loaded:
    graph = as_graph(graph)
    score, resolution = checked_score(objective, resolution)
    if not score.is_modularity:
        where["dtype"] = np.float64
    if score.needs:
        kind_of(graph).require(score.needs)
    if score.pays_for_labels and not graph.weights.any():
        raise InputError(
            f"The objective {objective} counts bits for each edge, and this graph expects none. "
            "Check its numbers, or use modularity."
        )
    if score.by_pairs:
        where["split_edges"] = False
    return with_score(load(graph, resolution, **where), score)


def with_score(loaded: Loaded, score: Score) -> Loaded:
    """The graph with another score.

    The problem must hold its own edges, which stay on the device.
    """
    if score == loaded.score:
        return loaded  # It may hold a prepared graph's work.
    problem = loaded.problem.replace(score=score)
    simple = None
    if score.by_pairs:
        simple = concrete(
            pairs.simplify(loaded.problem.without_rule(), loaded.storage.has_parallel_edges)
        )
        # A linear score needs only s = 0, where a series would be no shortcut.
        rule = rule_for(float(simple.p.sum()) if score.is_ratio else 0)
        members = padded(node_roles(loaded.graph), problem.num_nodes, bool)
        problem = problem.replace(
            p=simple.p, rule=loaded.fitting(rule), members=loaded.placement.whole(members)
        )
    return dataclasses.replace(loaded, problem=problem, simple=simple, original=loaded)
