"""Tells from the lidar whether the car can drive along a path and keep its margins.

Points are complex numbers x + iy in m, in the map frame as the car's pose estimate has it. So the
distance from a return to the car is free of the pose error.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ctmc_ros.hardware.transmitter.scan import from_frame
from ctmc_ros.mission.protocols import Robot, Sweep
from ctmc_ros.model.arrays import Floats, Mask, Points
from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.scenario import CLEARANCE_SIGMAS
from ctmc_ros.site.margins import LEAST_GAP
from ctmc_ros.site.pose_check import NORMAL_ERROR
from ctmc_ros.site.scan_matching import ScanMatcher, Tolerance, sample_returns
from ctmc_ros.site.site import Site

_RANGE = 3.0  # m; returns from further away are ignored
_RANGE_NOISE = 0.03  # m by which a return may be nearer than its surface
# Once the scan is matched to the map, a wall's returns usually lie within the first of these
# distances from it, in m. With a rough map and an inexact match they lie within the second.
_ON_A_WALL, _ROUGH_MAP = 0.06, 0.18
_SAME_POSE = Tolerance(0.01, 0.01)  # a car that has moved less keeps its match
_NEIGHBOURING = 0.06  # m; a return with no other this near, plus two rays' spacing, is a speck
_ONE_OBJECT = 0.4  # m; returns this near each other may belong to one person
_CLOSING_IN = 0.02  # m by which a car that is inside a margin may get nearer while it leaves
_OVERRUN = 0.03  # m that a car on a curve may get nearer than foreseen before it stands
_DOCK_REACH = 0.1  # m beyond the unmapped margin round the depot, within which a dock may stand


class Obstruction(NamedTuple):
    place: complex
    unmapped: bool  # it is no wall, sensor or other car, so it may be a person or a door


class Lookout:
    def __init__(self, robot: Robot, site: Site) -> None:
        self._robot, self.site = robot, site
        # The metres from the car's centre to something unmapped at which the car is halted.
        self.wide_margin = site.margins.unmapped + _OVERRUN
        self._matcher = None if site.grid is None else ScanMatcher(site.grid)
        self._last_match: tuple[Pose, Pose] | None = None  # a pose estimate, and the pose that fits
        self._last_sorted: tuple[tuple[float, int], Mask] | None = None  # one scan's `unmapped`
        # What the lidar last halted the car for, and the rest of the path that the car was on.
        self.last_halt: tuple[Obstruction | None, list[Pose]] = None, []

    def view(self) -> "View | None":
        """What the lidar shows now, or None while the scan or the pose is stale."""
        sweep, pose = self._robot.lidar.sweep(), self._robot.drive.pose()
        return None if sweep is None or pose is None else View(self, sweep, pose)

    def unmapped(self, sweep: Sweep, pose: Pose) -> Mask:
        """Which of a scan's returns come from no mapped surface, sensor or other car."""
        scan = sweep.time, len(sweep.points)
        if self._last_sorted is None or self._last_sorted[0] != scan:
            self._last_sorted = scan, self._find_unmapped(sweep, pose)
        return self._last_sorted[1]

    def _find_unmapped(self, sweep: Sweep, pose: Pose) -> Mask:
        ranges = np.abs(sweep.points)
        off_the_car = ranges > self.site.scenario.charger.radius + _RANGE_NOISE
        near = off_the_car & (ranges < _RANGE)
        if not near.any():
            return near
        matched = self._matched(sweep.points[off_the_car], sweep.step, pose)
        points = from_frame(sweep.points[near], matched)
        off_walls = self.site.clearance(as_rows(points))
        strange = (off_walls > _ON_A_WALL) & ~self._on_other_cars(points)
        strange[strange] = ~self._on_sensors(points[strange])
        apart = np.abs(points[strange, None] - points)
        # Lidars give stray returns beside edges, such as a door's jambs.
        spacing = _NEIGHBOURING + 2 * sweep.step * ranges[near][strange]
        certain = strange & (off_walls > _ROUGH_MAP)
        certain[strange] &= (apart < spacing[:, None]).sum(axis=1) > 1
        # A return that is nearly on a wall counts if it belongs to something that stands out.
        strange[strange] = (apart[:, certain] < _ONE_OBJECT).any(axis=1)
        unmapped = np.zeros(len(ranges), dtype=bool)
        unmapped[near] = strange
        return unmapped

    def _matched(self, returns: Points, step: float, pose: Pose) -> Pose:
        """The pose near the estimate at which the returns fit the map best."""
        if self._matcher is None:
            return pose
        if self._last_match is None or not _SAME_POSE.covers(pose, self._last_match[0]):
            sample = sample_returns(returns, step)[0]
            self._last_match = pose, self._matcher.fit(sample, pose, NORMAL_ERROR).pose
        return self._last_match[1]

    def _on_other_cars(self, points: Points) -> Mask:
        on_cars = np.zeros(len(points), dtype=bool)
        for car in self._robot.traffic.others() if self._robot.traffic else ():
            on_cars |= np.abs(points - complex(car.pose.x, car.pose.y)) < car.clearance
        return on_cars

    def _on_sensors(self, points: Points) -> Mask:
        """Each sensor explains the object nearest to its listed place, if that is of its size."""
        on_sensors = np.zeros(len(points), dtype=bool)
        if not len(points):
            return on_sensors
        places, radii = self._sensors
        offsets = np.abs(places[:, None] - points)
        tolerance = max(CLEARANCE_SIGMAS * self.site.scenario.place_error, _ON_A_WALL)
        for at in np.flatnonzero(offsets.min(axis=1) < radii + tolerance):
            apart = np.abs(points - points[offsets[at].argmin()])
            body = apart < 2 * radii[at] + _RANGE_NOISE
            if not (~body & (apart < _ONE_OBJECT)).any():  # a leg has another leg beside it
                on_sensors |= body
        return on_sensors

    @cached_property
    def _sensors(self) -> tuple[Points, Floats]:
        solid = [sensor for sensor in self.site.scenario.sensors if sensor.radius]
        places = np.array([complex(sensor.x, sensor.y) for sensor in solid], dtype=complex)
        return places, np.array([sensor.radius for sensor in solid], dtype=float)


