"""The path by which the car came, without its loops."""

import math
from collections.abc import Sequence

from ctmc_ros.model.geometry import Pose, distance

# The side of a grid square, in m. It is less than any car's width, so that no wall lies between two
# places that the car reaches in one square.
_SPACING = 0.08
_TOLERANCE = 0.03  # m by which the simplified path may miss a place


class Trail:
    """Keeps one pose for each grid square that the car has passed.

    When the car enters a square again, the poses since its first visit are dropped.
    """

    def __init__(self) -> None:
        self._places: dict[tuple[int, int], Pose] = {}  # by square, in the order of arrival

    def add(self, pose: Pose) -> None:
        square = math.floor(pose.x / _SPACING), math.floor(pose.y / _SPACING)
        self._places.setdefault(square, pose)
        while next(reversed(self._places)) != square:
            self._places.popitem()

    def back(self) -> list[Pose]:
        """The trail's places, from the latest to the first."""
        return list(reversed(self._places.values()))


def corners_of(places: Sequence[Pose]) -> list[Pose]:
    """Simplify a path by the Ramer-Douglas-Peucker algorithm."""
    kept, spans = {0, len(places) - 1}, [(0, len(places) - 1)]
    while spans:
        first, last = spans.pop()
        between = range(first + 1, last)
        offsets = [
            (_distance_to_segment(places[at], places[first], places[last]), at) for at in between
        ]
        furthest, at = max(offsets, default=(0.0, 0))
        if furthest > _TOLERANCE:
            kept.add(at)
            spans += [(first, at), (at, last)]
    return [places[at] for at in sorted(kept)]


def _distance_to_segment(place: Pose, a: Pose, b: Pose) -> float:
    x, y, _ = Pose(a.x, a.y, math.atan2(b.y - a.y, b.x - a.x)).relative(place)
    return math.hypot(max(-x, x - distance(a, b), 0.0), y)
