"""Distances between ways."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ctmc_ros.model.arrays import Floats
from ctmc_ros.model.geometry import Pose, bearing, distance
from ctmc_ros.site.straightening import sampled

_STEP = 0.05  # m
_AT_CORNER, _OFF_LINE = 0.1, 0.4  # m


def gaps(points: Floats, line: Sequence[Pose]) -> Floats:
    """Metres from each of (n, 2) points to a line, which may be one place."""
    corners = np.array([complex(x, y) for x, y, _ in (line[0], *line)])
    starts, steps = corners[:-1], np.diff(corners)
    offsets = (points[:, 0] + 1j * points[:, 1])[:, None] - starts
    along = ((offsets * steps.conj()).real / (abs(steps) ** 2 + 1e-12)).clip(0, 1)
    nearest: Floats = abs(offsets - along * steps).min(axis=1)
    return nearest


def gap(place: Pose, line: Sequence[Pose]) -> float:
    return float(gaps(np.array([place[:2]]), line)[0])


def clears(way: Sequence[Pose], line: Sequence[Pose], metres: float, within: float = 0.02) -> bool:
    """Whether a way keeps so far from a line. One that starts nearer may get no nearer."""
    apart = gaps(np.vstack([sampled(way, _STEP), way[-1][:2]]), line)
    return bool(apart.min() >= min(metres, apart[0]) - within)


def rest_of(way: Sequence[Pose], car: Pose) -> tuple[Pose, ...]:
    """What a car has yet to drive. A way that doubles back is not cut short."""
    for index, (a, b) in enumerate(pairwise(way)):
        start, length = Pose(a.x, a.y, bearing(a, b)), distance(a, b)
        along, rest = start.relative(car).x, way[index + 1 :]
        here = start.ahead(min(max(along, 0.0), length))
        passed = along >= length - _AT_CORNER or (
            distance(car, here) > _OFF_LINE and gap(car, rest) < distance(car, here)
        )
        if len(rest) == 1 or not passed:
            return (here, *rest)
    return tuple(way)


def first_metres(way: Sequence[Pose], metres: float) -> tuple[Pose, ...]:
    for index, (a, b) in enumerate(pairwise(way)):
        if metres < distance(a, b):
            return (*way[: index + 1], Pose(a.x, a.y, bearing(a, b)).ahead(metres))
        metres -= distance(a, b)
    return tuple(way)
