"""What each sensor receives and holds, estimated from its packets."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from ctmc_ros.hardware.sensors.access_point import Packet
from ctmc_ros.hardware.sensors.attribution import Namesakes, sensors_by_address
from ctmc_ros.hardware.sensors.gateway import Report
from ctmc_ros.hardware.sensors.packet_rate import MAX_POWER, LossRate, SaturatedRun
from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.radio import RSSI_MAX, RSSI_MIN
from ctmc_ros.model.scenario import Scenario

# A longer gap than this many intervals, and the delay on top, is a silence: the beam was off.
_MOST_INTERVALS = 3.5
_MOST_DELAY = 0.25  # s
_MID_RANGE = math.sqrt(RSSI_MIN * RSSI_MAX)
_BELOW_RANGE = RSSI_MIN / 2


@dataclass(frozen=True)
class Reading:
    sensor_id: str | None  # None if the packet fits no sensor
    time: float
    power: float  # W received, estimated where the RSSI is out of range
    harvested: float  # J stored since that sensor's previous packet
    residual: float | None = None  # J, from nodes that report what they hold
    car: str = ""  # of a fleet, the one whose beam explains it


@dataclass
class _Track:
    capacity: float
    energy: float
    heard: float | None = None
    power: float = 0.0
    run: SaturatedRun | None = None
    reports: bool = False  # it says what it holds, so estimates are not added


class SensorTracker:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._radio = scenario, scenario.link
        self._tracks = {s.id: _Track(s.capacity, s.residual) for s in scenario.sensors}
        self._addresses = sensors_by_address(scenario)
        self._namesakes: dict[tuple[str, int, int], Namesakes] = {}  # each keeps its car's view
        self._losses = LossRate()
        self._heard_in_beam: dict[str, set[str]] = defaultdict(set)  # by car

    def energy(self, sensor_id: str) -> float:
        return self._tracks[sensor_id].energy

    def set_energy(self, sensor_id: str, joules: float) -> None:
        track = self._tracks[sensor_id]
        track.energy = min(max(joules, 0.0), track.capacity)

    def reports_itself(self, sensor_id: str) -> bool:
        return self._tracks[sensor_id].reports

    def beam_is_off(self, car: str = "") -> None:
        """A gap across a break, however short, must not pass for lost packets."""
        self._heard_in_beam[car].clear()

    def add_among(
        self, packet: Packet, time: float, beams: Mapping[str, Pose], access_point: int = 0
    ) -> Reading:
        """As `add`, with the poses of the cars that transmit or have just stopped."""
        rssi = None if packet.rssi_mw is None else packet.rssi_mw * 1e-3

        def fit(car: str) -> float:
            namesakes = self._seen_by(car, access_point, packet.node)
            return namesakes.fit(beams[car], rssi) if namesakes else 0.0

        car = max(beams, key=fit, default="")
        return self.add(packet, time, beams.get(car), access_point, car)

    def add(
        self, packet: Packet, time: float, robot: Pose | None, access_point: int = 0, car: str = ""
    ) -> Reading:
        """Account for a packet that arrived at `time`, with the car at `robot` if that is known."""
        rssi = None if packet.rssi_mw is None else packet.rssi_mw * 1e-3
        namesakes = self._seen_by(car, access_point, packet.node)
        sensor, expected = namesakes.sender(robot, rssi) if namesakes else (None, 0.0)
        if sensor is None:
            return Reading(None, time, rssi or 0.0, 0.0)
        track = self._tracks[sensor.id]
        # A clock that has jumped back says nothing about the gap.
        gap = math.inf if track.heard is None or time < track.heard else time - track.heard
        if sensor.id not in self._heard_in_beam[car]:
            gap = math.inf
        for each in self._heard_in_beam.values():
            each.discard(sensor.id)
        self._heard_in_beam[car].add(sensor.id)
        if not packet.decoded:
            received = self._without_rssi(track, gap)
        elif rssi is None:
            received = self._out_of_range(track, gap, expected)
        else:
            received = self._in_range(track, gap, max(rssi, _BELOW_RANGE))
        track.heard = time
        share = float(self._radio.stored_power(track.power)) / track.power
        harvested = 0.0 if track.reports else received * share
        track.energy = min(track.energy + harvested, track.capacity)
        return Reading(sensor.id, time, track.power, harvested, car=car)

    def add_report(
        self, report: Report, time: float, beams: Mapping[str, Pose] | None = None
    ) -> Reading:
        """Account for a gateway's report, which replaces any estimate. `beams` are a fleet's."""
        track = self._tracks.get(report.sensor)
        power = (report.rssi_mw or 0.0) * 1e-3
        if track is None:
            return Reading(None, time, power, 0.0, report.residual)
        residual = min(report.residual, track.capacity)
        # The first report corrects the scenario's figure, which is no harvest.
        harvested = max(residual - track.energy, 0.0) if track.reports else 0.0
        if report.rssi_mw is None and track.heard is not None and time > track.heard:
            power = self._radio.received_for(harvested / (time - track.heard))
        track.energy, track.heard, track.reports = residual, time, True
        sensor, lit = self._scenario.sensor_by_id[report.sensor], beams or {}
        car = max(lit, key=lambda key: self._scenario.received_power(sensor, lit[key]), default="")
        return Reading(report.sensor, time, power, harvested, residual, car)

    def _seen_by(self, car: str, access_point: int, node: int) -> Namesakes | None:
        key, sensors = (car, access_point, node), self._addresses.get((access_point, node))
        if sensors and key not in self._namesakes:
            self._namesakes[key] = Namesakes(sensors, self._radio)
        return self._namesakes.get(key)

    def _in_range(self, track: _Track, gap: float, power: float) -> float:
        before, track.power, track.run = track.power, power, None
        interval = self._radio.packet_interval(power)
        if self._is_silence(gap, power):
            return power * interval
        on_beat = abs(math.remainder(gap, interval)) < _MOST_DELAY + 0.1 * interval
        if not (on_beat and 0.5 < before / power < 2):
            # The beam changed or paused at some unknown moment; only this packet is sure.
            return power * min(gap, interval)
        self._losses.count(gap / interval)
        return power * gap

    def _out_of_range(self, track: _Track, gap: float, expected: float) -> float:
        if self._is_silence(gap, RSSI_MAX):
            # No rate yet to tell too strong from too weak, so go by where the car stands.
            track.run = None
            track.power = RSSI_MAX if expected > _MID_RANGE else _BELOW_RANGE
            return track.power * self._radio.packet_interval(track.power)
        track.run = track.run or SaturatedRun(self._radio, self._losses)
        received = track.run.add(gap)
        track.power = track.run.power
        return received

    def _without_rssi(self, track: _Track, gap: float) -> float:
        energy = self._radio.packet_energy
        gathering = max(gap - self._radio.packet_pause, energy / MAX_POWER)
        track.power, track.run = max(energy / gathering, _BELOW_RANGE), None
        return track.power * self._radio.packet_interval(track.power)

    def _is_silence(self, gap: float, power: float) -> bool:
        return gap > _MOST_INTERVALS * self._radio.packet_interval(power) + _MOST_DELAY
