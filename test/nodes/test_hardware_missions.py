"""Whole missions through the real USB-relay and serial code."""

import json
import math
import subprocess
import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest
from geometry_msgs.msg import Point, Pose, PoseStamped
from support.peer import Peer
from support.robot import Robot
from support.scenarios import cage
from support.stock_robots import CLEARPATH
from support.two_hosts import OWN_NETWORK
from support.waiting import until

from ctmc_ros.hardware.robot_names import Frames, RobotNames
from ctmc_ros.mission.journal import read_journal
from ctmc_ros.msg import TransmitterState
from ctmc_ros.nodes.common.base import LATCHED
from ctmc_ros.srv import Lease

OWN_NAMES = RobotNames(
    replace(CLEARPATH, cmd_vel="base/cmd_vel"), Frames("a/base_link", "a/odom", "site")
)


@pytest.fixture
def robot(tmp_path, request):
    with closing(Robot(Peer(tmp_path), speed_up=10)) as robot:
        robot.names = getattr(request, "param", robot.names)
        robot.start()
        until(lambda: robot.sensor_states, "the bridge")
        yield robot


def check_ends_well(robot, mission):
    result, truth = robot.outcome(mission)
    assert (result.code, result.returned) == (result.COMPLETED, True), result.message
    assert sorted(result.charged) == ["a", "b", "c"]
    assert all(sensor.energy > 0.85 * sensor.capacity for sensor in truth.sensors)
    assert math.hypot(truth.pose.position.x, truth.pose.position.y) < 0.2
    assert truth.energy_drawn <= result.budget
    assert not robot.commands[0][1]
    assert not robot.relay_is_on()
    return truth


@pytest.mark.parametrize("robot", [OWN_NAMES], ids=["with names of its own"], indirect=True)
def test_a_whole_mission(robot):
    poses = robot.peer.record(PoseStamped, "robot_pose")
    truth = check_ends_well(robot, robot.begin_mission())
    assert {pose.header.frame_id for pose in poses} == {"site"}
    estimates = [sensor.energy for sensor in robot.sensor_states[-1].sensors]
    assert estimates == pytest.approx([sensor.energy for sensor in truth.sensors], rel=0.15)
    # 1.2 J at about 40 mW, from a transmitter that draws 3 W.
    assert robot.transmitter_states[-1].energy_used == pytest.approx(90, rel=0.5)


def test_a_car_that_is_carried_off_in_a_charge_finds_itself_and_goes_on(tmp_path):
    obstacles = [*cage(0.8, 0.6, 2.2), {"x": 2.4, "y": 2.0, "width": 1.2, "depth": 1.6}]
    with closing(Robot(Peer(tmp_path), 10, {"a": (1.2, 0.0)}, obstacles=obstacles)) as robot:
        robot.parameters["simulator"]["lidar"] = True
        hand = robot.peer.node.create_publisher(Pose, "carry_to", 1)
        robot.start()
        until(lambda: robot.sensor_states and hand.get_subscription_count(), "the nodes")
        mission = robot.begin_mission()
        until(robot.relay_is_on, "RF")
        hand.publish(Pose(position=Point(x=0.2, y=1.0)))
        result, truth = robot.outcome(mission)
    assert (result.code, result.returned) == (result.COMPLETED, True), result.message
    assert "relocalised" in [event["event"] for event in read_journal(Path(result.journal))]
    assert truth.sensors[0].energy > 0.85 * truth.sensors[0].capacity
    assert math.hypot(truth.pose.position.x, truth.pose.position.y) < 0.2
    assert truth.collisions == 0


def test_a_mission_waits_until_the_transmitter_hears_the_clock(tmp_path):
    with closing(Robot(Peer(tmp_path), speed_up=10)) as robot:
        # A stand-in driver, as the real one's discovery of /clock cannot be held up.
        robot.peer.node.create_service(Lease, "transmitter/lease", lambda _, reply: reply)
        driver = robot.peer.node.create_publisher(TransmitterState, "transmitter/state", LATCHED)
        state = TransmitterState(blocked_by="the clock is paused")
        driver.publish(state)
        robot.start("simulator", "planner", "sensor_bridge", "navigator")
        until(lambda: robot.sensor_states, "the bridge")
        robot.begin_mission()
        began = robot.truths[-1].header.stamp.sec
        until(lambda: robot.truths[-1].header.stamp.sec > began + 3, "the clock")
        assert robot.truths[-1].pose.position.x == 0
        state.header.stamp = robot.truths[-1].header.stamp
        driver.publish(state)
        until(lambda: robot.truths[-1].pose.position.x > 0.1, "the car to leave")


def test_a_mission_survives_an_unplug_of_the_access_point(robot):
    mission = robot.begin_mission()
    until(lambda: len(robot.readings) >= 5, "packets")
    robot.plugged, seen = False, len(robot.sensor_states)
    until(lambda: any(states.sensors[0].stale for states in robot.sensor_states[seen:]), "stale")
    until(lambda: sum(s.energy > 0.5 * s.capacity for s in robot.truths[-1].sensors) >= 1)
    robot.plugged, heard = True, len(robot.readings)
    check_ends_well(robot, mission)
    assert len(robot.readings) > heard + 10
    assert not any(sensor.stale for sensor in robot.sensor_states[-1].sensors)


def test_a_simulation_does_not_reach_a_robot_on_the_same_network(own_network):
    command = [*OWN_NETWORK, sys.executable, "-m", "support.neighbour"]
    heard = subprocess.check_output(command, cwd=Path(__file__).parents[1], timeout=300)
    assert heard.splitlines()[-1] == b"[1.0]"


def test_the_robot_comes_home_when_the_link_to_the_base_station_is_cut(own_network, tmp_path):
    command = [*OWN_NETWORK, sys.executable, "-m", "support.two_hosts", str(tmp_path)]
    subprocess.run(command, cwd=Path(__file__).parents[1], check=True, timeout=900)
    facts = json.loads((tmp_path / "facts.json").read_text())
    assert facts["cut_in_mid_mission"] and facts["bridge_runs"]
    assert 0 < len(facts["heard"]) < 3
    assert facts["completed"] and facts["within_budget"] and not facts["relay_on"]
    assert facts["from_depot"] < 0.2
    assert min(facts["filled"]) > 0.8
