"""From where the car can begin a stop at each sensor, and how far it can then close in."""

import math
from typing import NamedTuple
from weakref import WeakKeyDictionary, proxy

import numpy as np
from scipy.spatial.distance import cdist

from ctmc_ros.model.arrays import Floats, Mask
from ctmc_ros.model.geometry import Pose, distance, wrap
from ctmc_ros.model.radio import antenna_gain
from ctmc_ros.model.scenario import Sensor
from ctmc_ros.model.stop import LEAST_APPROACH, least_distance, stop_rules
from ctmc_ros.site.site import Site

_SECTORS = 8  # each gives the planner at most one approach
_DIRECTIONS_A_SECTOR = 5  # where the middle one will not do
_FURTHER = (1.0, 1.1, 1.2, 1.4, 1.7, 2.0, 2.3)  # multiples of the nearest distance
_LEAST_ANTENNA_GAIN = 0.2
_LEAST_SHARE = 0.35  # of the power from a sensor's best approach
_SIGHT_MARGIN = 0.25  # rad; the car never stops exactly on its pose
_HEADING_DOUBT = 0.15  # rad
_SLACK = 0.003  # m, for rounding

# What each drawback is worth in metres of extra driving.
_PER_METRE_OF_ROOM_LACKING = 6.0
_FOR_A_NARROW_SIGHT_LINE = 3.0
_PER_DOUBLED_CHARGING_COST = 5.0

_Key = tuple[float, float, float | None]  # a sensor's position and facing


class Approach(NamedTuple):
    begin: Pose  # where RF first goes on
    pose: Pose  # where the car charges, straight ahead of that or the same
    stored_power: float  # W there
    unease: float  # m of driving that it is worth to avoid its tight spot

    @property
    def metres(self) -> float:
        return distance(self.begin, self.pose)


