"""The range of a score as the error in the probabilities grows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from jaxmod.docstrings import documented
from jaxmod.errors import InputError
from jaxmod.plot.style import BLUE, PALE, VERMILION, axes, label_x, legend_above
from jaxmod.robustness import Robustness

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@documented
def robustness(results: Sequence[Robustness], *, ax: Axes | None = None) -> Axes:
    """Draw the attained and the proven range of a score as the allowed error grows.

    Args:
        results: Results of `jaxmod.modularity_robustness`. They are drawn against ε, or against the
            budget if only that varies.

    Examples:
        >>> import jaxmod
        >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 0.5)
        >>> both = graph, [0, 0, 1, 1]
        >>> results = [jaxmod.modularity_robustness(*both, epsilon=e) for e in (0.1, 0.2)]
        >>> jaxmod.plot.robustness(results).get_ylabel()
        'expected modularity'
    """
    by_epsilon = all(r.epsilon is not None for r in results)
    if by_epsilon and len({r.budget for r in results}) > 1:
        by_epsilon = len({r.epsilon for r in results}) > 1
    sizes = np.array([r.epsilon if by_epsilon else r.budget for r in results], float)
    if not len(sizes) or np.isnan(sizes).any():
        raise InputError("Give one or more results that all have an epsilon, or all a budget.")
    nominal = results[0].nominal
    paired = results[0].can_flip is not None
    rows = [
        (size, r.lowest, r.highest, r.lower_bound, r.upper_bound)
        for size, r in zip(sizes, results, strict=True)
    ]
    x, low, high, lower, upper = np.array(sorted([(0.0, *[nominal] * 4), *rows])).T
    ax = axes(ax)
    # What is proven for one size holds for any less, but a straight line between two need not.
    ax.fill_between(x, lower, upper, step="pre", color="0.88", label="proven range")
    ax.fill_between(x, low, high, color=PALE, label="attained by a search")
    ax.plot(x, np.stack([low, high], 1), color=BLUE, marker="o", markersize=3)
    ax.axhline(nominal, color="black", label=f"as given: {nominal:.4f}")
    if paired:
        ax.axhline(0, color=VERMILION, linestyle="--", label="the ranking flips")
    label_x(
        ax, "error in each probability, ε" if by_epsilon else "total error in the probabilities"
    )
    ax.set_ylabel(("difference in\n" if paired else "") + f"expected {results[0].objective}")
    return legend_above(ax)
