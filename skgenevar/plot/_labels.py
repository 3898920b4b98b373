"""Text in pictures: kept literal, kept short, and placed where it covers nothing."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.types import Floats, Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DISTANCES = (5, 12, 22, 34, 48, 64, 84, 110, 140, 175)  # In points.
_ANGLES = np.radians([0, 180, 45, 135, -45, -135, 90, -90, 22, 158, -22, -158, 68, 112, -68, -112])
_ALONG_LEADER = np.linspace(0, 1, 30)[:, None]
_FONT_SIZE, _PADDING = 8, 1.5


def literal(label: Any, width: int = 60) -> str:
    """A label that matplotlib will not read as a formula. A long one loses its middle."""
    text = " ".join(str(label).split())
    text = "".join(letter if letter.isprintable() else "?" for letter in text)
    if len(text) > width:
        # Run names share their start, and identifiers their end, so both ends are kept.
        text = text[: width // 2] + "…" + text[-((width - 1) // 2) :]
    return text.replace("$", r"\$")


def label_points(ax: Axes, labels: Sequence[str], named: Floats, points: Floats) -> None:
    """Put each label near its point, clear of other labels, and of `points` where it can be.

    `named` and `points` have the columns x and y. A label that finds no room is left out.
    """
    if not len(labels):
        return
    figure: Any = ax.figure
    # The layout must be settled before anything is measured.
    figure.figure.draw_without_rendering()
    per_pixel = 72 / figure.dpi
    anchors, others = (ax.transData.transform(each) * per_pixel for each in (named, points))
    frame = ax.get_window_extent().get_points() * per_pixel
    ways = np.c_[np.cos(_ANGLES), np.sin(_ANGLES)]
    boxes, leaders = np.stack([anchors - 2, anchors + 2], axis=1), np.zeros((0, 2))
    for label, place, anchor in zip(labels, named, anchors, strict=True):
        probe = ax.text(0, 0, label, fontsize=_FONT_SIZE)
        half = probe.get_window_extent().size * per_pixel / 2 + _PADDING
        probe.remove()
        # A leader ends on the side or corner of the label that faces its point.
        to_centre = np.tile(np.sign(ways) * (np.abs(ways) > 0.5), (len(_DISTANCES), 1))
        ends = np.vstack([distance * ways for distance in _DISTANCES])
        offsets = ends + to_centre * half
        low, high = anchor + offsets - half, anchor + offsets + half
        apart = ((low[:, None] > boxes[:, 1]) | (high[:, None] < boxes[:, 0])).any(axis=2)
        free = apart.all(axis=1) & (low >= frame[0]).all(axis=1) & (high <= frame[1]).all(axis=1)
        if not free.any():
            continue
        paths, texts = anchor + ends[:, None] * _ALONG_LEADER, boxes[len(anchors) :]
        crossed = [_count_inside(path, texts[:, 0], texts[:, 1]).sum() for path in paths]
        clutter = _count_inside(others, low - 2, high + 2) + _count_inside(leaders, low, high)
        best = np.argmin(np.where(free, clutter + crossed, np.inf))
        boxes = np.append(boxes, [[low[best], high[best]]], axis=0)
        leaders = np.vstack([leaders, paths[best]])
        leader = {"arrowstyle": "-", "color": "0.55", "lw": 0.6, "shrinkA": 0, "shrinkB": 2}
        ax.annotate(
            label,
            tuple(place),
            tuple(offsets[best]),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=_FONT_SIZE,
            arrowprops=leader | {"relpos": tuple((1 - to_centre[best]) / 2)},
            bbox={"facecolor": "none", "edgecolor": "none", "pad": 1},
            in_layout=False,
        )


def _count_inside(points: Floats, low: Floats, high: Floats) -> Ints:
    """The number of points in each box."""
    x, y = points.T
    return ((x > low[:, :1]) & (x < high[:, :1]) & (y > low[:, 1:]) & (y < high[:, 1:])).sum(axis=1)
