"""A Create 3's `dock_status`. On any other base it stays unknown."""

from collections.abc import Callable
from typing import Any

from rclpy.qos import qos_profile_sensor_data

from ctmc_ros.hardware.create3 import DockState, Interrupted
from ctmc_ros.nodes.common.base import BaseNode
from ctmc_ros.nodes.common.waiting import wait

_NEXT_MESSAGE = 3.0  # s of wall time to wait for a new message, before the last one has to do


class DockStatus:
    def __init__(self, node: BaseNode, prefix: str = "") -> None:
        self._node, self._messages = node, 0
        self.last: DockState | None = None
        self.on_change: Callable[[], None] = lambda: None
        self._topic = ""  # stays empty if iRobot's messages are not installed
        try:
            from irobot_create_msgs import msg
        except ImportError:
            return
        self._topic = node.create_subscription(
            msg.DockStatus, f"{prefix}dock_status", self._on_status, qos_profile_sensor_data
        ).topic_name

    @property
    def is_supported(self) -> bool:
        return bool(self._topic)

    @property
    def is_published(self) -> bool:
        return self.is_supported and self._node.count_publishers(self._topic) > 0

    @property
    def docked(self) -> bool | None:
        return None if self.last is None else self.last.is_docked

    def next(self, interrupted: Interrupted) -> DockState | None:
        """Wait for a message that is newer than this call. Gives None if nothing publishes any."""
        if not self.is_published:
            return None
        before = self._messages
        wait(lambda: self._messages > before, _NEXT_MESSAGE, interrupted, poll=0.01)
        return self.last

    def _on_status(self, message: Any) -> None:
        before, self.last = self.last, DockState(message.is_docked, message.dock_visible)
        self._messages += 1
        if self.last != before:
            self.on_change()
