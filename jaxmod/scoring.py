"""The exact expected score of one clustering or of many."""

from __future__ import annotations

import functools
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from jax.sharding import Mesh
from numpy.typing import ArrayLike, DTypeLike, NDArray

from jaxmod.clustering import Communities, as_clustering
from jaxmod.engine import exact, streaming
from jaxmod.engine.agreement import Work
from jaxmod.engine.batches import MEAN, Batch, in_batches
from jaxmod.engine.draws import checked_draws, each_draw
from jaxmod.engine.labels import Labels, batch_size, checked_batch, checked_labels
from jaxmod.engine.objectives import load_for
from jaxmod.engine.placement import Device
from jaxmod.engine.problems import Loaded, is_prepared, load
from jaxmod.engine.settings import own_settings
from jaxmod.errors import InputError, check_number
from jaxmod.graph import GraphLike, as_graph
from jaxmod.kernels.choices import DEFAULT_RESOLUTION, Method, Name
from jaxmod.kernels.methods import QUADRATURE
from jaxmod.progress import progress_bar


@own_settings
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

    If the graph is directed or bipartite, out_c · in_c takes the place of D_c² / 4.
    A self-loop is one inside edge that adds 2 to a degree. With every probability 1 this is
    `networkx.community.modularity(graph, communities, weight=None)`.

    Args:
        graph: a `ProbabilisticGraph`, or a NetworkX or igraph graph, a DataFrame or a matrix.
        communities: node sets, a mapping from node to label, or one label per node.
        resolution: γ, at least 0. Larger values favour smaller communities.
        method: `"quadrature"` takes time linear in the edges, and is what `"auto"` picks.
            `"fpwp"`, `"pwp"` and `"brute-force"` are those of Shen, Magnani, Rohner and Skerman
            (2025). All give the same number; FPWP and PWP are for undirected graphs.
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
    graph = as_graph(graph)
    where: dict[str, Any] = {"dtype": dtype, "device": device, "mesh": mesh}
    row = checked_labels(graph, communities)
    if method in ("auto", "quadrature") and is_prepared(graph, **where) and not local_edges:
        return streaming.means([load(graph, resolution, **where)], [row]).item()
    loaded = load(graph, resolution, split_edges=True, local_edges=local_edges, **where)
    return float(exact.contributions(loaded, row, method).sum())


@own_settings
def expected_score(
    graph: GraphLike,
    communities: Communities,
    *,
    objective: Name = "modularity",
    resolution: float = DEFAULT_RESOLUTION,
    device: Device = None,
) -> float:
    """The exact mean of any objective. `rank_clusterings` gives it for many, with deviations.

    In a world with M edges, I of them among the N pairs of nodes that share a community:

    - `"precision"` is I/N, `"recall"` I/M and `"f1"` their harmonic mean, 2I / (N + M);
    - `"cpm"` is I − γN. Its `resolution` γ is a density, and has no default.

    0/0 is 0. Self-loops are left out, and parallel edges are one that exists if any does. Pairs are
    ordered if the graph is directed, and only those across its sides count if it is bipartite.

    >>> import jaxmod
    >>> graph = jaxmod.ProbabilisticGraph.from_edges(["a", "b"], ["b", "c"], [1, 0.5])
    >>> round(expected_score(graph, [{"a", "b"}, {"c"}], objective="f1"), 6)
    0.833333
    """
    if objective == "modularity":
        return expected_modularity(graph, communities, resolution=resolution, device=device)
    loaded = load_for(graph, objective, resolution, device=device)
    return float(
        streaming.means_and_deviations(loaded, [checked_labels(loaded.graph, communities)])[0, 0]
    )


@own_settings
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
    loaded = load(graph, resolution, dtype=dtype, device=device, split_edges=True)
    clustering = as_clustering(loaded.graph, communities)
    terms = exact.contributions(loaded, Labels(clustering.labels, len(clustering)), method)
    return dict(zip(clustering.names, terms.tolist(), strict=False))


@own_settings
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
            instead of the graph's.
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
    if np.ndim(resolution) > 1:
        raise InputError("resolution must be one number or a flat sequence of numbers.")
    resolutions = np.array([check_number("resolution", r) for r in np.atleast_1d(resolution)])
    # E[Q] is linear in the resolution, so two values give all others.
    computed = [0.0, 1.0] if np.ndim(resolution) else resolutions.tolist()
    loaded = load(graph, computed[-1], dtype=dtype, device=device, mesh=mesh)
    in_bulk = exact.checked_method(loaded, method) is QUADRATURE
    draws = checked_draws(loaded, probabilities)
    count = 1 if draws is None else len(draws)
    work = Work(MEAN * len(computed) if in_bulk else 0, count)

    @functools.lru_cache(1)  # Without draws, all batches share what these graphs have prepared.
    def at_resolutions(drawn: Loaded) -> list[Loaded]:
        return [drawn.at_resolution(each) for each in computed]

    with progress_bar(progress, "Scoring", batch_size(clusterings) * count or None) as advance:

        def score(batch: Batch, graphs: list[Loaded]) -> NDArray:
            if in_bulk:
                return batch.means(graphs, advance)
            scores = []
            for row in batch.rows:
                scores.append([exact.contributions(each, row, method).sum() for each in graphs])
                advance(1)
            return np.reshape(scores, (-1, len(computed)))

        def in_each_draw(batch: Batch) -> NDArray:
            return np.stack([score(batch, at_resolutions(d)) for d in each_draw(loaded, draws)], 1)

        batches = in_batches(loaded, checked_batch(loaded.graph, clusterings), work)
        scores = np.concatenate([in_each_draw(batch) for batch in batches])
    scores = scores[:, 0] if draws is None else scores
    if np.ndim(resolution):
        return scores[..., :1] + resolutions * (scores[..., 1:] - scores[..., :1])
    return scores[..., 0]
