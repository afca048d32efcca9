"""How expected modularity depends on each edge's probability."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal, cast

import numpy as np
from jax.sharding import Mesh
from numpy.typing import DTypeLike, NDArray

from jaxmod.clustering import Communities, as_clustering
from jaxmod.engine.batch.fitting import fitted_rows
from jaxmod.engine.exact.gradients import slopes_of
from jaxmod.engine.loading.labels import checked_labels
from jaxmod.engine.loading.objectives import load_for
from jaxmod.engine.loading.problems import Loaded, load
from jaxmod.engine.reporting import as_report
from jaxmod.engine.runtime.placement import Device
from jaxmod.engine.runtime.settings import question
from jaxmod.errors import check_choice
from jaxmod.graph import GraphLike, kind_of
from jaxmod.kernels.choices import Name
from jaxmod.tables.grouping import as_column

if TYPE_CHECKING:
    import pandas


@question
def modularity_value_and_gradient(
    graph: GraphLike,
    communities: Communities,
    *,
    resolution: float = 1.0,
    dtype: DTypeLike | None = None,
    device: Device = None,
    mesh: Mesh | None = None,
    local_edges: bool = False,
) -> tuple[float, NDArray]:
    """The expected modularity and its gradient, for the price of the gradient alone.

    Returns:
        The results of `expected_modularity` and of `modularity_gradient`.

    Examples:
        >>> import jaxmod
        >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], [0.5, 1.0])
        >>> value, gradient = jaxmod.modularity_value_and_gradient(graph, [0, 0, 1, 1])
        >>> round(value, 6), gradient
        (0.25, array([0.5 , 0.25]))
    """
    where = {"dtype": dtype, "device": device, "mesh": mesh}
    loaded = load(graph, resolution, split_edges=True, local_edges=local_edges, **where)
    value, gradient, _ = _value_and_gradient(loaded, communities)
    return value, _in_means(gradient)


@question
def modularity_gradient(
    graph: GraphLike,
    communities: Communities,
    *,
    resolution: float = 1.0,
    dtype: DTypeLike | None = None,
    device: Device = None,
    mesh: Mesh | None = None,
    local_edges: bool = False,
) -> NDArray:
    """The derivative of the expected modularity in each edge's probability.

    The expected modularity is linear in each probability. So the derivative is exactly its value if
    the edge exists, less its value if the edge does not. That also holds at p = 0 and p = 1.

    For counts or weights, it is the derivative in each count or mean weight. Any deviations are
    held fixed.

    Returns:
        A read-only array of shape (m,), in the order of the graph's edges. With `local_edges`, each
        process gets the derivatives of its own edges.

    Examples:
        >>> import jaxmod
        >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], [0.5, 1.0])
        >>> jaxmod.modularity_gradient(graph, [0, 0, 1, 1])
        array([0.5 , 0.25])
    """
    where = {"dtype": dtype, "device": device, "mesh": mesh}
    loaded = load(graph, resolution, split_edges=True, local_edges=local_edges, **where)
    return _in_means(_value_and_gradient(loaded, communities)[1])


@question
def sensitivity_report(
    graph: GraphLike,
    communities: Communities,
    *,
    versus: Communities | None = None,
    by: Literal["edge", "node", "community"] = "edge",
    objective: Name = "modularity",
    resolution: float | None = None,
    device: Device = None,
) -> pandas.DataFrame:
    """Which edges make the score most uncertain, and so are worth checking or observing more.

    With `versus`, these are the pairs whose checking best settles which of two clusterings leads.
    Checking them also mends wrong pairs, but usually fewer than the list of `stability_report`.

    Args:
        versus: A second clustering. The report is then about the first score less the second, and
            has the further column `position_versus`.
        by: `"edge"` lists the edges. `"node"` and `"community"` list the totals of the edges that
            touch each one, so an edge between two counts for both.

    Returns:
        A table sorted by `variance_removed`. By edge, its index is the edge's position in the
        graph.

        - `source`, `target` and `probability` give the edge. Counts have `count` in place of the
          last, and uncertain weights have `weight` and `weight_std`.
        - `position` is `"inside"` a community or `"between"` two.
        - `gradient` is the derivative of the expected score in that number.
        - `if_confirmed` and `if_refuted` are the expected score once the edge is known to exist, or
          not to. Counts and weights have no such columns. Evidence holds its rates and the cost
          for each edge fixed here.
        - `variance_removed` is how far the score's variance falls, on average, once the edge is
          known. For counts and weights, and for totals, it falls by at least that much. Its sum
          over all edges is `attrs["variance"]`, which is a little below the score's variance.
        - Totals have `edges`, `expected_edges`, `gradient` and `variance_removed`.

    Examples:
        >>> import jaxmod
        >>> graph = jaxmod.ProbabilisticGraph.from_edges(["a", "c"], ["b", "d"], [0.9, 0.5])
        >>> jaxmod.sensitivity_report(graph, [0, 0, 1, 1])[["source", "target", "gradient"]]
          source target  gradient
        1      c      d      0.45
        0      a      b      0.25
    """
    import pandas as pd

    check_choice("by", by, ("edge", "node", "community"))
    loaded = load_for(graph, objective, resolution, device=device, split_edges=True)
    graph = loaded.graph
    clusterings = [as_clustering(graph, c) for c in (communities, versus) if c is not None]
    value, whole, shared = _value_and_gradient(loaded, *clusterings)
    p = graph.weights
    gradient = _in_means(whole) + shared
    first = clusterings[0]
    law = cast(Any, loaded.problem.law)
    values = loaded.storage.values
    removed = law.moments(values)[1] * law.slopes(values, whole) ** 2
    nodes = as_column(graph.nodes)
    if by == "edge":
        columns = {"source": nodes[graph.edges[:, 0]], "target": nodes[graph.edges[:, 1]]}
        columns[kind_of(graph).noun] = p
        if (deviations := graph.weight_std) is not None:
            columns["weight_std"] = deviations
        for name, clustering in zip(("position", "position_versus"), clusterings, strict=False):
            inside = np.equal(*clustering.labels[graph.edges].T).astype(np.int8)
            columns[name] = pd.Categorical.from_codes(inside, ["between", "inside"])
        columns["gradient"] = gradient
        if loaded.problem.is_binary:
            columns["if_confirmed"] = value + (1 - p) * whole
            columns["if_refuted"] = value - p * whole
        columns["variance_removed"] = removed
    else:
        names = as_column(first.names)
        if by == "node":
            columns = {"node": nodes, "community": names[first.labels]}
            ends = graph.edges
        else:
            sizes = np.bincount(first.labels, minlength=len(first))
            columns = {"community": names, "nodes": sizes}
            ends = first.labels[graph.edges]
        count = len(columns["community"])
        apart = ends[:, 0] != ends[:, 1]

        def total(values: NDArray) -> NDArray:
            at_second = np.bincount(ends[:, 1], values * apart, count)
            return np.bincount(ends[:, 0], values, count) + at_second

        columns["edges"] = total(np.ones(len(p))).astype(np.int64)
        columns["expected_edges"] = total(p)
        columns["gradient"] = total(gradient)
        columns["variance_removed"] = total(removed)
    report = as_report(loaded, columns, "variance_removed", ascending=False)
    report.attrs["variance"] = float(removed.sum())
    return report


def _value_and_gradient(loaded: Loaded, *clusterings: Communities) -> tuple[float, NDArray, float]:
    """`Slopes` on the host, for one clustering or for the first less the second."""
    loaded.kind.require("slopes")
    rows = fitted_rows(loaded, [checked_labels(loaded.graph, each) for each in clusterings])
    value, gradient, shared = slopes_of(loaded, rows)
    return value, loaded.per_edge(gradient), shared


def _in_means(gradient: NDArray) -> NDArray:
    return gradient[:, 0] if gradient.ndim == 2 else gradient
