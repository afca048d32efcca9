"""Many clusterings, a row each: how far behind they are, and at which resolutions they win."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxmod.docstrings import documented
from jaxmod.errors import InputError, check_integer, show
from jaxmod.kernels.choices import Name
from jaxmod.kernels.models.objectives import SCORES
from jaxmod.plot import style

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

# The axis of resolutions reaches this factor beyond the outermost change of winner.
_OVERHANG = 1.5


@documented
def ranking(
    means: pandas.DataFrame | ArrayLike,
    stds: ArrayLike | None = None,
    *,
    names: Sequence[object] | None = None,
    top: int = 25,
    objective: Name = "modularity",
    color_by: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the best clusterings, one to a row. Those with the same figures share a row.

    Given a table, each bar is the gap to the leader with its paired deviation. A bar that reaches 0
    is then a real rival. Given means and deviations, each bar is a clustering's own, and their
    overlap says little about which is better.

    A table that was ranked by evidence is drawn as each score against the number of communities,
    with the winner marked.

    Args:
        means: The table from `jaxmod.rank_clusterings`, or the mean score of each clustering.
        stds: The standard deviation of each score, if `means` is no table.
        names: A name for each clustering. By default they are the table's index, or numbers.
        top: The most rows to draw. Fewer are drawn if `ax` has no room for them.
        objective: The name of the score on the axis, if the table does not record it.

    Examples:
        >>> import jaxmod
        >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 0.5)
        >>> table = jaxmod.rank_clusterings(graph, [[0, 0, 1, 1], [0, 1, 0, 1]])
        >>> jaxmod.plot.ranking(table).get_title()
        '2 clusterings'
    """
    import pandas as pd

    top = check_integer("top", top, 1, 10**6)
    score = style.objective_of(means, objective)
    if stds is None:
        columns = ["mean", "std", "communities", "gap", "gap_std"]
        table = _checked(means, columns, "rank_clusterings, or means and stds")
    else:
        means, stds = np.asarray(means, float), np.asarray(stds, float)
        if means.ndim != 1 or means.shape != stds.shape:
            raise InputError("means and stds must each have one entry per clustering.")
        table = pd.DataFrame({"mean": means, "std": stds})
        columns = list(table)
    table = table.assign(kind=_kinds(table, color_by))
    if names is not None:
        if len(names := list(names)) != len(table):
            raise InputError("names must have one entry per clustering.")
        table = table.set_axis(pd.Index(names, tupleize_cols=False))
    distinct = _distinct(table.sort_values("mean", ascending=False, kind="stable"), columns)
    if stds is None and score in SCORES and SCORES[score].pays_for_labels:
        return _against_size(style.axes(ax), distinct, score, table)
    shown = distinct.head(top if ax is None else min(top, _room_for_rows(ax)))
    ax = _rows(ax, shown)
    rows = np.arange(len(shown))
    if stds is None and len(distinct) > 1:
        ax.axvline(0, color=style.VERMILION, linestyle="--", linewidth=1)
        x = -shown["gap"]
        bars = shown["gap_std"]
        style.label_x(
            ax, f"expected {score} less the leader's ± paired standard deviation", _share(ax)
        )
    else:
        x = shown["mean"]
        bars = shown["std"]
        style.label_x(ax, f"expected {score} ± standard deviation", _share(ax))
    for chosen, look in _looks(shown, table):
        ax.errorbar(x[chosen], rows[chosen], xerr=bars[chosen], linestyle="", capsize=3, **look)
    _key(ax, color_by)
    if stds is None:
        sizes = (style.counted(size, "community") for size in shown["communities"])
        _beside(ax, [f"{x:#.6g}, {size}" for x, size in zip(shown["mean"], sizes, strict=True)])
    best = f"best {len(shown)} of " if len(shown) < len(distinct) else ""
    among = f"{len(distinct):,} distinct among " if len(distinct) < len(table) else ""
    _title(ax, best + among + style.counted(len(table), "clustering"))
    return ax


