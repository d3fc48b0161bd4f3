from random import Random
from statistics import fmean, stdev

import pytest
from support.missions import Mission
from support.scenarios import wall, yard

from ctmc_ros.hardware.sensors.decoder import Decoder
from ctmc_ros.model.geometry import Pose
from ctmc_ros.sim.car import Car
from ctmc_ros.sim.conditions import FIELD, IDEAL
from ctmc_ros.sim.network import Network
from ctmc_ros.site.site import Site


def shine(car, seconds=10, conditions=IDEAL, **more):
    scenario = yard({"a": (2, 0)}, sensor={"capacity": 100}, radio={}, **more)
    network = Network(scenario, Site(scenario), conditions, Random(1))
    sent = [packet for _ in range(10 * seconds) for packet in network.step(0.1, car)]
    return network.energies()["a"], Decoder().feed(b"".join(packet.data for packet in sent))


def test_energy_and_packets_follow_the_published_figures():
    energy, packets = shine(Pose(1.57, 0))
    assert energy == pytest.approx(0.4, rel=0.02)
    assert len(packets) == pytest.approx(43, abs=2)
    assert packets[0].rssi_mw == pytest.approx(40.58)
    assert shine(Pose(1.57, 0, 0.5236))[0] == pytest.approx(energy / 2, rel=0.01)
    assert {packet.rssi_mw for packet in shine(Pose(1.7, 0))[1]} == {None}


def test_no_energy_arrives_when_off_too_near_or_behind_a_wall():
    assert shine(None) == (0, [])
    assert shine(Pose(1.85, 0)) == (0, [])
    assert shine(Pose(1.3, 0), obstacles=[wall(1.7, -1, 1.7, 1)]) == (0, [])


def test_the_car_cannot_drive_through_a_wall():
    scenario = yard({}, obstacles=[wall(1, -1, 1, 1)])
    car = Car(scenario, Site(scenario), IDEAL, Random(0))
    for _ in range(100):
        car.step(0.3, 0, transmitting=False)
    assert (car.collisions, car.speed) == (1, 0)
    assert car.pose.x == pytest.approx(0.95 - 0.12, abs=0.05)


def test_field_conditions_have_the_stated_sizes():
    scenario = yard({f"s{i}": (i, 0) for i in range(1500)})
    site = Site(scenario)
    nodes = Network(scenario, site, FIELD, Random(0)).nodes
    assert stdev(node.sensor.y for node in nodes) == pytest.approx(0.10, rel=0.06)
    assert fmean(node.gain > 10**0.2 for node in nodes) == pytest.approx(0.159, abs=0.03)
    assert fmean(not node.alive for node in nodes) == pytest.approx(0.05, abs=0.015)
    car, errors = Car(scenario, site, FIELD, Random(0)), []
    for _ in range(60_000):
        car.step(0.3, 0, transmitting=False)
        errors.append(car.estimate[1:])
    assert [stdev(axis) for axis in zip(*errors, strict=True)] == pytest.approx(
        [0.05, 0.08], rel=0.1
    )
    assert 4 <= car.energy_drawn / 6000 <= 4.8


def test_a_field_leg_loses_five_seconds_at_running_power():
    mission = Mission(yard({"a": (3, 0)}), FIELD, seed=1)
    rolled = []
    mission.once(
        lambda e: e["phase"] == "charging", lambda: rolled.append(mission.world.odometer())
    )
    mission.run()
    arrival = next(event for event in mission.events if event["phase"] == "charging")
    assert arrival["t"] >= rolled[0] / 0.3 + 5 - 1e-6
    assert arrival["energy"]["travel"] >= 3.99 * arrival["t"] - 0.2
