"""Nodes, or whole communities, with their links and a key. Imports Matplotlib."""

import itertools
import textwrap
from collections.abc import Hashable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import LinearSegmentedColormap, to_rgb
from matplotlib.lines import Line2D
from numpy.typing import NDArray
from scipy import sparse

from jaxmod.clustering import Clustering
from jaxmod.clustering.partition import some_members
from jaxmod.graph import ProbabilisticGraph, kind_of
from jaxmod.plot import layouts
from jaxmod.plot.lettering import Lettering
from jaxmod.plot.marks import Marks
from jaxmod.plot.style import LITERAL, PALETTE, VERMILION, counted, inches, is_narrow, short

Key = list[tuple[str, dict[str, Any] | None]]
"""Lines of text, each with the style of its symbol, or None if it is a heading."""

# No two communities look alike, and none is black, which is kept for what is numbered.
_LOOKS = [{"marker": shape, "color": color} for shape, color in itertools.product("osD", PALETTE)]
_OTHERS = {"marker": "o", "color": "0.78"}
# An edge that only one of two clusterings has inside. A numbered one is drawn over it.
_DISPUTED: dict[str, Any] = {"color": PALETTE[3], "linewidth": 3.5, "alpha": 0.45, "zorder": 1}
MAX_NUMBERED = 20
_MAX_NAMED = 300
_MAX_DISCS = 30
_LINKS_PER_DISC = 3
# In square inches, the room that a disc needs with its names.
_ROOM_PER_DISC = 1.5
_NARROW_KEY_GROUPS = 4
# A link between communities with fewer expected edges than this would only mislead the layout.
_FAINT = 0.01
_ARROWHEAD: dict[str, Any] = {
    "headwidth": 6,
    "headlength": 9,
    "headaxislength": 8,
    "pivot": "tip",
    "units": "inches",
    "width": 0.01,
    "scale": 11,
}
_ALONG_AN_EDGE = np.array([0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8])[:, None]


def some_nodes(
    ax: Axes,
    graph: ProbabilisticGraph,
    clustering: Clustering,
    marks: Marks,
    *,
    nodes: NDArray,
    seed: int,
) -> None:
    """Draw these nodes, given in order, and the edges among them."""
    kept = np.isin(graph.edges, nodes).all(1)
    edges = np.searchsorted(nodes, graph.edges[kept])
    p = graph.weights[kept]
    present, labels = np.unique(clustering.labels[nodes], return_inverse=True)
    named = len(nodes) <= _MAX_NAMED
    if named:
        xy = layouts.by_distance(labels, edges[p >= 0], np.full(len(nodes), 0.42), seed)
    else:
        xy = layouts.in_discs(labels, edges[p >= 0], seed)
    # Weights are skewed, so most would be too faint beside the largest.
    strength = p if kind_of(graph).are_chances else np.sqrt(kind_of(graph).shares(p))
    shades = _draw_edges(ax, xy[edges], strength, p < 0)
    if named and graph.directed and not graph.bipartite:
        _draw_arrowheads(ax, xy[edges], shades)

    by_community = marks.kind == "community"
    marked = np.searchsorted(present if by_community else nodes, marks.positions)
    ringed = np.isin(labels if by_community else np.arange(len(nodes)), marked)
    area = np.clip(73 * np.prod(inches(ax)) / len(nodes), 4, 70)
    names = [clustering.names[c] for c in present]
    groups = _groups(labels, ringed, names, np.bincount(clustering.labels)[present])
    legend: Key = [("communities (nodes)", None)]
    for (members, text), look in zip(groups, [*_LOOKS, _OTHERS], strict=False):
        chosen = np.isin(labels, members)
        rim = np.where(ringed[chosen], 1.5 if named else 0.4, 0)
        size = area * (1 if look["marker"] == "o" else 0.75)
        _draw_discs(ax, xy[chosen], size, rim, **look)
        legend.append((text, look))
    key = numbered(ax, marks)
    if marks.disputed is not None:
        among = marks.disputed[np.isin(marks.disputed, nodes).all(1)]
        ax.add_collection(LineCollection(list(xy[np.searchsorted(nodes, among)]), **_DISPUTED))
        key += [("the two disagree on it", _DISPUTED | {"linestyle": "-"}), ("", {})]
    if not is_narrow(ax) or len(groups) <= _NARROW_KEY_GROUPS:
        key += legend

    radius = np.sqrt(area) / 2
    letters = Lettering(ax, xy, np.full(len(nodes), radius))
    degree = np.bincount(edges.ravel(), np.repeat(p, 2), len(nodes))
    if marks.kind == "edge":
        ax.add_collection(LineCollection(list(xy[marked]), colors="black", linewidths=1.8))
    for number, ends in enumerate(marked[:MAX_NUMBERED], 1):
        if by_community:
            ends = [np.where(labels == ends[0], degree, -1).argmax()]
        if ends[0] == ends[-1]:
            letters.badge(marks.badge(number), xy[ends[:1]], radius)
        else:
            letters.badge(
                marks.badge(number), xy[ends[0]] + _ALONG_AN_EDGE * (xy[ends[1]] - xy[ends[0]])
            )
    needed = np.isin(np.arange(len(nodes)), [] if by_community else marked[:MAX_NUMBERED])
    for i in np.lexsort((-degree, ~needed))[: len(nodes) if named else needed.sum()]:
        letters.name(short(graph.nodes[nodes[i]], 18), i, needed=needed[i])
    _finish(ax, key)


