import math

import numpy as np
import pytest
from support.scenarios import yard

from ctmc_ros.hardware.sensors.access_point import Packet
from ctmc_ros.hardware.sensors.attribution import id_clashes
from ctmc_ros.hardware.sensors.gateway import Report
from ctmc_ros.hardware.sensors.tracker import SensorTracker
from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.radio import RSSI_MAX, RSSI_MIN, Radio

CAR = Pose(0, 0)
ALONE = yard({"a": (0.43, 0, {"capacity": 100})})


class Air:
    """One node's packets, with 3 % of jitter."""

    def __init__(self, loss=0.0, delay=0.0, seed=1):
        self.tracker, self.time = SensorTracker(ALONE), 0.0
        self._loss, self._delay, self._random = loss, delay, np.random.default_rng(seed)
        self._arrived = 0.0

    def beam(self, power, joules):
        """Charge for `joules`, and return the readings and the joules really received."""
        readings, start = [], self.time
        while (self.time - start) * power < joules:
            self.time += Radio().packet_interval(power) * self._random.normal(1, 0.03)
            if self._random.random() >= self._loss:
                self._arrived = max(self._arrived, self.time + self._random.uniform(0, self._delay))
                packet = Packet(0, 0, power * 1e3 if power <= RSSI_MAX else None)
                readings.append(self.tracker.add(packet, self._arrived, CAR))
        return readings, (self.time - start) * power


def harvest(readings):
    return sum(reading.harvested for reading in readings)


@pytest.mark.parametrize("power", [0.002, 0.04, 0.055, 0.1, 0.15])
@pytest.mark.parametrize("loss", [0.0, 0.1])
def test_harvest_is_right_with_lost_packets_and_in_saturation(power, loss):
    for seed in range(8):
        readings, received = Air(loss, seed=seed).beam(power, 1.0)
        assert harvest(readings) == pytest.approx(received, rel=0.05)
        assert readings[-1].power == pytest.approx(power, rel=0.05)


@pytest.mark.parametrize("loss", [0.0, 0.1])
def test_bunched_packets_in_saturation_use_the_loss_rate_seen_before(loss):
    shares = []
    for seed in range(20):  # one stop is off by a tenth, as its own losses cannot be seen
        air = Air(loss, delay=0.2, seed=seed)
        readings, received = air.beam(0.04, 1.0)
        assert harvest(readings) == pytest.approx(received, rel=0.05)
        air.time += 20
        readings, received = air.beam(0.1, 1.0)
        shares.append(harvest(readings) / received)
    assert np.mean(shares) == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize(("before", "after"), [(0.06, 0.14), (0.14, 0.06), (0.02, 0.1)])
def test_the_power_follows_a_change_within_a_few_packets(before, after):
    air = Air()
    air.beam(before, 0.5)
    readings, _ = air.beam(after, 0.5)
    assert readings[5].power == pytest.approx(after, rel=0.15)


@pytest.mark.parametrize("power", [0.04, 0.1])
@pytest.mark.parametrize("silence", [2.0, 600.0])
def test_a_silence_is_no_harvest(power, silence):
    air = Air()
    first, received = air.beam(power, 0.5)
    air.time += silence
    second, more = air.beam(power, 0.5)
    assert harvest(first + second) == pytest.approx(received + more, rel=0.03)


def test_a_slow_neighbour_is_not_credited_for_the_drive_between_two_stops():
    tracker, interval = SensorTracker(ALONE), Radio().packet_interval(0.001)
    tracker.add(Packet(0, 0, 1.0), 0.0, CAR)
    assert tracker.add(Packet(1, 0, 1.0), interval + 9, CAR).harvested == pytest.approx(
        0.001 * interval
    )


def test_a_first_packet_without_rssi_is_strong_in_the_beam_and_weak_far_away():
    assert SensorTracker(ALONE).add(Packet(0, 0), 5.0, CAR).power >= RSSI_MAX
    weak = SensorTracker(ALONE).add(Packet(0, 0), 5.0, Pose(-20, 0))
    assert weak.power < RSSI_MIN
    assert weak.harvested == pytest.approx(Radio().packet_energy, rel=0.01)


def test_a_node_with_no_rssi_is_judged_by_its_rate():
    tracker, interval = SensorTracker(ALONE), Radio().packet_interval(0.01)
    readings = [tracker.add(Packet(n, 0, decoded=False), n * interval, CAR) for n in range(3)]
    assert readings[-1].power == pytest.approx(0.01)


def test_efficiency_counts_and_energy_stops_at_the_capacity():
    tracker = SensorTracker(yard({"a": (0.43, 0, {"residual": 0.5})}, radio={"efficiency": 0.5}))
    tracker.add(Packet(0, 0, 40.0), 0.0, CAR)
    assert tracker.add(Packet(1, 0, 40.0), 0.25, CAR).harvested == pytest.approx(0.005)
    assert tracker.energy("a") == pytest.approx(0.51, abs=0.001)
    for n in range(2, 200):
        tracker.add(Packet(n, 0, 40.0), n * 0.25, CAR)
    assert tracker.energy("a") == 1.0


