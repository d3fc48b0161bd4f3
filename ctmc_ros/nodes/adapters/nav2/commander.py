"""nav2_simple_commander, with a deadline on every wait.

It spins rclpy's global executor, so only the mission's thread may call it.
"""

from collections.abc import Callable
from typing import Any

import rclpy
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point
from nav2_msgs.action import DriveOnHeading
from nav2_simple_commander.robot_navigator import BasicNavigator, TaskResult
from rclpy.action import ActionClient
from rclpy.parameter import Parameter

from ctmc_ros.mission.protocols import Leg
from ctmc_ros.nodes.adapters.nav2.distributions import accepted, task_error
from ctmc_ros.nodes.adapters.nav2.drive import Advance, Task, Turn
from ctmc_ros.nodes.common.base import BaseNode
from ctmc_ros.nodes.common.conversions import map_header, stamped_pose

_ANSWER_TIME = 4.0  # s of wall time
_NUDGE_SPEED = 0.12  # m/s
_NUDGE_TIME = 8  # s


class _BoundedClient:
    """Takes an action client's place in the commander, whose own waits never end."""

    def __init__(self, node: Any, client: Any) -> None:
        self._node, self._client = node, client

    def __getattr__(self, name: str) -> Any:
        return getattr(self._client, name)

    def wait_for_server(self, timeout_sec: float) -> bool:
        if not self._client.wait_for_server(timeout_sec=timeout_sec):
            raise TimeoutError("its server is not there")
        return True

    def send_goal_async(self, goal: Any, _on_feedback: Callable[[Any], None] | None = None) -> Any:
        """Feedback is dropped, as the commander would show one goal's as the next one's."""
        sent = self._client.send_goal_async(goal)
        rclpy.spin_until_future_complete(self._node, sent, timeout_sec=_ANSWER_TIME)
        if not sent.done():
            raise TimeoutError(f"no answer in {_ANSWER_TIME:g} s")
        return sent


class Commander:
    def __init__(self, node: BaseNode) -> None:
        self._node = node
        self._nav = nav = BasicNavigator("navigator_commander", node.get_namespace())
        # It never reads its clock, and following simulated time would keep it busy.
        nav.set_parameters([Parameter("use_sim_time", value=False)])
        nav.nav_to_pose_client = _BoundedClient(nav, nav.nav_to_pose_client)
        nav.spin_client = _BoundedClient(nav, nav.spin_client)
        nav.backup_client = _BoundedClient(nav, nav.backup_client)
        self._ahead = _BoundedClient(nav, ActionClient(nav, DriveOnHeading, "drive_on_heading"))

    def ready(self) -> bool:
        return bool(self._nav.nav_to_pose_client.server_is_ready())

    def start(self, task: Task) -> bool:
        self._nav.result_future = None  # so that no wait is for an earlier task
        try:
            return accepted(lambda: self._send(task))
        except TimeoutError as error:
            self._node.get_logger().warning(f"Nav2 did not take {task}: {error}")
            return False

    def settled(self) -> bool:
        """Whether the last task is over. Waits up to 0.1 s for that."""
        return bool(self._nav.isTaskComplete())

    def progress(self) -> Leg:
        if not self.settled():
            return Leg.UNDER_WAY
        if self._nav.getResult() == TaskResult.SUCCEEDED:
            return Leg.ENDED
        if reason := task_error(self._nav):
            self._node.get_logger().warning(f"Nav2: {reason}")
        return Leg.FAILED

    def _send(self, task: Task) -> object:
        if isinstance(task, Turn):
            return self._nav.spin(float(task.radians), _NUDGE_TIME)
        if not isinstance(task, Advance):
            header = map_header(self._node.stamp())
            return self._nav.goToPose(stamped_pose(task, header))
        if task.metres < 0:
            return self._nav.backup(-task.metres, _NUDGE_SPEED, _NUDGE_TIME)
        self._ahead.wait_for_server(1.0)
        goal = DriveOnHeading.Goal(
            target=Point(x=float(task.metres)),
            speed=_NUDGE_SPEED,
            time_allowance=Duration(sec=_NUDGE_TIME),
        )
        handle = self._ahead.send_goal_async(goal).result()
        if handle.accepted:
            self._nav.result_future = handle.get_result_async()
        return handle.accepted