class View:
    """One scan, seen from one pose. A *lane* is the points that the car's centre is to pass."""

    def __init__(self, lookout: Lookout, sweep: Sweep, pose: Pose) -> None:
        self._lookout, self._site, self._sweep, self.pose = lookout, lookout.site, sweep, pose
        self._radius = lookout.site.scenario.charger.radius
        ranges = np.abs(sweep.points)
        # A return from within the car's outline is one of its own posts.
        self._used = (ranges > self._radius + _RANGE_NOISE) & (ranges < _RANGE)
        self.points: Points = from_frame(sweep.points[self._used], pose)
        self._ranges = ranges[self._used]

    @cached_property
    def unmapped(self) -> Mask:
        """Which of `points` may be a person or a door. This matches the scan, which takes time."""
        unmapped: Mask = self._lookout.unmapped(self._sweep, self.pose)[self._used]
        return unmapped

    def obstruction(self, lane: Points, known_until: int | None = None) -> Obstruction | None:
        """The nearest return whose margin the lane enters, or None if the lane is clear.

        Walls, sensors and cars are checked only against `lane[:known_until]`.
        """
        apart = np.abs(self.points[:, None] - lane)
        passing = apart.min(axis=1, initial=np.inf)
        if not (passing < self._lookout.wide_margin).any():
            return None
        known = apart[:, :known_until].min(axis=1, initial=np.inf)
        passing = np.where(self.unmapped, passing, known)
        margins = np.where(self.unmapped, self._unmapped_margins(), self._known_margin(lane))
        entered = np.flatnonzero(passing < margins)
        for at in entered[np.argsort(self._ranges[entered])]:
            # A car that is already inside an object's margin may move, if it gets no nearer.
            same_object = np.abs(self.points - self.points[at]) < _ONE_OBJECT
            nearest = self._ranges[same_object & (self.unmapped == self.unmapped[at])].min()
            if nearest >= margins[at] or passing[at] < nearest - _CLOSING_IN:
                return Obstruction(complex(self.points[at]), bool(self.unmapped[at]))
        return None

    def has_room_at(self, *poses: Pose) -> bool:
        """Whether all these poses are outside the margin of everything unmapped."""
        places = np.array([complex(pose.x, pose.y) for pose in poses])
        apart = np.abs(self.points[self.unmapped, None] - places)
        return bool(apart.min(initial=np.inf) > self._lookout.wide_margin + _RANGE_NOISE)

    def _unmapped_margins(self) -> Floats:
        """A dock is on no map, so beside the depot the least margin is enough."""
        depot, margins = self._site.scenario.depot, self._site.margins
        by_depot = np.abs(self.points - complex(depot.x, depot.y)) < margins.unmapped + _DOCK_REACH
        return np.where(by_depot, margins.least, self._lookout.wide_margin)

    def _known_margin(self, lane: Points) -> float:
        """The margin from walls, sensors and cars: the least margin, where the map has room for it.

        The planner's least margin is there to be used up by the pose error. So in a gap that leaves
        no more, only its fixed part is kept, and not even that if lidar noise would close the gap.
        """
        least_gap = self._site.margins.least - self._radius
        gaps = self._site.clearance(as_rows(lane)) - self._radius
        fixed = min(LEAST_GAP, least_gap - _RANGE_NOISE)
        return self._radius + float(np.clip(gaps.min() - least_gap, fixed, least_gap))


def as_rows(points: Points) -> Floats:
    """The points as an (n, 2) array, which is what a `Site` takes."""
    return np.stack([points.real, points.imag], axis=-1)


def as_poses(points: Points | Sequence[complex]) -> list[Pose]:
    return [Pose(float(point.real), float(point.imag)) for point in points]
