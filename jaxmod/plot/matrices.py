"""A graph as its matrix, ordered by community. Imports Matplotlib."""

import itertools
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.patches import Rectangle
from numpy.typing import NDArray

from jaxmod.clustering import Clustering
from jaxmod.clustering.overlaps import largest_first
from jaxmod.graph import ProbabilisticGraph, kind_of, storage
from jaxmod.plot.drawings import MAX_NUMBERED, draw_key, draw_scale, numbered
from jaxmod.plot.lettering import Lettering
from jaxmod.plot.marks import Marks
from jaxmod.plot.style import BLUE, LITERAL, PALETTE, VERMILION, inches, short

# Beyond so many rows, a pixel is the mean of several.
_MOST_PIXELS = 1000
# Only so many of the largest communities get a frame.
_MOST_FRAMES = 200
# In inches, the least height of a line of text.
_LINE = 0.085
# A few extreme weights would leave all the others pale.
_SCALE_QUANTILE = 0.995
_DISPUTED: dict[str, Any] = {"marker": "x", "color": PALETTE[1], "markersize": 4}


class _Axis(NamedTuple):
    nodes: NDArray
    """The nodes along it, in order."""
    place: NDArray
    """Each node's position on it, or −1."""

    @staticmethod
    def of(nodes: NDArray, count: int) -> "_Axis":
        place = np.full(count, -1)
        place[nodes] = np.arange(len(nodes))
        return _Axis(nodes, place)

    def spans(self, labels: NDArray) -> dict[int, tuple[int, int]]:
        """Where each community begins, and its length."""
        found = np.unique(labels[self.nodes], return_index=True, return_counts=True)
        return {
            int(label): (int(start), int(size)) for label, start, size in zip(*found, strict=True)
        }


def matrix(ax: Axes, graph: ProbabilisticGraph, clustering: Clustering, marks: Marks) -> str:
    """Returns the words for what is shown."""
    rows, columns = _axes(graph, clustering)
    cells, step = _pixels(graph, rows, columns)
    sizes = np.abs(cells[cells != 0])
    is_chance = kind_of(graph).are_chances and step == 1
    highest = 1 if is_chance or not len(sizes) else np.quantile(sizes, _SCALE_QUANTILE)
    is_signed = bool((cells < 0).any())
    colours = [VERMILION, "white", BLUE] if is_signed else ["white", BLUE]
    image = ax.imshow(
        cells,
        LinearSegmentedColormap.from_list("weights", colours),
        vmin=-highest if is_signed else 0,
        vmax=highest,
        extent=(-0.5, step * cells.shape[1] - 0.5, step * len(cells) - 0.5, -0.5),
        aspect="auto" if graph.bipartite else "equal",
    )
    ax.set(xlim=(-0.5, len(columns.nodes) - 0.5), ylim=(len(rows.nodes) - 0.5, -0.5))
    are_means = step > 1 or kind_of(graph).has_deviations or len(storage(graph).draws or ()) > 1
    draw_scale(ax, image, "mean " * are_means + kind_of(graph).noun)
    _frame_and_name(ax, graph, clustering, rows, columns)
    _mark(ax, graph, clustering, marks, (rows, columns))
    return "The matrix, ordered by community" + (", from row to column" if graph.directed else "")


def _axes(graph: ProbabilisticGraph, clustering: Clustering) -> tuple[_Axis, _Axis]:
    """The largest community comes first, and within each, the nodes that belong to it most."""
    labels = clustering.labels
    inside = graph.weights * np.equal(*labels[graph.edges].T)
    strength = np.bincount(graph.edges.ravel(), np.repeat(inside, 2), graph.num_nodes)
    order = np.lexsort((-strength, largest_first(labels)))
    if graph.sides is None:
        return _Axis.of(order, len(order)), _Axis.of(order, len(order))
    rows, columns = (_Axis.of(order[graph.sides[order] == side], len(order)) for side in (0, 1))
    return rows, columns


def _pixels(graph: ProbabilisticGraph, rows: _Axis, columns: _Axis) -> tuple[NDArray, int]:
    """The mean weight in each pixel, and how many nodes a pixel's side has."""
    step = -(-max(len(rows.nodes), len(columns.nodes)) // _MOST_PIXELS)
    height, width = (max(1, -(-len(each.nodes) // step)) for each in (rows, columns))
    source, target = graph.edges.T
    pixel = rows.place[source] // step * width + columns.place[target] // step
    cells = np.bincount(pixel, graph.weights, height * width).reshape(height, width)
    if not graph.directed:
        loops = np.bincount(pixel, graph.weights * (source == target), cells.size)
        cells = cells + cells.T - loops.reshape(cells.shape)
    return cells / step**2, step


def _frame_and_name(
    ax: Axes, graph: ProbabilisticGraph, clustering: Clustering, rows: _Axis, columns: _Axis
) -> None:
    down, across = (each.spans(clustering.labels) for each in (rows, columns))
    both = sorted(down.keys() & across.keys(), key=down.__getitem__)
    for community in itertools.islice(both, _MOST_FRAMES):
        (y, height), (x, width) = down[community], across[community]
        ax.add_patch(Rectangle((x - 0.5, y - 0.5), width, height, fill=False, linewidth=0.9))
    room = 0.65 * min(inches(ax))
    for axis, own, spans, turn in ((ax.yaxis, rows, down, 0), (ax.xaxis, columns, across, 90)):
        per_node = room / max(1, len(own.nodes))
        names: dict[float, str]
        if per_node >= _LINE:
            names = {i: short(graph.nodes[node], 18) for i, node in enumerate(own.nodes.tolist())}
        else:
            names = {
                start + (size - 1) / 2: f"{short(clustering.names[community], 18)} ({size:,})"
                for community, (start, size) in spans.items()
                if size * per_node >= _LINE
            }
            axis.set_label_text("community (nodes)", fontsize=8)
        axis.set_ticks(list(names), names.values(), fontsize=7, rotation=turn, **LITERAL)
    ax.tick_params(length=0)


def _mark(
    ax: Axes,
    graph: ProbabilisticGraph,
    clustering: Clustering,
    marks: Marks,
    axes: tuple[_Axis, _Axis],
) -> None:
    rows, columns = axes

    def cells_of(ends: NDArray) -> NDArray:
        """Each as (x, y). A node of a bipartite graph is at the start of its row or its column."""
        xy = np.c_[columns.place[ends[:, -1]], rows.place[ends[:, 0]]].clip(0)
        return xy if graph.directed else np.sort(xy)[:, ::-1]

    key = numbered(ax, marks)
    if marks.disputed is not None:  # They are below the diagonal, and the numbers above it.
        xy = cells_of(marks.disputed)
        ax.plot(*(xy if graph.directed else xy[:, ::-1]).T, linestyle="", **_DISPUTED)
        key.append(("the two disagree on it", _DISPUTED))
    positions = marks.positions[:MAX_NUMBERED]
    if marks.kind == "community":
        members = (np.flatnonzero(clustering.labels == each) for each in positions[:, 0])
        places = np.array([cells_of(each[:, None]).mean(0) for each in members]).reshape(-1, 2)
    else:
        places = cells_of(positions)
    ax.scatter(places[:, 0], places[:, 1], s=12, color="black", zorder=4)
    letters = Lettering(ax, places, np.full(len(places), 2.0))
    for number, place in enumerate(places, 1):
        letters.badge(marks.badge(number), place[None], 2.0)
    draw_key(ax, key)
