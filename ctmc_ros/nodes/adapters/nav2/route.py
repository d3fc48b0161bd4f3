"""A leg's way among the sensors, and the stretches of it that may be left to Nav2."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from ctmc_ros.model.arrays import Floats
from ctmc_ros.model.geometry import Located, Pose, bearing, distance, wrap
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.nodes.adapters.nav2.protocol import Points

Way = Callable[[Located, Pose], list[Pose] | None]  # as `Site.path`

_STEP = 0.05  # m between marks, at most
_BEND_MARKS, _BEND = 8, 0.25  # a bend turns by so many rad, from so many marks before to after
_CORNER_CUT = 0.2  # m by which a controller may leave the way in a bend
_ROUNDING = 0.01  # m
_SEARCH = 1.0  # m ahead in which the car's progress is looked for
_DETOUR_STEP = 0.2  # m between corners; a grid planner's own steps zigzag
_AT_GOAL = 0.1  # m


def as_point(place: Located) -> complex:
    return complex(place.x, place.y)


class SensorZones:
    """The discs round the sensors, which the car's centre keeps out of."""

    def __init__(self, scenario: Scenario) -> None:
        solid = [sensor for sensor in scenario.sensors if scenario.keep_clear(sensor)]
        self._centres = np.array([as_point(sensor) for sensor in solid], dtype=complex)
        self._radii = np.array([scenario.keep_clear(sensor) for sensor in solid], dtype=float)

    def gaps(self, points: Points) -> Floats:
        """Metres to the nearest disc, negative inside one."""
        gaps: Floats = self._gaps(points).min(axis=1, initial=math.inf)
        return gaps

    def intrusions(self, points: Points) -> Floats:
        """Metres by which a way goes deeper into a disc than its own two ends lie."""
        gaps = self._gaps(points)
        deeper: Floats = (np.minimum(gaps[[0, -1]].min(axis=0), 0) - gaps).max(axis=1, initial=0)
        return deeper

    def _gaps(self, points: Points) -> Floats:
        gaps: Floats = np.abs(points[:, None] - self._centres) - self._radii
        return gaps


class Route:
    """Places on it are given as metres from its start."""

    def __init__(self, path: Sequence[Pose], zones: SensorZones) -> None:
        self.path, self.goal = list(path), path[-1]
        self.done = 0.0  # how far the car has come
        self._corners = np.cumsum([0.0, *(distance(a, b) for a, b in pairwise(path))])
        self.length = float(self._corners[-1])
        self._marks = np.linspace(0, self.length, math.ceil(self.length / _STEP) + 2)
        self.points: Points = np.interp(self._marks, self._corners, [*map(as_point, path)])
        headings = np.angle(np.diff(self.points))
        self._headings = np.append(headings, headings[-1])
        around = np.pad(self._headings, _BEND_MARKS, mode="edge")
        bends = np.abs(wrap(around[2 * _BEND_MARKS :] - around[: -2 * _BEND_MARKS])) > _BEND
        gaps = zones.gaps(self.points)
        self._delicate = self._marks[(gaps < -_ROUNDING) | (bends & (gaps < _CORNER_CUT))]

    def at(self, metres: float) -> Pose:
        return self._pose(self._mark(metres))

    def advance(self, car: Pose, up_to: float = 0.0) -> None:
        """Look for the car a little way ahead, or as far as `up_to`."""
        first, last = self._mark(self.done), self._mark(max(self.done + _SEARCH, up_to))
        nearest = np.abs(self.points[first : last + 1] - as_point(car)).argmin()
        self.done = float(self._marks[first + nearest])

    def open_until(self) -> float:
        """Where it next bends beside a sensor, or else its end."""
        return float(self._delicate[self._delicate >= self.done].min(initial=self.length))

    def next_corner(self) -> float:
        return float(self._corners[self._corners > self.done].min(initial=self.length))

    def poses_until(self, metres: float) -> list[Pose]:
        return [self._pose(mark) for mark in range(self._mark(self.done), self._mark(metres) + 1)]

    def rest(self, metres: float) -> list[Pose]:
        """The corners from a place on."""
        start = self._marks[self._mark(metres)]
        corners = zip(self.path[:-1], self._corners[:-1], strict=True)
        return [self.at(metres), *(pose for pose, at in corners if at > start), self.goal]

    def obstructions(self, seen: Points, radius: float, ahead: float) -> Floats:
        """The places a little ahead at which the car would touch one of these points."""
        part = slice(self._mark(self.done), self._mark(self.done + ahead) + 1)
        touching = (np.abs(self.points[part, None] - seen) < radius).any(axis=1)
        places: Floats = self._marks[part][touching]
        return places

    def _mark(self, metres: float) -> int:
        return min(int(np.searchsorted(self._marks, metres)), len(self._marks) - 1)

    def _pose(self, mark: int) -> Pose:
        point = complex(self.points[mark])
        return Pose(point.real, point.imag, float(self._headings[mark]))


def detour(plan: list[Pose], car: Pose, goal: Pose, zones: SensorZones, way: Way) -> Route | None:
    """Nav2's plan, led round each sensor that it comes too near. None if that cannot be done."""
    if not plan or distance(plan[-1], goal) > _AT_GOAL:
        return None  # a planner's tolerance lets it end beside a blocked goal
    corners = [car]
    for pose in plan[1:-1]:
        if min(distance(corners[-1], pose), distance(pose, goal)) >= _DETOUR_STEP:
            corners.append(pose)
    corners.append(goal)
    inside = zones.intrusions(np.array([*map(as_point, corners)])) > 0
    outside = np.flatnonzero(~inside).tolist()
    path = [car]
    for first, second in pairwise(outside):
        a, b = corners[first], corners[second]
        line = Route([a, b], zones).points
        if second == first + 1 and zones.intrusions(line).max() <= _ROUNDING:
            path.append(b)
        elif bypass := way(a, b):
            path += bypass[1:]
        else:
            return None
    route = Route([*(Pose(a.x, a.y, bearing(a, b)) for a, b in pairwise(path)), goal], zones)
    return route if zones.intrusions(route.points).max() <= 2 * _ROUNDING else None
