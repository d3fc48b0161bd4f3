"""Service and action calls that any thread may start. The executor's thread sends them.

rclpy registers a request only after sending it. If another thread sent the request, the executor
could receive the reply before the request was registered, and would drop that reply.
"""

import threading
from typing import Any

from rclpy.action import ActionClient
from rclpy.client import Client

from ctmc_ros.nodes.common.base import BaseNode


class ServiceCall:
    def __init__(self, node: BaseNode, client: Client, request: Any) -> None:
        self.answered = threading.Event()
        self._node, self._client = node, client
        self._reply: Any = None
        node.call_soon(lambda: self._send(request))

    def forget(self) -> None:
        """Stop waiting for the answer, which may never come."""
        self._node.call_soon(lambda: self._client.remove_pending_request(self._reply))

    def _send(self, request: Any) -> None:
        self._reply = self._client.call_async(request)
        self._reply.add_done_callback(lambda _reply: self.answered.set())


class ActionCall:
    def __init__(self, node: BaseNode, client: ActionClient, goal: Any) -> None:
        self.accepted: bool | None = None  # None until the server has answered
        self.answer: Any = None  # the goal's `status` and `result`, once it has ended
        self._node = node
        self._handle: Any = None
        self._cancel_requested = False
        node.call_soon(lambda: client.send_goal_async(goal).add_done_callback(self._on_reply))

    def cancel(self) -> None:
        """Cancel the goal now, or as soon as it is accepted."""
        self._node.call_soon(self._cancel)

    def _cancel(self) -> None:
        self._cancel_requested = True
        if self.accepted and self.answer is None:
            self._handle.cancel_goal_async()

    def _on_reply(self, reply: Any) -> None:
        self._handle = reply.result()
        self.accepted = bool(self._handle.accepted)
        if self.accepted:
            self._handle.get_result_async().add_done_callback(self._on_result)
        if self._cancel_requested:
            self._cancel()

    def _on_result(self, reply: Any) -> None:
        self.answer = reply.result()
