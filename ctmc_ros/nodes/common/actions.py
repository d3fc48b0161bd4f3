"""An action server whose goals run in threads, so that its node stays responsive."""

import threading
import traceback
import uuid
from collections.abc import Callable
from typing import Any

from action_msgs.msg import GoalInfo
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.action.server import ServerGoalHandle
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future

from ctmc_ros.nodes.common.base import BaseNode

# Before ROS Kilted, a goal that runs for longer than this ends with an invalid status.
_RESULT_TIMEOUT = 7 * 24 * 3600  # s


class ThreadedActionServer:
    """Runs `work(goal_handle)`, which must honour a cancel and return a result with a `code`."""

    def __init__(
        self,
        node: BaseNode,
        action: Any,
        name: str,
        work: Callable[[ServerGoalHandle], Any],
        success_codes: tuple[int, ...],
    ) -> None:
        self._node, self._action, self._work = node, action, work
        self._success_codes = success_codes
        self.running = 0  # the number of goals in progress
        # Wakes the executor when a goal ends.
        self._waker = node.create_guard_condition(lambda: None)
        self._server = ActionServer(
            node,
            action,
            name,
            self._execute,
            callback_group=ReentrantCallbackGroup(),
            goal_callback=self._on_goal,
            cancel_callback=lambda _goal: CancelResponse.ACCEPT,
            result_timeout=_RESULT_TIMEOUT,
        )

    def start_own_goal(self, goal: Any) -> None:
        """Start a goal on this server alone. Clients can watch and cancel it like any other goal.

        An action client would not do: it sends to every server of that name, which could start a
        real robot from a simulation. rclpy has no public call for a local goal, so this registers
        the goal in the server's private tables, as the server does itself.
        """
        key, info = uuid.uuid4().bytes, GoalInfo(stamp=self._node.stamp())
        info.goal_id.uuid = list(key)
        server = self._server
        handle = server._goal_handles[key] = ServerGoalHandle(server, info, goal)
        if hasattr(server, "_result_futures"):  # older rclpy keeps the future in the handle
            server._result_futures[key] = Future()
            server.add_future(server._result_futures[key])
        handle.execute()

    def _on_goal(self, _goal: Any) -> Any:
        return GoalResponse.REJECT if self._node.exiting.is_set() else GoalResponse.ACCEPT

    async def _execute(self, handle: ServerGoalHandle) -> Any:
        self.running += 1
        done = Future(executor=self._node.executor)
        threading.Thread(target=self._run, args=(handle, done), daemon=True).start()
        await done
        result = done.result()
        if handle.is_cancel_requested and result.code == result.CANCELLED:
            handle.canceled()
        elif result.code in self._success_codes:
            handle.succeed()
        else:
            handle.abort()
        self.running -= 1
        return result

    def _run(self, handle: ServerGoalHandle, done: Future) -> None:
        result_type = self._action.Result
        try:
            result = self._work(handle)
        except Exception as error:
            # If the exception reached rclpy, the client would get an empty result and no reason.
            self._node.get_logger().error(f"internal error: {traceback.format_exc()}")
            result = result_type(code=result_type.FAILED, message=f"internal error: {error!r}")
        done.set_result(result)
        self._waker.trigger()
