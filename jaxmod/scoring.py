"""Exact expected modularity of one clustering or of many."""

import operator
from collections.abc import Hashable, Iterable, Iterator
from typing import Any

import numpy as np
from jax.sharding import Mesh
from numpy.typing import ArrayLike, DTypeLike, NDArray

from jaxmod.clustering import Communities, as_clustering, each_clustering
from jaxmod.engine.placement import (
    Device,
    Labels,
    Placement,
    checked_labels,
    in_float64,
    place_graph,
    place_labels,
    place_share,
)
from jaxmod.engine.prepared import factor, is_prepared_for, placement_for, score_stream
from jaxmod.errors import InputError, about, check_number
from jaxmod.graph import GraphLike, ProbabilisticGraph, as_graph
from jaxmod.graph.grouping import number_values
from jaxmod.kernels import quadrature
from jaxmod.kernels.methods import PAPER_KERNELS, Method, method_problem
from jaxmod.progress import progress_bar

# The exponential methods pay double for each padded edge, so they are padded only up to this.
_FEWEST_ENUMERATED = 12


@in_float64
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

    In a world with M edges, I of them inside a community, and degree sums D_c,

        Q = I/M − γ Σ_c D_c² / (4M²),    and Q = 0 if M = 0.

    A self-loop is one inside edge that adds 2 to a degree. With every probability 1 this is
    `networkx.community.modularity(graph, communities, weight=None)`.

    Args:
        graph: a `ProbabilisticGraph`, or a NetworkX or igraph graph, a DataFrame or a matrix.
        communities: node sets, a mapping from node to label, or one label per node.
        resolution: γ, at least 0. Larger values favour smaller communities.
        method: `"quadrature"` takes time linear in the edges, and is what `"auto"` picks.
            `"fpwp"`, `"pwp"` and `"brute-force"` are those of Shen, Magnani, Rohner and Skerman
            (2025). All give the same number.
        dtype: float64, the default, or float32.
        device: a `jax.Device`, or a name such as `"gpu"` or `"gpu:1"`.
        mesh: a `jax.sharding.Mesh` to shard the edges over.
        local_edges: `graph` holds all nodes but only this process's share of the edges. Every
            process of the mesh makes the same call.

    >>> import jaxmod
    >>> graph = jaxmod.ProbabilisticGraph.from_edges(["a", "c"], ["b", "d"], [0.5, 0.5])
    >>> round(expected_modularity(graph, [{"a", "b"}, {"c", "d"}]), 12)
    0.125
    """
    graph, resolution = as_graph(graph), check_number("resolution", resolution)
    placement = placement_for(graph, dtype, device, mesh)
    row = checked_labels(graph, communities)
    if method in ("auto", "quadrature") and is_prepared_for(graph, placement) and not local_edges:
        return score_stream([factor(graph, resolution, placement)], iter([row]), placement).item()
    return float(_contributions(graph, *row, resolution, method, placement, local_edges).sum())


@in_float64
def community_contributions(
    graph: GraphLike,
    communities: Communities,
    *,
    resolution: float = 1.0,
    method: Method = "auto",
    dtype: DTypeLike | None = None,
    device: Device = None,
) -> dict[Hashable, float]:
    """Each community's expected term, by its label or list position. They add up to E[Q].

    The arguments are those of `expected_modularity`.
    """
    graph, resolution = as_graph(graph), check_number("resolution", resolution)
    clustering, placement = (
        as_clustering(graph, communities),
        placement_for(graph, dtype, device, None),
    )
    terms = _contributions(graph, clustering.labels, len(clustering), resolution, method, placement)
    return dict(zip(clustering.names, terms.tolist(), strict=False))


@in_float64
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
    """`expected_modularity` of many clusterings, preparing the graph only once.

    Args:
        clusterings: a sequence or iterator of clusterings, an integer array (B, n), a DataFrame
            with one column each, or a mapping from names to clusterings. They are read a block at
            a time, so an iterator or a memory-mapped array may be larger than memory.
        resolution: one value, or R values.
        probabilities: D vectors of edge probabilities (D, m), such as posterior draws, to use
            instead of the graph's. An iterator of clusterings is then held in memory.
        mesh: a `jax.sharding.Mesh` to shard the clusterings over.
        progress: show a bar on standard error.

    Returns:
        An array (B,), with one more axis for the probabilities and one for the resolutions if
        there are many: at most (B, D, R).

    >>> import jaxmod
    >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 0.5)
    >>> expected_modularity_batch(graph, [[0, 0, 1, 1], [0, 1, 0, 1]], resolution=[1, 2])
    array([[ 0.125, -0.5  ],
           [-0.375, -0.75 ]])
    """
    graph = as_graph(graph)
    placement = placement_for(graph, dtype, device, mesh)
    _check_method(method, 0, 0, placement)
    if np.ndim(resolution) > 1:
        raise InputError("resolution must be one number or a flat sequence of numbers.")
    resolutions = np.array([check_number("resolution", r) for r in np.atleast_1d(resolution)])
    # E[Q] is linear in the resolution, so two values give all others.
    computed = [0.0, 1.0] if np.ndim(resolution) else resolutions.tolist()
    draws = None if probabilities is None else _as_draws(probabilities, graph)
    if draws is not None and isinstance(clusterings, Iterator):
        clusterings = [as_clustering(graph, each) for each in clusterings]
    total = batch_size(clusterings) * (1 if draws is None else len(draws))

    with progress_bar(progress, "Scoring", total or None) as advance:

        def score(graph: ProbabilisticGraph) -> NDArray:
            rows = checked_batch(graph, clusterings)
            if method not in PAPER_KERNELS:
                factored = [factor(graph, each, placement) for each in computed]
                return score_stream(factored, rows, placement, advance)
            scores = []
            for row in rows:
                terms = [_contributions(graph, *row, each, method, placement) for each in computed]
                scores.append(np.sum(terms, axis=1))
                advance(1)
            return np.reshape(scores, (-1, len(computed)))

        if draws is None:
            scores = score(graph)
        else:
            scores = np.stack([score(_with_draw(graph, draws, i)) for i in range(len(draws))], 1)
    if np.ndim(resolution):
        return scores[..., :1] + resolutions * (scores[..., 1:] - scores[..., :1])
    return scores[..., 0]


def checked_batch(graph: ProbabilisticGraph, clusterings: Any) -> Iterator[Labels]:
    """`checked_labels` of each clustering, with its position in any error."""
    for position, communities in enumerate(each_clustering(clusterings)):
        with about(f"Clustering {position} of the batch"):
            row = checked_labels(graph, communities)
        yield row


def batch_size(clusterings: Any) -> int:
    """The number of clusterings, or 0 if it is not known."""
    return operator.length_hint(getattr(clusterings, "columns", clusterings))


def _as_draws(probabilities: ArrayLike, graph: ProbabilisticGraph) -> NDArray:
    draws = np.asarray(probabilities)
    if draws.ndim != 2 or draws.shape[1] != graph.num_edges or not len(draws):
        raise InputError(
            f"probabilities must have shape (D, {graph.num_edges}), a row for each of one or more "
            f"draws in the graph's edge order, not {draws.shape}."
        )
    return draws


def _with_draw(graph: ProbabilisticGraph, draws: NDArray, row: int) -> ProbabilisticGraph:
    with about(f"Row {row} of probabilities"):
        return graph.with_probabilities(draws[row])


def _check_method(method: str, m: int, k: int, placement: Placement) -> None:
    if problem := method_problem(method, m, k, sharded=placement.layout.mesh is not None):
        raise InputError(problem)


def _contributions(
    graph: ProbabilisticGraph,
    labels: NDArray,
    count: int,
    resolution: float,
    method: str,
    placement: Placement,
    local_edges: bool = False,
) -> NDArray:
    """E[Q_c] for each label below `count`, followed by zeros."""
    if method in PAPER_KERNELS:  # These pay for gaps among the labels.
        labels, used = number_values(labels)
        count = len(used)
    _check_method(method, graph.num_edges, count, placement)
    placed = place_share(graph, placement) if local_edges else place_graph(graph, placement)
    (on_device,), k = place_labels([(labels, count)], placement)
    p, edges = placed.p, placed.edges
    arguments = on_device, placement.scalar(resolution)
    if method not in PAPER_KERNELS:
        terms = quadrature.contributions(p, edges, *arguments, k, placed.rule, placement.layout)
        return np.asarray(terms, np.float64)
    if method != "fpwp":
        m = max(graph.num_edges, _FEWEST_ENUMERATED)
        p, edges = placement.whole(graph._p[:m].astype(p.dtype)), placement.whole(graph._edges[:m])
    if method == "brute-force":  # Unlike the others, it cannot skip empty communities.
        k = max(8, 1 << (count - 1).bit_length())
    return np.asarray(PAPER_KERNELS[method](p, edges, *arguments, k, placement.layout), np.float64)
