"""Stops the car without the navigator. Some bases, as a TurtleBot 3, keep a command for ever.

The transmitter node does this, as it runs on every car. If it is killed too, systemd runs this
module as a program, with the navigator's last `DriveLease` as JSON. The car drives on while that
program starts, so this module must not import the mission's code, which loads SciPy.
"""

import json
import sys
import time
from typing import Any

from action_msgs.srv import CancelGoal
from diagnostic_msgs.msg import DiagnosticStatus

from ctmc_ros.hardware.transmitter.dead_man import DeadManSwitch
from ctmc_ros.hardware.transmitter.stop_script import BRAKE_SCRIPT, StopScript
from ctmc_ros.msg import DriveLease
from ctmc_ros.nodes.adapters.drive_lease import DRIVE_LEASE
from ctmc_ros.nodes.adapters.velocity import Velocity
from ctmc_ros.nodes.common.base import LATCHED, BaseNode, Health, run_node

_PERIOD = 0.05  # s between the program's commands
_HOLD_TIME = 1.5  # s for which the program brakes once the base listens
_DISCOVERY_TIMEOUT = 10.0  # s for which the program looks for the base


class Brake:
    """Cancels Nav2's goals and commands zero velocity, under the names that a lease gives."""

    def __init__(self, node: BaseNode, lease: Any) -> None:
        self._node = node
        self._velocities = [
            Velocity(node, topic, stamped=lease.stamped) for topic in lease.velocity_topics
        ]
        self._cancellers = [node.create_client(CancelGoal, name) for name in lease.cancel_services]

    @property
    def has_listener(self) -> bool:
        return any(velocity.has_listener for velocity in self._velocities)

    def apply(self) -> None:
        for velocity in self._velocities:
            velocity.command(0.0, 0.0)
        for client in self._cancellers:
            if client.service_is_ready():
                # An empty request cancels every goal. It is repeated, so no answer is awaited.
                client.remove_pending_request(client.call_async(CancelGoal.Request()))

    def close(self) -> None:
        for velocity in self._velocities:
            velocity.close()
        for client in self._cancellers:
            self._node.destroy_client(client)


class NavigatorWatch:
    """Brakes when a driving navigator falls silent. Call `check` many times a second."""

    def __init__(self, node: BaseNode) -> None:
        self.switch = DeadManSwitch()
        self._node, self._script = node, StopScript(BRAKE_SCRIPT)
        self._lease, self._brake = DriveLease(), Brake(node, DriveLease())
        self._has_script = False
        node.create_subscription(DriveLease, DRIVE_LEASE, self._on_lease, LATCHED)

    def check(self, speed: float, moving: bool) -> None:
        """`speed` is the odometry's, in m/s."""
        trips = self.switch.trips
        if self.switch.check(time.monotonic(), self._node.steady_time(), speed, moving):
            self._brake.apply()
        if self.switch.trips > trips:
            self._node.get_logger().warning("the navigator fell silent while driving; braking")
        self._update_script()

    def close(self) -> None:
        if self.switch.engaged:
            self._brake.apply()

    def _on_lease(self, lease: Any) -> None:
        if _targets(lease) != _targets(self._lease):
            self._brake.close()
            self._lease, self._brake = lease, Brake(self._node, lease)
            self._has_script = False
        self.switch.hear(lease.driving, self._node.steady_time())
        self._update_script()

    def _update_script(self) -> None:
        """Keep a script for systemd only while the car is ours, so that it fights nobody."""
        if self._has_script == self.switch.engaged:
            return
        self._has_script = self.switch.engaged
        try:
            if self._has_script:
                self._script.write(__name__, json.dumps(_targets(self._lease)))
            else:
                self._script.remove()
        except OSError as error:
            self._node.get_logger().error(f"systemd cannot brake after a crash: {error}", once=True)


def _targets(lease: Any) -> dict[str, object]:
    """Return the fields of a lease that say how to stop the car."""
    return {
        "velocity_topics": list(lease.velocity_topics),
        "stamped": lease.stamped,
        "cancel_services": list(lease.cancel_services),
    }


class _BrakeNode(BaseNode):
    """Brakes for a moment, and exits."""

    def __init__(self) -> None:
        super().__init__("ctmc_brake")
        self._brake = Brake(self, DriveLease(**json.loads(sys.argv[1])))
        self._ends_at = time.monotonic() + _DISCOVERY_TIMEOUT
        self.create_wall_timer(_PERIOD, self._apply)

    def health(self) -> Health:
        return DiagnosticStatus.WARN, "braking after a crash", {}

    def _apply(self) -> None:
        self._brake.apply()
        if self._brake.has_listener:
            self._ends_at = min(self._ends_at, time.monotonic() + _HOLD_TIME)
        if time.monotonic() > self._ends_at:
            self.exiting.set()


if __name__ == "__main__":
    sys.exit(run_node(_BrakeNode))
