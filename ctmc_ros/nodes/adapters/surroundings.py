"""The dispatcher's `Clock` and `Senses`, over the node's clock and topics."""

import ctypes
import math
import threading
import time
from collections.abc import Callable

from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import BatteryState

from ctmc_ros.hardware.battery import LOW_SHARE, Battery
from ctmc_ros.msg import SensorReading, TransmitterState
from ctmc_ros.nodes.adapters.odometry import battery_report
from ctmc_ros.nodes.common.base import LATCHED, BaseNode
from ctmc_ros.service.protocols import Charge

_LONGEST_IDLE, _PAUSE, _POLL = 1.0, 0.5, 0.02  # s of wall time
_READING_LIFE = 30.0  # s of wall time; a Create 3 reports every 5 s
_TIME_ERROR = 5  # what adjtimex(2) returns while no time server has set the clock
_TIMEX_BYTES = 512  # more than struct timex needs; all zeros only asks


def clock_is_synchronised() -> bool:
    return ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(_TIMEX_BYTES)) not in (
        -1,
        _TIME_ERROR,
    )


class NodeClock:
    """`on_idle` is told, in simulated time only, until when nothing is due for any car."""

    def __init__(
        self, node: BaseNode, cars: int, *, wait_for_sync: bool, on_idle: Callable[[float], None]
    ) -> None:
        self._node, self._cars, self._on_idle = node, cars, on_idle
        self._idle: dict[int, float] = {}  # until when, by each car's thread
        self._simulated = node.get_parameter("use_sim_time").value
        self._is_set = self._simulated or not wait_for_sync

    def now(self) -> float | None:
        # Once set, a clock stays good enough while its time server is away.
        self._is_set = self._is_set or clock_is_synchronised()
        return self._node.seconds() or None if self._is_set else None

    def steady(self) -> float:
        return self._node.seconds() if self._simulated else time.monotonic()

    def idle(self, seconds: float) -> None:
        until, latest = self.steady() + seconds, time.monotonic() + _LONGEST_IDLE
        self._idle[threading.get_ident()] = until
        if self._simulated and self.now() and len(idle := self._idle.copy()) == self._cars:
            self._on_idle(min(idle.values()))
        while self.steady() < until and time.monotonic() < latest:
            if self._node.exiting.wait(_POLL if self._simulated else _PAUSE):
                break
        del self._idle[threading.get_ident()]

    def pause(self) -> None:
        self._node.exiting.wait(_PAUSE)


class Readings:
    """What the bridge has heard. Each piece is given out once, whichever car's senses ask."""

    def __init__(self, node: BaseNode) -> None:
        self._reports: dict[str, float] = {}  # the newest of each sensor
        self._harvests: dict[str, dict[str, float]] = {}  # by car and sensor
        self._lock = threading.Lock()
        node.create_subscription(SensorReading, "sensor_readings", self._on_reading, 200)

    def reports(self) -> list[tuple[str, float]]:
        with self._lock:
            reports, self._reports = self._reports, {}
        return list(reports.items())

    def harvests(self, car: str) -> list[tuple[str, float]]:
        with self._lock:
            return list(self._harvests.pop(car, {}).items())

    def _on_reading(self, message: SensorReading) -> None:
        key = message.sensor_id
        with self._lock:
            if key and 0 <= message.residual < math.inf:
                self._reports[key] = message.residual
            if key and message.car and 0 < message.harvested < math.inf:
                harvests = self._harvests.setdefault(message.car, {})
                harvests[key] = harvests.get(key, 0.0) + message.harvested


class Topics:
    def __init__(self, node: BaseNode, car: str, prefix: str, readings: Readings) -> None:
        self._car, self._readings = car, readings
        self._battery = Battery()
        self._charge: tuple[float, Charge | None] = (-math.inf, None)
        self._lock = threading.Lock()
        self.latched = False
        self._pressed = False  # since the dispatcher last asked, even if it has been reset
        node.create_subscription(
            BatteryState, f"{prefix}battery_state", self._on_battery, qos_profile_sensor_data
        )
        node.create_subscription(
            TransmitterState, f"{prefix}transmitter/state", self._on_transmitter, LATCHED
        )

    def charge(self) -> Charge | None:
        heard, charge = self._charge
        return charge if time.monotonic() - heard < _READING_LIFE else None

    def emergency_stop(self) -> bool:
        with self._lock:
            pressed, self._pressed = self._pressed, self.latched
        return pressed

    def reports(self) -> list[tuple[str, float]]:
        return self._readings.reports()

    def harvests(self) -> list[tuple[str, float]]:
        return self._readings.harvests(self._car)

    def _on_battery(self, message: BatteryState) -> None:
        report = battery_report(message)
        self._battery.see(report, time.monotonic())
        share, joules = self._battery.share, None
        if 0 < report.capacity < math.inf and 0 < report.voltage < math.inf and report.charge > 0:
            joules = (report.charge - LOW_SHARE * report.capacity) * report.voltage * 3600
        if math.isfinite(share):
            self._charge = time.monotonic(), Charge(share, joules)

    def _on_transmitter(self, message: TransmitterState) -> None:
        with self._lock:
            self.latched = message.emergency_stop
            self._pressed |= self.latched
