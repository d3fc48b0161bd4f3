"""Finds the approaches to each sensor: the pose where RF goes on, and the charging pose."""

import math
from typing import NamedTuple
from weakref import WeakKeyDictionary, proxy

import numpy as np
from scipy.spatial.distance import cdist

from ctmc_ros.model.arrays import Floats, Mask
from ctmc_ros.model.geometry import Pose, distance, wrap
from ctmc_ros.model.scenario import Sensor
from ctmc_ros.model.stop import LEAST_APPROACH, least_distance, stop_rules
from ctmc_ros.site.discs import positions
from ctmc_ros.site.site import Site
from ctmc_ros.site.stand_off import (
    LEAST_ANTENNA_GAIN,
    PER_DOUBLED_CHARGING_COST,
    PER_METRE_OF_CLEARANCE_LACKING,
    gain_towards,
)

_SECTORS = 8  # equal ranges of direction round a sensor; each yields at most one approach
# If the approach along a sector's middle is unsafe or has a penalty, the sector is searched with
# these directions and distances.
_DIRECTIONS_PER_SECTOR = 5
_FURTHER = (1.0, 1.1, 1.2, 1.4, 1.7, 2.0, 2.3)  # multiples of the least charging distance
# An approach is dropped if it stores less than this share of the best approach's power.
_LEAST_SHARE = 0.35
_HEADING_ERROR = 0.15  # rad by which the beam may point nearer to a neighbour than planned
_ROUNDING = 0.003  # m added to the least distance, so that rounding cannot put a pose inside it
_NARROW_SIGHT_PENALTY = 3.0  # m of extra driving, if a small sideways error would hide the sensor

_Key = tuple[float, float, float | None]  # a sensor's position and facing


class Approach(NamedTuple):
    """The last straight move to a sensor, from one direction."""

    begin: Pose  # where RF first goes on
    pose: Pose  # where the car charges: `begin`, or straight ahead of it
    stored_power: float  # W that the sensor stores there
    penalty: float  # for little clearance or a narrow line of sight, in m of driving

    @property
    def metres(self) -> float:
        """The distance that the car drives from `begin` to the charging pose."""
        return distance(self.begin, self.pose)