def test_a_clock_that_jumps_back_takes_nothing_away():
    tracker = SensorTracker(ALONE)
    tracker.add(Packet(0, 0, 40.0), 100.0, CAR)
    assert 0 < tracker.add(Packet(1, 0, 40.0), 1.0, CAR).harvested < 0.01


def test_twenty_sensors_share_eight_ids():
    scenario = yard({f"s{n}": (n % 5, n // 5) for n in range(20)})
    tracker, random = SensorTracker(scenario), np.random.default_rng(0)
    for n, sensor in enumerate(scenario.sensors):
        for rssi in (None, 40.0, 12.0):
            x, y = random.normal((sensor.x, sensor.y), 0.1)
            car = Pose(x, y, random.uniform(0, math.tau)).ahead(-0.43)
            assert tracker.add(Packet(0, n % 8, rssi), 0.0, car).sensor_id == sensor.id


def test_two_sensors_with_one_id_in_the_beam_are_told_apart_by_rssi():
    tracker = SensorTracker(yard({"near": (0.43, 0), "far": (2.5, 0.1)}, sensor={"node": 3}))
    senders = [tracker.add(Packet(0, 3, rssi), 0.0, CAR).sensor_id for rssi in (None, 9.0, 1.4)]
    assert senders == ["near", "near", "far"]


def test_without_a_pose_only_a_unique_id_on_that_access_point_is_attributed():
    places = {"a": (0, 0), "b": (9, 0), "c": (5, 0, {"access_point": 1})}
    tracker = SensorTracker(yard(places, sensor={"node": 1}))
    shared = tracker.add(Packet(0, 1, 5.0), 0.0, None)
    assert (shared.sensor_id, shared.harvested) == (None, 0.0)
    assert tracker.add(Packet(0, 1, 5.0), 0.0, None, access_point=1).sensor_id == "c"
    assert tracker.add(Packet(0, 6, 5.0), 0.0, CAR).sensor_id is None


def test_reports_replace_the_estimate():
    tracker = SensorTracker(ALONE)
    assert tracker.add_report(Report("a", 3.0), 0.0).harvested == 0.0
    reading = tracker.add_report(Report("a", 3.5), 10.0)
    assert (reading.harvested, reading.residual) == (0.5, 3.5)
    assert reading.power == pytest.approx(0.05)
    assert tracker.add(Packet(0, 0, 40.0), 11.0, CAR).harvested == 0.0
    assert tracker.add_report(Report("a", 2.0), 12.0).harvested == 0.0
    assert tracker.energy("a") == 2.0
    assert tracker.add_report(Report("stranger", 1.0), 13.0).sensor_id is None


def test_only_near_sensors_with_one_id_on_one_access_point_clash():
    zero = {"node": 0}  # which "a" has by default
    places = {
        "a": (0, 0),
        "b": (0.5, 0, zero),
        "far": (5, 0, zero),
        "other": (0, 0.1, zero | {"access_point": 1}),
    }
    (clash,) = id_clashes(yard(places))
    assert "a and b" in clash


def test_a_break_in_the_beam_is_not_taken_for_lost_packets():
    tracker, packet = SensorTracker(ALONE), Packet(0, 0, 40.0)
    one = tracker.add(packet, 0.0, CAR).harvested
    assert tracker.add(packet, 0.7, CAR).harvested == pytest.approx(3 * one, rel=0.01)
    tracker.beam_is_off()
    assert tracker.add(packet, 1.4, CAR).harvested == one


def test_a_late_packet_is_not_taken_for_a_lost_one():
    tracker, interval = SensorTracker(ALONE), Radio().packet_interval(0.07)
    times = [interval * (n + 0.6 * (n % 15 == 6)) for n in range(120)]
    readings = [tracker.add(Packet(0, 0), time, CAR) for time in times]
    assert harvest(readings) == pytest.approx(0.07 * interval * len(times), rel=0.02)


def test_packets_that_a_busy_computer_delays_are_not_taken_for_lost_ones():
    shares = []
    for seed in range(6):
        random, tracker, now = np.random.default_rng(seed), SensorTracker(ALONE), 0.0
        for power in random.uniform(0.05, 0.13, 9):
            tracker.beam_is_off()
            now = began = busy_until = now + 20
            estimate = 0.0
            while estimate < 1:
                now += Radio().packet_interval(power) * random.normal(1, 0.02)
                if random.random() < 0.05:
                    busy_until = max(busy_until, now + random.exponential(0.2))
                stamp = max(now, busy_until) // 0.05 * 0.05  # Gazebo's clock ticks at 20 Hz
                estimate += tracker.add(Packet(0, 0, None), stamp, CAR).harvested
            shares.append((now - began) * power)
    assert min(shares) > 0.9
    assert np.mean(shares) == pytest.approx(1, abs=0.02)
