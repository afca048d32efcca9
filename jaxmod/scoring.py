"""The exact mean and deviation of the score of one clustering, or of many."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from jax.sharding import Mesh
from numpy.typing import ArrayLike, DTypeLike, NDArray

from jaxmod.clustering import Communities, as_clustering
from jaxmod.engine.batch.batches import held_at_once
from jaxmod.engine.batch.fitting import fitted_rows
from jaxmod.engine.batch.work import DEVIATION, MEAN, repays_own_shapes
from jaxmod.engine.exact.terms import checked_method, contributions
from jaxmod.engine.loading.labels import Labels, batch_size, checked_batch, checked_labels
from jaxmod.engine.loading.objectives import checked_score
from jaxmod.engine.loading.problems import Loaded, is_prepared, load
from jaxmod.engine.runtime.placement import Device
from jaxmod.engine.runtime.settings import question
from jaxmod.engine.worlds.choice import load_worlds, worlds_of
from jaxmod.engine.worlds.given import Given
from jaxmod.engine.worlds.interface import Worlds
from jaxmod.errors import InputError, check_number
from jaxmod.graph import GraphLike, as_graph
from jaxmod.kernels.choices import Method, Name
from jaxmod.kernels.methods import QUADRATURE
from jaxmod.progress import Advance, progress_bar

if TYPE_CHECKING:
    import pandas


@question
def expected_modularity(
    graph: GraphLike,
    communities: Communities,
    *,
    resolution: float = 1.0,
    method: Method = "auto",
    dtype: DTypeLike | None = None,
    device: Device = None,
    mesh: Mesh | None = None,
    local_edges: bool = False,
) -> float:
    """The exact mean of a clustering's modularity over all possible worlds.

    A world is one outcome of all the edges. Let it have M edges, of which I are inside a community,
    and let D_c be the degree sum of community c. Its modularity is

        Q = I/M − γ Σ_c D_c² / (4M²),    and Q = 0 if M = 0.

    If the graph is directed or bipartite, out_c · in_c takes the place of D_c² / 4. With counts or
    weights, each edge counts by its weight in that world. A self-loop is one inside edge that adds
    2 to a degree. If every probability is 1, the result equals
    `networkx.community.modularity(graph, communities, weight=None)`.

    Examples:
        >>> import jaxmod
        >>> graph = jaxmod.ProbabilisticGraph.from_edges(["a", "c"], ["b", "d"], [0.5, 0.5])
        >>> round(jaxmod.expected_modularity(graph, [{"a", "b"}, {"c", "d"}]), 12)
        0.125
    """
    graph = as_graph(graph)
    where: dict[str, Any] = {"dtype": dtype, "device": device, "mesh": mesh}
    row = checked_labels(graph, communities)
    if method in ("auto", "quadrature") and is_prepared(graph, **where) and not local_edges:
        return float(worlds_of(load(graph, resolution, **where)).means([row])[0])
    loaded = load(graph, resolution, split_edges=True, local_edges=local_edges, **where)
    return worlds_of(loaded).mean(row, method)


@question
def expected_score(
    graph: GraphLike,
    communities: Communities,
    *,
    objective: Name = "modularity",
    resolution: float | None = None,
    device: Device = None,
) -> float:
    """The exact mean of any objective. `rank_clusterings` gives it for many, with deviations.

    `"evidence"` is the number of bits for each edge that the clustering saves, once it has paid for
    its labels. It has no parameter, and is 0 for one community. It is below that where each edge or
    event joins two nodes at random. It needs probabilities or counts.

    Let N be the number of pairs of nodes that share a community. In a world with M edges, of which
    I join such a pair:

    - `"precision"` is I/N, and `"recall"` is I/M.
    - `"f1"` is their harmonic mean, 2I / (N + M).
    - `"cpm"`, the constant Potts model, is I − γN. Its `resolution` γ is a density, and has no
      default.

    For these four, 0/0 is 0 and self-loops are left out. Parallel edges are one edge, which exists
    if any of them does. Pairs are ordered if the graph is directed. If it is bipartite, only pairs
    across its sides count. They need a graph of probabilities.

    Examples:
        >>> import jaxmod
        >>> graph = jaxmod.ProbabilisticGraph.from_edges(["a", "b"], ["b", "c"], [1, 0.5])
        >>> round(jaxmod.expected_score(graph, [{"a", "b"}, {"c"}], objective="f1"), 6)
        0.833333
    """
    score, resolution = checked_score(objective, resolution)
    if score.is_modularity:
        return expected_modularity(graph, communities, resolution=resolution, device=device)
    worlds = load_worlds(graph, objective, resolution, device=device)
    return float(worlds.means([checked_labels(worlds.loaded.graph, communities)])[0])


@question
def community_contributions(
    graph: GraphLike,
    communities: Communities,
    *,
    resolution: float = 1.0,
    method: Method = "auto",
    dtype: DTypeLike | None = None,
    device: Device = None,
) -> dict[Hashable, float]:
    """Each community's term of the expected modularity. The terms add up to it.

    Returns:
        A mapping from each community's label, or its position in the list, to its term.

    Examples:
        >>> import jaxmod
        >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 0.5)
        >>> terms = jaxmod.community_contributions(graph, ["x", "x", "y", "y"])
        >>> round(terms["x"], 6)
        0.0625
    """
    loaded = load(graph, resolution, dtype=dtype, device=device, split_edges=True)
    clustering = as_clustering(loaded.graph, communities)
    terms = worlds_of(loaded).contributions(Labels(clustering.labels, len(clustering)), method)
    return dict(zip(clustering.names, terms.tolist(), strict=False))


@question
def expected_modularity_batch(
    graph: GraphLike,
    clusterings: Iterable[Communities] | ArrayLike,
    *,
    resolution: float | ArrayLike = 1.0,
    probabilities: ArrayLike | None = None,
    method: Method = "auto",
    dtype: DTypeLike | None = None,
    device: Device = None,
    mesh: Mesh | None = None,
    progress: bool = False,
) -> NDArray[np.float64]:
    """The expected modularity of many clusterings, which share the work on the graph.

    The clusterings are read a block at a time, so an iterator or a memory-mapped array may be
    larger than memory.

    Args:
        resolution: One value of γ, or R values.
        probabilities: D vectors of probabilities, of shape (D, m), to use in place of the graph's
            own. They may be samples of a posterior.

    Returns:
        An array of shape (B,). It has a further axis for the probabilities, and one for the
        resolutions, if several are given. With both it is (B, D, R).

    Examples:
        >>> import jaxmod
        >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 0.5)
        >>> jaxmod.expected_modularity_batch(graph, [[0, 0, 1, 1], [0, 1, 0, 1]], resolution=[1, 2])
        array([[ 0.125, -0.5  ],
               [-0.375, -0.75 ]])
    """
    if np.ndim(resolution) > 1:
        raise InputError("resolution must be one number or a flat sequence of numbers.")
    resolutions = np.array([check_number("resolution", r) for r in np.atleast_1d(resolution)])
    # E[Q] is linear in the resolution, so two values give all others.
    computed = [0.0, 1.0] if np.ndim(resolution) else resolutions.tolist()
    reused = repays_own_shapes(clusterings, MEAN, probabilities)
    loaded = load(graph, computed[-1], reused=reused, dtype=dtype, device=device, mesh=mesh)
    in_bulk = checked_method(loaded, method) is QUADRATURE
    worlds = worlds_of(loaded, probabilities)
    rows = checked_batch(loaded.graph, clusterings)
    with progress_bar(
        progress, "Scoring", worlds.steps(batch_size(clusterings)) or None
    ) as advance:
        if in_bulk:
            batches = worlds.each_scores(rows, MEAN * len(computed), advance)
            scores = np.concatenate([each.means(computed) for each in batches])
        else:
            scores = _one_by_one(worlds, rows, computed, method, advance)
    scores = scores[:, 0] if probabilities is None else scores
    if np.ndim(resolution):
        return scores[..., :1] + resolutions * (scores[..., 1:] - scores[..., :1])
    return scores[..., 0]


def _one_by_one(
    worlds: Worlds, rows: Iterable[Labels], resolutions: list[float], method: str, advance: Advance
) -> NDArray:
    """The means by one of the paper's methods, which share no work: (B, parts, resolutions)."""

    def in_part(held: list[Labels], graphs: list[Loaded]) -> NDArray:
        means = np.empty((len(held), len(graphs)))
        for i, row in enumerate(held):
            means[i] = [contributions(each, row, method).sum() for each in graphs]
            advance(1)
        return means

    def in_each_part(held: list[Labels]) -> NDArray:
        return np.stack([in_part(held, graphs) for graphs in worlds.parts_at(resolutions)], axis=1)

    return np.concatenate([in_each_part(held) for held in held_at_once(worlds.loaded, rows)])


