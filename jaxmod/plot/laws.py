"""The distribution of a score, and that of a difference."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from jaxmod.docstrings import documented
from jaxmod.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
from typing import TYPE_CHECKING, Any

from jaxmod.baselines import thresholded_modularity, weighted_modularity
from jaxmod.clustering import Communities, as_clustering
from jaxmod.comparison import Comparison
from jaxmod.distribution import modularity_distribution
from jaxmod.engine.loading.objectives import checked_score
from jaxmod.graph import GraphLike, ProbabilisticGraph, as_graph, kind_of
from jaxmod.kernels.choices import Name
from jaxmod.law import RULE_OF_THREE, Distribution
from jaxmod.plot import style
from jaxmod.scoring import expected_score

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_STEMS = 40
_BINS = 50


@documented
def distribution(
    graph: GraphLike,
    communities: Communities,
    *,
    ax: Axes | None = None,
    threshold: float = 0.5,
    objective: Name = "modularity",
    resolution: float | None = None,
    num_samples: int = 10_000,
    seed: int = 0,
) -> Axes:
    """Draw the distribution of a clustering's score, with its exact mean.

    For modularity, it also marks the two usual shortcuts: weighting and thresholding.

    Args:
        threshold: The probability at which the second shortcut cuts the edges.

    Examples:
        >>> import jaxmod
        >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 0.5)
        >>> jaxmod.plot.distribution(graph, [0, 0, 1, 1]).get_xlabel()
        'modularity'
    """
    graph = as_graph(graph)
    both = graph, as_clustering(graph, communities)
    scoring: dict[str, Any] = {"objective": objective, "resolution": resolution}
    law = modularity_distribution(*both, **scoring, num_samples=num_samples, seed=seed)
    score, resolution = checked_score(objective, resolution)
    marks = shortcuts(*both, threshold, resolution) if score.is_modularity else {}
    return draw_marked(law, expected_score(*both, **scoring), objective, marks, ax)


def shortcuts(
    graph: ProbabilisticGraph, communities: Communities, threshold: float, resolution: float
) -> dict[str, float]:
    """The modularity that each gives. Only probabilities can be cut at a threshold."""
    found = {"weighted": weighted_modularity(graph, communities, resolution=resolution)}
    if "threshold" in kind_of(graph).questions:
        value = thresholded_modularity(
            graph, communities, threshold=threshold, resolution=resolution
        )
        found[f"thresholded at {threshold:g}"] = value
    return found


def draw_marked(
    law: Distribution, mean: float, objective: Name, marks: dict[str, float], ax: Axes | None = None
) -> Axes:
    """`distribution` from its numbers."""
    ax = style.axes(ax)
    _draw_law(ax, law)
    looks = ("black", "-"), (style.VERMILION, "--"), (style.BLUE, ":")
    for (name, value), (color, dashes) in zip(
        [("exact mean", mean), *marks.items()], looks, strict=False
    ):
        ax.axvline(value, color=color, linestyle=dashes, linewidth=2, label=f"{name}: {value:.4f}")
    style.label_x(ax, objective)
    return style.legend_above(ax)


@documented
def difference(
    comparison: Comparison,
    *,
    names: tuple[object, object] = ("the first", "the second"),
    objective: Name = "modularity",
    ax: Axes | None = None,
) -> Axes:
    """Draw the distribution of one clustering's score less another's.

    Args:
        comparison: The result of `jaxmod.compare`.
        names: What to call the first clustering and the second.
        objective: The name of the score on the axis, if the comparison does not record it.

    Examples:
        >>> import jaxmod
        >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 0.5)
        >>> duel = jaxmod.compare(graph, [0, 0, 1, 1], [0, 1, 0, 1])
        >>> jaxmod.plot.difference(duel, names=("pairs", "crossed")).get_xlabel()
        'modularity of pairs less that of crossed'
    """
    if isinstance(names, str) or len(names) != 2:
        raise InputError("names must be a pair: the first clustering's, then the second's.")
    ax = style.axes(ax)
    mean = comparison.mean_difference
    first, second = (style.short(name, 32) for name in names)
    _draw_law(ax, comparison.distribution)
    ax.axvline(mean, color="black", linewidth=2, label=f"exact mean: {mean:.4g}")
    ax.axvline(0, color=style.VERMILION, linestyle="--", label="a tie")
    chance = comparison.probability_first_better
    # Neither a sample nor the normal law can show that an outcome is impossible or certain.
    error = max(RULE_OF_THREE / comparison.num_samples, 0.001)
    if comparison.method == "normal" or chance in (0, 1):
        error = max(comparison.standard_error, 0.001)
    share = f"{chance:.1%}"
    worlds = f"the {comparison.num_samples:,} draws" if comparison.method == "draws" else "worlds"
    if min(chance, 1 - chance) < error < 0.5 and comparison.method != "draws":
        share = f"under {chance + error:.1%}" if chance < 0.5 else f"over {chance - error:.1%}"
    title = f"{first} beats {second} in {share} of {worlds}"
    style.label_x(
        ax, f"{style.objective_of(comparison, objective)} of {first} less that of {second}"
    )
    if style.is_narrow(ax):
        return style.legend_above(ax, title=title)
    ax.set_title(style.wrapped(ax, title), pad=26, fontsize=10, **style.LITERAL)
    return style.legend_above(ax, columns=3)


def _draw_law(ax: Axes, law: Distribution) -> None:
    worlds = "draws" if law.exact else "sampled worlds"
    label = f"{law.num_samples:,} {worlds}" if law.num_samples else "exact distribution"
    if law.method == "normal":
        label = f"normal law, within {law.error_bound:.2g}"
    if len(law.values) <= _MAX_STEMS:
        ax.vlines(law.values, 0, law.probabilities, color=style.PALE, linewidth=6, label=label)
    else:
        # An exact law has tails that no picture could show.
        bins = np.linspace(law.quantile(1e-6), law.quantile(1 - 1e-6), _BINS + 1)
        mass, _ = np.histogram(law.values, bins, weights=law.probabilities)
        ax.stairs(mass, bins, fill=True, color=style.PALE, label=label)
    ax.set_ylim(bottom=0)
    ax.set_ylabel("probability")
