"""A scenario's ground: where the car may stand, and how it gets there."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy.spatial.distance import cdist

from ctmc_ros.model.arrays import Floats
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.geometry import Located, Pose, bearing, distance, path_length
from ctmc_ros.model.scenario import Scenario, Sensor
from ctmc_ros.site.clearance import Clearance
from ctmc_ros.site.raster import site_grid
from ctmc_ros.site.roadmap import Roadmap
from ctmc_ros.site.stand_off import ranked_places

_LEAST_MARGIN = 0.04  # m beside the car, in the narrowest gap that it will try
_WANTED_MARGIN = 0.15  # m where it stands; three times a usual localisation error
_WAY_MARGIN = 0.22  # m where it drives, as it also strays from the line
_SIGHT_MARGIN = 0.25  # rad
_MOST_TRACED_DETOURS = 500  # beyond this, detours are priced on the roadmap without straightening


class Site:
    """On an open site, with no obstacles and no map, every way is a straight line."""

    def __init__(self, scenario: Scenario) -> None:
        self.grid = site_grid(scenario)
        self.wanted_room = scenario.charger.radius + _WANTED_MARGIN
        self._way_room = scenario.charger.radius + _WAY_MARGIN
        self._least_room = scenario.charger.radius + _LEAST_MARGIN
        self._scenario = scenario
        self._sensor_points = _points(scenario.sensors)
        self._poses: dict[tuple[float, float, float | None], Pose | None] = {}
        self._corners = lru_cache(maxsize=4 * _MOST_TRACED_DETOURS)(self._find_corners)
        self._clearance: Clearance | None = None
        if self.grid is not None:
            self._clearance = Clearance(self.grid, enclosed=scenario.map is not None)
            self._roadmap = Roadmap(self._clearance, self._least_room, self._way_room)
        if self.room_at(scenario.depot) < scenario.charger.radius:
            raise InputError(
                f"depot: ({scenario.depot.x:g}, {scenario.depot.y:g}) is not on free ground with "
                f"room for a car of radius {scenario.charger.radius:g} m"
            )

    def room_at(self, place: Located) -> float:
        """Metres to the nearest obstacle."""
        return math.inf if self._clearance is None else self._clearance.at_place(place)

    def in_sight(self, sensor: Located, place: Located) -> bool:
        if self._clearance is None or self.room_at(place) > distance(sensor, place):
            return True
        return bool(self._clearance.in_sight(sensor, _points([place]))[0])

    def stand_off(self, sensor: Sensor) -> Pose | None:
        """Where the car stands to charge a sensor; None if the depot has no way to such a place."""
        key = (sensor.x, sensor.y, sensor.facing)
        if key not in self._poses:
            self._poses[key] = self._choose_pose(sensor)
        return self._poses[key]

    def path(self, start: Located, end: Pose) -> list[Pose] | None:
        """The way's corners, each heading for the next, and then `end`."""
        ends = (start.x, start.y), (end.x, end.y)
        # One direction serves for both, so that there and back are equally long.
        corners = self._corners(*sorted(ends))
        if corners is None:
            return None
        if ends[0] > ends[1]:
            corners = corners[::-1]
        return [Pose(a.x, a.y, bearing(a, b)) for a, b in pairwise(corners)] + [end]

    def path_or_line(self, start: Located, end: Pose) -> list[Pose]:
        """`path`, or the straight line for a car whose estimate has strayed into an obstacle."""
        return self.path(start, end) or [Pose(start.x, start.y, bearing(start, end)), end]

    def distance(self, start: Located, end: Pose) -> float:
        """Metres of driving; infinite if there is no way."""
        path = self.path(start, end)
        return math.inf if path is None else path_length(path)

    def distances(self, poses: Sequence[Pose]) -> Floats:
        """`distance` between all pairs of poses that the depot has a way to."""
        points = _points(poses)
        lengths: Floats = cdist(points, points)
        if self._clearance is None:
            return lengths
        first, second = np.triu_indices(len(poses), 1)
        detour = ~self._clearance.lines_free(points[first], points[second], self._way_room)
        first, second = first[detour], second[detour]
        if len(first) > _MOST_TRACED_DETOURS:
            lengths[first, second] = self._roadmap.lengths(points)[first, second]
        else:
            pairs = zip(first.tolist(), second.tolist(), strict=True)
            lengths[first, second] = [self.distance(poses[i], poses[j]) for i, j in pairs]
        lengths[second, first] = lengths[first, second]
        return lengths

    def _find_corners(self, a: tuple[float, float], b: tuple[float, float]) -> list[Pose] | None:
        start, end = np.array(a), np.array(b)
        if (
            self._clearance is None
            or a == b
            or self._clearance.lines_free(start, end, self._way_room)[0]
        ):
            return [Pose(*a), Pose(*b)]
        way = self._roadmap.way(start, end)
        return None if way is None else [Pose(x, y) for x, y in way.tolist()]

    def _choose_pose(self, sensor: Sensor) -> Pose | None:
        points = ranked_places(self._scenario, sensor, self._sensor_points, self._shortfall)
        if self._clearance is not None:
            points = points[self._clearance.at(points) >= self._least_room]
            points = points[self._clearance.in_sight(sensor, points)]
            points = points[self._roadmap.connected(points, _points([self._scenario.depot]))]
            # The car never stops exactly on the pose, so prefer a sight line with room beside it.
            aside = (points - (sensor.x, sensor.y)) @ np.array([[0, 1], [-1, 0]]) * _SIGHT_MARGIN
            narrow = ~(
                self._clearance.in_sight(sensor, points + aside)
                & self._clearance.in_sight(sensor, points - aside)
            )
            points = points[np.argsort(narrow, kind="stable")]
        if not len(points):
            return None
        place = Pose(*points[0].tolist())
        return Pose(place.x, place.y, bearing(place, sensor))

    def _shortfall(self, points: Floats) -> Floats:
        """Metres lacking for the car to stand at ease, with room to adjust its pose."""
        if self._clearance is None:
            return np.zeros(len(points))
        return np.maximum(self.wanted_room + _WANTED_MARGIN - self._clearance.at(points), 0)


def _points(places: Sequence[Located]) -> Floats:
    return np.array([(place.x, place.y) for place in places], dtype=float).reshape(-1, 2)
