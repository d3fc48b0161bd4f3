"""The radio channel and the virtual sensors. Energy arrives by where the car really is."""

import math
from dataclasses import dataclass, replace
from random import Random

from ctmc_ros.hardware.sensors.access_point import PACKET_NUMBERS, Packet, format_packet
from ctmc_ros.hardware.sensors.attribution import radio_id
from ctmc_ros.model.geometry import Pose, bearing, distance, wrap
from ctmc_ros.model.radio import CUT_OUT_DISTANCE, RSSI_MAX, RSSI_MIN
from ctmc_ros.model.scenario import Scenario, Sensor
from ctmc_ros.sim.conditions import Conditions
from ctmc_ros.site.site import Site

_HARVESTER_THRESHOLD = 0.063e-3  # W; -12 dBm, below which a P2110B gives nothing
_INTERVAL_JITTER = 0.02  # standard deviation, as a share of the packet interval


@dataclass(frozen=True)
class Transmission:
    """One packet, as the access point prints it."""

    delay: float  # s into the step
    access_point: int
    data: bytes


@dataclass
class VirtualSensor:
    sensor: Sensor  # where it really is
    radio_id: int
    gain: float
    alive: bool
    energy: float
    last_heard: float = 0.0
    progress: float = 0.0  # toward the next packet, which leaves at 1


class Network:
    def __init__(self, scenario: Scenario, site: Site, conditions: Conditions, rng: Random) -> None:
        self._scenario, self._site, self._conditions, self._rng = scenario, site, conditions, rng
        self.nodes = [
            VirtualSensor(
                sensor=replace(
                    sensor,
                    x=rng.gauss(sensor.x, conditions.sensor_place_error),
                    y=rng.gauss(sensor.y, conditions.sensor_place_error),
                ),
                radio_id=radio_id(index, sensor),
                gain=10 ** (rng.gauss(0, conditions.gain_error) / 10),
                alive=rng.random() >= conditions.dead_sensor,
                energy=sensor.residual,
            )
            for index, sensor in enumerate(scenario.sensors)
        ]
        self._time = 0.0
        self._packets_heard = dict.fromkeys((s.access_point for s in scenario.sensors), 0)
        self._lit_from: Pose | None = None
        self._lit: list[tuple[VirtualSensor, float]] = []

    def energies(self) -> dict[str, float]:
        """What each sensor can put to use, so nothing for a dead one."""
        return {node.sensor.id: node.energy if node.alive else 0.0 for node in self.nodes}

    def step(self, seconds: float, transmitter: Pose | None) -> list[Transmission]:
        """`transmitter` is the car's true pose while the relay is on."""
        self._time += seconds
        if transmitter is None:
            return []
        if transmitter != self._lit_from:
            self._lit_from, self._lit = transmitter, self._illuminate(transmitter)
        radio = self._scenario.link
        sent = []
        for node, power in self._lit:
            stored = power * radio.efficiency * seconds
            node.energy = min(node.energy + stored, node.sensor.capacity)
            interval = radio.packet_interval(power)
            node.progress += seconds / interval
            while node.progress >= 1:
                delay = max(seconds - (node.progress - 1) * interval, 0.0)
                node.progress -= self._rng.gauss(1, _INTERVAL_JITTER)
                if self._rng.random() >= self._conditions.packet_loss:
                    sent.append((delay, node, power))
        sent.sort(key=lambda packet: packet[0])
        return [self._print(*packet) for packet in sent]

    def _illuminate(self, car: Pose) -> list[tuple[VirtualSensor, float]]:
        lit = []
        for node, listed in zip(self.nodes, self._scenario.sensors, strict=True):
            in_front = abs(wrap(bearing(car, node.sensor) - car.yaw)) < math.pi / 2
            if in_front and distance(car, node.sensor) < CUT_OUT_DISTANCE:
                return []
            power = node.gain * self._scenario.received_power(node.sensor, car)
            # A misplaced sensor is on its desk or wall, not inside it: sight goes by the listing.
            if node.alive and power >= _HARVESTER_THRESHOLD and self._site.in_sight(listed, car):
                lit.append((node, power))
        return lit

    def _print(self, delay: float, node: VirtualSensor, power: float) -> Transmission:
        access_point = node.sensor.access_point
        self._packets_heard[access_point] += 1
        packet = Packet(
            packet=self._packets_heard[access_point] % PACKET_NUMBERS,
            node=node.radio_id,
            rssi_mw=1e3 * power if RSSI_MIN <= power <= RSSI_MAX else None,
            temperature_c=21.0,
            humidity_percent=45,
            light_lx=300,
            external_mv=0,
            time_s=int(self._time),
            dt_s=int(self._time - node.last_heard),
        )
        node.last_heard = self._time
        return Transmission(delay, access_point, format_packet(packet))
