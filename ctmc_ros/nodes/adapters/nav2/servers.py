"""Whether Nav2's servers are alive and active."""

import math
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState

from ctmc_ros.nodes.common.base import BaseNode

_NAMES = ("bt_navigator", "planner_server", "controller_server")
_PROBE_PERIOD = 0.5  # s of wall time
_HEARTBEAT_PERIOD = 0.1  # s of wall time, for bt_navigator while the car moves
_MOST_PENDING = 80
# Counted and not timed, so that a stall of this process loses nothing.
_PROBES_UNTIL_UNREADY, _PROBES_UNTIL_LOST = 3, 16


class _Server:
    """Asks a lifecycle node for its state over and over, as any one reply can be lost."""

    def __init__(self, node: BaseNode, name: str) -> None:
        self.name, self.state = name, ""
        self.active_at = -math.inf
        self.misses, self.answers = _PROBES_UNTIL_LOST, 0
        self._client = node.create_client(GetState, f"{name}/get_state")
        self._pending: deque[Any] = deque()

    def ask(self) -> None:
        if self._client.service_is_ready():
            asked_at = time.monotonic()
            self._pending.append(self._client.call_async(GetState.Request()))
            self._pending[-1].add_done_callback(lambda reply: self._hear(reply, asked_at))
        if len(self._pending) > _MOST_PENDING:
            self._client.remove_pending_request(self._pending.popleft())

    def complaint(self) -> str:
        silent = self.state in ("", "active")
        return f"{self.name} does not answer" if silent else f"{self.name} is {self.state}"

    def _hear(self, reply: Any, asked_at: float) -> None:
        state = reply.result().current_state
        self.state = state.label
        if state.id == State.PRIMARY_STATE_ACTIVE:
            self.misses, self.active_at = 0, max(asked_at, self.active_at)
            self.answers += 1


class Servers:
    def __init__(self, node: BaseNode, moving: Callable[[], bool]) -> None:
        self._moving = moving
        self._servers = [_Server(node, name) for name in _NAMES]
        node.create_wall_timer(_PROBE_PERIOD, self._probe)
        node.create_wall_timer(_HEARTBEAT_PERIOD, self._ask_for_heartbeat)

    def not_ready(self) -> str:
        return self._complaints(_PROBES_UNTIL_UNREADY)

    def lost(self) -> str:
        return self._complaints(_PROBES_UNTIL_LOST)

    def alive_at(self) -> float:
        return min(server.active_at for server in self._servers)

    def heartbeats(self) -> int:
        return self._servers[0].answers

    def _complaints(self, misses: int) -> str:
        return ", ".join(server.complaint() for server in self._servers if server.misses >= misses)

    def _probe(self) -> None:
        for server in self._servers:
            server.misses += 1
            server.ask()

    def _ask_for_heartbeat(self) -> None:
        if self._moving():
            self._servers[0].ask()
