"""The mission's `Clock` and `Gauges`, from `odom` and `battery_state`."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable

from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import BatteryState

from ctmc_ros.hardware.battery import LOW_SHARE, Battery, BatteryReport
from ctmc_ros.mission.protocols import RobotError
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.geometry import Pose
from ctmc_ros.nodes.common.base import NEWEST, BaseNode
from ctmc_ros.nodes.common.conversions import pose_from_msg, seconds

# The least time between ticks, in s. It is just under 0.1, so that each message of 10 Hz odometry
# causes a tick.
_CONTROL_PERIOD = 0.099
_LONGEST_WAIT = 0.2  # s of wall time, after which `wait` returns even without odometry
_ODOMETRY_TIMEOUT = 1.0  # s on the node's clock, after which odometry is stale
_HISTORY = 100  # odometry messages that are kept, which cover a scan's age at any usual rate
_MIN_SPEED = 0.01  # m/s; a lower speed is treated as noise in a parked car's odometry


class Motion:
    """The mission's clock, odometer and battery gauge.

    Odometry messages start each control period, so the mission keeps pace with a fast simulation.
    `on_tick` runs once a period. `wait` fails if simulated time stands still for over `patience` s.
    """

    def __init__(self, node: BaseNode, patience: float, on_tick: Callable[[], None]) -> None:
        self._node, self._stall_timeout, self._on_tick = node, patience, on_tick
        self._tick_due = threading.Event()
        self._odometry: Odometry | None = None
        self._stamp = self._ticked_at = self._received_at = -math.inf
        self._history: deque[Odometry] = deque(maxlen=_HISTORY)
        self._metres = 0.0
        self._last_advance = self.now(), time.monotonic()
        self._battery = _battery(node)
        # A hook that runs after each odometry message, on the thread that spins the node.
        self.on_odometry: Callable[[], None] = lambda: None
        self._logged_flaws: set[str] = set()
        node.create_subscription(Odometry, "odom", self._on_odometry, NEWEST)
        node.create_subscription(
            BatteryState, "battery_state", self._on_battery, qos_profile_sensor_data
        )

    def now(self) -> float:
        return self._node.steady_time()

    def wait(self) -> None:
        """Wait for the next control period. Raises RobotError if simulated time has stalled."""
        self._tick_due.wait(_LONGEST_WAIT)
        self._tick_due.clear()
        now, wall = self.now(), time.monotonic()
        if now != self._last_advance[0]:
            self._last_advance = now, wall
        elif wall - self._last_advance[1] > self._stall_timeout:
            self.restart_patience()
            raise RobotError(f"simulated time has stood still for {self._stall_timeout:g} s")
        self._on_tick()

    def restart_patience(self) -> None:
        """Restart the timeout after which `wait` reports that simulated time has stalled."""
        self._last_advance = self.now(), time.monotonic()

    def odometer(self) -> float:
        return self._metres

    def battery_drawn(self) -> float | None:
        return self._battery.drawn()

    def battery_low(self) -> bool:
        return self._battery.low

    def odometry_pose(self) -> Pose | None:
        if self._odometry is None or self.now() - self._received_at > _ODOMETRY_TIMEOUT:
            return None
        return pose_from_msg(self._odometry.pose.pose)

    def earlier_pose(self, stamp: float) -> Pose:
        """Return the car's pose at a recent time, in the frame of the car as it stands now.

        If the odometry does not go back that far, the stamp is taken to be on another clock, and
        the car to have stood still.
        """
        history = list(self._history)  # the executor's thread goes on appending
        then = next((m for m in reversed(history) if seconds(m.header.stamp) <= stamp), None)
        if then is None or then is history[-1]:
            return Pose(0.0, 0.0)
        twist, elapsed = then.twist.twist, stamp - seconds(then.header.stamp)
        since = Pose(twist.linear.x * elapsed, 0.0, twist.angular.z * elapsed)
        pose = pose_from_msg(then.pose.pose)
        if all(map(math.isfinite, since)):
            pose = pose.compose(since)
        return pose_from_msg(history[-1].pose.pose).relative(pose)

    def _on_odometry(self, message: Odometry) -> None:
        if not all(map(math.isfinite, pose_from_msg(message.pose.pose))):
            self._node.get_logger().warning("odom has a pose that is not finite", once=True)
            return
        stamp, linear = seconds(message.header.stamp), message.twist.twist.linear
        speed = math.hypot(linear.x, linear.y)
        if _MIN_SPEED < speed < math.inf and 0 < stamp - self._stamp < _ODOMETRY_TIMEOUT:
            self._metres += speed * (stamp - self._stamp)
        self._odometry, self._stamp = message, stamp
        self._history.append(message)
        self._received_at = max(self.now(), stamp) if self._node.simulated else self.now()
        if not 0 <= stamp - self._ticked_at < _CONTROL_PERIOD:
            self._ticked_at = stamp
            self._tick_due.set()
        self.on_odometry()

    def _on_battery(self, message: BatteryState) -> None:
        battery, log = self._battery, self._node.get_logger()
        was_low = battery.low
        battery.see(battery_report(message), self.now())
        if battery.flaw and battery.flaw not in self._logged_flaws:
            self._logged_flaws.add(battery.flaw)
            log.warning(f"battery_state is unusable for the budget: {battery.flaw}")
        if battery.low and not was_low:
            log.warning(f"the battery is low, at {message.voltage:.1f} V")


def battery_report(message: BatteryState) -> BatteryReport:
    charging = (message.POWER_SUPPLY_STATUS_CHARGING, message.POWER_SUPPLY_STATUS_FULL)
    return BatteryReport(
        message.voltage,
        message.charge,
        message.capacity if message.capacity > 0 else message.design_capacity,
        message.percentage,
        charging=message.power_supply_status in charging or message.current > 0,
    )


def _battery(node: BaseNode) -> Battery:
    share = node.setting("low_battery", LOW_SHARE, "Below this share of a full battery, go home")
    voltage = node.setting("low_voltage", 0.0, "Below this many volts, go home; 0 for no limit")
    if not 0 <= share < 1:
        raise InputError(f"parameter low_battery needs a share from 0 to below 1, not {share}")
    if not 0 <= voltage < math.inf:
        raise InputError(f"parameter low_voltage needs a number from 0 up, not {voltage}")
    return Battery(share, voltage)
