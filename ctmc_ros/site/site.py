"""A scenario's site: where the car may stand, and the paths that it can take."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import combinations

import numpy as np

from ctmc_ros.model.arrays import Floats, Ints, Mask
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.geometry import Located, Pose, bearing, distance, path_length
from ctmc_ros.model.scenario import Car, Charger, Scenario, Sensor
from ctmc_ros.site.clearance import Clearance
from ctmc_ros.site.discs import Discs, norm, positions
from ctmc_ros.site.free_space import FreeSpace
from ctmc_ros.site.margins import Margins, retries_to_allow
from ctmc_ros.site.paths import PathFinder
from ctmc_ros.site.progress import batches
from ctmc_ros.site.raster import site_grid
from ctmc_ros.site.reachability import Reachability
from ctmc_ros.site.roadmap import surroundings
from ctmc_ros.site.stand_off import ranked_places
from ctmc_ros.site.straightening import sampled, with_headings

_ADJUSTING_CLEARANCE = 0.15  # m wanted beyond `Margins.standing`, for adjusting a charging pose
# The sensor should also be visible from this many radians to each side of a pose, as the car stops
# inexactly.
_SIGHT_MARGIN = 0.25
_AVOIDED_RADIUS = 0.15  # m; a place to avoid is passed at no less than the car's radius plus this
# This many of the best stand-off places are tried first, since one of them nearly always works.
_FIRST_CHOICES = 24
_FEW_POSES = 21  # finding the exact paths between this many poses takes half a second
_RISK_STEP = 0.05  # m between the points at which a path's risk is judged
_EXIT_SAMPLES = 24  # points tested along each line by which a car might get back to the roadmap
_SAME_PLACE = 1e-9  # m within which two corners count as one
_MOST_CACHED_SITES = 100  # sites of other cars that are cached; no fleet has more cars

Point = tuple[float, float]


class Site:
    """Answers geometric queries for one car. Its paths keep clear of obstacles and sensors.

    Points are (n, 2) arrays in the map frame. Results are computed on first use and cached, and
    `progress.supervised` lets a caller watch and stop long work. A place that has no edge to the
    roadmap is left or entered through an exit: a nearby point at which the car can stand.
    """

    def __init__(self, scenario: Scenario, clearance: Clearance | None = None) -> None:
        """`clearance` is the grid's distance field, if another site has computed it already."""
        self.grid = clearance.grid if clearance else site_grid(scenario)
        self.margins = Margins.of(scenario.charger)
        self.scenario = scenario
        self._sensor_points = positions(scenario.sensors)
        self._poses: dict[tuple[float, float, float | None], Pose | None] = {}
        self._corners = lru_cache(maxsize=2000)(self._find_corners)
        self._exit = lru_cache(maxsize=200)(self._find_exit)
        self._path_finder: PathFinder | None = None
        self._others: dict[tuple[Point, Charger], Site] = {}
        # The site of an identical car at another depot, whose roadmap may be reused.
        self._twin: Site | None = None
        self._depot = np.array(scenario.depot[:2], dtype=float)
        self._clearance = clearance
        if clearance is None and self.grid is not None:
            self._clearance = Clearance(self.grid, enclosed=scenario.map is not None)
        if self.clearance_at(scenario.depot) < scenario.charger.radius:
            raise InputError(
                f"depot: ({scenario.depot.x:g}, {scenario.depot.y:g}) is not on free ground with "
                f"room for a car of radius {scenario.charger.radius:g} m"
            )

    def of_car(self, car: Car) -> "Site":
        """Returns this site for another car. It reuses the grid and roadmap where it can."""
        key = car.depot[:2], _car_model(car.charger)
        if key == (self.scenario.depot[:2], _car_model(self.scenario.charger)):
            return self
        others = self._others  # copied on write, as a node's threads share a site
        if key not in others:
            latest = list(others.items())[1 - _MOST_CACHED_SITES :]
            others = self._others = {**dict(latest), key: self._derive(car)}
        return others[key]

    @property
    def roadmap_owner(self) -> "Site":
        """The site whose roadmap this site uses.

        It is an identical car's site if that site's roadmap reaches this depot, or else this site.
        """
        if self._twin is not None and self._twin.standable(self._depot[None])[0]:
            return self._twin
        return self

    @property
    def is_open(self) -> bool:
        """Whether the site has no obstacles and no map, so that paths avoid only the sensors."""
        return self.grid is None

    def clearance_at(self, place: Located) -> float:
        """Returns the metres to the nearest obstacle. Sensors do not count."""
        return math.inf if self._clearance is None else self._clearance.at_place(place)

    def clearance(self, points: Floats) -> Floats:
        """Returns `clearance_at` for each point."""
        if self._clearance is None:
            return np.full(len(points), np.inf)
        return self._clearance.at(points)

    def in_sight(self, sensor: Located, place: Located) -> bool:
        """Returns whether no obstacle lies between the sensor and the place."""
        return self._clearance is None or self._clearance.in_sight_of_place(sensor, place)

    def sees(self, sensor: Located, points: Floats) -> Mask:
        """Returns `in_sight` for each point. Other sensors do not block the line of sight."""
        if self._clearance is None:
            return np.ones(len(points), dtype=bool)
        return self._clearance.in_sight(sensor, points)

    def sees_with_margin(self, sensor: Located, points: Floats) -> Mask:
        """Returns whether the sensor is also in sight from a little to each side of each point."""
        aside = (points - (sensor.x, sensor.y)) @ np.array([[0, 1], [-1, 0]]) * _SIGHT_MARGIN
        return self.sees(sensor, points + aside) & self.sees(sensor, points - aside)

    def standable(self, points: Floats) -> Mask:
        """Returns whether each point is outside all margins and has a path to the depot."""
        roadmap, standable = self._paths.roadmap, np.zeros(len(points), dtype=bool)
        for batch in batches(len(points), 5000, "finding places to stand"):
            free = batch.start + np.flatnonzero(self._space.contains(points[batch]))
            standable[free] = roadmap.reaches(points[free])
        return standable

    def leads_home(self, points: Floats) -> Mask:
        """Returns whether a safe path home starts at each point, even from within a margin."""
        return self._paths.roadmap.reaches(points)

    def regions(self, points: Floats, closed: Discs) -> Ints:
        """Labels the points. A path that avoids `closed` joins any points with the same label."""
        return self._paths.regions(points, closed)

    def why_unreachable(self, sensor: Sensor) -> str:
        """Returns a clause that says why a sensor has no place to be charged from."""
        return self._reachability.why_unreachable(sensor)

    def stand_off(self, sensor: Sensor) -> Pose | None:
        """Returns the pose for charging a sensor at the paper's costs, or None if it has none."""
        key = (sensor.x, sensor.y, sensor.facing)
        if key not in self._poses:
            self._poses[key] = self._choose_stand_off(sensor)
        return self._poses[key]

    def path(
        self, start: Located, end: Pose, avoid: Sequence[Located] = (), radius: float = 0.0
    ) -> list[Pose] | None:
        """Returns the poses of a path from `start` to `end`, or None if there is no path.

        Each pose faces the next, and the last is `end`. The path keeps `radius` metres from the
        places in `avoid`, unless that is impossible.
        """
        avoided = tuple((place.x, place.y) for place in avoid)
        corners = self._corners((start.x, start.y), (end.x, end.y), avoided, radius)
        return None if corners is None else with_headings([*corners[:-1], end])

    def path_or_line(self, start: Located, end: Pose, avoid: Sequence[Located] = ()) -> list[Pose]:
        """Returns the path to `end`, or a straight line if there is no path.

        There is no path from a pose inside a wall, for example.
        """
        return self.path(start, end, avoid) or with_headings([Pose(start.x, start.y), end])

    def retries_to_allow(self, path: Sequence[Located]) -> float:
        """Returns how many retries to keep energy for, as the car may touch an obstacle."""
        if self._clearance is None:
            return 0.0
        charger = self.scenario.charger
        step = max(self._clearance.grid.resolution, _RISK_STEP)
        clearance = self._space.clearance(sampled(path, step))
        return retries_to_allow(clearance - charger.radius, step, charger.pose_error)

    def distance(self, start: Located, end: Pose) -> float:
        """Returns the length of the path in metres, which is infinite if there is none."""
        path = self.path(start, end)
        return math.inf if path is None else path_length(path)

    def distances(self, poses: Sequence[Pose]) -> Floats:
        """Returns the metres between all pairs of poses.

        They are exact for up to `_FEW_POSES` poses. For more poses, `lengths` estimates them.
        """
        if len(poses) > _FEW_POSES:
            return self.lengths(positions(poses), positions(poses))
        metres = np.zeros((len(poses), len(poses)))
        pairs = list(combinations(range(len(poses)), 2))
        for batch in batches(len(pairs), 5):
            for a, b in pairs[batch]:
                metres[a, b] = metres[b, a] = self.distance(*sorted([poses[a], poses[b]]))
        return metres

    def lengths(self, starts: Floats, ends: Floats) -> Floats:
        """Quickly estimates the metres from each start to each end, up to 3 % above `distance`."""
        if not len(starts) or not len(ends):
            return np.zeros((len(starts), len(ends)))
        metres = self._paths.lengths(starts, ends)
        if metres.max() < np.inf:
            return metres
        exits, entries = self._exits(starts, leaving=True), self._exits(ends, leaving=False)
        detours = self._paths.lengths(exits, entries)
        detours += norm(exits - starts)[:, None] + norm(entries - ends)
        return np.where(metres < np.inf, metres, detours)

    def _derive(self, car: Car) -> "Site":
        """Makes another car's site, reusing an existing grid and roadmap where they are valid."""
        model = _car_model(car.charger)
        sites = (self, *self._others.values())
        alike = [site for site in sites if _car_model(site.scenario.charger) == model]
        # A grid that is drawn from obstacles has a border that depends on the car's model.
        same_grid = [self] if self.scenario.map else alike
        site = Site(self.scenario.with_car(car), same_grid[0]._clearance if same_grid else None)
        # A depot that is too near an obstacle or a sensor adds edges to the roadmap that break the
        # margins. Only that depot's car may use those edges, so such a roadmap is not shared.
        site._twin = next(
            (twin for twin in alike if twin._space.contains(twin._depot[None])[0]), None
        )
        return site

    @cached_property
    def _space(self) -> FreeSpace:
        radii = np.array([self.scenario.keep_clear(sensor) for sensor in self.scenario.sensors])
        return FreeSpace(self._clearance, Discs(self._sensor_points, radii), self.margins)

    @property
    def _paths(self) -> PathFinder:
        # Before Python 3.12, `cached_property` would make all sites wait for one lock.
        if self._path_finder is None:
            owner = self.roadmap_owner
            shared = None if owner is self else owner._paths
            self._path_finder = PathFinder(self._space, self._depot, shared)
        return self._path_finder

    @cached_property
    def _reachability(self) -> Reachability:
        return Reachability(self.scenario, self._clearance)

    def _find_corners(
        self, a: Point, b: Point, avoid: tuple[Point, ...], radius: float
    ) -> list[Pose] | None:
        """Returns the corners from `a` to `b`, via an exit if an end is off the roadmap."""
        start, end, discs = np.array(a, dtype=float), np.array(b, dtype=float), None
        if avoid:
            radius = max(radius, self.scenario.charger.radius + _AVOIDED_RADIUS)
            discs = Discs(np.array(avoid), np.full(len(avoid), radius))
        points = self._paths.path(start, end, discs)
        if points is None:
            first = self._exits(start[None], leaving=True)[0]
            points = self._paths.path(first, self._exits(end[None], leaving=False)[0], discs)
        if points is None:
            return None
        corners = [Pose(*a)]
        for corner in (Pose(x, y) for x, y in points.tolist()):
            if min(distance(corner, corners[-1]), distance(corner, Pose(*b))) > _SAME_PLACE:
                corners.append(corner)
        return [*corners, Pose(*b)]

    def _exits(self, points: Floats, *, leaving: bool) -> Floats:
        """Returns the points, but replaces each point that is off the roadmap by its exit."""
        exits = np.array(points, dtype=float)
        for at in np.flatnonzero(~self._paths.linked(exits)):
            exits[at] = self._exit(Pose(*exits[at].tolist()), leaving)
        return exits

    def _find_exit(self, place: Pose, leaving: bool) -> Floats:
        """Returns the best exit for a place, or the place itself if it has none.

        `leaving` is true if the path starts at the place, and false if it ends there.
        """
        here, space = np.array(place[:2]), self._space
        points = surroundings(here)
        points = points[self.standable(points)]
        # A straight line costs its length plus a penalty for low clearance, or infinity if blocked.
        costs = space.costs(np.broadcast_to(here, points.shape), points)
        if leaving and not (costs < np.inf).any():
            # The car already stands at this place and has to leave, so it may cross margins. It
            # takes the line that intrudes least into them.
            points = points[self.sees(place, points)]
            lines = np.linspace(here, points, _EXIT_SAMPLES + 1)[1:].reshape(-1, 2)
            needed = min(self.scenario.charger.radius, space.clearance(here[None])[0])
            fits = (space.clearance(lines) >= needed).reshape(_EXIT_SAMPLES, -1).all(axis=0)
            # This is how many metres each point of a line lies within a margin.
            intrusion = np.maximum(-space.slack(lines), 0).reshape(_EXIT_SAMPLES, -1)
            costs = np.where(fits, (intrusion**2).sum(axis=0) * norm(points - here), np.inf)
        found: Floats = points[costs.argmin()] if (costs < np.inf).any() else here
        return found

    def _choose_stand_off(self, sensor: Sensor) -> Pose | None:
        """Returns the best-ranked safe pose, preferring one with a wide line of sight."""
        points = ranked_places(self.scenario, sensor, self._sensor_points, self._shortfall)
        found = []
        for some in np.split(points, [_FIRST_CHOICES]):
            some = some[self.sees(sensor, some)]
            some = some[self.standable(some)]
            found += some[:1].tolist()
            if (wide := self.sees_with_margin(sensor, some)).any():
                found = some[wide].tolist()
                break
        if not found:
            return None
        place = Pose(*found[0])
        return Pose(place.x, place.y, bearing(place, sensor))

    def _shortfall(self, points: Floats) -> Floats:
        """Returns the metres of clearance that each point lacks for adjusting a pose there."""
        return np.maximum(self.margins.standing + _ADJUSTING_CLEARANCE - self.clearance(points), 0)


def _car_model(charger: Charger) -> Charger:
    """Returns the car's parameters without the energy figures, which affect no path or pose."""
    return replace(charger, budget=0.0, travel_cost=0.0, charge_cost=0.0)
