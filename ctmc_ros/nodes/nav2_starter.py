"""Brings Nav2's servers to the active state, one after the other, and exits.

Nav2's own lifecycle manager waits for ever if one reply is lost, as happens on a loaded computer.
"""

import sys
import time
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from lifecycle_msgs.msg import State, Transition
from lifecycle_msgs.srv import ChangeState, GetState

from ctmc_ros.nodes.common.base import BaseNode, Health, run_node

_PERIOD = 0.1  # s between checks for a reply
_STATE_TIMEOUT = 2.0  # s until an unanswered get_state is sent again
_TRANSITION_TIMEOUT = 10.0  # s to wait for change_state, before the state is asked for again
_NEXT_TRANSITION = {
    State.PRIMARY_STATE_UNCONFIGURED: Transition.TRANSITION_CONFIGURE,
    State.PRIMARY_STATE_INACTIVE: Transition.TRANSITION_ACTIVATE,
}


class Nav2Starter(BaseNode):
    def __init__(self) -> None:
        super().__init__("nav2_starter")
        self._waiting = [
            (
                name,
                self.create_client(GetState, f"{name}/get_state"),
                self.create_client(ChangeState, f"{name}/change_state"),
            )
            for name in self.setting("servers", [""], "Lifecycle nodes, in order of starting")
            if name
        ]
        self._timeout = self.positive_setting("patience", 300.0, "Seconds for all of them")
        self._deadline = time.monotonic() + self._timeout
        self._reply: Any = None
        self._retry_at = 0.0
        self._timer = self.create_wall_timer(_PERIOD, self._step)

    def health(self) -> Health:
        return DiagnosticStatus.OK, "starting Nav2", {"waiting": len(self._waiting)}

    def _step(self) -> None:
        if not self._waiting:
            self._timer.cancel()
            self.get_logger().info("Nav2 is active")
            self.exiting.set()
            return
        name, get_state, change_state = self._waiting[0]
        now = time.monotonic()
        if now > self._deadline:
            sys.exit(f"{name} is not active after {self._timeout:g} s; see its log")
        answer = self._reply.result() if self._reply is not None and self._reply.done() else None
        if answer is None and now < self._retry_at:
            return
        self._reply, self._retry_at = None, 0.0
        state = answer.current_state.id if isinstance(answer, GetState.Response) else None
        if state == State.PRIMARY_STATE_ACTIVE:
            del self._waiting[0]
        elif state in _NEXT_TRANSITION and change_state.service_is_ready():
            request = ChangeState.Request(transition=Transition(id=_NEXT_TRANSITION[state]))
            self._reply = change_state.call_async(request)
            self._retry_at = now + _TRANSITION_TIMEOUT
        elif get_state.service_is_ready():
            self._reply = get_state.call_async(GetState.Request())
            self._retry_at = now + _STATE_TIMEOUT


def main() -> int:
    return run_node(Nav2Starter)


if __name__ == "__main__":
    sys.exit(main())
