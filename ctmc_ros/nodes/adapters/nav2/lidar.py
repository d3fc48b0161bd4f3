"""The lidar's latest returns, in the car's current frame."""

import contextlib
from typing import Any

import numpy as np
from rclpy.time import Time
from sensor_msgs.msg import LaserScan
from tf2_ros import Buffer, TransformException
from transforms3d.quaternions import quat2mat

from ctmc_ros.hardware.transmitter.mounting import BASE_FRAME
from ctmc_ros.hardware.transmitter.scan import Points
from ctmc_ros.nodes.common.base import NEWEST, BaseNode

_SCAN_TIMEOUT = 1.0  # s on the node's clock, after which a scan is stale
_RANGE = 2.5  # m; nothing further away matters in the next few seconds


class Lidar:
    def __init__(self, node: BaseNode, transforms: Buffer) -> None:
        self._node, self._transforms = node, transforms
        self._latest: tuple[Any, float] | None = None
        self._topic = node.create_subscription(LaserScan, "scan", self._on_scan, NEWEST).topic_name

    def scan_points(self) -> Points | None:
        """Return the points as x + iy, or None if the scan or its TF is stale.

        A car without a lidar gets an empty array.
        """
        if self._latest is None:
            return None if self._node.count_publishers(self._topic) else np.zeros(0, dtype=complex)
        scan, received_at = self._latest
        found = self._transform(scan)
        if found is None or self._node.seconds() - received_at >= _SCAN_TIMEOUT:
            return None
        # In REP 117, -inf means too near to measure. Many drivers give 0 or NaN for no return.
        ranges = np.where(np.isneginf(scan.ranges), scan.range_min, scan.ranges)
        angles = scan.angle_min + scan.angle_increment * np.arange(len(ranges))
        seen = (ranges > 0) & (ranges < min(_RANGE, scan.range_max))
        rotation, translation = found.rotation, found.translation
        # The full 3D rotation is used, as a lidar may be mounted upside down.
        x_axis, y_axis, _ = [1, 1j, 0] @ quat2mat([rotation.w, rotation.x, rotation.y, rotation.z])
        rays = np.cos(angles[seen]) * x_axis + np.sin(angles[seen]) * y_axis
        points: Points = complex(translation.x, translation.y) + ranges[seen] * rays
        return points

    def _transform(self, scan: Any) -> Any:
        """Look up the lidar's pose, corrected for motion since the scan if TF has odometry."""
        frame, base = scan.header.frame_id or BASE_FRAME, BASE_FRAME
        then = Time.from_msg(scan.header.stamp)
        with contextlib.suppress(TransformException):
            return self._transforms.lookup_transform_full(
                base, Time(), frame, then, "odom"
            ).transform
        with contextlib.suppress(TransformException):
            return self._transforms.lookup_transform(base, frame, Time()).transform
        return None

    def _on_scan(self, scan: Any) -> None:
        self._latest = scan, self._node.seconds()
