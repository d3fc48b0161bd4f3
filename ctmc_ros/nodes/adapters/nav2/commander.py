"""Wraps nav2_simple_commander, and puts a deadline on every wait.

The commander spins rclpy's global executor, so only the mission's thread may call it.
"""

from collections.abc import Callable, Sequence
from typing import Any

import rclpy
from nav2_simple_commander.robot_navigator import BasicNavigator, TaskResult
from rclpy.parameter import Parameter

from ctmc_ros.mission.protocols import Leg
from ctmc_ros.model.geometry import Pose
from ctmc_ros.nodes.adapters.nav2.distributions import accepted, task_error
from ctmc_ros.nodes.common.base import BaseNode
from ctmc_ros.nodes.common.conversions import path_to_msg, stamped_pose

_ANSWER_TIMEOUT = 4.0  # s of wall time for Nav2 to accept or reject a goal
_POLL_TIMEOUT = 0.015  # s of wall time; the commander's 0.1 s poll would slow the mission's loop


class _ClientWithTimeouts:
    """Wraps an action client of the commander, so that a long wait raises TimeoutError."""

    def __init__(self, node: Any, client: Any) -> None:
        self._node, self._client = node, client

    def __getattr__(self, name: str) -> Any:
        return getattr(self._client, name)

    def wait_for_server(self, timeout_sec: float) -> bool:
        if not self._client.wait_for_server(timeout_sec=timeout_sec):
            raise TimeoutError("its server is not there")
        return True

    def send_goal_async(self, goal: Any, _on_feedback: Callable[[Any], None] | None = None) -> Any:
        """Send a goal, but take no feedback: the commander would keep it for the next goal."""
        sent = self._client.send_goal_async(goal)
        rclpy.spin_until_future_complete(self._node, sent, timeout_sec=_ANSWER_TIMEOUT)
        if not sent.done():
            raise TimeoutError(f"no answer in {_ANSWER_TIMEOUT:g} s")
        return sent


class Commander:
    def __init__(self, node: BaseNode) -> None:
        self._node = node
        self._nav = nav = BasicNavigator("navigator_commander", node.get_namespace())
        # The commander never reads its clock, and following /clock would only keep it busy.
        nav.set_parameters([Parameter("use_sim_time", value=False)])
        nav.nav_to_pose_client = _ClientWithTimeouts(nav, nav.nav_to_pose_client)
        nav.follow_path_client = _ClientWithTimeouts(nav, nav.follow_path_client)

    def ready(self) -> bool:
        return bool(self._nav.nav_to_pose_client.server_is_ready())

    def can_follow_paths(self) -> bool:
        return bool(self._nav.follow_path_client.server_is_ready())

    def follow(self, path: Sequence[Pose]) -> bool:
        message = path_to_msg(path, self._node.map_header())
        return self._start(lambda: self._nav.followPath(message))

    def go_to(self, goal: Pose) -> bool:
        message = stamped_pose(goal, self._node.map_header())
        return self._start(lambda: self._nav.goToPose(message))

    def goal_ended(self) -> bool:
        """Return whether the last goal has ended, or no goal was sent."""
        answer = self._nav.result_future
        if answer is not None:
            rclpy.spin_until_future_complete(self._nav, answer, timeout_sec=_POLL_TIMEOUT)
        return answer is None or bool(answer.done() and self._nav.isTaskComplete())

    def progress(self) -> Leg:
        if not self.goal_ended():
            return Leg.MOVING
        # The transmitter node cancels the goal if this process is held up. That is no failure of
        # Nav2, and the leg goes on from where the car stands.
        if self._nav.getResult() in (TaskResult.SUCCEEDED, TaskResult.CANCELED):
            return Leg.ENDED
        if reason := task_error(self._nav):
            self._node.get_logger().warning(f"Nav2: {reason}")
        return Leg.FAILED

    def _start(self, send: Callable[[], object]) -> bool:
        self._nav.result_future = None  # so that nothing waits on the previous goal's result
        try:
            return accepted(send)
        except TimeoutError as error:
            self._node.get_logger().warning(f"Nav2 did not take the goal: {error}")
            return False
