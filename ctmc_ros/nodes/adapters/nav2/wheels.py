"""The navigator's velocity commands under Nav2, and a watchdog that brakes when commands stop.

Gazebo's drive, like some real ones, keeps executing the last command for ever.
"""

import math
from collections.abc import Sequence
from typing import Any

from ctmc_ros.nodes.adapters.drive_lease import DriveHeartbeat
from ctmc_ros.nodes.adapters.velocity import Velocity
from ctmc_ros.nodes.common.base import NEWEST, BaseNode

_COMMAND_TIMEOUT = 0.4  # s without any cmd_vel, after which the car is braked
# If the navigator sends no command for this many seconds, zero velocity is sent. A slow disk can
# stall the mission's thread, and Nav2's smoother would then repeat the last command for 1 s.
_OWN_COMMAND_TIMEOUT = 0.25
_PERIOD = 0.05  # s between the watchdog's checks
# The heartbeat goes on for this many seconds after the car is braked, because Nav2's goal is
# cancelled only after that, and would drive the car on if the navigator died in between.
_HEARTBEAT_OVERRUN = 1.0


class Wheels:
    """`cancel_services` are the full names of the services that cancel Nav2's goals."""

    def __init__(
        self, node: BaseNode, cancel_services: Sequence[str] = (), *, stamped: bool
    ) -> None:
        self.armed = False  # the watchdog is off while we are idle, as someone else may be steering
        self._node, self._velocity = node, Velocity(node, stamped=stamped)
        # Stock Nav2 passes this topic through its velocity smoother and its collision monitor.
        self._upstream = Velocity(node, "cmd_vel_nav", stamped=stamped)
        # The time of the last cmd_vel from any node, or None if that command was zero.
        self._commanded_at: float | None = None
        self._steered_at: float | None = None  # the time of our last command; None if it was zero
        topics = [self._velocity.topic, self._upstream.topic]
        self.heartbeat = DriveHeartbeat(node, topics, cancel_services, stamped)
        self._armed_at = -math.inf  # when the watchdog was last known to be armed
        node.create_subscription(self._velocity.message_type, "cmd_vel", self._on_command, NEWEST)
        # A timer on the system's clock would fall silent when a time server sets that clock back.
        create_timer = node.create_timer if node.simulated else node.create_wall_timer
        create_timer(_PERIOD, self._check)

    def command(self, speed: float, turn_rate: float) -> None:
        """Send a command, via Nav2's smoother if it runs, so that cmd_vel has only one source."""
        self._renew_heartbeat()
        publisher = self._upstream if self._upstream.has_listener else self._velocity
        self._steered_at = self._node.steady_time() if speed or turn_rate else None
        publisher.command(speed, turn_rate)

    def hand_over(self) -> None:
        """Leave the steering to Nav2, with the watchdog armed."""
        self.armed, self._steered_at = True, None
        self._renew_heartbeat()

    def brake(self) -> None:
        self._steered_at = None
        self._upstream.command(0.0, 0.0)
        self._velocity.command(0.0, 0.0)

    def mismatch(self) -> str:
        """Return an error text if Nav2 or the base uses another type for cmd_vel, or else ""."""
        node, topic, ours = self._node, self._velocity.topic, self._velocity.message_type.__name__
        # The transmitter's brake publishes our own type, which would hide a different one of Nav2.
        own_nodes = (node.get_name(), "transmitter")
        for who, ends in (
            ("Nav2 publishes", node.get_publishers_info_by_topic(topic)),
            ("the base takes", node.get_subscriptions_info_by_topic(topic)),
        ):
            types = {e.topic_type.split("/")[-1] for e in ends if e.node_name not in own_nodes}
            if types and ours not in types:
                return (
                    f"{who} {min(types)} on {topic}, but stamped_cmd_vel asks for {ours}; "
                    "Nav2, the base and the navigator need the same type"
                )
        return ""

    def _on_command(self, message: Any) -> None:
        twist = getattr(message, "twist", message)
        moves = twist.linear.x or twist.angular.z
        self._commanded_at = self._node.steady_time() if moves else None

    def _renew_heartbeat(self) -> None:
        self._armed_at = self._node.steady_time()
        self.heartbeat.renew()

    def _check(self) -> None:
        now = self._node.steady_time()
        if self.armed:
            self._renew_heartbeat()
        elif 0 <= now - self._armed_at < _HEARTBEAT_OVERRUN:
            self.heartbeat.renew()
        else:
            self.heartbeat.release()
        steered_at, since = self._steered_at, self._commanded_at
        if steered_at is not None and now - steered_at > _OWN_COMMAND_TIMEOUT:
            self.command(0.0, 0.0)
        if self.armed and since is not None and now - since > _COMMAND_TIMEOUT:
            self.brake()
