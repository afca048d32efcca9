"""Loading a graph for any objective, or with each draw of its probabilities."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxmod.engine.placement import concrete, is_on_device, without_explicit_axes
from jaxmod.engine.problems import Loaded, load
from jaxmod.errors import InputError, check_choice, messages_about
from jaxmod.graph import GraphLike, ProbabilisticGraph, as_graph, kind_of
from jaxmod.graph.buffers import padded
from jaxmod.graph.draws import as_rows
from jaxmod.graph.values import SINGLE_ROUND_OFF, check_probabilities
from jaxmod.kernels.models import pairs
from jaxmod.kernels.models.objectives import MODULARITY, SCORES, Score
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
    graph, (score, resolution) = as_graph(graph), checked_score(objective, resolution)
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
    """From a problem with the graph's own edges. Those stay on the device."""
    if score == loaded.score:
        return loaded  # It may hold a prepared graph's work.
    problem, simple = loaded.problem.replace(score=score), None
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


def as_report(
    loaded: Loaded, columns: Any, by: str | None = None, *, ascending: bool = True
) -> Any:
    """A DataFrame, sorted `by` a column. It tells the pictures any objective but the default."""
    import pandas as pd

    table = pd.DataFrame(columns) if isinstance(columns, dict) else columns
    table = table.sort_values(by, ascending=ascending, kind="stable") if by else table
    if loaded.score != MODULARITY:
        table.attrs["objective"] = loaded.score.name
    return table


def pair_counts(loaded: Loaded, labels: NDArray) -> NDArray:
    """Each community's share of N, on the host."""
    labels = labels.astype(np.intp, copy=False)
    if loaded.graph.sides is None:  # Every node has every role.
        sizes = np.bincount(labels)[:, None].repeat(loaded.problem.null.roles + 1, axis=1)
    else:
        sizes = np.column_stack([np.bincount(labels, each) for each in node_roles(loaded.graph).T])
    return pairs.among(loaded.problem, sizes)


def simple_graph(loaded: Loaded) -> ProbabilisticGraph:
    """The graph as its objective sees it."""
    if loaded.simple is None:
        return loaded.graph
    return loaded.graph.with_probabilities(loaded.per_edge(loaded.problem.p))


def node_roles(graph: ProbabilisticGraph) -> NDArray:
    members = np.ones((graph.num_nodes, 1 + graph.directed), bool)
    if graph.sides is not None:
        members = graph.sides[:, None] == np.arange(2)
    return np.column_stack([members, members.all(1)])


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
        p=placement.whole(p), rule=loaded.fitting(rule_for(float(p.sum())))
    )
    drawn = Loaded(loaded.graph, placement, problem, shares_programs=loaded.shares_programs)
    return with_score(drawn, loaded.score)
