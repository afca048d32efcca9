"""Which part of a network a picture shows."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray

from jaxmod.clustering import Clustering, Communities, as_clustering
from jaxmod.clustering.partition import best_connected
from jaxmod.docstrings import documented
from jaxmod.errors import InputError, check_choice, check_integer
from jaxmod.graph import GraphLike, ProbabilisticGraph, as_graph, kind_of
from jaxmod.kernels.choices import Name
from jaxmod.kernels.models.objectives import MODULARITY
from jaxmod.plot.marks import Marks, marks_of
from jaxmod.plot.style import axes, counted, is_narrow, noun_for, objective_of, wrapped
from jaxmod.reports import node_report
from jaxmod.sensitivity import sensitivity_report

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

# Beyond the first, few names fit. Beyond the second a drawing is a blot, and takes minutes.
_READABLE_NODES = 150
_MAX_NODES = 20_000
_NEIGHBOURHOOD_NODES = 70
_NARROW_NEIGHBOURHOOD = 16
_NARROW_MARKS = 3
# With less than this share of the edges between its communities, their discs would stand alone.
_FEW_BETWEEN = 0.1
# With this share of all pairs, and so many edges, a drawing of them would be a hairball.
_DENSE_SHARE = 0.25
_DENSE_EDGES = 150

View = Literal["auto", "whole", "neighbourhood", "communities", "members", "matrix"]


@documented
def network(
    graph: GraphLike,
    communities: Communities,
    *,
    ax: Axes | None = None,
    top: int = 10,
    report: pandas.DataFrame | None = None,
    view: View = "auto",
    versus: Communities | None = None,
    objective: Name = "modularity",
    resolution: float | None = None,
    seed: int = 0,
) -> Axes:
    """Draw the network by community, and number the first rows of a report in black.

    There are five views:

    - `"whole"` draws every node, up to 20,000, and names those that have room.
    - `"neighbourhood"` draws the numbered edges, nodes or communities with their likeliest
      neighbours.
    - `"communities"` draws the numbered and the largest communities as discs. A stability report
      shades them by stability.
    - `"members"` draws small communities side by side, with their members and the probabilities of
      their edges. If none is numbered, it draws the most doubtful.
    - `"matrix"` draws the matrix of the edges' numbers, ordered by community. Negative weights are
      orange.

    Args:
        top: How many rows to number, or 0 for none. On narrow axes at most 3 are numbered.
        report: A table of edges, nodes or communities, such as any report gives, or some rows of
            one. By default it is the sensitivity report, or for draws the report on nodes.
        view: One of the five. `"auto"` draws the matrix of a dense graph, and else the whole of one
            with up to 150 nodes. For a larger one it picks the view that suits the report and the
            sizes of the communities.
        versus: A second clustering for the default report, which is then about their difference.
        seed: An integer that fixes the layout.

    Examples:
        >>> import jaxmod
        >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 0.5)
        >>> jaxmod.plot.network(graph, [0, 0, 1, 1]).get_title().splitlines()[0]
        '4 nodes in 2 communities, 2 possible edges'
    """
    graph = as_graph(graph)
    top = check_integer("top", top, 0, 10**6)
    check_choice("view", view, get_args(View))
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
        scoring: dict[str, Any] = {"objective": objective, "resolution": resolution}
        by: Any = "community" if view in ("communities", "members") else "edge"
        if "slopes" in kind_of(graph).questions or versus is not None:
            report = sensitivity_report(graph, clustering, versus=versus, by=by, **scoring)
        elif by == "edge":
            report = node_report(graph, clustering, **scoring)
    score = objective_of(report, objective)
    marks = marks_of(graph, clustering, report, top, score)
    view = _choose_view(graph, clustering, marks) if view == "auto" else _checked_view(view, marks)
    ax = axes(ax, width=11, height=7.5)
    marks = marks.first(_NARROW_MARKS) if is_narrow(ax) else marks
    shown = _draw(ax, graph, clustering, marks, view, seed)
    if (graph.weights < 0).any() and view != "matrix":
        shown += "\nNegative weights are dashed"
    title = (
        f"{counted(graph.num_nodes, 'node')} in {counted(len(clustering), 'community')}, "
        + counted(graph.num_edges, "possible edge" if kind_of(graph).are_chances else "edge")
        + ("" if score == MODULARITY.name else f", scored by {score}")
    )
    size = 7 if is_narrow(ax) else 10
    share = 0.95 if is_narrow(ax) and view != "communities" else 0.8
    ax.set_title(wrapped(ax, f"{title}\n{shown}", size, share), fontsize=size)
    return ax


def _choose_view(graph: ProbabilisticGraph, clustering: Clustering, marks: Marks) -> View:
    from jaxmod.plot import panels

    if _is_dense(graph):
        return "matrix"
    if graph.num_nodes <= _READABLE_NODES:
        return "whole"
    if len(marks.positions) and marks.kind != "community":
        return "neighbourhood"
    sizes = np.bincount(clustering.labels)
    if len(marks.positions):
        return "members" if sizes[marks.positions].max() <= panels.MOST_MEMBERS else "communities"
    is_between = np.not_equal(*clustering.labels[graph.edges].T)
    few_between = graph.weights.clip(0) @ (is_between - _FEW_BETWEEN) <= 0
    are_small = np.quantile(sizes[clustering.labels], 0.9) <= panels.MOST_MEMBERS
    return "members" if are_small and few_between else "communities"


def _is_dense(graph: ProbabilisticGraph) -> bool:
    n = graph.num_nodes
    pairs = n * (n - 1) / (1 if graph.directed else 2)
    if graph.sides is not None:
        pairs = float(np.prod(np.bincount(graph.sides, minlength=2)))
    edges = int(np.count_nonzero(graph.weights))
    return edges >= max(_DENSE_SHARE * pairs, _DENSE_EDGES)


def _checked_view(view: View, marks: Marks) -> View:
    if view == "neighbourhood" and not len(marks.positions):
        raise InputError(
            "The neighbourhood view needs one or more edges, nodes or communities at its centre; "
            "give a report that lists them, and a top above 0."
        )
    if view in ("communities", "members") and len(marks.positions) and marks.kind != "community":
        raise InputError(
            f"The {view} view numbers only communities; give a report of those, or use view='auto'."
        )
    return view


def _draw(
    ax: Axes, graph: ProbabilisticGraph, clustering: Clustering, marks: Marks, view: View, seed: int
) -> str:
    """Returns the words for what is shown."""
    from jaxmod.plot import drawings, matrices, panels

    if view == "matrix":
        return matrices.matrix(ax, graph, clustering, marks)
    if view == "communities":
        return drawings.communities(ax, graph, clustering, marks, seed)
    if view == "members":
        return panels.members(ax, graph, clustering, marks)
    shown = ""
    nodes = np.arange(graph.num_nodes)
    if view == "neighbourhood":
        room = _NARROW_NEIGHBOURHOOD if is_narrow(ax) else _NEIGHBOURHOOD_NODES
        centres = marks.positions
        if marks.kind == "community":
            each = best_connected(graph, clustering, marks.positions[:, 0])
            centres = np.concatenate([members[: max(1, room // len(each))] for members in each])
        nodes = _neighbourhood(graph, centres, room)
        kind = noun_for(len(marks.positions), marks.kind)
        shown = f"{len(nodes):,} nodes around the numbered {kind}; "
    drawings.some_nodes(ax, graph, clustering, marks, nodes=nodes, seed=seed)
    edges = kind_of(graph)
    fainter = "are less probable" if edges.are_chances else f"have lower {edges.noun}s"
    return f"{shown}fainter edges {fainter}"


def _neighbourhood(graph: ProbabilisticGraph, marked: NDArray, room: int) -> NDArray:
    """The marked nodes, then each one's likeliest neighbour, then the next, while they fit."""
    centres = np.unique(marked)
    rows, sides = np.nonzero(np.isin(graph.edges, centres) & (graph.weights > 0)[:, None])
    centre = graph.edges[rows, sides]
    other = graph.edges[rows, 1 - sides]
    order = np.lexsort((-graph.weights[rows], centre))
    turn = np.arange(len(order)) - np.searchsorted(centre[order], centre[order])
    wanted = np.r_[centres, other[order][np.argsort(turn, kind="stable")]]
    first = np.sort(np.unique(wanted, return_index=True)[1])
    return np.sort(wanted[first[: max(room, len(centres))]])
