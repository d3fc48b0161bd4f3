"""Connects the drive to Nav2 over ROS: goals, the pose from TF, server health and cmd_vel."""

import time
from collections.abc import Callable, Sequence

from action_msgs.srv import CancelGoal
from rclpy.qos import QoSProfile
from rclpy.time import Time
from tf2_ros import Buffer, TransformException, TransformListener

from ctmc_ros.model.arrays import Points
from ctmc_ros.model.geometry import Pose
from ctmc_ros.nodes.adapters.lidar import RosLidar
from ctmc_ros.nodes.adapters.nav2.commander import Commander
from ctmc_ros.nodes.adapters.nav2.servers import ServerMonitor
from ctmc_ros.nodes.adapters.nav2.wheels import Wheels
from ctmc_ros.nodes.common.base import BaseNode
from ctmc_ros.nodes.common.calls import ServiceCall
from ctmc_ros.nodes.common.conversions import seconds, yaw_of

_ACTIONS = ("navigate_to_pose", "follow_path", "spin", "backup", "drive_on_heading")
_CANCEL_TIMEOUT = 0.8  # s of wall time to wait for cancelled goals to end
_TF_BACKLOG = 20  # messages; with the usual 100, a busy computer would steer by a pose seconds old
_SCAN_RANGE = 2.5  # m; nothing further away matters to the steering in the next few seconds
_POSE_TIMEOUT = 2.0  # s on the node's clock, after which a pose from TF is stale


class Nav2Link:
    """Implements `Nav2` of protocol.py, which describes each method.

    Callbacks run on the executor, and methods run on the mission's thread. `stamped` says that
    cmd_vel is a TwistStamped.
    """

    def __init__(
        self, node: BaseNode, odometry: Callable[[], Pose | None], lidar: RosLidar, *, stamped: bool
    ) -> None:
        self._node, self.odometry, self._lidar = node, odometry, lidar
        self._commander = Commander(node)
        cancel_services = [
            f"{node.resolve_topic_name(action)}/_action/cancel_goal" for action in _ACTIONS
        ]
        self._wheels = Wheels(node, cancel_services, stamped=stamped)
        self.heartbeat = self._wheels.heartbeat
        self._servers = ServerMonitor(node, lambda: self._wheels.armed)
        self._cancellers = [node.create_client(CancelGoal, name) for name in cancel_services]
        self._transforms = Buffer()
        self._listener = TransformListener(
            self._transforms, node, qos=QoSProfile(depth=_TF_BACKLOG)
        )
        # These methods of the protocol are delegated unchanged.
        self.can_follow_paths = self._commander.can_follow_paths
        self.progress = self._commander.progress
        self.velocity_mismatch = self._wheels.mismatch
        self.lost = self._servers.lost
        self.alive_at = self._servers.alive_at
        self.heartbeats = self._servers.heartbeats

    def follow(self, path: Sequence[Pose]) -> bool:
        self._wheels.hand_over()
        return self._commander.follow(path)

    def go_to(self, goal: Pose) -> bool:
        self._wheels.hand_over()
        return self._commander.go_to(goal)

    def cancel(self) -> None:
        """Cancel all goals on every server, so the controller stops even if bt_navigator died."""
        calls = [
            ServiceCall(self._node, client, CancelGoal.Request())
            for client in self._cancellers
            if client.service_is_ready()
        ]
        deadline = time.monotonic() + _CANCEL_TIMEOUT
        # Wait for the cancelled goal to end, or Nav2 would end the next goal together with it.
        while time.monotonic() < deadline and not (
            self._commander.goal_ended() and all(call.answered.is_set() for call in calls)
        ):
            time.sleep(0.005)
        for call in calls:
            call.forget()

    def command(self, speed: float, turn_rate: float) -> None:
        self._wheels.armed = True
        self._wheels.command(speed, turn_rate)

    def brake(self) -> None:
        self._wheels.brake()
        self._wheels.armed = False

    def warn(self, text: str) -> None:
        self._node.get_logger().warning(text)

    def pose(self) -> Pose | None:
        frames = self._node.frames
        try:
            found = self._transforms.lookup_transform(frames.map, frames.base, Time())
        except TransformException:
            return None
        if abs(self._node.seconds() - seconds(found.header.stamp)) > _POSE_TIMEOUT:
            return None
        position = found.transform.translation
        return Pose(position.x, position.y, yaw_of(found.transform.rotation))

    def scan_points(self) -> Points | None:
        if self._lidar.mounting_unknown or (sweep := self._lidar.sweep()) is None:
            return None
        return sweep.points[abs(sweep.points) < _SCAN_RANGE]

    def not_ready(self) -> str:
        frames = self._node.frames
        if problems := self._servers.not_ready():
            # Without scans there is no pose on the map, and Nav2 cannot become active.
            blind = "" if self.scan_points() is not None else "; and no recent message on scan"
            return problems + blind
        if not self._commander.ready():
            return "nothing serves navigate_to_pose"
        if self.pose() is None:
            return (
                f"TF has no fresh pose of {frames.base} in {frames.map}; is localisation running, "
                "with the same use_sim_time as the navigator?"
            )
        if self.odometry() is None:
            return "no recent message on odom"
        if self.scan_points() is None:
            return f"no recent message on scan, or TF does not link its frame to {frames.base}"
        return ""
