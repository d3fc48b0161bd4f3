"""Estimates each sensor's received power and stored energy from its packets."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from ctmc_ros.hardware.sensors.access_point import Packet
from ctmc_ros.hardware.sensors.attribution import SharedIdGroup, sensors_by_address
from ctmc_ros.hardware.sensors.gateway import Report
from ctmc_ros.hardware.sensors.packet_rate import MAX_POWER, LossRate, SaturatedRun
from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.radio import RSSI_MAX, RSSI_MIN
from ctmc_ros.model.scenario import Scenario

# A gap longer than `_MAX_INTERVALS` packet intervals plus `_MAX_DELAY` means that the beam was off.
_MAX_INTERVALS = 3.5
_MAX_DELAY = 0.25  # s
_MID_RANGE = math.sqrt(RSSI_MIN * RSSI_MAX)  # W; the middle of the RSSI's range in dB
_BELOW_RANGE = RSSI_MIN / 2  # W; assumed when the power is too weak to measure


@dataclass(frozen=True)
class Reading:
    sensor_id: str | None  # None if the packet fits no sensor
    time: float
    power: float  # W received, estimated where the RSSI is out of range
    harvested: float  # J stored since that sensor's previous packet
    residual: float | None = None  # J, from sensors that report their stored energy
    car: str = ""  # in a fleet, the car whose beam caused the packet


@dataclass
class _SensorEstimate:
    capacity: float
    energy: float
    heard_at: float = math.inf  # the time of the last packet; infinite before the first packet
    power: float = 0.0
    run: SaturatedRun | None = None  # estimates the power while the RSSI is saturated
    self_reporting: bool = False  # the sensor reports its energy, so harvests are not added


class SensorTracker:
    """Turns packets and gateways' reports into readings, and keeps each sensor's stored energy.

    A `beams` argument maps the id of each car that may be transmitting to its pose. A `gap` is the
    time in s since the sensor's previous packet.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._radio = scenario, scenario.link
        self._estimates = {s.id: _SensorEstimate(s.capacity, s.residual) for s in scenario.sensors}
        self._addresses = sensors_by_address(scenario)
        self._groups: dict[tuple[str, int, int], SharedIdGroup] = {}  # by car and address
        self._losses = LossRate()
        # This maps each car to the sensors that were heard since the car's beam was last off.
        self._heard_in_beam: dict[str, set[str]] = defaultdict(set)

    def energy(self, sensor_id: str) -> float:
        return self._estimates[sensor_id].energy

    def set_energy(self, sensor_id: str, joules: float) -> None:
        estimate = self._estimates[sensor_id]
        estimate.energy = min(max(joules, 0.0), estimate.capacity)

    def reports_itself(self, sensor_id: str) -> bool:
        return self._estimates[sensor_id].self_reporting

    def beam_is_off(self, car: str = "") -> None:
        """Record that the beam is off, so that the silence is not mistaken for lost packets."""
        self._heard_in_beam[car].clear()

    def add_among(
        self, packet: Packet, time: float, beams: Mapping[str, Pose], access_point: int = 0
    ) -> Reading:
        """Account for a packet in a fleet, crediting the car whose beam most likely caused it."""
        rssi = None if packet.rssi_mw is None else packet.rssi_mw * 1e-3

        def likelihood(car: str) -> float:
            group = self._group_for(car, access_point, packet.node)
            return group.log_likelihood(beams[car], rssi) if group else 0.0

        car = max(beams, key=likelihood, default="")
        return self.add(packet, time, beams.get(car), access_point, car)

    def add(
        self, packet: Packet, time: float, robot: Pose | None, access_point: int = 0, car: str = ""
    ) -> Reading:
        """Account for a packet that arrived at `time`. `robot` is the car's pose, if known."""
        rssi = None if packet.rssi_mw is None else packet.rssi_mw * 1e-3
        group = self._group_for(car, access_point, packet.node)
        sensor, expected = group.sender(robot, rssi) if group else (None, 0.0)
        if sensor is None:
            return Reading(None, time, rssi or 0.0, 0.0)
        estimate = self._estimates[sensor.id]
        # The gap is unknown after a break in the beam, or if the clock has jumped back.
        gap = math.inf
        if sensor.id in self._heard_in_beam[car] and estimate.heard_at <= time:
            gap = time - estimate.heard_at
        for each in self._heard_in_beam.values():
            each.discard(sensor.id)
        self._heard_in_beam[car].add(sensor.id)
        if not packet.decoded:
            received = self._without_rssi(estimate, gap)
        elif rssi is None:
            received = self._out_of_range(estimate, gap, expected)
        else:
            received = self._in_range(estimate, gap, max(rssi, _BELOW_RANGE))
        estimate.heard_at = time
        efficiency = float(self._radio.stored_power(estimate.power)) / estimate.power
        harvested = 0.0 if estimate.self_reporting else received * efficiency
        estimate.energy = min(estimate.energy + harvested, estimate.capacity)
        return Reading(sensor.id, time, estimate.power, harvested, car=car)

    def add_report(
        self, report: Report, time: float, beams: Mapping[str, Pose] | None = None
    ) -> Reading:
        """Account for a gateway's report, which replaces the estimate of the stored energy."""
        estimate = self._estimates.get(report.sensor)
        power = (report.rssi_mw or 0.0) * 1e-3
        if estimate is None:
            return Reading(None, time, power, 0.0, report.residual)
        residual = min(report.residual, estimate.capacity)
        # The first report only corrects the estimated energy, so it does not count as a harvest.
        harvested = max(residual - estimate.energy, 0.0) if estimate.self_reporting else 0.0
        if report.rssi_mw is None and time > estimate.heard_at:
            power = self._radio.received_for(harvested / (time - estimate.heard_at))
        estimate.energy, estimate.heard_at, estimate.self_reporting = residual, time, True
        sensor = self._scenario.sensor_by_id[report.sensor]
        powers = {c: self._scenario.received_power(sensor, at) for c, at in (beams or {}).items()}
        car = max(powers, key=powers.__getitem__, default="")
        return Reading(report.sensor, time, power, harvested, residual, car)

    def _group_for(self, car: str, access_point: int, node: int) -> SharedIdGroup | None:
        key, sensors = (car, access_point, node), self._addresses.get((access_point, node))
        if sensors and key not in self._groups:
            self._groups[key] = SharedIdGroup(sensors, self._radio)
        return self._groups.get(key)

    def _in_range(self, estimate: _SensorEstimate, gap: float, power: float) -> float:
        """Set the power to a measured RSSI, and return the joules received during the gap."""
        before, estimate.power, estimate.run = estimate.power, power, None
        interval = self._radio.packet_interval(power)
        if self._is_silence(gap, power):
            return power * interval
        on_schedule = abs(math.remainder(gap, interval)) < _MAX_DELAY + 0.1 * interval
        if not (on_schedule and 0.5 < before / power < 2):
            # The beam changed or paused at some unknown moment; count only this packet's energy.
            return power * min(gap, interval)
        self._losses.count(gap / interval)
        return power * gap

    def _out_of_range(self, estimate: _SensorEstimate, gap: float, expected: float) -> float:
        """Return the joules received when the RSSI is out of range.

        `expected` is the power in W that the radio model predicts.
        """
        if self._is_silence(gap, RSSI_MAX):
            # There is no packet rate yet, so the car's position decides whether the power is above
            # or below the range.
            estimate.run = None
            estimate.power = RSSI_MAX if expected > _MID_RANGE else _BELOW_RANGE
            return estimate.power * self._radio.packet_interval(estimate.power)
        estimate.run = estimate.run or SaturatedRun(self._radio, self._losses)
        received = estimate.run.add(gap)
        estimate.power = estimate.run.power
        return received

    def _without_rssi(self, estimate: _SensorEstimate, gap: float) -> float:
        """Return the joules received for a packet that has no values, judging by its gap alone."""
        energy = self._radio.packet_energy
        gathering = max(gap - self._radio.packet_pause, energy / MAX_POWER)
        estimate.power, estimate.run = max(energy / gathering, _BELOW_RANGE), None
        return estimate.power * self._radio.packet_interval(estimate.power)

    def _is_silence(self, gap: float, power: float) -> bool:
        return gap > _MAX_INTERVALS * self._radio.packet_interval(power) + _MAX_DELAY
