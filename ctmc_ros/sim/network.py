"""The simulated sensors and their packets. Received power depends on the car's true pose."""

import heapq
import math
from dataclasses import dataclass, replace
from random import Random
from typing import NamedTuple

from ctmc_ros.hardware.sensors.access_point import PACKET_NUMBERS, Packet, format_packet
from ctmc_ros.hardware.sensors.attribution import radio_id
from ctmc_ros.model.geometry import Pose, bearing, distance, wrap
from ctmc_ros.model.radio import CUT_OUT_DISTANCE, RSSI_MAX, RSSI_MIN
from ctmc_ros.model.scenario import Scenario, Sensor
from ctmc_ros.sim import physics
from ctmc_ros.sim.conditions import Conditions
from ctmc_ros.site.site import Site

_INTERVAL_JITTER = 0.02  # standard deviation, as a share of the packet interval
_NEGLIGIBLE = 1e-6  # W; too little to wake a sensor, even at a standing wave's peak


@dataclass(frozen=True)
class Transmission:
    """One packet, as the access point prints it."""

    delay: float  # s into the step
    access_point: int
    data: bytes
    sender: str  # the sensor's id, which the packet does not contain


@dataclass
class VirtualSensor:
    """A sensor's true state. Variables named `node` hold a `VirtualSensor`."""

    sensor: Sensor  # at its true position
    listed: Sensor  # as the scenario lists it
    radio_id: int
    gain: float  # a factor on the power that it receives
    waves: physics.StandingWaves
    quality: float  # the power that it stores, as a share of what the scenario predicts
    alive: bool
    energy: float  # J stored
    harmed: bool = False  # touched by a car, or given more power than its limit
    last_heard: float = 0.0
    progress: float = 0.0  # rises from 0 to 1, and the sensor then sends a packet
    charged_until: float = 0.0  # s; the time up to which `energy` and `progress` are updated

    def harm(self) -> None:
        self.harmed, self.alive = True, False


class _PoweredSensor(NamedTuple):
    node: VirtualSensor
    received: float  # W
    stored: float  # W
    packet_rate: float  # packets per second


class Network:
    def __init__(self, scenario: Scenario, site: Site, conditions: Conditions, rng: Random) -> None:
        self._radio, self._site, self._conditions, self._rng = scenario.link, site, conditions, rng
        self.nodes = [
            VirtualSensor(
                sensor=replace(
                    sensor,
                    x=rng.gauss(sensor.x, conditions.sensor_place_error),
                    y=rng.gauss(sensor.y, conditions.sensor_place_error),
                ),
                listed=sensor,
                radio_id=radio_id(index, sensor),
                gain=10 ** (rng.gauss(0, conditions.gain_error) / 10),
                waves=physics.StandingWaves(conditions.standing_waves, rng),
                quality=1 - rng.uniform(0, conditions.most_harvest_loss),
                alive=rng.random() >= conditions.dead_sensor,
                energy=sensor.residual,
            )
            for index, sensor in enumerate(scenario.sensors)
        ]
        self._time = 0.0
        self._packets_heard = dict.fromkeys((s.access_point for s in scenario.sensors), 0)
        self._in_flight: list[tuple[float, _PoweredSensor]] = []  # with their times of arrival
        self._transmitters: tuple[Pose | None, ...] = ()
        self._powered: list[_PoweredSensor] = []
        self._due: list[tuple[float, int]] = []  # a heap: when each powered sensor next sends

    def energies(self) -> dict[str, float]:
        """Return each sensor's usable energy in J, which is 0 for a dead sensor."""
        for powered in self._powered:
            self._charge(powered, self._time)
        return {node.sensor.id: node.energy if node.alive else 0.0 for node in self.nodes}

    def harmed(self) -> list[str]:
        return [node.sensor.id for node in self.nodes if node.harmed]

    def power_at(self, node: VirtualSensor, car: Pose) -> float:
        """Return the watts that reach a sensor from a transmitting car."""
        power = node.gain * physics.free_space_power(self._radio, car, node.sensor)
        # Line of sight uses the listed position, as the true position could lie inside a wall.
        if power < _NEGLIGIBLE or not self._site.in_sight(node.listed, car):
            return 0.0
        return power * node.waves.gain_at(car)

    def step(self, seconds: float, *transmitters: Pose | None) -> list[Transmission]:
        """Advance time and return the packets received.

        `transmitters` has each car's pose, or None for a car whose RF is off.
        """
        began, self._time = self._time, self._time + seconds
        if transmitters != self._transmitters:
            self._set_transmitters(transmitters, began)
        while self._due and self._due[0][0] <= self._time:
            self._send(*heapq.heappop(self._due))
        if not self._in_flight:
            return []
        self._in_flight.sort(key=lambda packet: packet[0])
        arrived = [packet for packet in self._in_flight if packet[0] <= self._time]
        del self._in_flight[: len(arrived)]
        return [self._transmission(max(time - began, 0.0), powered) for time, powered in arrived]

    def _set_transmitters(self, cars: tuple[Pose | None, ...], now: float) -> None:
        for powered in self._powered:
            self._charge(powered, now)
        self._transmitters, self._powered, self._due = cars, self._powered_by(cars), []
        for index, powered in enumerate(self._powered):
            powered.node.charged_until = now
            self._schedule(index)

    def _charge(self, powered: _PoweredSensor, until: float) -> None:
        node = powered.node
        seconds, node.charged_until = until - node.charged_until, until
        node.progress += seconds * powered.packet_rate
        if node.alive:
            node.energy = min(node.energy + powered.stored * seconds, node.sensor.capacity)

    def _schedule(self, index: int) -> None:
        powered = self._powered[index]
        wait = max(1 - powered.node.progress, 0.0) / powered.packet_rate
        heapq.heappush(self._due, (powered.node.charged_until + wait, index))

    def _send(self, time: float, index: int) -> None:
        powered, rng = self._powered[index], self._rng
        self._charge(powered, time)
        powered.node.progress -= rng.gauss(1, _INTERVAL_JITTER)
        self._schedule(index)
        if powered.node.alive and rng.random() >= self._conditions.packet_loss:
            self._in_flight.append((time + rng.uniform(0, self._conditions.packet_delay), powered))

    def _powered_by(self, cars: tuple[Pose | None, ...]) -> list[_PoweredSensor]:
        beams = [c for c in cars if c and not any(_cuts_out(c, n.sensor) for n in self.nodes)]
        if not beams:
            return []
        powered = []
        for node in self.nodes:
            powers = [self.power_at(node, car) for car in beams]
            if not (power := sum(powers)):
                continue
            # Two transmitters drift in and out of phase, so harm depends on their peak power.
            if sum(map(math.sqrt, powers)) ** 2 > self._radio.max_power:
                node.harm()
            if rate := physics.packet_rate(self._radio, power):
                stored = node.quality * physics.harvest(self._radio, power)
                powered.append(_PoweredSensor(node, power, stored, rate))
        return powered

    def _transmission(self, delay: float, powered: _PoweredSensor) -> Transmission:
        node, power = powered.node, powered.received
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
        return Transmission(delay, access_point, format_packet(packet), node.sensor.id)


def _cuts_out(car: Pose, sensor: Sensor) -> bool:
    """Whether a sensor is so close in front of the transmitter that the transmitter cuts out."""
    near = distance(car, sensor) < CUT_OUT_DISTANCE
    return near and abs(wrap(bearing(car, sensor) - car.yaw)) < math.pi / 2
