"""Where a clustering is weak: by community, and by node."""

from __future__ import annotations

from typing import TYPE_CHECKING

import jax
import numpy as np
from numpy.typing import NDArray

from jaxmod.clustering import Communities, as_clustering
from jaxmod.engine.batch.fitting import as_modularity, community_offsets, fitted_rows, move_savings
from jaxmod.engine.exact.counts import count_law
from jaxmod.engine.loading.labels import Labels
from jaxmod.engine.loading.objectives import with_score
from jaxmod.engine.loading.pairs import pair_counts
from jaxmod.engine.loading.problems import Loaded
from jaxmod.engine.reporting import as_report
from jaxmod.engine.runtime.placement import Device
from jaxmod.engine.runtime.settings import question
from jaxmod.engine.worlds.choice import load_worlds
from jaxmod.graph import GraphLike, ProbabilisticGraph
from jaxmod.kernels.choices import Name
from jaxmod.kernels.mean import conductance, moves
from jaxmod.kernels.models.objectives import PRECISION
from jaxmod.tables.grouping import as_column

if TYPE_CHECKING:
    import pandas

# P(inside > outside) ≤ exp(−(√E[outside] − √E[inside])²), so past this it is below 1e-14.
_SURELY_SMALLER = 32**0.5
_PAIRS_AT_ONCE = 2**16


@question
def community_report(
    graph: GraphLike,
    communities: Communities,
    *,
    objective: Name = "modularity",
    resolution: float | None = None,
    device: Device = None,
) -> pandas.DataFrame:
    """Describe each community. A low density is the best sign of one that mixes different things.

    With counts or weights, an edge counts by its mean.

    Returns:
        A table with a row for each community, in the clustering's order.

        - `community` and `size` are its label and its number of nodes.
        - `inside` and `boundary` are the expected numbers of edges with both ends in it, and with
          one.
        - `density` is the expected share of its pairs of nodes that are linked, or the mean weight
          of a pair. It is 0 for a single node.
        - `conductance` is the boundary divided by the smaller of two degree sums: its own, and that
          of the rest. It is an exact mean over worlds, except that weights and draws get the
          conductance of their positive means. Directions are ignored, and 0/0 is 0.
        - `contribution` is its term of the expected score, which mostly measures size. Under
          evidence, that includes the cost of the community's own labels.

    Examples:
        >>> import jaxmod
        >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 1, 2], [1, 2, 3], [1, 0.5, 1])
        >>> jaxmod.community_report(graph, [0, 0, 1, 1]).round(3)
           community  size  inside  boundary  density  conductance  contribution
        0          0     2     1.0       0.5      1.0        0.167         0.167
        1          1     2     1.0       0.5      1.0        0.167         0.167
    """
    worlds = load_worlds(graph, objective, resolution, dtype=np.float64, device=device)
    scored = worlds.loaded
    loaded = scored.original or scored
    graph = loaded.graph
    clustering = as_clustering(loaded.graph, communities)
    (row,) = fitted_rows(scored, [Labels(clustering.labels, len(clustering))])
    problem, (labels,) = loaded.with_labels(row)
    problem = problem.without_rule()
    means = conductance.expected_edges(problem, labels)
    inside, boundary = np.asarray(means)[:, : row.bound] * loaded.unit
    outside = np.maximum(graph.expected_edges - inside - boundary, 0)
    if "totals" not in loaded.kind.questions:
        positive = problem.replace(p=problem.p.clip(0))
        x, y = np.asarray(conductance.expected_edges(positive, labels))[:, : row.bound]
        volume = y + 2 * np.minimum(x, np.maximum(x.sum() + y.sum() / 2 - x - y, 0))
        mean_conductance = y / np.where(volume > 0, volume, 1)
    else:
        mean_conductance = np.array(conductance.smaller_side(problem, labels, means))[: row.bound]
        large = np.sqrt(outside) - np.sqrt(inside) < _SURELY_SMALLER
        for community in np.flatnonzero(large & (inside > 0) & (boundary > 0)):
            ends = (clustering.labels == community)[graph.edges]
            mean_conductance[community] = _either_side(graph, ends[:, 0], ends[:, 1])
    implied, scale = as_modularity(scored, row)
    terms = scale * worlds.at_resolution(implied).contributions(row, "quadrature")[: row.bound]
    columns = {
        "community": as_column(clustering.names),
        "size": np.bincount(clustering.labels, minlength=row.bound),
        "inside": inside,
        "boundary": boundary,
        "density": _densities(scored, clustering.labels),
        "conductance": mean_conductance,
        "contribution": terms + community_offsets(scored, row),
    }
    return as_report(scored, columns)


