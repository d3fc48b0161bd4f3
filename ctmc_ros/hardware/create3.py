"""Docking on iRobot's Create 3, the base of a TurtleBot 4.

The base refuses `undock` unless it is docked, and `dock` if it is docked or cannot see its dock.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

from ctmc_ros.model.geometry import Pose, wrap

UNDOCKING_DISTANCE = 0.4  # m that the base backs out in iRobot's simulator, before it turns round
_SEARCH_STEPS = 12
SEARCH_TURN = math.tau / _SEARCH_STEPS  # rad; a third of the forward receiver's field of view

Interrupted = Callable[[], bool]


class DockState(NamedTuple):
    is_docked: bool
    dock_visible: bool


class Create3(Protocol):
    """Each call blocks until it is done or interrupted. A move returns a fault message or ""."""

    def state(self, interrupted: Interrupted) -> DockState | None:
        """The state after the last move, or None if the base does not report it."""

    def undock(self, interrupted: Interrupted) -> str: ...

    def dock(self, interrupted: Interrupted) -> str: ...

    def turn(self, interrupted: Interrupted) -> str:
        """Turn on the spot by `SEARCH_TURN`."""


def usual_dock(depot: Pose) -> Pose:
    """Return the docked pose from which undocking ends on the depot, at the depot's heading."""
    return depot.ahead(-UNDOCKING_DISTANCE)._replace(yaw=wrap(depot.yaw + math.pi))


def leave_dock(base: Create3, interrupted: Interrupted) -> str:
    """Get the car off its dock, if it is on it. Returns a fault message or ""."""
    state = base.state(interrupted)
    if state and not state.is_docked:
        return ""
    return _move(base, base.undock, interrupted, ends_docked=False)


def enter_dock(base: Create3, interrupted: Interrupted) -> str:
    """Get the car onto its dock, from any heading. Returns a fault message or ""."""
    state = base.state(interrupted)
    for _ in range(_SEARCH_STEPS):
        if state is None or state.is_docked or state.dock_visible:
            break
        if interrupted() or base.turn(interrupted):
            break
        state = base.state(interrupted)
    if state and state.is_docked:
        return ""
    # Even an unseen dock is worth a goal, as a real base searches its surroundings for it.
    fault = _move(base, base.dock, interrupted, ends_docked=True)
    if fault and state and not state.dock_visible:
        return f"{fault}, and the dock is not in sight; has it power, and does it face the depot?"
    return fault


def _move(
    base: Create3,
    move: Callable[[Interrupted], str],
    interrupted: Interrupted,
    *,
    ends_docked: bool,
) -> str:
    """Make a move. A refusal is no fault if the base has reached the wanted state meanwhile."""
    if interrupted():
        return "it was cancelled"
    fault = move(interrupted)
    if fault and not interrupted():
        state = base.state(interrupted)
        if state and state.is_docked == ends_docked:
            return ""
    return fault
