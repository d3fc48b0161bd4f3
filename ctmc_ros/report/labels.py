"""Places the names on a map so that they do not overlap."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ctmc_ros.model.arrays import Floats
from ctmc_ros.model.geometry import Located, path_length
from ctmc_ros.site.straightening import sampled

_LETTER_WIDTH = 0.58  # of the font size
_SIDES = np.array(  # the directions from a marker in which its label may be placed
    [(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)], dtype=float
)
_ROUTE_WEIGHT = 0.02  # the penalty for covering the route, where covering another label costs 1
_MOST_ROUTE_POINTS = 1500  # the route is sampled at about this many points at most, for speed


@dataclass(frozen=True)
class Label:
    text: str
    x: float  # m, of the marker that it names
    y: float
    needed: bool  # the label is shown even if it overlaps other labels


def place_labels(
    labels: Sequence[Label],
    route: Sequence[Located],
    view: tuple[Floats, Floats],
    font: float,
    radius: float,
) -> list[tuple[Label, float, float]]:
    """Return the labels to show, each with the x and y of its centre.

    `view` is the map's lower left and upper right corner, `font` the height of the text, and
    `radius` the radius of the markers. All are in metres.
    """
    anchors = np.array([(label.x, label.y) for label in labels], dtype=float)
    taken = np.hstack([anchors - radius, anchors + radius])
    spacing = max(font / 2, path_length(route) / _MOST_ROUTE_POINTS)
    dots = sampled(route, spacing) if route else np.empty((0, 2))
    covered = np.hstack([dots - font / 4, dots + font / 4])
    placed = []
    for label in sorted(labels, key=lambda label: not label.needed):
        half = np.array([_LETTER_WIDTH * len(label.text) + 0.2, 1.2]) * font / 2
        gaps = 1.3 * radius * _SIDES / np.linalg.norm(_SIDES, axis=1, keepdims=True)
        centres = (label.x, label.y) + gaps + _SIDES * half
        boxes = np.hstack([centres - half, centres + half])
        area = 4 * half.prod()
        outside = area - _overlap(boxes, np.hstack(view)[None])
        clashes = np.round((_overlap(boxes, taken) + outside) / area, 3)
        best = int(np.argmin(clashes + _ROUTE_WEIGHT * _overlap(boxes, covered) / area))
        if label.needed or clashes[best] < 0.05:
            taken = np.vstack([taken, boxes[best]])
            placed.append((label, float(centres[best, 0]), float(centres[best, 1])))
    return placed


def _overlap(boxes: Floats, others: Floats) -> Floats:
    """The area that each box shares with `others`. A box is (left, bottom, right, top)."""
    low = np.maximum(boxes[:, None, :2], others[None, :, :2])
    high = np.minimum(boxes[:, None, 2:], others[None, :, 2:])
    return np.asarray(np.clip(high - low, 0, None).prod(axis=2).sum(axis=1))
