"""The mission's `TourPlanner`, implemented with the PlanTour action."""

from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.action import ActionClient

from ctmc_ros.action import PlanTour
from ctmc_ros.mission.protocols import PlanningError, PlanRequest
from ctmc_ros.model.plan import Plan
from ctmc_ros.nodes.common.base import BaseNode
from ctmc_ros.nodes.common.calls import ActionCall
from ctmc_ros.nodes.common.conversions import plan_from_result, request_to_goal
from ctmc_ros.nodes.common.waiting import wait

_REPLAN_SHARE = 0.1  # a replan gets this fraction of the first plan's time limit
_ACCEPT_TIMEOUT = 3.0  # s; a goal sent just after discovery can be lost, and is then sent again
_TRIES = 3  # attempts to send the goal for a mission's first plan; a replan gets one attempt

_wait = partial(wait, poll=0.01)  # poll often, as the car waits for the plan


class PlannerClient:
    """A first plan gets `planning_time` s, and the planner may answer up to `patience` s late."""

    def __init__(self, node: BaseNode, planning_time: float, patience: float) -> None:
        self._node, self._planning_time, self._timeout = node, planning_time, patience
        self._client = ActionClient(node, PlanTour, "plan_tour")
        self.algorithm = ""  # empty for the planner's default

    def plan(self, request: PlanRequest, interrupted: Callable[[], bool]) -> Plan:
        goal = request_to_goal(request, self._node.map_header())
        goal.algorithm = self.algorithm
        goal.time_limit = self._planning_time * (1.0 if request.first else _REPLAN_SHARE)
        patience = self._timeout if request.first else _ACCEPT_TIMEOUT
        if not _wait(self._client.server_is_ready, patience if request.first else 0, interrupted):
            raise PlanningError("the planner is not running: nothing serves plan_tour")
        call = self._send(goal, _TRIES if request.first else 1, interrupted)
        if not _wait(lambda: call.answer is not None, goal.time_limit + patience, interrupted):
            call.cancel()
            raise PlanningError(f"the planner gave no plan in {goal.time_limit + patience:g} s")
        result = call.answer.result
        if result.code != result.OK:
            raise PlanningError(f"the planner refused: {result.message}")
        return plan_from_result(result)

    def _send(self, goal: Any, tries: int, interrupted: Callable[[], bool]) -> ActionCall:
        for _ in range(tries):
            call = ActionCall(self._node, self._client, goal)
            if _accepted(call, interrupted):
                return call
            call.cancel()
            if interrupted():
                break
        raise PlanningError("the planner does not accept the goal")


def _accepted(call: ActionCall, interrupted: Callable[[], bool]) -> bool:
    _wait(lambda: call.accepted is not None, _ACCEPT_TIMEOUT, interrupted)
    return bool(call.accepted)
