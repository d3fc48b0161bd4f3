"""The virtual sensors and their packets. Energy arrives by where the car really is."""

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
_NEGLIGIBLE = 1e-6  # W; no crest of a standing wave makes this wake a node


@dataclass(frozen=True)
class Transmission:
    """One packet, as the access point prints it."""

    delay: float  # s into the step
    access_point: int
    data: bytes
    sender: str  # the sensor's id, which the packet does not hold


@dataclass
class VirtualSensor:
    sensor: Sensor  # where it really is
    listed: Sensor
    radio_id: int
    gain: float
    waves: physics.StandingWaves
    quality: float  # the share that it stores of what the scenario's harvester would
    alive: bool
    energy: float
    harmed: bool = False  # touched or overdriven
    last_heard: float = 0.0
    progress: float = 0.0  # toward the next packet, which leaves at 1
    charged_until: float = 0.0  # s; while it is lit, `energy` and `progress` are as of then

    def harm(self) -> None:
        self.harmed, self.alive = True, False


class _Lit(NamedTuple):
    node: VirtualSensor
    received: float  # W
    stored: float  # W
    packet_rate: float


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
        self._on_the_air: list[tuple[float, _Lit]] = []  # with their times of arrival
        self._lit_from: tuple[Pose | None, ...] = ()
        self._lit: list[_Lit] = []
        self._due: list[tuple[float, int]] = []  # a heap: when each lit node next sends

    def energies(self) -> dict[str, float]:
        """What each sensor can put to use, so nothing for a dead one."""
        for lit in self._lit:
            self._charge(lit, self._time)
        return {node.sensor.id: node.energy if node.alive else 0.0 for node in self.nodes}

    def harmed(self) -> list[str]:
        return [node.sensor.id for node in self.nodes if node.harmed]

    def power_at(self, node: VirtualSensor, car: Pose) -> float:
        """Watts that reach a node from a transmitting car."""
        power = node.gain * physics.free_space_power(self._radio, car, node.sensor)
        # A misplaced sensor is on its desk or wall, not inside it: sight goes by the listing.
        if power < _NEGLIGIBLE or not self._site.in_sight(node.listed, car):
            return 0.0
        return power * node.waves.gain_at(car)

    def step(self, seconds: float, *transmitters: Pose | None) -> list[Transmission]:
        """Each transmitter is a car's true pose while its relay is on."""
        began, self._time = self._time, self._time + seconds
        if transmitters != self._lit_from:
            self._shine_from(transmitters, began)
        while self._due and self._due[0][0] <= self._time:
            self._send(*heapq.heappop(self._due))
        if not self._on_the_air:
            return []
        self._on_the_air.sort(key=lambda packet: packet[0])
        arrived = [packet for packet in self._on_the_air if packet[0] <= self._time]
        del self._on_the_air[: len(arrived)]
        return [self._print(max(time - began, 0.0), lit) for time, lit in arrived]

    def _shine_from(self, cars: tuple[Pose | None, ...], now: float) -> None:
        for lit in self._lit:
            self._charge(lit, now)
        self._lit_from, self._lit, self._due = cars, self._illuminate(cars), []
        for index, lit in enumerate(self._lit):
            lit.node.charged_until = now
            self._schedule(index)

    def _charge(self, lit: _Lit, until: float) -> None:
        node = lit.node
        seconds, node.charged_until = until - node.charged_until, until
        node.progress += seconds * lit.packet_rate
        if node.alive:
            node.energy = min(node.energy + lit.stored * seconds, node.sensor.capacity)

    def _schedule(self, index: int) -> None:
        lit = self._lit[index]
        wait = max(1 - lit.node.progress, 0.0) / lit.packet_rate
        heapq.heappush(self._due, (lit.node.charged_until + wait, index))

    def _send(self, time: float, index: int) -> None:
        lit, rng = self._lit[index], self._rng
        self._charge(lit, time)
        lit.node.progress -= rng.gauss(1, _INTERVAL_JITTER)
        self._schedule(index)
        if lit.node.alive and rng.random() >= self._conditions.packet_loss:
            self._on_the_air.append((time + rng.uniform(0, self._conditions.packet_delay), lit))

    def _illuminate(self, cars: tuple[Pose | None, ...]) -> list[_Lit]:
        beams = [c for c in cars if c and not any(_cuts_out(c, n.sensor) for n in self.nodes)]
        lit = []
        for node in self.nodes if beams else ():
            powers = [self.power_at(node, car) for car in beams]
            if not (power := sum(powers)):
                continue
            # Two transmitters drift in and out of phase, and it is the peak that harms.
            if sum(map(math.sqrt, powers)) ** 2 > self._radio.max_power:
                node.harm()
            if rate := physics.packet_rate(self._radio, power):
                stored = node.quality * physics.harvest(self._radio, power)
                lit.append(_Lit(node, power, stored, rate))
        return lit

    def _print(self, delay: float, lit: _Lit) -> Transmission:
        node, power = lit.node, lit.received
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
    near = distance(car, sensor) < CUT_OUT_DISTANCE
    return near and abs(wrap(bearing(car, sensor) - car.yaw)) < math.pi / 2
