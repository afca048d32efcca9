"""Pictures of results. Each function draws on `ax`, or on a new figure, and returns the Axes.

Needs the `plot` extra. Names are drawn as they are, never as Matplotlib's mathtext.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxmod.baselines import thresholded_modularity, weighted_modularity
from jaxmod.clustering import Clustering, Communities, as_clustering
from jaxmod.comparison import Comparison
from jaxmod.distribution import modularity_distribution
from jaxmod.engine.objectives import DEFAULT_RESOLUTION
from jaxmod.errors import InputError, check_integer, import_extra, printable
from jaxmod.graph import GraphLike, ProbabilisticGraph, as_graph
from jaxmod.kernels.objectives import Name
from jaxmod.law import Distribution
from jaxmod.robustness import Robustness
from jaxmod.scoring import expected_modularity
from jaxmod.sensitivity import sensitivity_report

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["difference", "distribution", "network", "ranking", "robustness"]

_BLUE, _ORANGE, _GREEN, _RED, _PALE = "#0072B2", "#E69F00", "#009E73", "#C1272D", "#A6CEE3"
_MAX_STEMS, _BINS = 40, 50
# Beyond this a drawing is a blot, and its layout takes minutes.
_MAX_DRAWN_NODES = 20_000
_LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


def distribution(
    graph: GraphLike,
    communities: Communities,
    *,
    ax: "Axes | None" = None,
    threshold: float = 0.5,
    resolution: float = 1.0,
    num_samples: int = 10_000,
    seed: int = 0,
) -> "Axes":
    """The distribution of modularity, with its exact mean and the two usual shortcuts marked."""
    graph = as_graph(graph)
    both = graph, as_clustering(graph, communities)
    ax = _axes(ax)
    _draw_law(
        ax,
        modularity_distribution(*both, resolution=resolution, num_samples=num_samples, seed=seed),
    )
    cut = thresholded_modularity(*both, threshold=threshold, resolution=resolution)
    for name, value, color, style in [
        ("exact mean", expected_modularity(*both, resolution=resolution), "black", "-"),
        ("weighted", weighted_modularity(*both, resolution=resolution), _ORANGE, "--"),
        (f"thresholded at {threshold:g}", cut, _GREEN, ":"),
    ]:
        ax.axvline(value, color=color, linestyle=style, linewidth=2, label=f"{name}: {value:.4f}")
    ax.set_xlabel("modularity")
    return _legend_above(ax)


def difference(
    comparison: Comparison, *, ax: "Axes | None" = None, objective: Name = "modularity"
) -> "Axes":
    """The distribution of Q(first) − Q(second) from `jaxmod.compare`."""
    ax, mean = _axes(ax), comparison.mean_difference
    _draw_law(ax, comparison.distribution)
    ax.axvline(mean, color="black", linewidth=2, label=f"exact mean: {mean:.4f}")
    ahead = f"tie; the first is ahead in {comparison.probability_first_better:.1%}"
    ax.axvline(0, color=_RED, linestyle="--", label=ahead)
    ax.set_xlabel(f"{objective} of the first less that of the second")
    return _legend_above(ax)


def ranking(
    means: ArrayLike,
    stds: ArrayLike,
    *,
    names: Sequence[object] | None = None,
    top: int = 25,
    objective: Name = "modularity",
    ax: "Axes | None" = None,
) -> "Axes":
    """The `top` clusterings by expected score, each with a bar of ± one deviation."""
    means, stds = np.asarray(means, float), np.asarray(stds, float)
    labels = range(means.size) if names is None else list(names)
    if means.ndim != 1 or means.shape != stds.shape or len(labels) != len(means):
        raise InputError("means, stds and names must each have one entry per clustering.")
    order = np.argsort(-means, kind="stable")[: check_integer("top", top, 1, 10**6)]
    ax, rows = _axes(ax, height=1.6 + 0.22 * len(order)), np.arange(len(order))
    ax.errorbar(means[order], rows, xerr=stds[order], fmt="o", color=_BLUE, capsize=3)
    ax.set_yticks(rows, [_short(labels[i], 40) for i in order], **_LITERAL)
    ax.set_ylim(len(order) - 0.4, -0.6)
    ax.set_xlabel(f"expected {objective} ± standard deviation")
    ax.grid(axis="x", alpha=0.3)
    if len(order) < len(means):
        ax.set_title(f"best {len(order)} of {len(means):,}")
    return ax


def network(
    graph: GraphLike,
    communities: Communities,
    *,
    ax: "Axes | None" = None,
    top: int = 10,
    versus: Communities | None = None,
    objective: Name = "modularity",
    resolution: float = DEFAULT_RESOLUTION,
    seed: int = 0,
) -> "Axes":
    """The network coloured by community, with the `top` edges of `sensitivity_report` numbered.

    Fainter edges are less probable. With more than 20 communities, colours repeat.
    """
    graph, top = as_graph(graph), check_integer("top", top, 0, 10**6)
    if not 0 < graph.num_nodes <= _MAX_DRAWN_NODES:
        raise InputError(
            f"A drawing takes 1 to {_MAX_DRAWN_NODES:,} nodes, and this graph has "
            f"{graph.num_nodes:,}; use the sensitivity report itself."
        )
    ax, clustering = _axes(ax, width=9, height=6), as_clustering(graph, communities)
    from matplotlib import colormaps
    from matplotlib.collections import LineCollection

    xy = _positions(graph, clustering, seed)
    shades = np.zeros((graph.num_edges, 4))
    shades[:, 3] = (0.03 + 0.3 * graph.probabilities) * min(1, 30 / np.sqrt(graph.num_edges + 1))
    ax.add_collection(LineCollection(list(xy[graph.edges]), colors=shades, linewidths=0.6))
    rank = np.argsort(np.argsort(-np.bincount(clustering.labels), kind="stable"))[clustering.labels]
    colors = colormaps["tab20"](2 * rank % 20 + rank // 10 % 2)
    ax.scatter(
        xy[:, 0], xy[:, 1], s=np.clip(5000 / len(xy), 4, 70), c=colors, linewidths=0, zorder=2
    )
    report = sensitivity_report(
        graph, clustering, versus=versus, objective=objective, resolution=resolution
    )
    picked = report[report["variance_removed"] > 0].head(top)
    for number, row in enumerate(picked.itertuples(), 1):
        ends = xy[graph.edges[row.Index]]
        label = f"{number}. {_short(row.source, 18)} – {_short(row.target, 18)}"
        ax.plot(*ends.T, color=_RED, linewidth=2, label=label, zorder=3)
        # Sensitive edges often run side by side, so their numbers are staggered.
        x, y = ends[0] + (ends[1] - ends[0]) * (0.25 + number * 0.618 % 1 / 2)
        box = {"boxstyle": "circle,pad=0.15", "facecolor": "white", "edgecolor": _RED}
        ax.text(
            x,
            y,
            str(number),
            fontsize=7,
            ha="center",
            va="center",
            bbox=box,
            zorder=4,
        )
    if len(picked):
        legend = ax.legend(
            title="verify first",
            loc="center left",
            bbox_to_anchor=(1, 0.5),
            fontsize=8,
            handlelength=0,
            frameon=False,
        )
        for text in legend.get_texts():
            text.set(**_LITERAL)
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()
    return ax


def robustness(results: Sequence[Robustness], *, ax: "Axes | None" = None) -> "Axes":
    """The attained and the proven range against ε, or the budget if only that varies."""
    by_epsilon = all(r.epsilon is not None for r in results)
    if by_epsilon and len({r.budget for r in results}) > 1:
        by_epsilon = len({r.epsilon for r in results}) > 1
    sizes = np.array([r.epsilon if by_epsilon else r.budget for r in results], float)
    if not len(sizes) or np.isnan(sizes).any():
        raise InputError("Give one or more results that all have an epsilon, or all a budget.")
    nominal, paired = results[0].nominal, results[0].can_flip is not None
    rows = [
        (size, r.lowest, r.highest, r.lower_bound, r.upper_bound)
        for size, r in zip(sizes, results, strict=True)
    ]
    x, low, high, lower, upper = np.array(sorted([(0.0, *[nominal] * 4), *rows])).T
    ax = _axes(ax)
    # What is proven for one size holds for any less, but a straight line between two need not.
    ax.fill_between(x, lower, upper, step="pre", color="0.88", label="proven range")
    ax.fill_between(x, low, high, color=_PALE, label="attained by a search")
    ax.plot(x, np.stack([low, high], 1), color=_BLUE, marker="o", markersize=3)
    ax.axhline(nominal, color="black", label=f"as given: {nominal:.4f}")
    if paired:
        ax.axhline(0, color=_RED, linestyle="--", label="the ranking flips")
    ax.set_xlabel(
        "error in each probability, ε" if by_epsilon else "total error in the probabilities"
    )
    ax.set_ylabel("difference in expected modularity" if paired else "expected modularity")
    return _legend_above(ax)


def _axes(ax: "Axes | None", width: float = 7, height: float = 4) -> "Axes":
    if ax is not None:
        return ax
    pyplot = import_extra("matplotlib.pyplot", "plot", "Plotting")
    return pyplot.subplots(figsize=(width, height), layout="constrained")[1]


def _draw_law(ax: "Axes", law: Distribution) -> None:
    label = "exact distribution" if law.exact else f"{law.num_samples:,} sampled worlds"
    if law.method == "normal":
        label = f"normal law, within {law.error_bound:.2g}"
    if len(law.values) <= _MAX_STEMS:
        ax.vlines(law.values, 0, law.probabilities, color=_PALE, linewidth=6, label=label)
    else:
        # An exact law has tails that no picture could show.
        bins = np.linspace(law.quantile(1e-6), law.quantile(1 - 1e-6), _BINS + 1)
        mass, _ = np.histogram(law.values, bins, weights=law.probabilities)
        ax.stairs(mass, bins, fill=True, color=_PALE, label=label)
    ax.set_ylim(bottom=0)
    ax.set_ylabel("probability")


def _legend_above(ax: "Axes") -> "Axes":
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, fontsize=9)
    return ax


def _short(name: object, width: int) -> str:
    """The name with its middle cut out if need be; paths and ids often differ only at the end."""
    text = printable(name)
    return text if len(text) <= width else f"{text[: width // 2 - 1]}…{text[-(width // 2) :]}"


def _positions(graph: ProbabilisticGraph, clustering: Clustering, seed: int) -> NDArray:
    """Each community laid out in its own disc, and linked communities near each other: (n, 2)."""
    import networkx as nx

    def spring(count: int, edges: NDArray) -> NDArray:
        if count > 1000:  # The spring layout is quadratic, so fill the disc evenly instead.
            turns = np.arange(count) * np.pi * (3 - np.sqrt(5))
            return np.sqrt(np.arange(count) / count)[:, None] * np.c_[np.cos(turns), np.sin(turns)]
        part = nx.empty_graph(count)
        part.add_edges_from(edges.tolist())
        xy = np.array(list(nx.spring_layout(part, seed=seed).values()))
        # Keep each direction but even out the distances, so outliers do not squash the rest.
        reach = np.sqrt((np.argsort(np.argsort(np.hypot(*xy.T))) + (count > 1)) / count)
        angle = np.arctan2(xy[:, 1], xy[:, 0])
        return reach[:, None] * np.c_[np.cos(angle), np.sin(angle)]

    labels, ends = clustering.labels, clustering.labels[graph.edges]
    radii = np.sqrt(np.bincount(labels))
    centres = spring(len(radii), ends[ends[:, 0] != ends[:, 1]]) * np.sqrt(graph.num_nodes)
    for _ in range(200 if len(radii) <= 1000 else 0):  # Push overlapping discs apart.
        offsets = centres[:, None] - centres
        distance = np.hypot(offsets[..., 0], offsets[..., 1]) + 1e-9
        overlap = np.maximum(1.2 * (radii[:, None] + radii) - distance, 0)
        centres += (offsets * (overlap / distance)[..., None]).sum(1) / 4
    xy = centres[labels]
    for c in np.flatnonzero(radii > 1):
        members = np.flatnonzero(labels == c)
        inside = np.searchsorted(members, graph.edges[(ends == c).all(1)])
        xy[members] += radii[c] * spring(len(members), inside)
    return xy
