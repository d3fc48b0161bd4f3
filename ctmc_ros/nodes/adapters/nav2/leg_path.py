"""The geometry of a leg's path: its clearance from sensors, and its bends.

Points are complex numbers x + iy, in m.
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from ctmc_ros.model.arrays import Floats, Points
from ctmc_ros.model.geometry import Located, Pose, distance, wrap
from ctmc_ros.model.scenario import Scenario

# Returns a path from a position to a pose, or None if there is none, as `Site.path` does.
PathFinder = Callable[[Located, Pose], list[Pose] | None]

_SAMPLE_SPACING = 0.05  # m at most between the samples of a path
_BEND_SAMPLES, _BEND_ANGLE = 8, 0.25  # a bend turns by 0.25 rad within 8 samples to each side
_CORNER_CUT = 0.2  # m by which a controller may leave the path in a bend
_ROUNDING = 0.01  # m by which a path may enter a sensor's disc through rounding errors
_PROGRESS_WINDOW = 1.0  # m of the path ahead in which the car is looked for


def as_point(position: Located) -> complex:
    return complex(position.x, position.y)


class SensorZones:
    """The discs around the sensors, which the car's centre must stay out of."""

    def __init__(self, scenario: Scenario) -> None:
        solid = [sensor for sensor in scenario.sensors if scenario.keep_clear(sensor)]
        self._centres = np.array([as_point(sensor) for sensor in solid], dtype=complex)
        self._radii = np.array([scenario.keep_clear(sensor) for sensor in solid], dtype=float)

    def clearances(self, points: Points) -> Floats:
        """Return each point's distance to the nearest disc in m, negative inside a disc."""
        to_each = np.abs(points[:, None] - self._centres) - self._radii
        clearances: Floats = to_each.min(axis=1, initial=math.inf)
        return clearances


class LegPath:
    """A finely sampled path. Positions on it are given in metres from its start."""

    def __init__(self, path: Sequence[Pose], zones: SensorZones) -> None:
        self.path, self.goal = list(path), path[-1]
        self.progress = 0.0  # m that the car has come along the path
        self._corners = np.cumsum([0.0, *(distance(a, b) for a, b in pairwise(path))])
        self.length = float(self._corners[-1])
        self._samples = np.linspace(0, self.length, math.ceil(self.length / _SAMPLE_SPACING) + 2)
        self.points: Points = np.interp(self._samples, self._corners, [*map(as_point, path)])
        headings = np.angle(np.diff(self.points))
        self._headings = np.append(headings, headings[-1])
        around = np.pad(self._headings, _BEND_SAMPLES, mode="edge")
        turns = np.abs(wrap(around[2 * _BEND_SAMPLES :] - around[: -2 * _BEND_SAMPLES]))
        needed = np.where(turns > _BEND_ANGLE, _CORNER_CUT, -_ROUNDING)
        self._tight_spots = self._samples[zones.clearances(self.points) < needed]

    def at(self, metres: float) -> Pose:
        return self._pose(self._index(metres))

    def advance(self, car: Pose, up_to: float | None = None) -> None:
        """Move `progress` to the point nearest the car, searching at least as far as `up_to`."""
        first = self._index(self.progress)
        last = self._index(max(self.progress + _PROGRESS_WINDOW, up_to or 0.0))
        nearest = np.abs(self.points[first : last + 1] - as_point(car)).argmin()
        self.progress = float(self._samples[first + nearest])

    def next_tight_spot(self) -> float:
        """Return where the path next enters or bends beside a sensor's zone, or the path's end."""
        return float(self._tight_spots[self._tight_spots >= self.progress].min(initial=self.length))

    def next_corner(self) -> float:
        return float(self._corners[self._corners > self.progress].min(initial=self.length))

    def poses_until(self, metres: float) -> list[Pose]:
        return [self._pose(n) for n in range(self._index(self.progress), self._index(metres) + 1)]

    def rest(self, metres: float) -> list[Pose]:
        """Return the pose at `metres`, followed by the remaining corners and the goal."""
        start = self._samples[self._index(metres)]
        corners = zip(self.path[:-1], self._corners[:-1], strict=True)
        return [self.at(metres), *(pose for pose, at in corners if at > start), self.goal]

    def _index(self, metres: float) -> int:
        return min(int(np.searchsorted(self._samples, metres)), len(self._samples) - 1)

    def _pose(self, index: int) -> Pose:
        point = complex(self.points[index])
        return Pose(point.real, point.imag, float(self._headings[index]))
