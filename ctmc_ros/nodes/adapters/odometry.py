"""The mission's `Clock` and `Gauges`, from `odom` and `battery_state`."""

import math
import threading
import time
from collections.abc import Callable

from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import BatteryState

from ctmc_ros.mission.protocols import RobotError
from ctmc_ros.model.geometry import Pose
from ctmc_ros.nodes.common.base import NEWEST, BaseNode
from ctmc_ros.nodes.common.conversions import pose_from_msg, seconds

_PERIOD = 0.099  # s on the node's clock between control periods
_LONGEST_WAIT = 0.2  # s of wall time
_STALE = 1.0  # s on the node's clock
_STILL = 0.01  # m/s; slower than this is a parked car's noise
_SECONDS_AN_HOUR = 3600


class Motion:
    """A `Clock` that ticks with the odometry, so that it keeps up with fast simulated time."""

    def __init__(self, node: BaseNode, patience: float, on_tick: Callable[[], None]) -> None:
        self._node, self._patience, self._on_tick = node, patience, on_tick
        self._simulated = node.get_parameter("use_sim_time").value
        self._due = threading.Event()
        self._odometry: Odometry | None = None
        self._stamp = self._ticked_at = self._heard_at = -math.inf
        self._metres = 0.0
        self._last_advance = self.now(), time.monotonic()
        self._battery: BatteryState | None = None
        self._drawn: float | None = None
        node.create_subscription(Odometry, "odom", self._on_odometry, NEWEST)
        node.create_subscription(
            BatteryState, "battery_state", self._on_battery, qos_profile_sensor_data
        )

    def now(self) -> float:
        # The system clock of a Pi jumps when it finds a time server.
        return self._node.seconds() if self._simulated else time.monotonic()

    def wait(self) -> None:
        self._due.wait(_LONGEST_WAIT)
        self._due.clear()
        now, wall = self.now(), time.monotonic()
        if now != self._last_advance[0]:
            self._last_advance = now, wall
        elif wall - self._last_advance[1] > self._patience:
            self._last_advance = now, wall
            raise RobotError(f"simulated time has stood still for {self._patience:g} s")
        self._on_tick()

    def restart_patience(self) -> None:
        self._last_advance = self.now(), time.monotonic()

    def odometer(self) -> float:
        return self._metres

    def battery_drawn(self) -> float | None:
        return self._drawn

    def odometry_pose(self) -> Pose | None:
        if self._odometry is None or self.now() - self._heard_at > _STALE:
            return None
        return pose_from_msg(self._odometry.pose.pose)

    def _on_odometry(self, message: Odometry) -> None:
        stamp, linear = seconds(message.header.stamp), message.twist.twist.linear
        speed = math.hypot(linear.x, linear.y)
        if _STILL < speed < math.inf and 0 < stamp - self._stamp < _STALE:
            self._metres += speed * (stamp - self._stamp)
        self._odometry, self._stamp = message, stamp
        self._heard_at = max(self.now(), stamp) if self._simulated else self.now()
        if not 0 <= stamp - self._ticked_at < _PERIOD:
            self._ticked_at = stamp
            self._due.set()

    def _on_battery(self, message: BatteryState) -> None:
        """Differences of charge, as voltage times the whole charge would swing with the load."""
        if not (math.isfinite(_amp_hours(message)) and 0 < message.voltage < math.inf):
            return
        before, self._battery = self._battery, message
        used = 0.0 if before is None else _amp_hours(before) - _amp_hours(message)
        self._drawn = (self._drawn or 0.0) + used * message.voltage * _SECONDS_AN_HOUR


def _amp_hours(battery: BatteryState) -> float:
    """NaN if unknown. Many drivers leave unmeasured fields at 0 in place of NaN."""
    if battery.charge > 0:
        return float(battery.charge)
    capacity = battery.capacity if battery.capacity > 0 else battery.design_capacity
    return float(battery.percentage * capacity) if 0 < battery.percentage <= 1 else math.nan
