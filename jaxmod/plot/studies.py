"""The curves of a parameter study."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from jaxmod.docstrings import documented
from jaxmod.errors import InputError, check_integer
from jaxmod.plot import style
from jaxmod.study import ParameterStudy

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Yellow is too faint for a line.
_COLOURS = style.PALETTE[:6]
# A curve matters if it spans this share of the widest one.
_MATTERS = 0.15


@documented
def parameter_study(study: ParameterStudy, *, top: int = 4, ax: Axes | None = None) -> Axes:
    """Draw the curves that matter most, each with a band of one standard deviation.

    Those on which a lead reverses come first, and each such value is marked on the line at 0. Other
    curves are grey. If the parameters have different ranges, the axis shows each one's move as a
    share of its range.

    Args:
        study: The result of `jaxmod.parameter_study`.
        top: The most curves to draw in colour, up to 6.

    Examples:
        >>> import jaxmod
        >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 0.5)
        >>> jaxmod.plot.parameter_study(jaxmod.parameter_study(graph, [0, 0, 1, 1])).get_ylabel()
        'expected modularity ± std'
    """
    if not isinstance(study, ParameterStudy):
        raise InputError("This needs the result of jaxmod.parameter_study.")
    top = check_integer("top", top, 1, len(_COLOURS))
    curves = dict(iter(study.curves.groupby("parameter", sort=False)))
    own = study.table["value"]
    ranges = {name: (each["value"].min(), each["value"].max()) for name, each in curves.items()}
    are_alike = len({(own[name], *ends) for name, ends in ranges.items()}) == 1

    def place(name: str, value: np.ndarray | float) -> np.ndarray | float:
        return value if are_alike else (value - own[name]) / np.ptp(ranges[name])

    ax = style.axes(ax, height=4.8)
    shown = _that_matter(study)[:top]
    rest = [name for name in curves if name not in shown]
    for name in rest:
        label = style.counted(len(rest), "other parameter") if name == rest[0] else None
        x = place(name, curves[name]["value"].to_numpy())
        ax.plot(x, curves[name]["mean"], color="0.7", linewidth=0.8, label=label)
    for name, colour in zip(shown, _COLOURS, strict=False):
        value, mean, std = curves[name][["value", "mean", "std"]].to_numpy().T
        flips = [each for each in (study.holds or ranges)[name] if each not in ranges[name]]
        label = _label(name, None if are_alike else ranges[name], flips, style.is_narrow(ax))
        ax.fill_between(place(name, value), mean - std, mean + std, color=colour, alpha=0.2, lw=0)
        ax.plot(place(name, value), mean, color=colour, linewidth=2, label=label)
        for flip in flips:
            ax.plot(place(name, flip), 0, "o", color=colour, mec="black", ms=8, zorder=5)
    first = shown[0]
    ax.plot(
        place(first, own[first]), study.nominal, "kD", ms=5, label=f"as given: {study.nominal:.3g}"
    )
    if study.is_gap:
        ax.axhline(0, color="black", linestyle="--", linewidth=1, label="the lead reverses")
    if are_alike:
        style.label_x(ax, style.short(first, 40) if len(curves) == 1 else "value of one parameter")
    else:
        ax.xaxis.set_major_formatter("{x:.0%}")
        style.label_x(ax, "move of one parameter, as a share of its range")
    subject = "first less second, in\n" if study.is_gap else ""
    ax.set_ylabel(f"{subject}expected {study.objective} ± std")
    return style.legend_above(ax, columns=2 if style.inches(ax)[0] > 8 or len(curves) < 3 else 1)


def _that_matter(study: ParameterStudy) -> list[str]:
    """The nearest flips first, and then the widest curves."""
    by_name = study.curves.groupby("parameter", sort=False)
    spans = (by_name["mean"].max() - by_name["mean"].min()).fillna(0)
    widths = by_name["value"].max() - by_name["value"].min()
    table = study.table
    distances = ((table["flips_at"] - table["value"]).abs() / widths).fillna(math.inf)
    names = [
        n for n in table.index if distances[n] < math.inf or spans[n] >= _MATTERS * spans.max()
    ]
    return sorted(names, key=lambda name: (distances[name], -spans[name]))


def _label(name: str, ends: tuple[float, float] | None, flips: list[float], narrow: bool) -> str:
    label = style.in_a_key(name, 18 if narrow else 40)
    if ends:
        label += f", {ends[0]:.3g} to {ends[1]:.3g}"
    return label + (
        ": reverses at " + " and ".join(f"{each:.3g}" for each in flips) if flips else ""
    )
