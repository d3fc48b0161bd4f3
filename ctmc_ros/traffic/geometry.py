"""Distances between paths, and parts of a path."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ctmc_ros.model.arrays import Floats
from ctmc_ros.model.geometry import Pose, bearing, distance
from ctmc_ros.site.straightening import sampled

_SAMPLE_STEP = 0.05  # m between the points at which a path is checked
_AT_CORNER = 0.1  # m; a car this close to a segment's end counts as past it
# A car that is more than this many metres from a segment may have cut the corner to a later
# segment.
_OFF_SEGMENT = 0.4


def gaps(points: Floats, line: Sequence[Pose]) -> Floats:
    """Returns the metres from each of (n, 2) points to a polyline, which may be a single point."""
    corners = np.array([complex(x, y) for x, y, _ in (line[0], *line)])
    starts, steps = corners[:-1], np.diff(corners)
    offsets = (points[:, 0] + 1j * points[:, 1])[:, None] - starts
    along = ((offsets * steps.conj()).real / (abs(steps) ** 2 + 1e-12)).clip(0, 1)
    nearest: Floats = abs(offsets - along * steps).min(axis=1)
    return nearest


def gap(place: Pose, line: Sequence[Pose]) -> float:
    return float(gaps(np.array([place[:2]]), line)[0])


def far_apart(one: Sequence[Pose], other: Sequence[Pose], metres: float) -> bool:
    """Returns whether two polylines' bounding boxes are at least `metres` apart."""
    (xs, ys, _), (other_xs, other_ys, _) = zip(*one, strict=True), zip(*other, strict=True)
    return bool(
        min(xs) - max(other_xs) >= metres
        or min(other_xs) - max(xs) >= metres
        or min(ys) - max(other_ys) >= metres
        or min(other_ys) - max(ys) >= metres
    )


def clears(
    path: Sequence[Pose], line: Sequence[Pose], metres: float, tolerance: float = 0.02
) -> bool:
    """Returns whether `path` stays `metres` from `line`, within `tolerance` metres.

    If `path` starts nearer than `metres` to `line`, it only has to come no nearer than its start.
    """
    if far_apart(path, line, metres):
        return True
    apart = gaps(np.vstack([sampled(path, _SAMPLE_STEP), path[-1][:2]]), line)
    return bool(apart.min() >= min(metres, apart[0]) - tolerance)


def rest_of(path: Sequence[Pose], car: Pose) -> tuple[Pose, ...]:
    """Returns the part of `path` ahead of the car, even where the path doubles back."""
    for index, (a, b) in enumerate(pairwise(path)):
        start, length = Pose(a.x, a.y, bearing(a, b)), distance(a, b)
        along, rest = start.relative(car).x, path[index + 1 :]
        here = start.ahead(min(max(along, 0.0), length))
        passed = along >= length - _AT_CORNER or (
            distance(car, here) > _OFF_SEGMENT and gap(car, rest) < distance(car, here)
        )
        if len(rest) == 1 or not passed:
            return (here, *rest)
    return tuple(path)


def first_metres(path: Sequence[Pose], metres: float) -> tuple[Pose, ...]:
    """Returns the beginning of a path, at most `metres` long."""
    for index, (a, b) in enumerate(pairwise(path)):
        if metres < distance(a, b):
            return (*path[: index + 1], Pose(a.x, a.y, bearing(a, b)).ahead(metres))
        metres -= distance(a, b)
    return tuple(path)
