"""What the lidar sees, from where the car is now."""

import contextlib
from typing import Any

import numpy as np
from rclpy.time import Time
from sensor_msgs.msg import LaserScan
from tf2_ros import Buffer, TransformException
from transforms3d.quaternions import quat2mat

from ctmc_ros.nodes.adapters.nav2.protocol import Points
from ctmc_ros.nodes.common.base import NEWEST, BaseNode

_STALE = 1.0  # s on the node's clock
_RANGE = 2.5  # m; nothing further off bears on the next seconds


class Lidar:
    def __init__(self, node: BaseNode, transforms: Buffer, base_frame: str) -> None:
        self._node, self._transforms, self._base_frame = node, transforms, base_frame
        self._heard: tuple[Any, float] | None = None
        self._topic = node.create_subscription(LaserScan, "scan", self._on_scan, NEWEST).topic_name

    def surroundings(self) -> Points | None:
        """Empty on a car that has no scan at all; None while one is overdue or has no frame."""
        if self._heard is None:
            return None if self._node.count_publishers(self._topic) else np.zeros(0, dtype=complex)
        scan, heard_at = self._heard
        found = self._transform(scan) if self._node.seconds() - heard_at < _STALE else None
        if found is None:
            return None
        # REP 117 has -inf for too near to measure. Many drivers give 0 or NaN for no return.
        ranges = np.where(np.isneginf(scan.ranges), scan.range_min, scan.ranges)
        angles = scan.angle_min + scan.angle_increment * np.arange(len(ranges))
        seen = (ranges > 0) & (ranges < min(_RANGE, scan.range_max))
        turn, shift = found.rotation, found.translation
        # The whole rotation, as a lidar may hang upside down.
        x_axis, y_axis = ([1, 1j, 0] @ quat2mat([turn.w, turn.x, turn.y, turn.z]))[:2]
        rays = np.cos(angles[seen]) * x_axis + np.sin(angles[seen]) * y_axis
        points: Points = complex(shift.x, shift.y) + ranges[seen] * rays
        return points

    def _transform(self, scan: Any) -> Any:
        """Allows for the car's motion since the scan, where TF knows it."""
        frame, base = scan.header.frame_id or self._base_frame, self._base_frame
        then = Time.from_msg(scan.header.stamp)
        with contextlib.suppress(TransformException):
            return self._transforms.lookup_transform_full(
                base, Time(), frame, then, "odom"
            ).transform
        with contextlib.suppress(TransformException):
            return self._transforms.lookup_transform(base, frame, Time()).transform
        return None

    def _on_scan(self, scan: Any) -> None:
        self._heard = scan, self._node.seconds()