@documented
def resolution_ranges(
    table: pandas.DataFrame, *, color_by: Any = None, ax: Axes | None = None
) -> Axes:
    """Draw a bar for each clustering that is the best at some resolution.

    An arrow marks a range that goes on to 0 or to infinity. Equal clusterings share a row.

    Args:
        table: The result of `jaxmod.resolution_ranges`.

    Examples:
        >>> import jaxmod
        >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 0.5)
        >>> table = jaxmod.resolution_ranges(graph, [[0, 0, 1, 1], [0, 1, 2, 3]])
        >>> jaxmod.plot.resolution_ranges(table).get_title()
        '2 clusterings'
    """
    columns = ["low", "high", "communities"]
    table = _checked(table, columns, "resolution_ranges")
    table = table.assign(kind=_kinds(table, color_by))
    winners = table.dropna(subset="low")
    if winners.empty:
        raise InputError("No clustering in this table is best at any resolution; give all of it.")
    shown = _distinct(winners.sort_values("low", kind="stable"), columns)
    ax = _rows(ax, shown)
    rows = np.arange(len(shown))
    from matplotlib import markers, ticker

    low, high = shown["low"].to_numpy(), shown["high"].to_numpy()
    ends = np.r_[low[low > 0], high[high < np.inf], 1]
    left, right = ends.min() / _OVERHANG, ends.max() * _OVERHANG
    start, stop = np.maximum(low, left), np.minimum(high, right)
    for chosen, look in _looks(shown, table):
        bar = {"color": look["color"], "edgecolor": look["color"], "label": look["label"]}
        ax.barh(rows[chosen], (stop - start)[chosen], 0.6, start[chosen], **bar)
        for marker, x, endless in (
            (markers.CARETLEFTBASE, left, chosen & (low == 0)),
            (markers.CARETRIGHTBASE, right, chosen & (high == np.inf)),
        ):
            arrow = {"marker": marker, "color": look["color"], "ms": 13, "mew": 0}
            ax.plot([x] * endless.sum(), rows[endless], **arrow)
    _key(ax, color_by)
    ax.axvline(1, color=style.VERMILION, linestyle="--", linewidth=1)
    room = (right / left) ** 0.05
    ax.set(xscale="log", xlim=(left / room, right * room))
    steps = (1, 2, 5) if right < (20 if style.is_narrow(ax) else 1e3) * left else (1,)
    evenly = ticker.MaxNLocator(3) if style.is_narrow(ax) else ticker.AutoLocator()
    ax.xaxis.set_major_locator(evenly if right < 4 * left else ticker.LogLocator(subs=steps))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_locator(ticker.NullLocator())
    style.label_x(
        ax,
        f"resolutions at which it has the highest expected {style.objective_of(table)}",
        _share(ax),
    )
    _beside(
        ax,
        [
            f"{a:.4g} to {f'{b:.4g}'.replace('inf', '∞')}, {style.counted(size, 'community')}"
            for a, b, size in zip(low, high, shown["communities"], strict=True)
        ],
    )
    never = f"; {len(table) - len(winners):,} never best" if len(winners) < len(table) else ""
    _title(ax, style.counted(len(table), "clustering") + never)
    return ax


def _against_size(ax: Axes, table: pandas.DataFrame, score: str, whole: pandas.DataFrame) -> Axes:
    """The table has the distinct rows of the `whole` one, with the best first."""
    from matplotlib import ticker

    sizes = table["communities"].to_numpy()
    means = table["mean"].to_numpy()
    for chosen, look in _looks(table, whole):
        look["label"] = look["label"] or "± standard deviation"
        ax.errorbar(sizes[chosen], means[chosen], table["std"][chosen], linestyle="", ms=4, **look)
    ax.axhline(0, color="0.4", linestyle="--", linewidth=1, label="one community")
    name = style.in_a_key(table.index[0], 14 if style.is_narrow(ax) else 40)
    winner = f"best of {len(whole):,}: {name}, {style.counted(sizes[0], 'community')}"
    ax.plot(sizes[0], means[0], "o", ms=13, mfc="none", mec=style.VERMILION, mew=2, label=winner)
    ax.set(xscale="log", ylabel=f"{score}, in bits per edge")
    is_short = sizes.max() < 100 * sizes.min() and not style.is_narrow(ax)
    ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if is_short else (1,)))
    ax.xaxis.set_major_formatter("{x:,g}")
    ax.xaxis.set_minor_locator(ticker.NullLocator())
    style.label_x(ax, "number of communities")
    return style.legend_above(ax, 2 if whole["kind"].nunique() < 3 else 3)