def communities(
    ax: Axes, graph: ProbabilisticGraph, clustering: Clustering, marks: Marks, seed: int
) -> str:
    """The marked and the largest communities as discs. Returns the words for what is shown."""
    sizes = np.bincount(clustering.labels)
    marked = marks.positions[:MAX_NUMBERED, 0]
    room_for = int(np.clip(np.prod(inches(ax)) / _ROOM_PER_DISC, 4, _MAX_DISCS))
    marked_first = np.lexsort((-sizes, ~np.isin(np.arange(len(sizes)), marked)))
    shown = marked_first[: max(room_for, len(marked))]
    links, strength, share = _links(graph, clustering, shown)

    scale = np.sqrt(sizes[shown] / sizes[shown].max())
    room = 0.7 + 0.4 * scale
    xy = layouts.by_distance(np.arange(len(shown)), links[strength > 0], room, seed)
    corners = np.array([(xy - room[:, None]).min(0), (xy + room[:, None]).max(0)])
    ax.update_datalim(corners)
    # Discs are sized in points, and the key and the margins will take about a third of the axes.
    points = 0.65 * (np.asarray(ax.bbox.size) * 72 / ax.figure.dpi / np.ptp(corners, axis=0)).min()
    radii = np.maximum(scale * min(0.55 * points, 35), 3)
    key = numbered(ax, marks)
    if len(links):
        widths = 0.3 + 5 * np.abs(strength) / np.abs(strength).max()
        draw_lines(ax, xy[links], strength < 0, colors="0.7", linewidths=widths)
    if len(links) and not is_narrow(ax):
        key.append((f"{_amount(graph)} between two", None))
        for link in dict.fromkeys((strength.argmax(), strength.argmin())):
            text = (
                f"{strength[link]:,.0f}" if abs(strength[link]) >= 10 else f"{strength[link]:.2g}"
            )
            line = "--" if strength[link] < 0 else "-"
            key.append((text, {"color": "0.7", "linestyle": line, "linewidth": widths[link]}))
    rim = np.where(np.isin(shown, marked), 2.5, 0.3)
    # No shade is so dark that a black rim would not show.
    shades = LinearSegmentedColormap.from_list("shares", ["white", PALETTE[4], PALETTE[0]])
    label = f"share of a community's {_amount(graph)} inside it"
    if marks.stability is not None:
        share = marks.stability[shown]
        label = "stability: 1 if every search finds it again"
    style = {
        "c": share,
        "cmap": shades.with_extremes(bad="0.9"),
        "vmin": 0,
        "vmax": 1,
        "plotnonfinite": True,
    }
    draw_scale(ax, _draw_discs(ax, xy, (2 * radii) ** 2, rim, **style), label)

    letters = Lettering(ax, xy, radii)
    for number, community in enumerate(marked, 1):
        (disc,) = np.flatnonzero(shown == community)
        letters.badge(marks.badge(number), xy[[disc]], radii[disc])
    for i, (c, members) in enumerate(
        zip(shown, some_members(graph, clustering, shown, 16), strict=True)
    ):
        name = f"community {short(clustering.names[c], 18)}: {counted(sizes[c], 'node')}"
        letters.name(f"{name}\n{short(members, 24)}", i, needed=True, bold=False)
    _finish(ax, key)
    which = "Each disc is a community"
    if len(shown) < len(sizes):
        which = f"The {len(shown)} largest" if not len(marked) else "The numbered and the largest"
        which += " communities"
    return f"{which}, with the best-connected members named"


def draw_scale(ax: Axes, shaded: Any, label: str) -> None:
    narrow = is_narrow(ax)
    where: dict[str, Any] = (
        {"location": "right"} if narrow else {"location": "bottom", "shrink": 0.4}
    )
    bar = ax.figure.colorbar(shaded, ax=ax, aspect=30, **where)
    bar.set_label(textwrap.fill(label, 26) if narrow else label, fontsize=6 if narrow else 10)
    bar.ax.tick_params(labelsize=6 if narrow else 10)


def _amount(graph: ProbabilisticGraph) -> str:
    return "expected edges" if kind_of(graph).are_chances else f"{kind_of(graph).noun}s"


