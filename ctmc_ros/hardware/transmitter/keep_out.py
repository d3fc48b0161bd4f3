"""The keep-out guard: it blocks RF while the lidar shows an unexplained object in the beam.

A lidar return is explained if it comes from a mapped wall, a sensor in the scenario or one of the
car's own posts. Anything else may be a person.
"""

import math
from dataclasses import dataclass

import numpy as np

from ctmc_ros.hardware.transmitter.interlocks import ScanProblem
from ctmc_ros.hardware.transmitter.mounting import Mounting
from ctmc_ros.hardware.transmitter.scan import POST_WIDTH, Cluster, Scan, ScanView, to_frame
from ctmc_ros.hardware.transmitter.scan_history import MAX_STEP, Background, BlindSpot
from ctmc_ros.hardware.transmitter.settings import TransmitterSettings, parameter
from ctmc_ros.hardware.transmitter.walls import MapWalls, PoseCandidates
from ctmc_ros.model.arrays import Mask, Points
from ctmc_ros.model.geometry import Pose, distance, wrap
from ctmc_ros.model.scenario import CLEARANCE_SIGMAS, USUAL_SURVEY_ERROR, Scenario, Sensor
from ctmc_ros.site.grid import Grid
from ctmc_ros.site.localisation import tall_obstacles

_RANGE_NOISE = 0.05  # m; the largest error of a lidar's range
_TYPICAL_LIDAR_OFFSET = 0.05  # m from the car's centre to its lidar
_LEG_SPACING = 0.32  # m between the centres of a standing person's legs
_MIN_MISSING_WALL = math.radians(10)  # a smaller gap may be a wall's edge or a post's shadow
# RF needs this many clear scans in a row, so a person whom only some scans show still blocks RF.
_CLEAR_SCANS = 3
# The car has moved if its odometry pose changes by more than `_ODOM_SHIFT`, or its pose on the map
# by more than `_MAP_SHIFT`. Each limit applies to both metres and radians.
_ODOM_SHIFT, _MAP_SHIFT = 0.02, 0.1


@dataclass(frozen=True)
class KeepOutSettings(TransmitterSettings):
    # The FCC's public limit is reached at 0.2 m on axis, and at 0.4 m with a full reflection.
    keep_out: float = parameter(0.5, "Nothing unexpected may be this near in the beam, in m")
    scene_tolerance: float = parameter(0.06, "How far a wall may be from the map, in m")
    sensor_size: float = parameter(math.nan, "The widest object taken for a sensor, in m")
    pose_tolerance: float = parameter(0.2, "How far the car may be from robot_pose, in m")
    heading_tolerance: float = parameter(0.15, "How far it may be turned from robot_pose, in rad")
    wall_range: float = parameter(6.0, "The lidar must see mapped walls this near, in m")


