"""The transmitter's driver node. RF is on only during a short lease that all interlocks allow.

The node also brakes the car if the navigator dies or freezes while it drives.
"""

import cmath
import math
import sys
import time
from dataclasses import fields
from typing import TypeVar

from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import Odometry
from sensor_msgs.msg import LaserScan
from std_srvs.srv import Trigger

from ctmc_ros.hardware.transmitter.guarded_relay import GuardedRelay
from ctmc_ros.hardware.transmitter.interlocks import BEAM_CLEAR, InterlockLimits, Interlocks
from ctmc_ros.hardware.transmitter.keep_out import KeepOutGuard, KeepOutSettings
from ctmc_ros.hardware.transmitter.latch import LatchFile
from ctmc_ros.hardware.transmitter.mounting import Mounting, StatedMounting
from ctmc_ros.hardware.transmitter.relay import RelaySettings, pin_library_risk
from ctmc_ros.hardware.transmitter.settings import TransmitterSettings
from ctmc_ros.hardware.transmitter.switch_off import leave_switch_off_script
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.geometry import Pose
from ctmc_ros.msg import TransmitterState
from ctmc_ros.nodes.adapters.brake import NavigatorWatch
from ctmc_ros.nodes.common.base import LATCHED, NEWEST, BaseNode, Health, run_node
from ctmc_ros.nodes.common.conversions import pose_from_msg, scan_from_msg
from ctmc_ros.nodes.common.fleet import membership
from ctmc_ros.nodes.common.frames import TfListener
from ctmc_ros.nodes.common.robot_pose import RobotPose
from ctmc_ros.nodes.common.stop_button import StopButton
from ctmc_ros.site.raster import site_grid
from ctmc_ros.srv import Lease

Group = TypeVar("Group", bound=TransmitterSettings)

_CHECK_PERIOD = 0.05  # s of wall time between checks of the interlocks
_STATE_PERIOD = 0.2  # s of wall time between state messages, while nothing changes
_EXIT_DELAY = 2.0  # s of wall time for which an exiting node may stay to brake the car
_STOPPED = "the driver has stopped"


class TransmitterNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("transmitter")
        require_scan = self.setting("require_scan", not self.simulated, "Refuse RF without a scan")
        self._interlocks = Interlocks(self._declare(InterlockLimits), require_scan)
        keep_out_settings, self._stated_mounting = (
            self._declare(KeepOutSettings),
            self._declare(StatedMounting),
        )
        self._relay_settings = RelaySettings(
            self.setting("backend", RelaySettings.backend, "The relay: gpio or usb"),
            self.setting("port", RelaySettings.port, "The USB relay's serial port"),
            self.setting("pin", RelaySettings.pin, "The GPIO relay's pin, in BCM numbering"),
            self.setting("active_high", RelaySettings.active_high, "A high pin switches RF on"),
        )
        open_timeout = self.setting("open_timeout", 5.0, "How long to wait for the relay, in s")
        if not 0 <= open_timeout < math.inf:
            raise InputError(f"open_timeout needs a number from 0 up, not {open_timeout}")
        self._relay_fault = ""
        self._published: tuple[bool, str] | None = None
        self._published_at = -math.inf
        self._odometry, self._speed = Pose(0.0, 0.0), 0.0
        self._exits_at = math.inf
        self._mounting: Mounting | None = None

        # The relay is opened early, so that RF goes off even if the scenario fails to load.
        self._relay = GuardedRelay(self._relay_settings, open_timeout)
        try:
            leave_switch_off_script(self._relay_settings)
        except OSError as error:
            self.get_logger().error(f"systemd cannot switch RF off after a crash: {error}")
        self._latch_file = LatchFile(
            self.setting("latch_file", "", "A file that keeps the emergency stop across restarts")
        )
        if self._latch_file.is_set():
            self._interlocks.emergency_stop = True
            self.get_logger().warning("the emergency stop is still latched; call transmitter/reset")
        scenario = membership(self, self.scenario_setting()).scenario
        self._power = scenario.charger.transmit_power
        self._keep_out = KeepOutGuard(scenario, site_grid(scenario), keep_out_settings)

        self._state = self.create_publisher(TransmitterState, "transmitter/state", LATCHED)
        self._navigator = NavigatorWatch(self)
        self._pose, self._tf = RobotPose(self), TfListener(self, self.frames.base)
        self._button = StopButton(self, self._latch)
        self.create_subscription(Odometry, "odom", self._on_odometry, NEWEST)
        self.create_subscription(LaserScan, "scan", self._on_scan, NEWEST)
        self.create_service(Trigger, "transmitter/emergency_stop", self._on_emergency_stop)
        self.create_service(Trigger, "transmitter/reset", self._on_reset)
        self.create_service(Lease, "transmitter/lease", self._on_lease)
        self.create_wall_timer(_CHECK_PERIOD, self._on_timer)
        self.get_logger().info(f"{self._relay_settings}: off")
        if self._relay_settings.backend == "gpio" and (risk := pin_library_risk()):
            self.get_logger().warning(risk)

    def health(self) -> Health:
        interlocks = self._interlocks
        problem = interlocks.scan_problem(time.monotonic())
        details = {
            "relay": self._relay_settings,
            "on_time": round(interlocks.on_time, 1),
            "watchdog_pid": self._relay.watchdog_pid,
            "watchdog_restarts": self._relay.restarts,
            "brakings": self._navigator.switch.trips,
            "lidar": self._mounting or "unknown",
            "beam": problem.value if problem else "clear",
            "beam_code": problem.name if problem else BEAM_CLEAR,
            "intruder": _describe_position(self._keep_out.intruder),
        }
        if interlocks.emergency_stop or self._relay_fault:
            return DiagnosticStatus.ERROR, interlocks.blocked_by, details
        if interlocks.blocked_by and not interlocks.moving:
            return DiagnosticStatus.WARN, interlocks.blocked_by, details
        return DiagnosticStatus.OK, "on" if interlocks.on else "off", details

    def busy(self) -> bool:
        """A launch ends when its navigator dies, and this node has to stop the car first."""
        self._exits_at = min(self._exits_at, time.monotonic() + _EXIT_DELAY)
        return self._navigator.switch.engaged and time.monotonic() < self._exits_at

    def close(self) -> None:
        self._relay.close()
        self._navigator.close()
        self._interlocks.update(*self._times(), _STOPPED)
        self._publish()

    def _declare(self, group: type[Group]) -> Group:
        """Declare a ROS parameter for each field of a settings class, and return the values."""
        defaults = group()
        values = [
            self.setting(field.name, getattr(defaults, field.name), field.metadata["description"])
            for field in fields(group)
        ]
        return group(*values)

    def _times(self) -> tuple[float, float]:
        """Return wall time and mission time, which are the same on a real robot."""
        wall = time.monotonic()
        return wall, self.seconds() if self.simulated else wall

    def _on_timer(self) -> None:
        self._enforce()
        self._navigator.check(self._speed, self._interlocks.moving)

    def _enforce(self) -> None:
        self._update_interlocks()
        self._switch_relay()

    def _update_interlocks(self) -> None:
        fault = self._relay.fault()
        # systemd signals the watchdog together with this node, and its exit is then no fault.
        if fault and fault != self._relay_fault and not self.exiting.is_set():
            self.get_logger().error(fault)
        self._relay_fault = fault
        self._interlocks.update(*self._times(), _STOPPED if self.exiting.is_set() else fault)

    def _switch_relay(self) -> None:
        self._relay.keep_on_until(self._interlocks.on_until)
        self._publish()

    def _publish(self) -> None:
        interlocks, now = self._interlocks, time.monotonic()
        status = (interlocks.on, interlocks.blocked_by)
        if status == self._published and now - self._published_at < _STATE_PERIOD:
            return
        self._published, self._published_at = status, now
        state = TransmitterState(
            on=interlocks.on,
            on_time=interlocks.on_time,
            energy_used=interlocks.on_time * self._power,
            emergency_stop=interlocks.emergency_stop,
            blocked_by=interlocks.blocked_by,
        )
        state.header.stamp = self.stamp()
        self._state.publish(state)

    def _on_lease(self, request: Lease.Request, response: Lease.Response) -> Lease.Response:
        self._update_interlocks()
        response.reason = self._interlocks.lease(request.duration)
        response.granted = not response.reason
        self._switch_relay()
        return response

    def _on_odometry(self, message: Odometry) -> None:
        twist, interlocks = message.twist.twist, self._interlocks
        self._speed = math.hypot(twist.linear.x, twist.linear.y)
        if math.isfinite(sum(pose := pose_from_msg(message.pose.pose))):
            self._odometry = pose
        interlocks.record_odometry(self._speed, twist.angular.z, time.monotonic())
        if interlocks.on and interlocks.moving:
            self._enforce()
        # In a fast simulation, the car covers much ground between two ticks of the timer.
        self._navigator.check(self._speed, interlocks.moving)

    def _on_scan(self, message: LaserScan) -> None:
        scan = scan_from_msg(message)
        self._find_mounting(message.header.frame_id)
        robot = self._pose.current()
        problem = self._keep_out.check(scan, self._mounting, robot, self._odometry)
        self._interlocks.record_scan(problem, time.monotonic())
        if problem:
            self._enforce()

    def _find_mounting(self, frame: str) -> None:
        found = self._tf.mounting(frame)
        if found is not None:
            self._tf.unsubscribe_from_dynamic()
        before, self._mounting = self._mounting, self._stated_mounting.override(found)
        if self._mounting is None:
            self.get_logger().warning(
                f"no TF from {self.frames.base} to the scan's frame {frame!r} yet, and no "
                "scan_yaw: anything unexplained on any side keeps RF off",
                once=True,
            )
        elif self._mounting != before:
            self.get_logger().info(f"the lidar is at {self._mounting}")

    def _on_emergency_stop(self, _: Trigger.Request, reply: Trigger.Response) -> Trigger.Response:
        self._latch()
        reply.success, reply.message = True, "RF is off until transmitter/reset is called"
        return reply

    def _on_reset(self, _: Trigger.Request, reply: Trigger.Response) -> Trigger.Response:
        if self._button.pressed:
            reply.message = "emergency_stop is still true; release the button or publish false"
            return reply
        try:
            self._latch_file.clear()
        except OSError as error:
            reply.message = f"cannot remove latch_file: {error}"
            return reply
        self._interlocks.emergency_stop = False
        self._keep_out.forget_hidden()
        self._enforce()
        reply.success = True
        return reply

    def _latch(self) -> None:
        if not self._interlocks.emergency_stop:
            self._interlocks.emergency_stop = True
            self._enforce()
            self.get_logger().warning("emergency stop: RF is off until transmitter/reset is called")
            try:
                self._latch_file.set()
            except OSError as error:
                self.get_logger().error(f"the stop will not survive a restart: {error}")


def _describe_position(position: complex | None) -> str:
    """Describe a position, which is given as x + iy in the car's frame."""
    if position is None:
        return "none so far"
    metres, angle = cmath.polar(position)
    side = "left" if angle > 0 else "right"
    return f"{metres:.2f} m away and {abs(math.degrees(angle)):.0f} degrees to the {side}"


def main() -> int:
    return run_node(TransmitterNode)


if __name__ == "__main__":
    sys.exit(main())
