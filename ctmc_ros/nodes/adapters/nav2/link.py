"""The drive's `Nav2`, over ROS: tasks, the pose from TF, the servers' health and the brake."""

import time

from action_msgs.srv import CancelGoal
from rclpy.time import Time
from tf2_ros import Buffer, TransformException, TransformListener

from ctmc_ros.mission.protocols import Leg
from ctmc_ros.model.geometry import Pose
from ctmc_ros.nodes.adapters.nav2.brake import Brake
from ctmc_ros.nodes.adapters.nav2.commander import Commander
from ctmc_ros.nodes.adapters.nav2.drive import Task
from ctmc_ros.nodes.adapters.nav2.servers import Servers
from ctmc_ros.nodes.common.base import BaseNode
from ctmc_ros.nodes.common.conversions import MAP_FRAME, seconds, yaw_of

_BASE_FRAME = "base_link"
_ACTIONS = ("navigate_to_pose", "follow_path", "spin", "backup", "drive_on_heading")
_CANCEL_TIME = 2.0  # s of wall time
_STALE_POSE = 2.0  # s on the node's clock


class Nav2Link:
    """Its callbacks run on the node's executor, and its methods on the mission's thread."""

    def __init__(self, node: BaseNode, *, stamped: bool) -> None:
        self._node = node
        self._commander = Commander(node)
        self._brake = Brake(node, stamped=stamped)
        self._servers = Servers(node)
        self._cancellers = [
            node.create_client(CancelGoal, f"{action}/_action/cancel_goal") for action in _ACTIONS
        ]
        self._transforms = Buffer()
        self._listener = TransformListener(self._transforms, node)

    def start(self, task: Task) -> bool:
        self._brake.armed = True
        return self._commander.start(task)

    def progress(self) -> Leg:
        progress = self._commander.progress()
        if progress is Leg.ENDED:
            self._brake.armed = False
        return progress

    def cancel(self) -> None:
        """An empty request cancels all goals, also the controller's if bt_navigator has died."""
        self._brake.apply()
        asked = [
            (client, client.call_async(CancelGoal.Request()))
            for client in self._cancellers
            if client.service_is_ready()
        ]
        deadline = time.monotonic() + _CANCEL_TIME
        # A goal that is sent before the last one has wound down would be ended with it.
        while time.monotonic() < deadline and not (
            self._commander.settled() and all(reply.done() for _, reply in asked)
        ):
            time.sleep(0.01)
        for client, reply in asked:
            client.remove_pending_request(reply)
        self._brake.apply()
        self._brake.armed = False

    def pose(self) -> Pose | None:
        try:
            found = self._transforms.lookup_transform(MAP_FRAME, _BASE_FRAME, Time())
        except TransformException:
            return None
        if abs(self._node.seconds() - seconds(found.header.stamp)) > _STALE_POSE:
            return None
        place = found.transform.translation
        return Pose(place.x, place.y, yaw_of(found.transform.rotation))

    def not_ready(self) -> str:
        if complaints := self._servers.not_ready():
            return complaints
        if not self._commander.ready():
            return "nothing serves navigate_to_pose"
        if self.pose() is None:
            return (
                f"TF has no fresh pose of {_BASE_FRAME} in {MAP_FRAME}; is localisation running, "
                "with the same use_sim_time as the navigator?"
            )
        return ""

    def velocity_mismatch(self) -> str:
        return self._brake.mismatch()

    def lost(self) -> str:
        return self._servers.lost()

    def alive_at(self) -> float:
        return self._servers.alive_at()
