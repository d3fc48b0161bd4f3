"""Follows one of Nav2's lifecycle nodes, and moves it towards the active state."""

import math
from typing import Any

from lifecycle_msgs.msg import State, Transition
from lifecycle_msgs.srv import ChangeState, GetState

from ctmc_ros.nodes.common.base import BaseNode

# These times are in seconds of wall time.
_POLL_PERIOD = 1.0  # between two requests for the state
_STATE_TIMEOUT = 2.0  # until an unanswered get_state is sent again
_TRANSITION_TIMEOUT = 10.0  # to wait for change_state, before the state is asked for again
_RETRY_PAUSE = 2.0  # after a transition that has failed
_NEXT_TRANSITION = {
    State.PRIMARY_STATE_UNCONFIGURED: Transition.TRANSITION_CONFIGURE,
    State.PRIMARY_STATE_INACTIVE: Transition.TRANSITION_ACTIVATE,
}


class LifecycleServer:
    """Has one request under way at a time. Any reply may be lost, and the server may restart."""

    def __init__(self, node: BaseNode, name: str) -> None:
        self.name = name
        self.state: int | None = None  # None while it does not answer, or a transition is under way
        self.has_been_active = False  # since its services appeared
        self.changed_at = -math.inf  # when its state last changed without our asking
        self._get_state = node.create_client(GetState, f"{name}/get_state")
        self._change_state = node.create_client(ChangeState, f"{name}/change_state")
        self._pending: tuple[Any, Any] | None = None  # a client, and the reply that it awaits
        self._due_at = -math.inf  # when to give up on that reply, or else to ask again
        self._we_changed_it = False

    @property
    def exists(self) -> bool:
        return bool(self._get_state.service_is_ready())

    @property
    def is_active(self) -> bool:
        return bool(self.state == State.PRIMARY_STATE_ACTIVE)

    @property
    def is_inactive(self) -> bool:
        """Whether it is configured, so that its next transition activates it."""
        return bool(self.state == State.PRIMARY_STATE_INACTIVE)

    def poll(self, now: float) -> None:
        if self._pending is not None:
            client, reply = self._pending
            if reply.done():
                self._pending = None
                self._on_answer(reply.result(), now)
            elif now >= self._due_at:
                client.remove_pending_request(reply)
                self._pending, self.state = None, None
        if self._pending is not None or now < self._due_at:
            return
        if self.exists:
            self._send(self._get_state, GetState.Request(), now + _STATE_TIMEOUT)
        else:
            self.state, self.has_been_active = None, False

    def advance(self, now: float) -> None:
        """Ask for the next transition, if the server is in a state that has one."""
        ready = self._pending is None and self._change_state.service_is_ready()
        if ready and self.state in _NEXT_TRANSITION:
            request = ChangeState.Request(transition=Transition(id=_NEXT_TRANSITION[self.state]))
            self.state, self._we_changed_it = None, True
            self._send(self._change_state, request, now + _TRANSITION_TIMEOUT)

    def _send(self, client: Any, request: Any, deadline: float) -> None:
        self._pending, self._due_at = (client, client.call_async(request)), deadline

    def _on_answer(self, answer: Any, now: float) -> None:
        if isinstance(answer, ChangeState.Response):
            self._due_at = now if answer.success else now + _RETRY_PAUSE
            return
        if answer.current_state.id != self.state and not self._we_changed_it:
            self.changed_at = now
        self.state, self._we_changed_it = answer.current_state.id, False
        self.has_been_active = self.has_been_active or self.is_active
        self._due_at = now + _POLL_PERIOD
