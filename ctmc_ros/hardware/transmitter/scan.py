"""A laser scan in the car's frame. Positions are x + iy in m, and directions have length 1."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ctmc_ros.hardware.transmitter.mounting import Mounting
from ctmc_ros.model.arrays import Floats, Ints, Mask, Points
from ctmc_ros.model.geometry import Pose

POST_WIDTH = 0.04  # m; the car's own posts are narrower than this, and a limb is wider
_CLUSTER_GAP = 0.06  # m; neighbouring returns that are further apart belong to different clusters
_WIDEST_DROPOUT = math.radians(18)  # a wider run of missing returns always counts as a gap


class Scan(NamedTuple):
    """The fields of sensor_msgs/LaserScan that the keep-out guard uses."""

    ranges: Floats
    angle_min: float
    angle_increment: float
    range_min: float
    range_max: float = math.inf


class Cluster(NamedTuple):
    """A run of neighbouring returns, taken to be one object."""

    rays: Ints  # indices into the `ScanView`'s rays
    nearest: complex  # the point nearest to the lidar
    centre: complex  # the object's centre, assuming that the object is round
    width: float  # m across the rays
    depth: float  # m along the rays


class ScanView:
    """A scan's rays in the car's frame, sorted by angle from -pi to pi."""

    def __init__(self, scan: Scan, mounting: Mounting) -> None:
        angles = scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges))
        rays = np.exp(1j * (mounting.yaw + (-angles if mounting.upside_down else angles)))
        order = np.argsort(np.angle(rays))
        ranges = scan.ranges[order]
        self.lidar = complex(mounting.x, mounting.y)
        self.rays: Points = rays[order]
        self.step = abs(scan.angle_increment)  # rad between rays
        self.range_min = scan.range_min if 0 < scan.range_min < math.inf else 0.0
        self.range_max = scan.range_max if scan.range_max > self.range_min else math.inf
        # In REP 117, -inf means too near to measure. Many drivers send +inf, 0 or NaN instead.
        self.too_near: Mask = ranges == -math.inf
        measured = (ranges > 0) & (ranges < self.range_max)
        self.seen: Mask = self.too_near | measured  # the rays that have a return
        ranges = np.where(self.too_near, max(self.range_min, 0.01), ranges)
        self.ranges: Floats = np.where(self.seen, ranges, math.inf)
        self.points: Points = self.lidar + np.where(self.seen, ranges, 0.0) * self.rays

    @cached_property
    def gaps(self) -> list[Ints]:
        """The runs of rays with no return that could hide a limb inside the minimum range."""
        missing = np.flatnonzero(~self.seen)
        apart = (missing - np.roll(missing, 1)) % len(self.rays) != 1
        min_angle = min(_WIDEST_DROPOUT, 1.2 * POST_WIDTH / max(self.range_min, POST_WIDTH))
        return [run for run in _split_ring(missing, apart) if len(run) * self.step >= min_angle]

    def has_gap_toward(self, position: complex) -> bool:
        ray = np.argmax((self.rays * np.conj(position - self.lidar)).real)
        return any(ray in gap for gap in self.gaps)

    def clusters(self, among: Mask) -> list[Cluster]:
        rays = np.flatnonzero(among)
        points = self.points[rays]
        apart = np.abs(points - np.roll(points, 1)) > _CLUSTER_GAP + self.step * self.ranges[rays]
        return [self._cluster(run) for run in _split_ring(rays, apart)]

    def _cluster(self, rays: Ints) -> Cluster:
        ranges, directions = self.ranges[rays], self.rays[rays]
        middle = directions[len(rays) // 2]
        width = float((np.ptp(np.angle(directions / middle)) + self.step) * ranges.mean())
        # The lidar sees only the near side, and a round post's centre is 0.4 widths behind it.
        centre = self.points[rays].mean() + 0.4 * width * middle
        nearest = self.points[rays[np.argmin(ranges)]]
        return Cluster(rays, complex(nearest), complex(centre), width, float(np.ptp(ranges)))


def from_frame(points: Any, pose: Pose) -> Any:
    """Transform points from the frame of `pose` into the frame that `pose` is given in."""
    return complex(pose.x, pose.y) + points * np.exp(1j * pose.yaw)


def to_frame(pose: Pose, points: Any) -> Any:
    """Transform points into the frame of `pose`. This is the inverse of `from_frame`."""
    return (points - complex(pose.x, pose.y)) * np.exp(-1j * pose.yaw)


def _split_ring(items: Ints, starts_a_run: Mask) -> list[Ints]:
    """Split a circular list into runs. A run may wrap round from the list's end to its start."""
    starts = np.flatnonzero(starts_a_run)
    if not len(starts):
        return [items] if len(items) else []
    return list(np.split(np.roll(items, -starts[0]), starts[1:] - starts[0]))