@question
def modularity_std(
    graph: GraphLike, communities: Communities, *, resolution: float = 1.0, device: Device = None
) -> float:
    """The exact standard deviation of a clustering's modularity over all possible worlds.

    It says how far the true network's modularity may lie from `expected_modularity`. Two
    clusterings rise and fall together, so judge their difference with `compare`, and not by their
    two deviations.

    Examples:
        >>> import jaxmod
        >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 0.5)
        >>> round(jaxmod.modularity_std(graph, [0, 0, 1, 1]), 6)
        0.216506
    """
    return score_std(graph, communities, resolution=resolution, device=device)


@question
def score_std(
    graph: GraphLike,
    communities: Communities,
    *,
    objective: Name = "modularity",
    resolution: float | None = None,
    device: Device = None,
) -> float:
    """The exact standard deviation of any objective over all possible worlds.

    It is the error bar of `expected_score`, and the column `std` of `rank_clusterings`.

    Examples:
        >>> import jaxmod
        >>> graph = jaxmod.ProbabilisticGraph.from_edges(["a", "b"], ["b", "c"], [1, 0.5])
        >>> round(jaxmod.score_std(graph, [{"a", "b"}, {"c"}], objective="f1"), 6)
        0.166667
    """
    worlds = load_worlds(graph, objective, resolution, dtype=np.float64, device=device)
    rows = fitted_rows(worlds.loaded, [checked_labels(worlds.loaded.graph, communities)])
    return float(worlds.scores(rows, cost=0).moments()[0, 1])