def _kinds(table: pandas.DataFrame, color_by: Any) -> list[str]:
    """The user's label of each row, as text."""
    if color_by is None:
        return [""] * len(table)
    if isinstance(color_by, str):
        return list(
            map(str, _checked(table, [color_by], "rank_clusterings, with it added")[color_by])
        )
    label = color_by if callable(color_by) else getattr(color_by, "loc", color_by).__getitem__
    kinds = []
    for name in table.index:
        try:
            kinds.append(str(label(name)))
        except (LookupError, TypeError):
            raise InputError(
                f"color_by has no label for the clustering {show(name)}. Give a mapping or a "
                "function from each name to its label."
            ) from None
    return kinds


def _looks(shown: pandas.DataFrame, whole: pandas.DataFrame) -> Iterator[tuple[NDArray, dict]]:
    """The rows of each label, and their style. A label looks the same however many are shown."""
    looks = itertools.product("osD", style.PALETTE[:6])
    for kind in sorted(set(whole["kind"])):
        marker, color = next(looks, ("o", "0.6"))
        if (chosen := (shown["kind"] == kind).to_numpy()).any():
            yield (
                chosen,
                {"marker": marker, "color": color, "label": style.in_a_key(kind, 24) or None},
            )


def _key(ax: Axes, color_by: Any) -> None:
    if color_by is not None:
        ax.legend(fontsize=7 if style.is_narrow(ax) else 9)


def _checked(table: Any, columns: list[str], source: str) -> pandas.DataFrame:
    if not set(columns) <= set(getattr(table, "columns", ())) or not len(table):
        raise InputError(
            f"This needs one or more rows with the columns {', '.join(columns)}; give the table of "
            f"jaxmod.{source}."
        )
    return table


def _distinct(table: pandas.DataFrame, columns: list[str]) -> pandas.DataFrame:
    """The first of each set of rows that agree in those columns, with its number of `copies`."""
    group = table.groupby(columns, sort=False, dropna=False).ngroup().to_numpy()
    _, first, copies = np.unique(group, return_index=True, return_counts=True)
    return table.iloc[first].assign(copies=copies)


def _rows(ax: Axes | None, shown: pandas.DataFrame) -> Axes:
    ax = style.axes(ax, width=9, height=1.4 + 0.22 * len(shown))
    labels = [
        style.short(name, 14 if style.is_narrow(ax) else 40)
        + (f" (+{count - 1:,} equal)" if count > 1 else "")
        for name, count in zip(shown.index, shown["copies"], strict=True)
    ]
    ax.set_yticks(range(len(shown)), labels, fontsize=9, **style.LITERAL)
    ax.set(ylim=(len(shown) - 0.4, -0.6), ylabel="" if style.is_narrow(ax) else "clustering")
    ax.grid(axis="x", alpha=0.3)
    ax.set_axisbelow(True)
    return ax


def _room_for_rows(ax: Axes) -> int:
    return max(3, int((style.inches(ax)[1] - 1.2) / 0.14))


def _share(ax: Axes) -> float:
    """The share of the width that the names of the rows leave."""
    return 0.5 if style.is_narrow(ax) else 0.65


def _title(ax: Axes, text: str) -> None:
    size = 8 if style.is_narrow(ax) else 10
    ax.set_title(style.wrapped(ax, text, size, _share(ax)), fontsize=size)


def _beside(ax: Axes, texts: list[str]) -> None:
    if style.is_narrow(ax):
        return
    side = ax.secondary_yaxis("right")
    side.set_ticks(range(len(texts)), texts, fontsize=8, color="0.3")
    side.tick_params(length=0)
