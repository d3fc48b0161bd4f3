"""Whether laser scans show something in the beam that the scenario does not explain."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ctmc_ros.hardware.transmitter.memory import STRIDE, Background, BlindSpot
from ctmc_ros.hardware.transmitter.mounting import Mounting
from ctmc_ros.hardware.transmitter.scan import POST_WIDTH, Points, Scan, Thing, View, seen_from
from ctmc_ros.hardware.transmitter.settings import TransmitterSettings, described
from ctmc_ros.hardware.transmitter.walls import Guesses, Walls
from ctmc_ros.model.arrays import Mask
from ctmc_ros.model.geometry import Pose, distance, wrap
from ctmc_ros.model.scenario import CLEARANCE_SIGMAS, USUAL_SURVEY_ERROR, Scenario, Sensor
from ctmc_ros.site.grid import Grid
from ctmc_ros.site.raster import site_grid

IN_BEAM = "something unexpected is in the beam"
ON_ANY_SIDE = "something unexpected is near, and the lidar's mounting is unknown"
TOO_NEAR = "something unexpected is too near for the lidar"
NO_RETURNS = "returns are missing in the beam"
NOT_COVERED = "the scan does not cover the beam"
NOT_ALL_ROUND = "the scan does not cover every side, and the lidar's mounting is unknown"

_NOISE = 0.05  # m; the most that a lidar's ranges stray
_USUAL_OFFSET = 0.05  # m from the car's centre to its lidar
_HIGHEST_LIDAR = 0.4  # m; a lidar may look over a lower obstacle
_STANCE = 0.32  # m between the centres of a standing person's legs
_MISSING_WALL = math.radians(10)  # less may be a wall's edge, or the shadow of the car's post
_CLEAR_SCANS = 3  # after an objection, so that someone who is seen only now and then keeps RF off
_CREEP, _JUMP = 0.02, 0.1  # m or rad by odometry, and on the map, that end a stand


@dataclass(frozen=True)
class Zone(TransmitterSettings):
    # The FCC's public limit is reached at 0.2 m on axis, and at 0.4 m with a full reflection.
    keep_out: float = described(0.5, "Nothing unexpected may be this near in the beam, in m")
    scene_tolerance: float = described(0.06, "How far a wall may be from its place, in m")
    sensor_size: float = described(math.nan, "The widest thing that passes for a sensor, in m")
    pose_tolerance: float = described(0.2, "How far the car may be from robot_pose, in m")
    heading_tolerance: float = described(0.15, "How far it may be turned from robot_pose, in rad")
    wall_range: float = described(6.0, "The lidar must see mapped walls this near, in m")


class KeepOut:
    """Give it every scan, in order."""

    def __init__(self, scenario: Scenario, grid: Grid | None, zone: Zone) -> None:
        self.intruder: complex | None = None  # the nearest that was last seen in the zone
        self._zone, self._charger = zone, scenario.charger
        self._walls = Walls(grid)
        tall = tuple(thing for thing in scenario.obstacles if thing.height >= _HIGHEST_LIDAR)
        if tall != scenario.obstacles:
            grid = site_grid(replace(scenario, obstacles=tall))
        self._tall_walls, self._mapped = Walls(grid), grid is not None
        self._half_beam = scenario.link.beam_width / 2
        self._sensors = [sensor for sensor in scenario.sensors if sensor.radius]
        self._places = np.array([complex(s.x, s.y) for s in self._sensors], dtype=complex)
        survey = USUAL_SURVEY_ERROR if scenario.survey_error is None else scenario.survey_error
        self._survey_tolerance = max(CLEARANCE_SIGMAS * survey, zone.scene_tolerance)
        self._mounting: Mounting | None = None
        self._blind_spot = BlindSpot()
        self._held: list[str] = []
        self._begin_stand(Pose(0.0, 0.0), None)

    def forget_hidden(self) -> None:
        """Take someone's word that nothing hides inside the lidar's least range."""
        self._blind_spot = BlindSpot()

    def objection(
        self, scan: Scan, mounting: Mounting | None, robot: Pose | None, odometry: Pose
    ) -> str:
        """Why RF must stay off, or nothing. With no `robot` pose, nothing near is expected."""
        if mounting != self._mounting:
            self._mounting = mounting
            self._blind_spot = BlindSpot()
            self._begin_stand(odometry, robot)
        if not (math.isfinite(scan.angle_min) and 0 < abs(scan.angle_increment) < self._half_beam):
            return NOT_COVERED
        view = View(scan, mounting or Mounting())
        if objection := self._coverage(view):
            return objection
        stood_odometry, stood_robot = self._stand
        moved = _apart(odometry, stood_odometry, _CREEP) or _apart(robot, stood_robot, _JUMP)
        if moved:
            self._held = []
        if moved or not self._background.holds_for(view):
            self._begin_stand(odometry, robot)
        objection = self._judge(view, robot, odometry)
        self._held = [*self._held, objection][-_CLEAR_SCANS:]
        return next(filter(None, reversed(self._held)), "")

    def _begin_stand(self, odometry: Pose, robot: Pose | None) -> None:
        self._stand, self._background = (odometry, robot), Background()
        self._fitted: tuple[Pose, Guesses] | None = None

    def _coverage(self, view: View) -> str:
        if self._mounting is None:
            return "" if len(view.rays) * view.step >= 0.95 * math.tau else NOT_ALL_ROUND
        ahead = np.count_nonzero(np.abs(np.angle(view.rays)) <= self._half_beam)
        covered = (ahead + 1) * view.step >= 1.8 * self._half_beam
        return "" if covered and view.range_min < self._zone.keep_out else NOT_COVERED

    def _judge(self, view: View, robot: Pose | None, odometry: Pose) -> str:
        near = view.seen & (np.abs(view.points) < self._reach() + view.range_min + STRIDE)
        new = self._background.newcomers(view, near)
        dark = [gap for gap in view.gaps if self._looks_into_zone(view, view.rays[gap])]
        fit = self._fit(view, robot) if robot and (near.any() or dark) else None
        if fit:
            on_map = self._walls.explain(view.points[near], fit[0], self._zone.scene_tolerance)
            near[near] = new[near] | ~on_map
        things = view.things(near)
        strangers = {n for n, thing in enumerate(things) if not self._is_post(view, thing, new)}
        if fit:
            arrived = {n for n in strangers if new[things[n].rays].any()}
            strangers -= self._find_sensors({n: things[n] for n in strangers - arrived}, *fit)
        hidden = self._blind_spot.hidden(view, things, strangers, odometry)

        rays = np.array([ray for n in strangers for ray in things[n].rays], dtype=int)
        inside = view.points[rays][self._in_zone(view.points[rays])]
        if len(inside):
            self.intruder = complex(inside[np.argmin(np.abs(inside))])
            return ON_ANY_SIDE if self._mounting is None else IN_BEAM
        # A body that reaches inside the least range shows only its flanks.
        edges = [(gap[[0, -1]] + [-1, 1]) % len(view.rays) for gap in dark]
        flanks = (view.ranges[rays] < view.range_min + _NOISE) & np.isin(rays, edges)
        if flanks.any() or any(at.real > 0 or not self._mounting for at in hidden):
            return TOO_NEAR
        if fit is None:
            return NO_RETURNS if dark and self._mapped else ""
        reach = min(self._zone.wall_range, 0.9 * view.range_max - self._zone.pose_tolerance)
        walls = (self._tall_walls.angle_in_range(view, gap, fit[0], reach) for gap in dark)
        return NO_RETURNS if any(angle >= _MISSING_WALL for angle in walls) else ""

    def _reach(self) -> float:
        """From where the view has its origin. An unknown lidar may be anywhere on the car."""
        return self._zone.keep_out + (self._charger.radius if self._mounting is None else 0.0)

    def _doubt(self) -> float:
        return _USUAL_OFFSET if self._mounting is None else 0.0

    def _in_zone(self, points: Points) -> Mask:
        half_angle = math.pi if self._mounting is None else self._half_beam
        inside: Mask = (np.abs(points) < self._reach()) & (np.abs(np.angle(points)) <= half_angle)
        return inside

    def _looks_into_zone(self, view: View, rays: Points) -> bool:
        steps = np.arange(_NOISE, self._reach() + abs(view.lidar), _NOISE)
        return bool(self._in_zone(view.lidar + rays[:, None] * steps).any())

    def _fit(self, view: View, robot: Pose) -> tuple[Pose, Guesses]:
        """A fit serves for the whole stand, unless it leaves something unexplained."""
        if self._fitted is None or any(self._held):
            shift, turn = self._zone.pose_tolerance, self._zone.heading_tolerance
            if self._mounting is None:
                shift, turn = shift + self._charger.radius, math.pi
            self._fitted = self._walls.fit(view, robot, shift, turn)
        return self._fitted

    def _is_post(self, view: View, thing: Thing, new: Mask) -> bool:
        """One of the car's own, which carry its upper deck."""
        if self._mounting and (view.too_near & self._in_zone(view.points))[thing.rays].any():
            return False
        on_car = abs(thing.nearest) <= self._charger.radius + _NOISE / 2 + self._doubt()
        return on_car and thing.width <= POST_WIDTH and not new[thing.rays].any()

    def _find_sensors(self, things: dict[int, Thing], pose: Pose, guesses: Guesses) -> set[int]:
        """Each sensor accounts for one thing of its size, the one nearest to its place."""
        found: set[int] = set()
        listed = seen_from(pose, self._places)
        for k in np.flatnonzero(np.abs(listed) < self._reach() + 2 * STRIDE):
            possible = (self._places[k] - guesses.places) * np.exp(-1j * guesses.yaws)
            misses = []
            for n, thing in things.items():
                miss = abs(thing.centre - listed[k])
                by_pose = max(miss - np.abs(thing.centre - possible).min(), 0.0)
                in_place = miss <= math.hypot(self._survey_tolerance, by_pose)
                if in_place and n not in found and self._could_be(self._sensors[k], thing):
                    misses.append((miss, n))
            found |= {n for _, n in sorted(misses)[:1]}
        # A leg has the shape of a sensor, but seldom stands alone.
        legs = [t.centre for n, t in things.items() if n not in found and t.width > POST_WIDTH]
        return {n for n in found if all(abs(things[n].centre - leg) > _STANCE for leg in legs)}

    def _could_be(self, sensor: Sensor, thing: Thing) -> bool:
        size, charger = self._zone.sensor_size, self._charger
        size = 2 * sensor.radius + _NOISE if math.isnan(size) else size
        # The car never charges from nearer than this, and exposure is highest there.
        least = min(charger.safe_distance + _NOISE / 2 + self._doubt(), charger.stand_off - _NOISE)
        return thing.width <= size and thing.depth <= size and abs(thing.centre) >= least


def _apart(a: Pose | None, b: Pose | None, limit: float) -> bool:
    if a is None or b is None:
        return a is not b
    return not (distance(a, b) <= limit and abs(wrap(a.yaw - b.yaw)) <= limit)