@question
def modularity_std_batch(
    graph: GraphLike,
    clusterings: Iterable[Communities] | ArrayLike,
    *,
    resolution: float = 1.0,
    device: Device = None,
    mesh: Mesh | None = None,
    progress: bool = False,
) -> NDArray[np.float64]:
    """The standard deviation of modularity for each of many clusterings.

    Returns:
        An array of shape (B,).

    Examples:
        >>> import jaxmod
        >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 0.5)
        >>> jaxmod.modularity_std_batch(graph, [[0, 0, 1, 1], [0, 0, 0, 0]]).round(3)
        array([0.217, 0.   ])
    """
    reused = repays_own_shapes(clusterings, DEVIATION)
    loaded = load(graph, resolution, reused=reused, dtype=np.float64, device=device, mesh=mesh)
    worlds = worlds_of(loaded)
    steps = worlds.steps(batch_size(clusterings))
    with progress_bar(progress, "Deviations", steps or None) as advance:
        batches = worlds.each_scores(checked_batch(loaded.graph, clusterings), DEVIATION, advance)
        return np.concatenate([each.moments()[:, 1] for each in batches])


@question
def scores_by_draw(
    graph: GraphLike,
    clusterings: Iterable[Communities] | ArrayLike,
    *,
    resolution: float = 1.0,
    device: Device = None,
    progress: bool = False,
) -> pandas.DataFrame:
    """The modularity of each clustering in each draw, such as each subject's network.

    Returns:
        A table with a row for each draw and a column for each clustering, both in the order given.
        A draw is named by its file, its column or its number in a long table, or else by its
        position. A column's mean is that clustering's expected modularity.

    Examples:
        >>> import jaxmod
        >>> subjects = [[1, 1], [1, 0]]
        >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], subjects, draws=True)
        >>> jaxmod.scores_by_draw(graph, {"pairs": [0, 0, 1, 1]})["pairs"].tolist()
        [0.5, 0.0]
    """
    import pandas as pd

    loaded = load(graph, resolution, dtype=np.float64, device=device)
    loaded.kind.require("draws")
    worlds = cast(Given, worlds_of(loaded))
    rows = list(checked_batch(loaded.graph, clusterings))
    with progress_bar(progress, "Scoring", worlds.steps(len(rows))) as advance:
        (table,) = worlds.in_each(rows, [resolution], advance)
    draws = pd.Index(worlds.draws.names or range(worlds.count), name="draw", tupleize_cols=False)
    names = pd.Index([row.name for row in rows], name="clustering", tupleize_cols=False)
    return pd.DataFrame(table, draws, names)