class Approaches:
    def __init__(self, site: Site, shared: "Approaches | None") -> None:
        """`shared` belongs to a site with the same roadmap, and so finds the same approaches."""
        self._site, self._scenario = site, site.scenario
        self._rules = stop_rules(site.scenario)
        sensors = site.scenario.sensors
        self._places = np.array([(s.x, s.y) for s in sensors], dtype=float).reshape(-1, 2)
        self._least = np.array([least_distance(site.scenario, s) for s in sensors])
        self._keep_clear = np.array([site.scenario.keep_clear(s) for s in sensors])
        self._middle = np.vstack([self._places, site.scenario.depot[:2]]).mean(axis=0)
        self._found: dict[_Key, list[Approach]] = shared._found if shared else {}
        self._ranked: dict[_Key, list[Approach]] = {}

    def to(self, sensor: Sensor) -> list[Approach]:
        """None for an unreachable sensor. The first suits most tours."""
        key = (sensor.x, sensor.y, sensor.facing)
        if key not in self._ranked:
            if key not in self._found:
                self._found[key] = self._find(sensor)
            # The side toward the middle of the network shortens most tours.
            self._ranked[key] = sorted(
                self._found[key],
                key=lambda each: self._drawback(each) + math.dist(each.pose[:2], self._middle),
            )
        return self._ranked[key]

    def spares_others(self, sensor: Sensor, poses: Floats) -> Mask:
        """Whether at each of (n, 3) poses no neighbour gets more than a stop may begin with."""
        radio = self._scenario.link
        others = self._places[(self._places != (sensor.x, sensor.y)).any(axis=1)]
        others = others[cdist(others, poses[:, :2]).min(axis=1) < self._rules.begin]
        east, north = others[:, :1] - poses[:, 0], others[:, 1:] - poses[:, 1]
        ranges = np.hypot(east, north) + 1e-9
        doubt = _HEADING_DOUBT + 2 * self._scenario.place_error / ranges
        off_axis = np.maximum(abs(wrap(np.arctan2(north, east) - poses[:, 2])) - doubt, 0.0)
        spared: Mask = (radio.power(ranges, off_axis) <= radio.power(self._rules.begin)).all(axis=0)
        return spared

    def distance_to_spare(self, points: Floats) -> Floats:
        """Metres by which each point is further from every sensor than the car has to stand."""
        spare: Floats = (cdist(points, self._places) - self._least).min(axis=1, initial=math.inf)
        return spare

    def nearest_body(self, place: Pose) -> tuple[Sensor | None, float]:
        """The sensor whose clearance the car comes nearest to, and the metres to spare."""
        spare = np.hypot(*(self._places - place[:2]).T) - self._keep_clear
        spare[self._keep_clear == 0] = math.inf
        if not np.isfinite(spare).any():
            return None, math.inf
        return self._scenario.sensors[int(spare.argmin())], float(spare.min())

    def _find(self, sensor: Sensor) -> list[Approach]:
        nearest = max(self._rules.nearest, least_distance(self._scenario, sensor) + _SLACK)
        width = math.tau / _SECTORS
        middles = (sensor.facing or 0.0) + np.linspace(0, math.tau, _SECTORS, endpoint=False)
        found = self._try(sensor, middles, np.full(_SECTORS, nearest))
        at_ease = [each is not None and not each.unease for each in found]
        if not all(at_ease):
            aside = width * np.linspace(-0.4, 0.4, _DIRECTIONS_A_SECTOR)
            sectors = np.flatnonzero(~np.array(at_ease))
            angles, radii = np.broadcast_arrays(
                middles[sectors, None, None] + aside[:, None], nearest * np.array(_FURTHER)
            )
            tried, count = self._try(sensor, angles.ravel(), radii.ravel()), angles[0].size
            for index, sector in enumerate(sectors):
                options = filter(None, tried[index * count : (index + 1) * count])
                found[sector] = min(options, key=self._drawback, default=None)
        usable = [each for each in found if each is not None]
        best = max((each.stored_power for each in usable), default=0.0)
        return [each for each in usable if each.stored_power >= _LEAST_SHARE * best]

    def _drawback(self, approach: Approach) -> float:
        best = float(self._scenario.link.stored_power(self._rules.target_power))
        return approach.unease + _PER_DOUBLED_CHARGING_COST * (best / approach.stored_power - 1)

    def _try(self, sensor: Sensor, angles: Floats, radii: Floats) -> list[Approach | None]:
        """The approach from each direction that ends at each distance, if it can be made."""
        site, radio = self._site, self._scenario.link
        first_radii = np.maximum(radii, self._rules.begin)
        radii = np.where(first_radii - radii < LEAST_APPROACH, first_radii, radii)
        centre, outward = np.array([sensor.x, sensor.y]), np.stack([np.cos(angles), np.sin(angles)])
        yaws = wrap(angles + math.pi)
        begins, ends = (
            np.column_stack([centre + (each * outward).T, yaws]) for each in (first_radii, radii)
        )
        gain = (
            np.ones_like(angles) if sensor.facing is None else antenna_gain(angles - sensor.facing)
        )
        stored = radio.stored_power(radio.power(radii) * gain)
        room = np.minimum(site.clearance(begins[:, :2]), site.clearance(ends[:, :2]))
        good = (gain >= _LEAST_ANTENNA_GAIN) & (stored > 0) & (room >= site.margins.least)
        for poses in (begins, ends):
            good &= self.spares_others(sensor, poses) & (self.distance_to_spare(poses[:, :2]) >= 0)
        good[good] = site.sees(sensor, begins[good, :2])
        for poses in (begins, ends):
            good[good] = site.standable(poses[good, :2])

        unease = _PER_METRE_OF_ROOM_LACKING * np.maximum(site.margins.driving - room, 0.0)
        points = begins[good, :2]
        aside = (points - centre) @ np.array([[0, 1], [-1, 0]]) * _SIGHT_MARGIN
        wide = site.sees(sensor, points + aside) & site.sees(sensor, points - aside)
        unease[good] += _FOR_A_NARROW_SIGHT_LINE * ~wide
        rows = zip(begins.tolist(), ends.tolist(), stored.tolist(), unease.tolist(), strict=True)
        return [
            Approach(Pose(*begin), Pose(*end), power, metres) if usable else None
            for usable, (begin, end, power, metres) in zip(good, rows, strict=True)
        ]


_KNOWN: WeakKeyDictionary[Site, Approaches] = WeakKeyDictionary()


def approaches_on(site: Site) -> Approaches:
    """They are worked out once for each site."""
    if site not in _KNOWN:
        owner = site.roadmap_owner
        _KNOWN[site] = Approaches(proxy(site), None if owner is site else approaches_on(owner))
    return _KNOWN[site]
