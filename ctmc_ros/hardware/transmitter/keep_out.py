"""Whether a laser scan shows something in the beam that the scenario does not explain."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctmc_ros.hardware.transmitter.settings import Settings, described
from ctmc_ros.model.arrays import Floats, Mask
from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.site.grid import Grid

Points = NDArray[np.complex128]  # x + iy in the car's frame

_OBJECT_GAP = 0.05  # m between neighbouring returns that parts two objects


@dataclass(frozen=True)
class Zone(Settings):
    # The FCC's public limit is reached at 0.2 m on axis, and at 0.4 m with a full reflection.
    keep_out: float = described(0.5, "Nothing unexpected may be this near in the beam, in m")
    scene_tolerance: float = described(0.15, "How far a known thing may be from its place, in m")
    sensor_size: float = described(0.15, "The widest thing that passes for a sensor, in m")
    scan_x: float = described(0.0, "The lidar's place ahead of the centre, in m", signed=True)
    scan_y: float = described(0.0, "The lidar's place left of the centre, in m", signed=True)
    scan_yaw: float = described(0.0, "Where the scan's angle 0 points, in rad", signed=True)


class Scan(NamedTuple):
    ranges: Floats
    angle_min: float
    angle_increment: float
    range_min: float


class KeepOut:
    def __init__(self, scenario: Scenario, grid: Grid | None, zone: Zone) -> None:
        self._grid, self._zone = grid, zone
        self._half_beam = scenario.link.beam_width / 2
        self._sensors = np.array([complex(s.x, s.y) for s in scenario.sensors], dtype=complex)

    def objection(self, scan: Scan, robot: Pose | None) -> str:
        """Why RF must stay off, or nothing. With no pose, nothing near is expected."""
        zone = self._zone
        angles = zone.scan_yaw + scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges))
        rays = np.exp(1j * angles)
        ahead = np.count_nonzero(np.abs(np.angle(rays)) <= self._half_beam)
        if not (ahead + 1) * abs(scan.angle_increment) >= 1.8 * self._half_beam or ahead < 2:
            return "the scan does not cover the beam"
        # REP 117 has -inf for too near to measure. Many drivers give 0 or NaN for no return.
        touching = scan.ranges == -math.inf
        ranges = np.where(touching, scan.range_min, scan.ranges)
        seen = touching | (np.isfinite(ranges) & (ranges > 0))
        points = complex(zone.scan_x, zone.scan_y) + ranges[seen] * rays[seen]
        points = points[np.abs(points) < zone.keep_out + zone.sensor_size]
        points = points[np.argsort(np.angle(points))]  # from right to left
        if robot is not None and self._inside(points).any():
            points = self._without_sensors(points[~self._on_map(points, robot)], robot)
        return "something unexpected is in the beam" if self._inside(points).any() else ""

    def _inside(self, points: Points) -> Mask:
        near = np.abs(points) < self._zone.keep_out
        inside: Mask = near & (np.abs(np.angle(points)) <= self._half_beam)
        return inside

    def _on_map(self, points: Points, robot: Pose) -> Mask:
        grid = self._grid
        if grid is None:
            return np.zeros(len(points), dtype=bool)
        placed = complex(robot.x, robot.y) + points * np.exp(1j * robot.yaw)
        cells = grid.to_cells(np.stack([placed.real, placed.imag], axis=-1))
        reach = self._zone.scene_tolerance / grid.resolution + 0.5  # cells, to their centres
        low = np.clip(np.floor(cells.min(axis=0) - reach), 0, grid.occupied.shape).astype(int)
        high = np.clip(np.ceil(cells.max(axis=0) + reach) + 1, 0, grid.occupied.shape).astype(int)
        walls = np.argwhere(grid.occupied[low[0] : high[0], low[1] : high[1]]) + low
        gaps = np.abs((cells @ [1, 1j])[:, None] - walls @ [1, 1j])
        explained: Mask = (gaps <= reach).any(axis=1)
        return explained

    def _without_sensors(self, points: Points, robot: Pose) -> Points:
        """Each sensor accounts for one small object, the one nearest to its place."""
        if not len(points):
            return points
        zone = self._zone
        objects = np.split(points, np.flatnonzero(np.abs(np.diff(points)) > _OBJECT_GAP) + 1)
        sensors = (self._sensors - complex(robot.x, robot.y)) * np.exp(-1j * robot.yaw)
        for sensor in sensors[np.abs(sensors) < zone.keep_out + zone.scene_tolerance]:
            misses = [self._miss(part, sensor) for part in objects]
            if misses and min(misses) <= zone.scene_tolerance:
                del objects[misses.index(min(misses))]
        return np.concatenate([points[:0], *objects])

    def _miss(self, outline: Points, sensor: complex) -> float:
        """How far an object's centre is from a sensor's place; infinite if it is too wide."""
        width, face = abs(outline[-1] - outline[0]), outline.mean()
        # The lidar sees only the near side, which for a round post is this far from its centre.
        centre = face + 0.4 * width * np.exp(1j * np.angle(face))
        return float(abs(centre - sensor)) if width <= self._zone.sensor_size else math.inf
