"""The colours, figures and lettering that all pictures share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from jaxmod.errors import import_extra, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's palette, which stays distinct with each common kind of colour blindness.
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442")
BLUE, VERMILION, PALE = PALETTE[0], PALETTE[5], "#A6CEE3"
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


def axes(ax: Axes | None, width: float = 7, height: float = 4) -> Axes:
    if ax is not None:
        return ax
    pyplot = import_extra("matplotlib.pyplot", "plot", "Plotting")
    return pyplot.subplots(figsize=(width, height), layout="constrained")[1]


def legend_above(ax: Axes, columns: int = 2) -> Axes:
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=columns, frameon=False, fontsize=9)
    return ax


def short(name: object, width: int) -> str:
    """The name with its middle cut out if need be; paths and ids often differ only at the end."""
    text = printable(name)
    return text if len(text) <= width else f"{text[: width // 2 - 1]}…{text[-(width // 2) :]}"


def counted(count: int, noun: str) -> str:
    plural = noun[:-1] + "ies" if noun.endswith("y") else noun + "s"
    return f"{count:,} {noun if count == 1 else plural}"