class Approaches:
    """Finds and caches the safe approaches to a site's sensors."""

    def __init__(self, site: Site, shared: "Approaches | None") -> None:
        """Reuses the approaches cached in `shared`, whose site has the same roadmap."""
        self._site, self._scenario = site, site.scenario
        self._rules = stop_rules(site.scenario)  # the distances and power limits of a stop
        sensors = site.scenario.sensors
        self._places = positions(sensors)
        self._least_distances = np.array([least_distance(site.scenario, s) for s in sensors])
        self._keep_clear = np.array([site.scenario.keep_clear(s) for s in sensors])
        self._middle = np.vstack([self._places, site.scenario.depot[:2]]).mean(axis=0)
        self._found: dict[_Key, list[Approach]] = shared._found if shared else {}
        self._ranked: dict[_Key, list[Approach]] = {}

    def to(self, sensor: Sensor) -> list[Approach]:
        """Returns a sensor's approaches, best first, or an empty list if it is unreachable."""
        key = (sensor.x, sensor.y, sensor.facing)
        if key not in self._ranked:
            if key not in self._found:
                self._found[key] = self._find(sensor)
            # Charging from the side that faces the middle of the network shortens most tours.
            self._ranked[key] = sorted(
                self._found[key],
                key=lambda each: self._total_penalty(each) + math.dist(each.pose[:2], self._middle),
            )
        return self._ranked[key]

    def safe_for_neighbours(self, sensor: Sensor, poses: Floats) -> Mask:
        """Returns whether the beam from each of (n, 3) poses is safe for all other sensors.

        No other sensor may receive more power than it would at the beginning of its own stop.
        """
        radio = self._scenario.link
        others = self._places[(self._places != (sensor.x, sensor.y)).any(axis=1)]
        others = others[cdist(others, poses[:, :2]).min(axis=1) < self._rules.begin]
        east, north = others[:, :1] - poses[:, 0], others[:, 1:] - poses[:, 1]
        ranges = np.hypot(east, north) + 1e-9
        angle_error = _HEADING_ERROR + 2 * self._scenario.place_error / ranges
        off_axis = np.maximum(abs(wrap(np.arctan2(north, east) - poses[:, 2])) - angle_error, 0.0)
        safe: Mask = (radio.power(ranges, off_axis) <= radio.power(self._rules.begin)).all(axis=0)
        return safe

    def sensor_margins(self, points: Floats) -> Floats:
        """Returns the metres that each point has to spare beyond the least distance to sensors."""
        excess = cdist(points, self._places) - self._least_distances
        margins: Floats = excess.min(axis=1, initial=math.inf)
        return margins

    def nearest_sensor(self, place: Pose) -> tuple[Sensor | None, float]:
        """Returns the nearest sensor that the car could hit, and the metres to spare from it.

        The metres are negative if the place is within the clearance that the car must keep.
        """
        margins = np.hypot(*(self._places - place[:2]).T) - self._keep_clear
        margins[self._keep_clear == 0] = math.inf
        if not np.isfinite(margins).any():
            return None, math.inf
        return self._scenario.sensors[int(margins.argmin())], float(margins.min())

    def _find(self, sensor: Sensor) -> list[Approach]:
        """Returns the best approach in each sector that has a usable one."""
        nearest = max(self._rules.nearest, least_distance(self._scenario, sensor) + _ROUNDING)
        width = math.tau / _SECTORS
        middles = (sensor.facing or 0.0) + np.linspace(0, math.tau, _SECTORS, endpoint=False)
        found = self._evaluate(sensor, middles, np.full(_SECTORS, nearest))
        sectors = [sector for sector, each in enumerate(found) if each is None or each.penalty]
        if sectors:
            aside = width * np.linspace(-0.4, 0.4, _DIRECTIONS_PER_SECTOR)
            angles, radii = np.broadcast_arrays(
                middles[sectors, None, None] + aside[:, None], nearest * np.array(_FURTHER)
            )
            tried, count = self._evaluate(sensor, angles.ravel(), radii.ravel()), angles[0].size
            for index, sector in enumerate(sectors):
                options = filter(None, tried[index * count : (index + 1) * count])
                found[sector] = min(options, key=self._total_penalty, default=None)
        usable = [each for each in found if each is not None]
        best = max((each.stored_power for each in usable), default=0.0)
        return [each for each in usable if each.stored_power >= _LEAST_SHARE * best]

    def _total_penalty(self, approach: Approach) -> float:
        """Returns the approach's penalty plus a penalty for weak power, in metres of driving."""
        best = float(self._scenario.link.stored_power(self._rules.target_power))
        return approach.penalty + PER_DOUBLED_CHARGING_COST * (best / approach.stored_power - 1)

    def _evaluate(self, sensor: Sensor, angles: Floats, radii: Floats) -> list[Approach | None]:
        """Returns an approach for each angle and final distance, or None where it is unsafe."""
        site, radio = self._site, self._scenario.link
        first_radii = np.maximum(radii, self._rules.begin)
        radii = np.where(first_radii - radii < LEAST_APPROACH, first_radii, radii)
        centre, outward = np.array([sensor.x, sensor.y]), np.stack([np.cos(angles), np.sin(angles)])
        yaws = wrap(angles + math.pi)
        begins, ends = (
            np.column_stack([centre + (each * outward).T, yaws]) for each in (first_radii, radii)
        )
        gain = gain_towards(sensor, angles)
        stored = radio.stored_power(radio.power(radii) * gain)
        clearance = np.minimum(site.clearance(begins[:, :2]), site.clearance(ends[:, :2]))
        good = (gain >= LEAST_ANTENNA_GAIN) & (stored > 0) & (clearance >= site.margins.least)
        for poses in (begins, ends):
            good &= self.safe_for_neighbours(sensor, poses) & (
                self.sensor_margins(poses[:, :2]) >= 0
            )
        good[good] = site.sees(sensor, begins[good, :2])
        for poses in (begins, ends):
            good[good] = site.standable(poses[good, :2])

        penalties = PER_METRE_OF_CLEARANCE_LACKING * np.maximum(site.margins.driving - clearance, 0)
        wide = site.sees_with_margin(sensor, begins[good, :2])
        penalties[good] += np.where(wide, 0.0, _NARROW_SIGHT_PENALTY)
        rows = zip(begins.tolist(), ends.tolist(), stored.tolist(), penalties.tolist(), strict=True)
        return [
            Approach(Pose(*begin), Pose(*end), power, penalty) if usable else None
            for usable, (begin, end, power, penalty) in zip(good, rows, strict=True)
        ]


_BY_SITE: WeakKeyDictionary[Site, Approaches] = WeakKeyDictionary()


def approaches_on(site: Site) -> Approaches:
    """Returns the site's approaches, which stay cached for as long as the site exists."""
    if site not in _BY_SITE:
        owner = site.roadmap_owner
        _BY_SITE[site] = Approaches(proxy(site), None if owner is site else approaches_on(owner))
    return _BY_SITE[site]
