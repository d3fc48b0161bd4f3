"""How a car docks: by Nav2's docking server, a Create 3's actions, or plain arrival."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from action_msgs.msg import GoalStatus
from rclpy.action import ActionClient

from ctmc_ros.hardware.create3 import SEARCH_TURN, Interrupted, enter_dock, leave_dock
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.stop import TURN_RATE
from ctmc_ros.nodes.adapters.dock_status import DockStatus
from ctmc_ros.nodes.common.base import BaseNode
from ctmc_ros.nodes.common.calls import ActionCall
from ctmc_ros.nodes.common.waiting import wait
from ctmc_ros.service.settings import DOCK_PATIENCE

# Seconds to wait for a goal to be accepted, and for a cancelled goal to end.
_ACCEPTANCE, _CANCELLING = 10.0, 3.0
# The error codes of Nav2's docking actions.
_NAV2_FAULTS = {
    0: "the docking server gave up",
    901: "dock_id is not in the docking server's database",
    902: "the dock's type is not valid",
    903: "the car did not reach the staging pose",
    904: "the dock was not detected",
    905: "the approach failed",
    906: "the battery did not start to charge",
}


class DockActions(NamedTuple):
    """Each function blocks until it is done or interrupted, and returns a fault message or ""."""

    leave: Callable[[Interrupted], str]
    enter: Callable[[Interrupted], str]


# Docking by arrival needs no move: the depot itself charges the car, or a person plugs it in.
_ARRIVAL = DockActions(lambda _interrupted: "", lambda _interrupted: "")


class Manoeuvre:
    """Runs one docking or undocking action, and waits up to `patience` s for its result.

    `fault(result, succeeded)` returns what went wrong, or "".
    """

    def __init__(
        self,
        node: BaseNode,
        action: Any,
        name: str,
        goal: Any,
        fault: Callable[[Any, bool], str],
        patience: float,
    ) -> None:
        self._node, self._name, self._goal, self._fault = node, name, goal, fault
        self._client, self._patience = ActionClient(node, action, name), patience

    def __call__(self, interrupted: Interrupted) -> str:
        if not wait(self._client.server_is_ready, min(self._patience, 30.0), interrupted):
            return f"nothing serves {self._name}"
        if self._node.count_publishers(f"{self._name}/_action/status") > 1:
            return f"two nodes serve {self._name}"
        call = ActionCall(self._node, self._client, self._goal)
        if wait(lambda: call.accepted is not None, _ACCEPTANCE, interrupted) and not call.accepted:
            return f"{self._name} refuses the goal"
        if not (
            call.accepted and wait(lambda: call.answer is not None, self._patience, interrupted)
        ):
            call.cancel()
            wait(lambda: call.answer is not None, _CANCELLING, lambda: False)
            return f"{self._name} did not finish"
        return self._fault(call.answer.result, call.answer.status == GoalStatus.STATUS_SUCCEEDED)


def make_docks(node: BaseNode, prefixes: Sequence[str]) -> list[DockActions]:
    """Make the docking actions of each car. `prefixes` has each car's prefix for action names."""
    dock_id = node.setting("dock_id", "", "The dock's name in the database of Nav2's server")
    dock_type = node.setting("dock_type", "", "Its plugin's name, if that server has several")
    kind = node.setting("docking", "", "nav2, create3 or arrival; default: nav2 with a dock_id")
    patience = node.positive_setting("dock_patience", DOCK_PATIENCE, "Seconds to dock or undock in")
    kind = kind or ("nav2" if dock_id else "arrival")
    try:
        if kind == "nav2":
            return [_nav2_dock(node, prefix, dock_id, dock_type, patience) for prefix in prefixes]
        if kind == "create3":
            return [create3_dock(node, each, patience, DockStatus(node, each)) for each in prefixes]
    except ImportError as error:
        needed = "nav2_msgs from Jazzy on" if kind == "nav2" else "irobot_create_msgs"
        raise InputError(f"docking {kind} needs {needed} ({error})") from None
    if kind != "arrival":
        raise InputError(f"parameter docking needs nav2, create3 or arrival, not {kind!r}")
    return [_ARRIVAL] * len(prefixes)


def _nav2_dock(
    node: BaseNode, prefix: str, dock_id: str, dock_type: str, patience: float
) -> DockActions:
    if not dock_id:
        raise InputError("docking nav2 needs the parameter dock_id")
    from nav2_msgs.action import DockRobot, UndockRobot

    def fault(result: Any, succeeded: bool) -> str:
        # `success` is true by default, also in the empty result of an aborted goal.
        if succeeded and result.success:
            return ""
        return _NAV2_FAULTS.get(result.error_code, f"error {result.error_code}")

    def not_left(result: Any, succeeded: bool) -> str:
        # An abort with no error code means that the server thinks the car is undocked already.
        return fault(result, succeeded) if result.error_code else ""

    leaving = UndockRobot.Goal(dock_type=dock_type, max_undocking_time=patience)
    entering = DockRobot.Goal(dock_id=dock_id, max_staging_time=patience)
    return DockActions(
        Manoeuvre(node, UndockRobot, f"{prefix}undock_robot", leaving, not_left, patience),
        Manoeuvre(node, DockRobot, f"{prefix}dock_robot", entering, fault, patience),
    )


def create3_dock(node: BaseNode, prefix: str, patience: float, status: DockStatus) -> DockActions:
    base = _RosCreate3(node, prefix, patience, status)
    return DockActions(partial(leave_dock, base), partial(enter_dock, base))


class _RosCreate3:
    """Implements `Create3` of hardware/create3.py over the base's actions."""

    def __init__(self, node: BaseNode, prefix: str, patience: float, status: DockStatus) -> None:
        from irobot_create_msgs import action

        def not_left(result: Any, succeeded: bool) -> str:
            return "" if succeeded and not result.is_docked else "it is still on the dock"

        def not_entered(result: Any, succeeded: bool) -> str:
            return "" if succeeded and result.is_docked else "it did not find the dock"

        def not_turned(_result: Any, succeeded: bool) -> str:
            return "" if succeeded else "it cannot turn"

        def move(name: str, kind: Any, fault: Callable[[Any, bool], str], **goal: float) -> Any:
            return Manoeuvre(node, kind, prefix + name, kind.Goal(**goal), fault, patience)

        self.state = status.next
        self.undock = move("undock", action.Undock, not_left)
        self.dock = move("dock", action.Dock, not_entered)
        if status.is_supported:  # without a status, nothing would say when to stop turning
            turn = {"angle": SEARCH_TURN, "max_rotation_speed": TURN_RATE}
            self._turn = move("rotate_angle", action.RotateAngle, not_turned, **turn)

    def turn(self, interrupted: Interrupted) -> str:
        return str(self._turn(interrupted))