def _groups(
    labels: NDArray, ringed: NDArray, names: list[Hashable], sizes: NDArray
) -> list[tuple[list[int], str]]:
    """The communities that share each look, with their line in the key."""
    order = np.argsort(-np.bincount(labels), kind="stable")
    if len(order) > len(_LOOKS):  # Those that hold something numbered must not be grey.
        order = order[np.argsort(np.bincount(labels, ringed)[order] == 0, kind="stable")]
    groups = [([c], f"{short(names[c], 24)} ({sizes[c]:,})") for c in order[: len(_LOOKS)]]
    if len(rest := order[len(_LOOKS) :]):
        groups.append((list(rest), f"{len(rest):,} more ({sizes[rest].sum():,})"))
    return groups


def _links(
    graph: ProbabilisticGraph, clustering: Clustering, shown: NDArray
) -> tuple[NDArray, NDArray, NDArray]:
    """The strongest links (l, 2) among those, their expected edges, and each one's share inside."""
    ends = clustering.labels[graph.edges]
    between = sparse.csr_array((graph.weights, tuple(ends.T)), shape=(len(clustering),) * 2)
    between = between + between.T
    inside = between.diagonal()[shown].clip(0) / 2
    total = between.maximum(0).sum(1)[shown]
    share = inside / np.maximum(total - inside, np.finfo(float).tiny)
    weights = between[shown][:, shown].toarray() * (1 - np.eye(len(shown)))
    strongest = np.zeros(weights.shape, bool)
    sizes = np.abs(weights)
    np.put_along_axis(strongest, np.argsort(-sizes)[:, :_LINKS_PER_DISC], True, 1)
    drawn = np.triu((strongest | strongest.T) & (sizes > _FAINT * min(1, sizes.max())), 1)
    return np.argwhere(drawn), weights[drawn], share


def _draw_discs(ax: Axes, xy: NDArray, area: Any, rim: Any, **style: Any) -> PathCollection:
    return ax.scatter(
        xy[:, 0], xy[:, 1], area, edgecolors="black", linewidths=rim, zorder=3, **style
    )


def draw_lines(ax: Axes, segments: NDArray, are_negative: NDArray, **style: Any) -> None:
    dashes: Any = np.where(are_negative, "--", "-").tolist() if are_negative.any() else "-"
    ax.add_collection(LineCollection(list(segments), linestyles=dashes, **style))


def _draw_edges(ax: Axes, segments: NDArray, p: NDArray, are_negative: NDArray) -> NDArray:
    """Returns their colours."""
    shades = np.full((len(p), 4), 0.3)
    shades[are_negative, :3] = to_rgb(VERMILION)
    shades[:, 3] = (0.05 + 0.5 * p) * min(1, 30 / np.sqrt(len(p) + 1))
    draw_lines(ax, segments, are_negative, colors=shades, linewidths=0.7)
    return shades


def _draw_arrowheads(ax: Axes, segments: NDArray, shades: NDArray) -> None:
    step = segments[:, 1] - segments[:, 0]
    length = np.hypot(*step.T)
    if (long := length > 0).any():
        tips = (segments[:, 0] + 0.7 * step)[long]
        heading = step[long] / length[long, None]
        ax.quiver(*tips.T, *heading.T, color=shades[long], **_ARROWHEAD)


def numbered(ax: Axes, marks: Marks) -> Key:
    heading = textwrap.fill(marks.heading, 50 if is_narrow(ax) else 32)
    key: Key = [(heading, None)] if marks.captions else []
    key += [(marks.line(i + 1), {}) for i in range(min(len(marks.captions), MAX_NUMBERED))]
    if len(marks.captions) > MAX_NUMBERED:
        key.append((f"and {len(marks.captions) - MAX_NUMBERED:,} more", {}))
    return [*key, ("", {})] if key and not is_narrow(ax) else key


def draw_key(ax: Axes, key: Key) -> None:
    if key:
        unlined: dict[str, Any] = {"linestyle": ""}
        symbols = [Line2D([], [], **unlined | (style or {})) for _, style in key]
        legend = ax.legend(
            symbols,
            [""] * len(key),  # Matplotlib before 3.10 drops a label that starts with "_".
            loc="upper center" if is_narrow(ax) else "upper left",
            bbox_to_anchor=(0.5, 0) if is_narrow(ax) else (1, 1),
            fontsize=6 if is_narrow(ax) else 8,
            labelspacing=0.3,
            frameon=False,
        )
        for drawn, (text, style) in zip(legend.get_texts(), key, strict=True):
            drawn.set(text=text, fontweight="bold" if style is None else "normal", **LITERAL)


def _finish(ax: Axes, key: Key) -> None:
    draw_key(ax, key)
    ax.margins(0.06)
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()
