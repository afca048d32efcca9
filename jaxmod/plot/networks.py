"""Which part of a network a picture shows."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import NDArray

from jaxmod.clustering import Communities, as_clustering
from jaxmod.errors import InputError, check_choice, check_integer
from jaxmod.graph import GraphLike, ProbabilisticGraph, as_graph
from jaxmod.kernels.choices import DEFAULT_RESOLUTION, Name
from jaxmod.plot.marks import NO_MARKS, marks_of
from jaxmod.plot.style import axes, counted
from jaxmod.sensitivity import sensitivity_report

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

# Beyond the first, few names fit. Beyond the second a drawing is a blot, and takes minutes.
_READABLE_NODES, _MAX_NODES = 150, 20_000
_NEIGHBOURHOOD_NODES = 70


def network(
    graph: GraphLike,
    communities: Communities,
    *,
    ax: Axes | None = None,
    top: int = 10,
    report: pandas.DataFrame | None = None,
    view: Literal["auto", "whole", "neighbourhood", "communities"] = "auto",
    versus: Communities | None = None,
    objective: Name = "modularity",
    resolution: float = DEFAULT_RESOLUTION,
    seed: int = 0,
) -> Axes:
    """The network by community, with the first `top` rows of a report numbered in black.

    Args:
        report: a table of edges, nodes or communities, as from `sensitivity_report`, `node_report`
            or `community_report`, or any rows of one. By default, the edges to verify first,
            for `versus`, `objective` and `resolution`. With `top=0` nothing is numbered.
        view: `"whole"` draws every node, up to 20,000, and names those that have room.
            `"neighbourhood"` draws the numbered edges or nodes with their likeliest neighbours.
            `"communities"` draws the numbered and the largest communities as discs. `"auto"` takes
            the first up to 150 nodes, then the second if it has something to show, else the third.
    """
    graph, top = as_graph(graph), check_integer("top", top, 0, 10**6)
    check_choice("view", view, ("auto", "whole", "neighbourhood", "communities"))
    if not graph.num_nodes:
        raise InputError("This graph has no nodes, so there is nothing to draw.")
    if view == "whole" and graph.num_nodes > _MAX_NODES:
        raise InputError(
            f"The whole view takes up to {_MAX_NODES:,} nodes, and this graph has "
            f"{graph.num_nodes:,}; use view='auto'."
        )
    if report is not None and versus is not None:
        raise InputError("Give report or versus, not both; sensitivity_report takes versus too.")
    clustering = as_clustering(graph, communities)
    if top and report is None:
        report = sensitivity_report(
            graph,
            clustering,
            versus=versus,
            by="community" if view == "communities" else "edge",
            objective=objective,
            resolution=resolution,
        )
    marks = marks_of(graph, clustering, report, top) if top else NO_MARKS
    local = marks.kind != "community" and len(marks.positions) > 0
    if view == "auto":
        small = graph.num_nodes <= _READABLE_NODES
        view = "whole" if small else "neighbourhood" if local else "communities"
    if view == ("communities" if local else "neighbourhood"):
        raise InputError(
            "The neighbourhood view numbers one or more edges or nodes, and the communities view "
            "only communities; give such a report, or use view='auto'."
        )

    ax = axes(ax, width=11, height=7.5)
    from jaxmod.plot import drawings

    title = (
        f"{counted(graph.num_nodes, 'node')} in {counted(len(clustering), 'community')}, "
        + counted(graph.num_edges, "possible edge" if graph._law == "probabilities" else "edge")
    )
    if view == "communities":
        shown = drawings.communities(ax, graph, clustering, marks, seed)
    else:
        whole = view == "whole"
        nodes = np.arange(graph.num_nodes) if whole else _neighbourhood(graph, marks.positions)
        drawings.some_nodes(ax, graph, clustering, marks, nodes=nodes, seed=seed)
        shown = "" if whole else f"{len(nodes):,} nodes around the numbered {marks.kind}s; "
        shown += "fainter edges " + (
            "are less probable" if graph._law == "probabilities" else f"have lower {graph._law}"
        )
    ax.set_title(f"{title}\n{shown}", fontsize=10)
    return ax


def _neighbourhood(graph: ProbabilisticGraph, marked: NDArray) -> NDArray:
    """The marked nodes, then each one's likeliest neighbour, then the next, while they fit."""
    centres = np.unique(marked)
    rows, sides = np.nonzero(np.isin(graph.edges, centres) & (graph.weights > 0)[:, None])
    centre, other = graph.edges[rows, sides], graph.edges[rows, 1 - sides]
    order = np.lexsort((-graph.weights[rows], centre))
    turn = np.arange(len(order)) - np.searchsorted(centre[order], centre[order])
    wanted = np.r_[centres, other[order][np.argsort(turn, kind="stable")]]
    first = np.sort(np.unique(wanted, return_index=True)[1])
    return np.sort(wanted[first[: max(_NEIGHBOURHOOD_NODES, len(centres))]])
