"""The colours, figures and lettering that all pictures share."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxmod.errors import import_extra, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's palette, which stays distinct with each common kind of colour blindness.
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442")
BLUE = PALETTE[0]
VERMILION = PALETTE[5]
PALE = "#A6CEE3"
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
# Below so many inches, texts get smaller and keys go under the picture.
_NARROW = 5.5
# As a share of its size, in running text.
_LETTER_WIDTH = 0.56


def axes(ax: Axes | None, width: float = 7, height: float = 4) -> Axes:
    if ax is not None:
        return ax
    pyplot = import_extra("matplotlib.pyplot", "plot", "Plotting")
    return pyplot.subplots(figsize=(width, height), layout="constrained")[1]


def inches(ax: Axes) -> tuple[float, float]:
    """The width and the height that the axes may take, with their labels."""
    grid = ax.get_subplotspec()
    width, height = np.divide(ax.figure.bbox.size, ax.figure.dpi)
    if grid is None:
        return ax.bbox.width / ax.figure.dpi, ax.bbox.height / ax.figure.dpi
    rows, columns = grid.get_gridspec().get_geometry()
    return width * len(grid.colspan) / columns, height * len(grid.rowspan) / rows


def is_narrow(ax: Axes) -> bool:
    return inches(ax)[0] < _NARROW


def wrapped(ax: Axes, text: str, size: float = 10, share: float = 0.9) -> str:
    """The text in lines that take at most that share of the width, in letters of that size."""
    letters = int(share * inches(ax)[0] * 72 / (_LETTER_WIDTH * size))
    return "\n".join(textwrap.fill(line, max(letters, 12)) for line in text.splitlines())


def label_x(ax: Axes, text: str, share: float = 0.75) -> None:
    size = 8 if is_narrow(ax) else 10
    ax.set_xlabel(wrapped(ax, text, size, share), fontsize=size, **LITERAL)
    if is_narrow(ax):
        ax.tick_params(labelsize=7)
        ax.yaxis.label.set_fontsize(size)
        if ax.get_xscale() == "linear":
            ax.locator_params("x", nbins=3)


def legend_above(ax: Axes, columns: int = 2, title: str = "") -> Axes:
    narrow = is_narrow(ax)
    size = 7 if narrow else 9
    legend = ax.legend(
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=1 if narrow else columns,
        frameon=False,
        fontsize=size,
        labelspacing=0.2 if narrow else 0.5,
        title=wrapped(ax, title, size + 1, 0.75) or None,
        title_fontsize=size + 1,
    )
    legend.get_title().set(**LITERAL)
    return ax


def objective_of(result: Any, given: str = "modularity") -> str:
    """The one that was given, or else the one that a result or its table records."""
    recorded = getattr(result, "attrs", {}).get("objective", getattr(result, "objective", given))
    return recorded if given == "modularity" and isinstance(recorded, str) else given


def short(name: object, width: int) -> str:
    """The name with its middle cut out if need be; paths and ids often differ only at the end."""
    text = printable(name)
    return text if len(text) <= width else f"{text[: width // 2 - 1]}…{text[-(width // 2) :]}"


def in_a_key(name: object, width: int) -> str:
    """The `short` name for a legend, which would drop one with "_" first and typeset "$…$"."""
    text = short(name, width).replace("$", r"\$")
    return " " * text.startswith("_") + text


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun_for(count, noun)}"


def noun_for(count: int, noun: str) -> str:
    plural = noun[:-1] + "ies" if noun.endswith("y") else noun + "s"
    return noun if count == 1 else plural
