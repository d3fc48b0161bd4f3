"""Removes a path's needless corners, gives its corners headings, and samples points along it."""

from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise

import numpy as np

from ctmc_ros.model.arrays import Floats
from ctmc_ros.model.geometry import Located, Pose, bearing
from ctmc_ros.site.discs import norm

LineCosts = Callable[[Floats, Floats], Floats]  # returns segments' costs from their starts and ends

CORNER_COST = 0.1  # m added to a path's cost for each corner

# Plans use a path's length before straightening. To keep plans accurate, that length may exceed the
# straightened length by at most this share.
_MOST_OVERPRICE = 0.029
_SHORTCUT_SPAN = 10  # the most segments that one shortcut replaces
_PASSES = 2  # a second pass can join the shortcuts of the first pass


def straightened(points: Floats, line_costs: LineCosts) -> Floats:
    """Returns the path without the corners that a straight line can skip at no extra cost."""
    shortest = norm(np.diff(points, axis=0)).sum() / (1 + _MOST_OVERPRICE)
    for _ in range(_PASSES):
        count = len(points)
        along = np.append(0, norm(np.diff(points, axis=0)).cumsum())
        shortcuts = _shortcuts(points, along, along[-1] - shortest, line_costs)
        kept, spare = np.ones(count, dtype=bool), along[-1] - shortest
        for saving, first, last in sorted(shortcuts):
            if saving <= spare:
                kept[first + 1 : last], spare = False, spare - saving
        points = points[kept]
        if count <= _SHORTCUT_SPAN + 1 or kept.all():
            break
    return points


def with_headings(corners: Sequence[Pose]) -> list[Pose]:
    """Returns the corners, each facing the next corner. The last corner keeps its heading."""
    return [Pose(a.x, a.y, bearing(a, b)) for a, b in pairwise(corners)] + [corners[-1]]


def sampled(path: Sequence[Located], step: float) -> Floats:
    """Returns points every `step` metres along a path, from its start."""
    # Complex numbers let one call interpolate x and y. Traffic checks call this very often.
    corners = [complex(corner.x, corner.y) for corner in path]
    along = [0.0, *accumulate(abs(b - a) for a, b in pairwise(corners))]
    points: Floats = np.interp(np.arange(0.0, along[-1] + 1e-9, step), along, corners).view(float)
    return points.reshape(-1, 2)


def _shortcuts(
    points: Floats, along: Floats, spare: float, line_costs: LineCosts
) -> list[tuple[float, int, int]]:
    """Finds the cheapest path through a subset of the points, by dynamic programming.

    `along` is each point's distance along the path. Returns the segments as (metres saved, first
    index, last index). No segment saves more than `spare` metres.
    """
    count = len(points)
    pairs = [(a, b) for b in range(count) for a in range(max(b - _SHORTCUT_SPAN, 0), b)]
    first, last = np.array(pairs).T
    savings = along[last] - along[first] - norm(points[last] - points[first])
    costs, allowed = np.full(len(pairs), np.inf), savings <= spare
    costs[allowed] = line_costs(points[first[allowed]], points[last[allowed]]) + CORNER_COST
    best, before = [0.0] + [np.inf] * (count - 1), list(range(-1, count - 1))
    for (a, b), cost in zip(pairs, costs.tolist(), strict=True):
        if best[a] + cost < best[b]:
            best[b], before[b] = best[a] + cost, a
    corners = [count - 1]
    while corners[-1]:
        corners.append(before[corners[-1]])
    saved = dict(zip(pairs, savings.tolist(), strict=True))
    return [(saved[a, b], a, b) for b, a in pairwise(corners)]