class KeepOutGuard:
    """Checks the keep-out zone. It remembers earlier scans, so pass it every scan, in order.

    Points are complex numbers x + iy in m, and a `ScanView` is a scan in the car's frame.
    """

    def __init__(self, scenario: Scenario, grid: Grid | None, zone: KeepOutSettings) -> None:
        self.intruder: complex | None = None  # the nearest unexplained point last seen in the zone
        self._zone, self._charger = zone, scenario.charger
        self._walls = MapWalls(grid)
        grid = tall_obstacles(scenario, grid)
        self._tall_walls, self._has_map = MapWalls(grid), grid is not None
        self._half_beam = scenario.link.beam_width / 2
        self._sensors = [sensor for sensor in scenario.sensors if sensor.radius]
        self._positions = np.array([complex(s.x, s.y) for s in self._sensors], dtype=complex)
        survey = USUAL_SURVEY_ERROR if scenario.survey_error is None else scenario.survey_error
        self._survey_tolerance = max(CLEARANCE_SIGMAS * survey, zone.scene_tolerance)
        self._mounting: Mounting | None = None
        self._blind_spot = BlindSpot()
        self._recent_problems: list[ScanProblem | None] = []
        self._begin_standstill(Pose(0.0, 0.0), None)

    def forget_hidden(self) -> None:
        """Forget objects in the lidar's blind spot, which an operator has confirmed is empty."""
        self._blind_spot = BlindSpot()

    def check(
        self, scan: Scan, mounting: Mounting | None, robot: Pose | None, odometry: Pose
    ) -> ScanProblem | None:
        """Return why RF must stay off, or None if it may be on.

        `mounting` is the lidar's pose on the car; if it is unknown, every side is guarded. `robot`
        is the car's pose on the map; if it is unknown, no wall or sensor explains a return.
        """
        if mounting != self._mounting:
            self._mounting = mounting
            self._blind_spot = BlindSpot()
            self._begin_standstill(odometry, robot)
        if not (math.isfinite(scan.angle_min) and 0 < abs(scan.angle_increment) < self._half_beam):
            return ScanProblem.NOT_COVERED
        view = ScanView(scan, mounting or Mounting())
        if problem := self._check_coverage(view):
            return problem
        old_odom, old_robot = self._standstill_poses
        moved = _differ(odometry, old_odom, _ODOM_SHIFT) or _differ(robot, old_robot, _MAP_SHIFT)
        if moved:
            self._recent_problems = []
        if moved or not self._background.is_valid_for(view):
            self._begin_standstill(odometry, robot)
        problem = self._check_zone(view, robot, odometry)
        self._recent_problems = [*self._recent_problems, problem][-_CLEAR_SCANS:]
        return next(filter(None, reversed(self._recent_problems)), None)

    def _begin_standstill(self, odometry: Pose, robot: Pose | None) -> None:
        self._standstill_poses, self._background = (odometry, robot), Background()
        self._cached_fit: tuple[Pose, PoseCandidates] | None = None

    def _check_coverage(self, view: ScanView) -> ScanProblem | None:
        if self._mounting is None:
            all_round = len(view.rays) * view.step >= 0.95 * math.tau
            return None if all_round else ScanProblem.NOT_ALL_ROUND
        ahead = np.count_nonzero(np.abs(np.angle(view.rays)) <= self._half_beam)
        covered = (ahead + 1) * view.step >= 1.8 * self._half_beam
        return None if covered and view.range_min < self._zone.keep_out else ScanProblem.NOT_COVERED

    def _check_zone(self, view: ScanView, robot: Pose | None, odometry: Pose) -> ScanProblem | None:
        # `near` marks the rays with a return in or near the zone, and `new` marks the near rays
        # that end in space that was free before. `unexplained` holds indices of clusters.
        near = view.seen & (np.abs(view.points) < self._zone_radius() + view.range_min + MAX_STEP)
        new = self._background.update(view, near)
        zone_gaps = [gap for gap in view.gaps if self._looks_into_zone(view, view.rays[gap])]
        fit = self._fit(view, robot) if robot and (near.any() or zone_gaps) else None
        if fit:
            on_map = self._walls.explain(view.points[near], fit[0], self._zone.scene_tolerance)
            near[near] = new[near] | ~on_map
        clusters = view.clusters(near)
        unexplained = {n for n, c in enumerate(clusters) if not self._is_own_post(view, c, new)}
        if fit:
            arrived = {n for n in unexplained if new[clusters[n].rays].any()}
            unexplained -= self._find_sensors({n: clusters[n] for n in unexplained - arrived}, *fit)
        hidden = self._blind_spot.update(view, clusters, unexplained, odometry)

        rays = np.array([ray for n in unexplained for ray in clusters[n].rays], dtype=int)
        inside = view.points[rays][self._in_zone(view.points[rays])]
        if len(inside):
            self.intruder = complex(inside[np.argmin(np.abs(inside))])
            return ScanProblem.ON_ANY_SIDE if self._mounting is None else ScanProblem.IN_BEAM
        # If a body reaches inside the minimum range, only its two sides give returns.
        edges = [(gap[[0, -1]] + [-1, 1]) % len(view.rays) for gap in zone_gaps]
        sides = (view.ranges[rays] < view.range_min + _RANGE_NOISE) & np.isin(rays, edges)
        if sides.any() or any(at.real > 0 or not self._mounting for at in hidden):
            return ScanProblem.TOO_NEAR
        # A gap in the returns where the map has a wall means that something covers the lidar.
        if fit is None:
            return ScanProblem.NO_RETURNS if zone_gaps and self._has_map else None
        reach = min(self._zone.wall_range, 0.9 * view.range_max - self._zone.pose_tolerance)
        walls = (self._tall_walls.angle_in_range(view, gap, fit[0], reach) for gap in zone_gaps)
        return ScanProblem.NO_RETURNS if max(walls, default=0) >= _MIN_MISSING_WALL else None

    def _zone_radius(self) -> float:
        """Return the zone's radius in m, plus the car's radius if the mounting is unknown."""
        return self._zone.keep_out + (self._charger.radius if self._mounting is None else 0.0)

    def _position_error(self) -> float:
        """Return the possible error of a cluster's distance from the car's centre, in m."""
        return _RANGE_NOISE / 2 + (_TYPICAL_LIDAR_OFFSET if self._mounting is None else 0.0)

    def _in_zone(self, points: Points) -> Mask:
        half_angle = math.pi if self._mounting is None else self._half_beam
        in_range: Mask = np.abs(points) < self._zone_radius()
        return in_range & (np.abs(np.angle(points)) <= half_angle)

    def _looks_into_zone(self, view: ScanView, rays: Points) -> bool:
        steps = np.arange(_RANGE_NOISE, self._zone_radius() + abs(view.lidar), _RANGE_NOISE)
        return bool(self._in_zone(view.lidar + rays[:, None] * steps).any())

    def _fit(self, view: ScanView, robot: Pose) -> tuple[Pose, PoseCandidates]:
        """Match the scan to the map. The result is reused until the car moves or RF is blocked."""
        if self._cached_fit is None or any(self._recent_problems):
            shift, turn = self._zone.pose_tolerance, self._zone.heading_tolerance
            if self._mounting is None:
                shift, turn = shift + self._charger.radius, math.pi
            self._cached_fit = self._walls.fit(view, robot, shift, turn)
        return self._cached_fit

    def _is_own_post(self, view: ScanView, cluster: Cluster, new: Mask) -> bool:
        """Return whether the cluster is one of the posts that carry the car's upper deck."""
        if self._mounting and (view.too_near & self._in_zone(view.points))[cluster.rays].any():
            return False
        on_car = abs(cluster.nearest) <= self._charger.radius + self._position_error()
        return on_car and cluster.width <= POST_WIDTH and not new[cluster.rays].any()

    def _find_sensors(
        self, clusters: dict[int, Cluster], pose: Pose, candidates: PoseCandidates
    ) -> set[int]:
        """Return the clusters that are sensors. Each sensor explains at most one cluster."""
        found: set[int] = set()
        listed = to_frame(pose, self._positions)
        for k in np.flatnonzero(np.abs(listed) < self._zone_radius() + 2 * MAX_STEP):
            # `possible` holds the sensor's position as seen from each car pose that fits the scan.
            possible = (self._positions[k] - candidates.positions) * np.exp(-1j * candidates.yaws)
            matches = []
            for n, cluster in clusters.items():
                offset = abs(cluster.centre - listed[k])
                pose_error = max(offset - np.abs(cluster.centre - possible).min(), 0.0)
                in_place = offset <= math.hypot(self._survey_tolerance, pose_error)
                if in_place and n not in found and self._could_be_sensor(self._sensors[k], cluster):
                    matches.append((offset, n))
            found |= {n for _, n in sorted(matches)[:1]}
        # A leg looks like a sensor, so reject a match that has a possible second leg beside it.
        legs = [c.centre for n, c in clusters.items() if n not in found and c.width > POST_WIDTH]
        paired = {n for n in found for leg in legs if abs(clusters[n].centre - leg) <= _LEG_SPACING}
        return found - paired

    def _could_be_sensor(self, sensor: Sensor, cluster: Cluster) -> bool:
        size, charger = self._zone.sensor_size, self._charger
        size = 2 * sensor.radius + _RANGE_NOISE if math.isnan(size) else size
        # A cluster nearer than `safe` never counts as a sensor: the car does not charge from so
        # near, and RF exposure is highest there.
        safe = min(charger.safe_distance + self._position_error(), charger.stand_off - _RANGE_NOISE)
        return max(cluster.width, cluster.depth) <= size and abs(cluster.centre) >= safe


def _differ(a: Pose | None, b: Pose | None, limit: float) -> bool:
    if a is None or b is None:
        return a is not b
    return not (distance(a, b) <= limit and abs(wrap(a.yaw - b.yaw)) <= limit)