@question
def node_report(
    graph: GraphLike,
    communities: Communities,
    *,
    objective: Name = "modularity",
    resolution: float | None = None,
    device: Device = None,
) -> pandas.DataFrame:
    """Find each node's best move, and exactly what that move would do to the expected score.

    A node may move to the community of any neighbour. With signed weights, or an objective other
    than modularity, it may also leave its community and stay alone. Under evidence, a move changes
    the cost of the labels, and the clustering's two rates are held fixed.

    Returns:
        A table with the most doubtful node first. Its index is the node's position in the graph.

        - `node` and `community` give the node and its label.
        - `alternative` is the community of its best move. It is None if that move is to stay alone,
          or if there is no move.
        - `margin` is the expected score that the move would lose. Below 0, the move would gain. It
          is NaN if there is no move.
        - `edges_own` and `edges_alternative` are the node's expected edges to the other nodes of
          each community.

    Examples:
        >>> import jaxmod
        >>> graph = jaxmod.ProbabilisticGraph.from_edges(list("abc"), list("bcd"), [0.9, 0.8, 0.3])
        >>> jaxmod.node_report(graph, list("xxyy"))[["node", "alternative", "edges_own"]].head(1)
          node alternative  edges_own
        2    c           x        0.3
    """
    import pandas as pd

    worlds = load_worlds(graph, objective, resolution, dtype=np.float64, device=device)
    loaded = worlds.loaded
    clustering = as_clustering(loaded.graph, communities)
    (row,) = fitted_rows(loaded, [Labels(clustering.labels, len(clustering))])
    problem, (labels,) = loaded.with_labels(row)
    if problem.score.by_pairs:
        best = moves.best_pairwise_moves(problem, loaded.nodes, labels)
    else:
        savings = move_savings(loaded, row, problem.num_communities)
        terms = None
        implied, _ = as_modularity(loaded, row)
        for part in worlds.at_resolution(implied).factored_parts():
            # Waiting keeps the parts from piling up ahead of the device.
            terms = jax.block_until_ready(moves.add_terms(problem, part, labels, terms))
        best = moves.best_moves(problem, terms, labels, savings)
    other, loss, to_own, to_other = map(loaded.per_node, best)
    names = as_column(clustering.names)
    columns = {
        "node": as_column(loaded.graph.nodes),
        "community": names[clustering.labels],
        "alternative": pd.Series(np.append(names.astype(object), [None])[other], dtype=object),
        "margin": loss,
        "edges_own": to_own * loaded.unit,
        "edges_alternative": to_other * loaded.unit,
    }
    return as_report(loaded, columns, "margin")


def _densities(loaded: Loaded, labels: NDArray) -> NDArray:
    """The expected share of each community's pairs that are linked; 0 without pairs."""
    if loaded.problem.is_binary and not loaded.score.by_pairs:
        loaded = with_score(loaded, PRECISION)  # Parallel edges link one pair.
    graph = loaded.graph
    pairs = pair_counts(loaded, labels)
    weights = loaded.per_edge(loaded.problem.p) if loaded.simple else graph.weights
    first, second = labels[graph.edges.T]
    is_link = np.not_equal(*graph.edges.T)
    linked = np.bincount(first, weights * ((first == second) & is_link), len(pairs))
    return linked / np.maximum(pairs, 1)


def _either_side(graph: ProbabilisticGraph, first: NDArray, second: NDArray) -> float:
    """E[y / (y + 2 min(x, z))], from which edges have each end in the community."""
    (x, p_x), (y, p_y), (z, p_z) = (
        count_law(graph, part) for part in (first & second, first ^ second, ~(first | second))
    )
    # The ratio is smooth in y, so a few values per deviation give its mean to round-off.
    step = max(1, int(np.sqrt(p_y @ (y - p_y @ y) ** 2) / 4))
    y, p_y = y[::step], p_y[::step] / p_y[::step].sum()
    # The smaller count is x if z is at least as large, and otherwise z.
    z_at_least, x_above = (
        np.append(np.cumsum(chance[::-1])[::-1], 0)[np.searchsorted(counts, at)]
        for counts, chance, at in ((z, p_z, x), (x, p_x, z + 1))
    )
    smaller, chance = np.r_[x, z], np.r_[p_x * z_at_least, p_z * x_above]
    smaller, chance = smaller[chance > 0], chance[chance > 0]
    blocks = np.array_split(np.arange(len(y)), 1 + len(y) * len(smaller) // _PAIRS_AT_ONCE)
    return sum(
        (p_y[i] * y[i]) @ (1 / np.maximum(y[i, None] + 2 * smaller, 1)) @ chance for i in blocks
    )
