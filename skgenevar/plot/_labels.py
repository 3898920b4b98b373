"""The user's labels in pictures: kept literal, kept short, and placed where they cover nothing."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, cast

import numpy as np

from .._core.types import Bools, Floats, Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

POINTS_PER_INCH = 72

# A label is tried at each of these distances and angles from its point, in this order.
# All lengths in this module are in typographic points.
_DISTANCES = (5, 12, 22, 34, 48, 64, 84, 110, 140, 175)
_ANGLES = np.radians([0, 180, 45, 135, -45, -135, 90, -90, 22, 158, -22, -158, 68, 112, -68, -112])
# A leader is the line from a point to its label. It is tested for crossings at these fractions.
_ALONG_LEADER = np.linspace(0, 1, 30)[:, None]
_FONT_SIZE = 8
_PADDING = 1.5
_POINT_RADIUS = 2
_LEADER_STYLE = {"arrowstyle": "-", "color": "0.55", "lw": 0.6, "shrinkA": 0, "shrinkB": 2}


def safe_label(label: object, width: int = 60) -> str:
    """Return a label that matplotlib will not read as a formula. A long one loses its middle."""
    text = " ".join(str(label).split())
    text = "".join(letter if letter.isprintable() else "?" for letter in text)
    if len(text) > width:
        # Run names share their start, and identifiers their end, so both ends are kept.
        n_first = width // 2
        n_last = (width - 1) // 2
        text = text[:n_first] + "…" + text[-n_last:]
    return text.replace("$", r"\$")


def label_points(ax: Axes, labels: Sequence[str], labelled: Floats, all_points: Floats) -> None:
    """Put each label near its point, clear of other labels and, if it can be, of other points.

    Labels are placed in turn. Each takes the free place that covers the fewest points and
    leaders, and whose own leader crosses the least text. One that finds no room is left out.

    Parameters
    ----------
    labels : sequence of n_labels strings
    labelled : (n_labels, 2)
        The x and y of their points, in the units of the data.
    all_points : (n_points, 2)
    """
    if len(labels) == 0:
        return
    figure = cast("Figure", ax.figure)
    # The layout must be settled before anything is measured. A subfigure leaves that to its parent.
    figure.figure.draw_without_rendering()
    points_per_pixel = POINTS_PER_INCH / figure.dpi
    anchors = ax.transData.transform(labelled) * points_per_pixel
    obstacles = ax.transData.transform(all_points) * points_per_pixel
    frame_low, frame_high = ax.get_window_extent().get_points() * points_per_pixel
    leader_ends, towards_centre = _candidate_places()

    # A box is its lower left and its upper right corner, so boxes have the shape (n, 2, 2).
    anchor_boxes = np.stack([anchors - _POINT_RADIUS, anchors + _POINT_RADIUS], axis=1)
    label_boxes = np.zeros((0, 2, 2))
    drawn_leaders = np.zeros((0, 2))  # Points along all of them.
    for label, position, anchor in zip(labels, labelled, anchors, strict=True):
        half_size = _size_in_pixels(ax, label) * points_per_pixel / 2 + _PADDING
        offsets = leader_ends + towards_centre * half_size
        low = anchor + offsets - half_size
        high = anchor + offsets + half_size
        is_in_frame = (low >= frame_low).all(axis=1) & (high <= frame_high).all(axis=1)
        is_free = is_in_frame & _is_clear(low, high, np.vstack([anchor_boxes, label_boxes]))
        if not is_free.any():
            continue

        leaders = anchor + leader_ends[:, None] * _ALONG_LEADER
        clutter = _count_inside(obstacles, low - _POINT_RADIUS, high + _POINT_RADIUS)
        clutter += _count_inside(drawn_leaders, low, high)
        clutter += np.array(
            [_count_inside(line, label_boxes[:, 0], label_boxes[:, 1]).sum() for line in leaders]
        )
        best = np.argmin(np.where(is_free, clutter, np.inf))

        label_boxes = np.append(label_boxes, [[low[best], high[best]]], axis=0)
        drawn_leaders = np.vstack([drawn_leaders, leaders[best]])
        ax.annotate(
            label,
            xy=tuple(position),
            xytext=tuple(offsets[best]),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=_FONT_SIZE,
            arrowprops=_LEADER_STYLE | {"relpos": tuple((1 - towards_centre[best]) / 2)},
            bbox={"facecolor": "none", "edgecolor": "none", "pad": 1},
            in_layout=False,
        )


def _candidate_places() -> tuple[Floats, Floats]:
    """Return where each candidate's leader ends, and the way from there to the label's centre.

    A leader ends on the side or corner of the label that faces its point, so the way to the centre
    is −1, 0 or 1 half sizes along each axis. Both results have the shape (n_candidates, 2).
    """
    directions = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
    leader_ends = np.vstack([distance * directions for distance in _DISTANCES])
    towards_centre = np.where(np.abs(directions) > 0.5, np.sign(directions), 0)
    return leader_ends, np.tile(towards_centre, (len(_DISTANCES), 1))


def _size_in_pixels(ax: Axes, label: str) -> Floats:
    """Return the width and height that a label would have."""
    text = ax.text(0, 0, label, fontsize=_FONT_SIZE)
    size = text.get_window_extent().size
    text.remove()
    return np.asarray(size)


def _is_clear(low: Floats, high: Floats, taken_boxes: Floats) -> Bools:
    """Return whether each box, from `low` to `high`, overlaps none of the taken ones."""
    is_beyond = low[:, None] > taken_boxes[:, 1]
    is_before = high[:, None] < taken_boxes[:, 0]
    is_apart_along_axis = is_beyond | is_before
    return np.asarray(np.all(is_apart_along_axis.any(axis=2), axis=1))


def _count_inside(points: Floats, low: Floats, high: Floats) -> Ints:
    """Return the number of points in each box, from `low` to `high`."""
    x, y = points.T
    is_inside = (x > low[:, :1]) & (x < high[:, :1]) & (y > low[:, 1:]) & (y < high[:, 1:])
    return is_inside.sum(axis=1)
