"""Names and badges that keep clear of each other and of the nodes. Imports Matplotlib."""

from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.text import Annotation
from numpy.typing import NDArray

from jaxmod.plot.style import LITERAL

_DIRECTIONS = np.array([(0, -1), (0, 1), (1, 0), (-1, 0), (1, 1), (-1, -1), (1, -1), (-1, 1)])
# In points: half a badge's width, the space around a name, and the rings on which a text that must
# be shown looks for room.
_BADGE = 7.0
_GAP = 0.8
_RINGS = (6, 14, 24, 36, 50, 70)
_FAR_SPOTS = len(_RINGS) * len(_DIRECTIONS)  # These need a line back to their place.


class Lettering(Artist):
    """Places its texts at each drawing, when the figure's size is known, so zooming adds names.

    Earlier texts choose first. A name that finds no room is hidden. One that is `needed` looks
    further for it, and a badge is always shown.
    """

    zorder = 0  # Before the texts themselves.

    def __init__(self, ax: Axes, xy: NDArray, radii: NDArray) -> None:
        """The nodes are discs at `xy`, with `radii` in points."""
        super().__init__()
        self._ax = ax
        self._xy = xy
        self._radii = radii
        self._texts: list[tuple[Annotation, NDArray, float, bool]] = []
        self.set_in_layout(False)
        ax.add_artist(self)

    def badge(self, number: str, places: NDArray, clearance: float = 0) -> None:
        """A number in a ring, at one of the `places`, or else on a line to the first."""
        box = {"boxstyle": "circle,pad=0.2", "facecolor": "white", "edgecolor": "black"}
        self._add(number, places, clearance, True, bbox=box, fontweight="bold", zorder=6)

    def name(self, text: str, node: int, *, needed: bool = False, bold: bool = True) -> None:
        halo = [patheffects.withStroke(linewidth=2, foreground="white")]
        style = {
            "path_effects": halo,
            "fontweight": "bold" if needed and bold else "normal",
            "zorder": 5,
        }
        self._add(text, self._xy[[node]], self._radii[node], needed, **style)

    def note(self, text: str, places: NDArray, **style: Any) -> None:
        """A text on the first of the `places` that is free, or beside the first."""
        halo = [patheffects.withStroke(linewidth=2.5, foreground="white")]
        self._add(text, places, 0, False, path_effects=halo, zorder=5, **style)

    def _add(
        self, text: str, places: NDArray, clearance: float, needed: bool, **style: Any
    ) -> None:
        line = {"arrowstyle": "-", "linewidth": 0.5, "shrinkA": 0, "shrinkB": clearance}
        style |= {"ha": "center", "va": "center", "in_layout": False, **LITERAL}
        style.setdefault("fontsize", 7)
        style |= {"textcoords": "offset points", "arrowprops": line if needed else None}
        label = self._ax.annotate(text, tuple(places[0]), (0, 0), **style)
        self._texts.append((label, places, clearance, needed))

    def draw(self, renderer: Any) -> None:
        per_point = renderer.points_to_pixels(1)
        frame = self._ax.bbox.get_points() / per_point
        centres = self._ax.transData.transform(self._xy) / per_point
        halves = np.c_[self._radii, self._radii] * 0.9  # Discs leave their boxes' corners free.
        for label, places, clearance, needed in self._texts:
            half = np.full(2, _BADGE * (1.35 if "#" in label.get_text() else 1))
            if label.get_bbox_patch() is None:
                font = label.get_fontproperties()
                lines = label.get_text().split("\n")
                width = max(
                    renderer.get_text_width_height_descent(x, font, False)[0] for x in lines
                )
                height = font.get_size_in_points() * (1.2 * len(lines) - 0.1)
                half = np.array([width / per_point, height]) / 2 + _GAP
            anchors, offsets = _candidates(len(places), half, clearance, needed)
            spots = self._ax.transData.transform(places)[anchors] / per_point + offsets
            overlap = np.maximum(halves + half - abs(spots[:, None] - centres), 0).prod(-1).sum(1)
            overlap += 1e6 * ((spots - half < frame[0]) | (spots + half > frame[1])).any(1)
            best = overlap.argmin()
            label.set_visible(overlap[best] == 0 or (needed and label.get_bbox_patch() is not None))
            if label.get_visible():
                label.xy, label.xyann = tuple(places[anchors[best]]), tuple(offsets[best])
                if label.arrow_patch is not None:
                    label.arrow_patch.set_visible(best >= len(offsets) - _FAR_SPOTS)
                centres = np.r_[centres, spots[[best]]]
                halves = np.r_[halves, [half]]


def _candidates(count: int, half: NDArray, clearance: float, far: bool) -> tuple[NDArray, NDArray]:
    """Which of `count` places, and the offset from it, in order of preference."""
    on = count if clearance == 0 else 0
    reach = (clearance + np.array([0, *_RINGS] if far else [0]))[:, None, None]
    around = _DIRECTIONS * half + reach * _DIRECTIONS / np.hypot(*_DIRECTIONS.T)[:, None] ** 0.2
    offsets = np.r_[np.zeros((on, 2)), around.reshape(-1, 2)]
    return np.r_[np.arange(on), np.zeros(len(offsets) - on, int)], offsets
