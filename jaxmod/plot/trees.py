"""How communities split and merge from the coarse runs of a sweep to the fine ones."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxmod.clustering import Clustering, Communities, as_clustering, each_clustering
from jaxmod.docstrings import documented
from jaxmod.errors import InputError, check_integer, messages_about, show
from jaxmod.graph import GraphLike, as_graph, kind_of
from jaxmod.plot import style
from jaxmod.sweeps import sweep_report

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

# Half the height of a row of bars, where the rows are 1 apart.
_ON_A_BAR: dict[str, Any] = {"ha": "center", "va": "center_baseline", "color": "white", "size": 7}
_BAR = 0.13
# The gaps of a row take at most this share of its width, and each gap at most the second.
_GAPS = 0.2
_WIDEST_GAP = 0.012
# Between two rows, only so many of the largest ribbons are drawn.
_MOST_RIBBONS = 1500
_SPLITS = style.PALE
_MERGES = style.PALETTE[1]


class _Level(NamedTuple):
    """The bars of one run."""

    labels: NDArray
    left: NDArray
    """Where each community's bar begins, from 0 to 1."""
    unit: float
    """The width of one node."""

    @property
    def widths(self) -> NDArray:
        return self.unit * np.bincount(self.labels)


@documented
def tree(
    graph: GraphLike,
    clusterings: Iterable[Communities] | ArrayLike,
    *,
    top: int = 12,
    runs: Sequence[Hashable] | None = None,
    report: pandas.DataFrame | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw how communities split and merge, with a row for each run from coarse to fine.

    A bar is a community, and is as wide as it has nodes. Blue ribbons lead to it from the community
    above that gave it the most nodes. Orange ones come from any other, so a row below much orange
    does not just refine the one above it.

    Args:
        top: The most families to draw. Each is shown by its best run. The three marked ones come
            first, and then those that win at some resolution, spread from coarse to fine.
        runs: The names or positions of the runs to draw instead.
        report: The result of `jaxmod.sweep_report` for these clusterings, if you have it already.

    Examples:
        >>> import jaxmod
        >>> graph, six = jaxmod.datasets.planted_partition(6, 30, 0.5, 0.01)
        >>> jaxmod.plot.tree(graph, [six, six.labels // 2]).get_yticklabels()[0].get_text()
        '1\\n3 communities'
    """
    graph = as_graph(graph)
    top = check_integer("top", top, 1, 10**6)
    given: dict[Any, Clustering] = {}
    for position, (name, each) in enumerate(each_clustering(clusterings, graph)):
        with messages_about(f"Clustering {position} of the batch"):
            given[name] = as_clustering(graph, each)
    if report is None and runs is None:
        by_evidence = "evidence" in kind_of(graph).questions
        report = sweep_report(graph, given, "evidence" if by_evidence else "modularity")
    if report is not None and "families" not in getattr(report, "attrs", {}):
        raise InputError("report must be the table that jaxmod.sweep_report gives.")
    names = _chosen(report, top) if runs is None else list(runs)
    if missing := [name for name in names if name not in given]:
        raise InputError(f"There is no run {show(missing[0])}; give the names of the clusterings.")
    if not names:
        raise InputError("A tree needs at least one run.")
    names.sort(key=lambda name: len(given[name]))
    ax = style.axes(ax, width=12, height=1.5 + 0.68 * len(names))
    _draw(ax, [given[name] for name in names])
    _label(ax, {name: len(given[name]) for name in names}, report)
    return ax


def _chosen(report: pandas.DataFrame, top: int) -> list[Hashable]:
    """The marked families, and then each time the winner whose size is least like theirs."""
    sizes = np.log(report["communities"].to_numpy())
    is_marked = (report["winner"] != "").to_numpy(copy=True)
    is_marked[0] = True
    chosen = np.flatnonzero(is_marked)[:top].tolist()
    others = np.flatnonzero(report["low"].notna() & ~is_marked).tolist()
    while others and len(chosen) < top:
        distances = np.abs(sizes[others, None] - sizes[chosen]).min(1)
        chosen.append(others.pop(int(distances.argmax())))
    return list(report.index[chosen])


def _draw(ax: Axes, clusterings: list[Clustering]) -> None:
    from matplotlib.collections import PolyCollection

    first = clusterings[0].labels
    levels = [_placed(first, np.argsort(-np.bincount(first), kind="stable"))]
    for row, clustering in enumerate(clusterings[1:]):
        below, flows = _below(levels[-1], clustering.labels)
        ribbons, colours = _ribbons(levels[-1], below, flows, row)
        ax.add_collection(PolyCollection(list(ribbons), facecolors=colours, alpha=0.75, lw=0))
        levels.append(below)
    room = style.inches(ax)[0] * 0.6
    for row, (level, clustering) in enumerate(zip(levels, clusterings, strict=True)):
        widths = level.widths
        bars = list(zip(level.left, widths, strict=True))
        # Snapped to whole pixels, the narrowest bars would vanish.
        ax.broken_barh(bars, (row - _BAR, 2 * _BAR), facecolors=style.BLUE, linewidth=0, snap=False)
        for community in np.flatnonzero(widths * room > 0.1):
            text = style.short(clustering.names[community], 16)
            if widths[community] * room > 0.04 + 0.06 * len(text):
                x = level.left[community] + widths[community] / 2
                ax.text(x, row, text, **_ON_A_BAR, **style.LITERAL)
    ax.set(xlim=(-0.005, 1.005), ylim=(len(levels) - 0.7, -0.3), xticks=[])


def _placed(labels: NDArray, order: NDArray) -> _Level:
    gap = min(_WIDEST_GAP, _GAPS / len(order))
    unit = (1 - gap * (len(order) - 1)) / len(labels)
    steps = unit * np.bincount(labels)[order] + gap
    return _Level(labels, (steps.cumsum() - steps)[np.argsort(order)], unit)


class _Flows(NamedTuple):
    """The nodes that each two communities of neighbouring rows share."""

    parent: NDArray
    child: NDArray
    size: NDArray
    is_main: NDArray
    """Whether no other parent gave the child more."""


def _below(above: _Level, labels: NDArray) -> tuple[_Level, _Flows]:
    """Each community stands under its main parent, on the side that its other nodes come from."""
    count = int(labels.max()) + 1
    keys, size = np.unique(above.labels.astype(np.int64) * count + labels, return_counts=True)
    parent, child = np.divmod(keys, count)
    largest_first = np.argsort(-size, kind="stable")
    main = largest_first[np.unique(child[largest_first], return_index=True)[1]]
    pull = np.bincount(child, size * (above.left[parent] - above.left[parent[main]][child]))
    sizes = np.bincount(labels)
    order = np.lexsort((-sizes, pull / sizes, above.left[parent[main]]))
    return _placed(labels, order), _Flows(parent, child, size, np.isin(range(len(keys)), main))


def _ribbons(above: _Level, below: _Level, flows: _Flows, row: int) -> tuple[NDArray, list[str]]:
    def starts(level: _Level, own: NDArray, towards: NDArray) -> NDArray:
        """Within a bar, ribbons are in the order of their other ends, so that they do not cross."""
        order = np.lexsort((towards, own))
        before = flows.size[order].cumsum() - flows.size[order]
        within = before - before[np.searchsorted(own[order], own[order])]
        return level.left[own] + level.unit * within[np.argsort(order)]

    top = starts(above, flows.parent, below.left[flows.child])
    bottom = starts(below, flows.child, above.left[flows.parent])
    shown = np.argsort(-flows.size, kind="stable")[:_MOST_RIBBONS]
    shown = shown[np.argsort(~flows.is_main[shown], kind="stable")]
    along = np.linspace(0, 1, 16)
    bend = along**2 * (3 - 2 * along)
    left = np.outer(top[shown], 1 - bend) + np.outer(bottom[shown], bend)
    right = left + np.outer(flows.size[shown], above.unit * (1 - bend) + below.unit * bend)
    x = np.hstack([left, right[:, ::-1]])
    y = row + _BAR + (1 - 2 * _BAR) * np.append(along, along[::-1])
    colours = np.where(flows.is_main[shown], _SPLITS, _MERGES).tolist()
    return np.stack([x, np.broadcast_to(y, x.shape)], axis=-1), colours


def _label(ax: Axes, sizes: dict[Hashable, int], report: pandas.DataFrame | None) -> None:
    from matplotlib.patches import Patch

    narrow = style.is_narrow(ax)
    font = 6 if narrow else 8
    texts = [
        f"{style.short(name, 14 if narrow else 32)}\n{style.counted(size, 'community')}"
        for name, size in sizes.items()
    ]
    ax.set_yticks(range(len(sizes)), texts, fontsize=font, **style.LITERAL)
    ax.tick_params(length=0)
    ax.set_frame_on(False)
    if report is not None:
        families = dict(zip(report.index, report.itertuples(), strict=True))
        rows = [families.get(name) for name in sizes]
        is_marked = [bool(row and row.winner) for row in rows]
        labels = list(itertools.compress(ax.get_yticklabels(), is_marked))
        if not narrow:
            side = ax.secondary_yaxis("right")
            side.set_ticks(range(len(rows)), [_of_family(row) for row in rows], fontsize=font)
            side.tick_params(length=0)
            side.spines["right"].set_visible(False)
            labels += itertools.compress(side.get_yticklabels(), is_marked)
        for label in labels:
            label.set(fontweight="bold", color=style.VERMILION)
    key = [
        Patch(color=style.BLUE, label="a community, as wide as it has nodes"),
        Patch(color=_SPLITS, label="nodes from its main parent"),
        Patch(color=_MERGES, label="nodes from another"),
    ]
    ax.legend(
        handles=key,
        frameon=False,
        fontsize=font + 1,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=1 if narrow else 3,
    )


def _of_family(family: Any) -> str:
    if family is None:
        return ""
    lines = [style.counted(family.runs, "run")]
    if not np.isnan(family.low):
        high = f"{family.high:.3g}".replace("inf", "∞")
        lines[0] += f", best at resolution {family.low:.3g} to {high}"
    if family.winner:
        lines.append(f"best by {family.winner}")
    return "\n".join(lines)
