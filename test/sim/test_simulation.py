import ast
import math
from dataclasses import replace
from pathlib import Path
from random import Random
from statistics import fmean, stdev

import pytest
from support.missions import Mission
from support.scenarios import wall, yard

from ctmc_ros.hardware.sensors.decoder import Decoder
from ctmc_ros.mission.executive import Policy
from ctmc_ros.mission.journal import Journal
from ctmc_ros.mission.protocols import Leg
from ctmc_ros.model.geometry import Pose, distance
from ctmc_ros.report.history import History
from ctmc_ros.sim import physics
from ctmc_ros.sim.car import CarBody, cars_and_network
from ctmc_ros.sim.conditions import FIELD, HARDWARE, IDEAL, as_surveyed
from ctmc_ros.sim.network import Network
from ctmc_ros.sim.simulation import Simulation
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
    car = CarBody(scenario, Site(scenario), IDEAL, Random(0))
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
    car, errors = CarBody(scenario, site, FIELD, Random(0)), []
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


@pytest.mark.parametrize(("radius", "harmed"), [(0.05, ["a"]), (0.0, [])])
def test_a_sensor_is_solid_unless_it_is_out_of_the_way(radius, harmed):
    scenario = yard({"a": (1, 0.1)}, sensor={"radius": radius})
    (car,), network = cars_and_network(scenario, Site(scenario), IDEAL, 0)
    for _ in range(100):
        car.step(0.3, 0, transmitting=False)
    assert (network.harmed(), car.pose.x < 1) == (harmed, bool(harmed))


def test_an_overdriven_sensor_is_dead():
    scenario = yard({"a": (2, 0)}, radio={"max_power": 0.1})
    network = Network(scenario, Site(scenario), IDEAL, Random(0))
    assert network.step(1.0, Pose(1.7, 0))
    assert not network.step(1.0, Pose(1.78, 0)) + network.step(1.0, Pose(1.5, 0))
    assert (network.harmed(), network.energies()) == (["a"], {"a": 0})


def test_harm_is_in_the_summary_and_the_report(tmp_path):
    scenario = yard({"a": (2, 0)}, radio={"max_power": 0.03})
    journal = Journal.create(tmp_path)
    summary = Simulation(scenario).run(IDEAL, Policy.OPEN_LOOP, 0, journal.append)
    assert (summary.harmed, summary.facts()["Harmed"]) == (["a"], "a")
    history = History(journal.path)
    assert history.sensor_outcomes["a"].kind.value == "Harmed"
    assert history.outcome().endswith("harmed: a")


def test_hardware_conditions_have_the_stated_sizes():
    scenario = yard({f"s{i}": (i, 0) for i in range(600)}, charger={"parked_power": 1})
    site = Site(scenario)
    nodes = cars_and_network(scenario, site, HARDWARE, 0)[1].nodes
    assert stdev(node.sensor.y for node in nodes) == pytest.approx(0.05, rel=0.1)
    assert stdev(10 * math.log10(node.gain) for node in nodes) == pytest.approx(1, rel=0.1)
    assert fmean(node.quality for node in nodes) == pytest.approx(0.925, abs=0.006)
    waves = [[10 * math.log10(n.waves.gain_at(Pose(x / 8, 1))) for n in nodes] for x in range(20)]
    assert stdev(level for row in waves for level in row) == pytest.approx(1.8, rel=0.04)
    assert max(map(max, waves)) == pytest.approx(6)
    few = yard({}, charger={"parked_power": 1})
    cars = [cars_and_network(few, site, HARDWARE, seed)[0][0] for seed in range(90)]
    for powers in ([car.parked_power for car in cars], [car.transmit_power / 3 for car in cars]):
        assert (min(powers), max(powers)) == pytest.approx((1, 1.2), abs=0.02)
    for car in cars:
        car.energy_drawn = 1000.05
    readings = [car.gauge_reading() for car in cars]
    assert (set(readings[0::3]), set(readings[1::3])) == ({None}, {720, 1440})
    assert readings[2::3] == pytest.approx([1000] * 30, abs=0.11)


def test_a_hardware_leg_ends_as_under_stock_nav2():
    world = Mission(yard({}), replace(HARDWARE, leg_failure=0, pose_error=0, heading_error=0)).world
    goal = Pose(2, 0, 1.5)
    world.drive.go([Pose(0, 0), goal])
    while world.drive.poll() is Leg.MOVING:
        world.wait()
    assert distance(world.pose(), goal) == pytest.approx(0.25, abs=0.035)
    assert goal.yaw - world.pose().yaw == pytest.approx(0.25, abs=0.035)


def test_the_physics_call_none_of_the_robots_formulas():
    tree = ast.parse(Path(physics.__file__).read_text())
    used = {node.attr for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
    assert not used & {"power", "stored_power", "packet_interval", "received_power"}


def test_only_an_unstated_survey_error_is_taken_from_the_conditions():
    assert as_surveyed(yard({}), FIELD).survey_error == 0.1
    assert as_surveyed(yard({}), HARDWARE).survey_error is None
    assert as_surveyed(yard({}, survey_error=0.02), FIELD).survey_error == 0.02
