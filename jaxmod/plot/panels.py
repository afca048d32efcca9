"""Small communities side by side, each with its members and their edges. Imports Matplotlib."""

import textwrap
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from jaxmod.clustering import Clustering
from jaxmod.clustering.partition import best_connected
from jaxmod.graph import ProbabilisticGraph, kind_of
from jaxmod.graph.edge_kinds import EdgeKind
from jaxmod.plot.drawings import draw_lines
from jaxmod.plot.lettering import Lettering
from jaxmod.plot.marks import Marks
from jaxmod.plot.style import BLUE, VERMILION, inches, is_narrow, noun_for, short

MOST_MEMBERS = 12
_MOST_OUTSIDERS = 3
_MOST_FIGURES = 8
_MOST_PANELS = 20
# In inches: the least size of a panel, and what the title takes.
_PANEL = 2.1
_TITLE = 0.7
# An edge to an outsider is drawn if it has this share of the strongest edge in its panel.
_FAINT = 0.05
_OUTWARDS = np.array([1.25, 1.35, 1.45, 1.55])[:, None]
_ALONG_AN_EDGE = np.array([0.5, 0.38, 0.62, 0.28, 0.72])[:, None]


class _Panel(NamedTuple):
    nodes: NDArray
    """The members, and then the outsiders."""
    members: int
    edges: NDArray
    """The edges' ends, as positions among the nodes."""
    weights: NDArray


def doubtful(graph: ProbabilisticGraph, clustering: Clustering) -> NDArray:
    """The communities, by the pairs per member that they are expected to join or split wrongly."""
    first, second = clustering.labels[graph.edges].T
    sizes = np.bincount(clustering.labels)
    p = graph.weights / max(graph.weights.max(initial=0), 1)
    inside = np.bincount(first, p * (first == second), len(sizes))
    boundary = sum(np.bincount(end, p * (first != second), len(sizes)) for end in (first, second))
    missing = (sizes * (sizes - 1) / (1 if graph.directed else 2) - inside).clip(0)
    return np.lexsort((-(missing + boundary) / sizes, sizes == 1))


def members(ax: Axes, graph: ProbabilisticGraph, clustering: Clustering, marks: Marks) -> str:
    """The marked communities, or else the most doubtful. Returns the words for what is shown."""
    width, height = inches(ax)
    across, down = (max(1, int(room / _PANEL)) for room in (width, height - _TITLE))
    is_marked = len(marks.positions) > 0
    order = marks.positions[:, 0] if is_marked else doubtful(graph, clustering)
    shown = order[: min(across * down, _MOST_PANELS)]
    down = min(down, int(np.ceil(np.sqrt(len(shown) * height / width))))
    across = min(across, -(-len(shown) // down))
    panels = [_panel(graph, clustering, each) for each in best_connected(graph, clustering, shown)]
    centres = np.c_[np.arange(len(shown)) % across, -(np.arange(len(shown)) // across)]
    places = [
        centre + _on_a_ring(len(each.nodes)) for centre, each in zip(centres, panels, strict=True)
    ]

    xy = np.concatenate(places)
    letters = Lettering(ax, xy, np.full(len(xy), 4.0))
    letters_per_panel = int(14 * width / across)
    for i, (community, centre) in enumerate(zip(shown, centres, strict=True)):
        name = f"community {short(clustering.names[community], 18)}"
        title = textwrap.fill(marks.line(i + 1) if is_marked else name, letters_per_panel)
        letters.note(title, np.array([centre + np.array([0, 0.47])]), fontweight="bold", fontsize=8)
    for panel, own, centre in zip(panels, places, centres, strict=True):
        for node, place in zip(panel.nodes.tolist(), own, strict=True):
            letters.note(short(graph.nodes[node], 16), centre + _OUTWARDS * (place - centre))
    for panel, own in zip(panels, places, strict=True):
        _draw(ax, letters, panel, own, kind_of(graph))
    ax.set(xlim=(-0.5, across - 0.5), ylim=(centres[:, 1].min() - 0.5, 0.55))
    ax.set_axis_off()
    which = marks.heading if is_marked else f"the most doubtful {noun_for(len(shown), 'community')}"
    key = "Members are blue, and the closest outsiders grey. "
    key += f"A figure is an edge's {kind_of(graph).noun}."
    return which[0].upper() + which[1:] + ("" if is_narrow(ax) else f"\n{key}")


def _panel(graph: ProbabilisticGraph, clustering: Clustering, members: NDArray) -> _Panel:
    own = clustering.labels[members[0]]
    members = members[:MOST_MEMBERS]
    touching = np.flatnonzero(np.isin(graph.edges, members).any(1) & (graph.weights != 0))
    touching = touching[np.argsort(-graph.weights[touching], kind="stable")]
    ends = graph.edges[touching]
    weights = graph.weights[touching]
    is_outside = clustering.labels[ends] != own
    is_clear = np.abs(weights) >= _FAINT * np.abs(weights).max(initial=0)
    outsiders = list(dict.fromkeys(ends[is_clear][is_outside[is_clear]].tolist()))
    nodes = np.r_[members, outsiders[:_MOST_OUTSIDERS]].astype(int)
    kept = (
        np.isin(ends, nodes).all(1) & (ends[:, 0] != ends[:, 1]) & (is_clear | ~is_outside.any(1))
    )
    return _Panel(nodes, len(members), (ends[kept, :, None] == nodes).argmax(2), weights[kept])


def _on_a_ring(count: int) -> NDArray:
    turns = np.pi * (1 - 2 * np.arange(count) / count)
    return np.c_[0.28 * np.cos(turns), 0.28 * np.sin(turns)] * (count > 1)


def _draw(ax: Axes, letters: Lettering, panel: _Panel, xy: NDArray, kind: EdgeKind) -> None:
    is_inside = panel.edges.max(1, initial=0) < panel.members
    strength = kind.shares(panel.weights)
    colours: Sequence[str] = np.where(is_inside, "0.55", VERMILION).tolist()
    widths = 0.3 + 1.5 * strength
    draw_lines(ax, xy[panel.edges], panel.weights < 0, colors=colours, linewidths=widths)
    fills = np.where(np.arange(len(xy)) < panel.members, BLUE, "0.7").tolist()
    ax.scatter(xy[:, 0], xy[:, 1], 45, fills, zorder=3)
    # Figures go first to the edges that speak most against the community.
    strength = np.copysign(strength, panel.weights)
    for i in np.argsort(-np.where(is_inside, 1 - strength, strength))[:_MOST_FIGURES]:
        start, end = xy[panel.edges[i]]
        text = f"{panel.weights[i]:.2f}" if kind.are_chances else f"{panel.weights[i]:.3g}"
        letters.note(
            text, start + _ALONG_AN_EDGE * (end - start), color="0.2" if is_inside[i] else VERMILION
        )
