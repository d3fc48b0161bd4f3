"""The mission's `Listener`, implemented with the sensor bridge's topics."""

import math
import time
from collections import deque
from collections.abc import Mapping

from ctmc_ros.hardware.sensors.tracker import Reading
from ctmc_ros.mission.protocols import Clock
from ctmc_ros.msg import SensorReading, SensorStates
from ctmc_ros.nodes.common.base import QUEUE_DEPTH, BaseNode
from ctmc_ros.nodes.common.fleet import Member

_HEARTBEAT_TIMEOUT = 2.0  # s of wall time without sensor_states; then the bridge counts as offline


class BridgeListener:
    """Collects the sensor readings that this car's beam has caused.

    `member` gives the car's id, which is empty for a lone car, and the namespace of the topics that
    a fleet shares. Readings are stamped on arrival, as the sensor bridge may run on a computer
    whose clock differs from the robot's.
    """

    def __init__(self, node: BaseNode, clock: Clock, member: Member) -> None:
        self._clock, self._car = clock, member.car
        self._readings: deque[Reading] = deque(maxlen=10 * QUEUE_DEPTH)
        self._energies: dict[str, float] = {}  # J, of the sensors whose access point is connected
        # When sensor_states last arrived, on the mission's clock and in wall time.
        self._heartbeat = (-math.inf, -math.inf)
        readings, states = member.shared("sensor_readings"), member.shared("sensor_states")
        node.create_subscription(SensorReading, readings, self._on_reading, QUEUE_DEPTH)
        node.create_subscription(SensorStates, states, self._on_states, 1)

    @property
    def online(self) -> bool:
        return bool(self._energies) and time.monotonic() - self._heartbeat[1] < _HEARTBEAT_TIMEOUT

    def readings(self) -> list[Reading]:
        return [self._readings.popleft() for _ in range(len(self._readings))]

    def energies(self) -> Mapping[str, float]:
        return self._energies if self.online else {}

    def listened_until(self, sensor_id: str) -> float | None:
        """Return the time up to which all packets have come, or None for an inaudible sensor."""
        return self._heartbeat[0] if sensor_id in self.energies() else None

    def _on_reading(self, message: SensorReading) -> None:
        if self._car and message.car != self._car:
            return  # no journal may count another car's charge
        # Drop a packet that fits no sensor. The test of the sum also drops NaN and infinity.
        if message.sensor_id and 0 <= message.power + message.harvested < math.inf:
            residual = message.residual if math.isfinite(message.residual) else None
            now = self._clock.now()
            reading = Reading(message.sensor_id, now, message.power, message.harvested, residual)
            self._readings.append(reading)

    def _on_states(self, message: SensorStates) -> None:
        # A sensor is `stale` while the bridge cannot listen to its access point.
        self._energies = {
            sensor.id: sensor.energy
            for sensor in message.sensors
            if not sensor.stale and math.isfinite(sensor.energy)
        }
        self._heartbeat = self._clock.now(), time.monotonic()
