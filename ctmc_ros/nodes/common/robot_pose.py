"""The car's pose on the map, as the navigator publishes it on `robot_pose`."""

import math
import time

from geometry_msgs.msg import PoseStamped
from rclpy.node import Node

from ctmc_ros.model.geometry import Pose
from ctmc_ros.nodes.common.base import NEWEST
from ctmc_ros.nodes.common.conversions import pose_from_msg

_MAX_AGE = 2.0  # s of wall time, after which a pose is stale


class RobotPose:
    """Keeps the newest pose. `prefix` is a car's namespace with a final slash, or is empty."""

    def __init__(self, node: Node, prefix: str = "") -> None:
        self._last: tuple[float, Pose | None] = (-math.inf, None)
        node.create_subscription(PoseStamped, f"{prefix}robot_pose", self._receive, NEWEST)

    @property
    def last(self) -> Pose | None:
        """The last pose received, however old it is."""
        return self._last[1]

    def current(self) -> Pose | None:
        """Return the pose, or None if it is older than `_MAX_AGE`.

        The navigator publishes the pose only during a mission, so expect None between missions.
        """
        received, pose = self._last
        return pose if time.monotonic() - received < _MAX_AGE else None

    def _receive(self, message: PoseStamped) -> None:
        pose = pose_from_msg(message.pose)
        self._last = (time.monotonic(), pose if all(map(math.isfinite, pose)) else None)
