"""Monitors whether Nav2's lifecycle servers are alive and active."""

import math
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState

from ctmc_ros.nodes.common.base import BaseNode

_NAMES = ("bt_navigator", "planner_server", "controller_server")
_PROBE_PERIOD = 0.5  # s of wall time between probes, which ask every server for its state
_HEARTBEAT_PERIOD = 0.1  # s of wall time between extra probes of bt_navigator while the car moves
_MAX_PENDING = 80  # requests remembered for each server; a reply to an older request is ignored
# Missed probes are counted, not timed, so that a stall of this process does not blame a server.
_PROBES_UNTIL_UNREADY, _PROBES_UNTIL_LOST = 3, 16


class _Server:
    """Polls one lifecycle node for its state. Any single reply may be lost."""

    def __init__(self, node: BaseNode, name: str) -> None:
        self._name = name
        self._inactive_state = ""  # the label of its last reported state, unless that was active
        self.active_at = -math.inf
        self.misses, self.answers = _PROBES_UNTIL_LOST, 0
        self._client = node.create_client(GetState, f"{name}/get_state")
        self._pending: deque[Any] = deque()

    def ask(self) -> None:
        if self._client.service_is_ready():
            asked_at = time.monotonic()
            self._pending.append(self._client.call_async(GetState.Request()))
            self._pending[-1].add_done_callback(lambda reply: self._on_reply(reply, asked_at))
        if len(self._pending) > _MAX_PENDING:
            self._client.remove_pending_request(self._pending.popleft())

    def problem(self) -> str:
        if self._inactive_state:
            return f"{self._name} is {self._inactive_state}"
        return f"{self._name} does not answer"

    def _on_reply(self, reply: Any, asked_at: float) -> None:
        state = reply.result().current_state
        active = state.id == State.PRIMARY_STATE_ACTIVE
        self._inactive_state = "" if active else state.label
        if active:
            self.misses, self.active_at = 0, max(asked_at, self.active_at)
            self.answers += 1


class ServerMonitor:
    """`not_ready` and `lost` describe the servers that have missed too many probes, or give ""."""

    def __init__(self, node: BaseNode, moving: Callable[[], bool]) -> None:
        self._moving = moving
        self._servers = [_Server(node, name) for name in _NAMES]
        node.create_wall_timer(_PROBE_PERIOD, self._probe)
        node.create_wall_timer(_HEARTBEAT_PERIOD, self._ask_for_heartbeat)

    def not_ready(self) -> str:
        return self._problems(_PROBES_UNTIL_UNREADY)

    def lost(self) -> str:
        return self._problems(_PROBES_UNTIL_LOST)

    def alive_at(self) -> float:
        """Return the latest monotonic time since which every server has reported being active."""
        return min(server.active_at for server in self._servers)

    def heartbeats(self) -> int:
        return self._servers[0].answers

    def _problems(self, misses: int) -> str:
        return ", ".join(server.problem() for server in self._servers if server.misses >= misses)

    def _probe(self) -> None:
        for server in self._servers:
            server.misses += 1
            server.ask()

    def _ask_for_heartbeat(self) -> None:
        if self._moving():
            self._servers[0].ask()
