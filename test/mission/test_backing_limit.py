"""A base that refuses to reverse far, as a Create 3 does."""

from dataclasses import replace

import pytest
from support.missions import Mission
from support.scenarios import wall, yard
from support.stock_nav2 import StockNav2

from ctmc_ros.mission import driving
from ctmc_ros.mission.context import MissionContext
from ctmc_ros.mission.fleet.one_car import OneCarRules
from ctmc_ros.mission.reasons import Reason
from ctmc_ros.model.geometry import Pose, distance, wrap
from ctmc_ros.nodes.adapters.nav2.drive import Nav2Drive
from ctmc_ros.sim.conditions import IDEAL

LIMITED = replace(IDEAL, backing_limit=0.15)


def driven_up_to_the_sensor(**site):
    """Gives a mission's context, with the car 0.4 m before the sensor, and the car."""
    mission = Mission(yard({"a": (2, 0)}, **site), LIMITED)
    mission.world.car.pose = Pose(1.4, 0)
    parts = mission.robot, mission.site, mission.state, mission.requests
    context = MissionContext(*parts, lambda _event: None, OneCarRules)
    assert context.traffic.nudge(0.0, 0.2) is None
    return context, mission.world.car


def test_the_simulated_base_reverses_only_as_far_as_its_limit():
    _, car = driven_up_to_the_sensor()
    for _ in range(50):
        car.step(-0.1, 0.0, transmitting=False)
    assert car.pose.x == pytest.approx(1.45, abs=0.02)


@pytest.mark.parametrize("metres", [0.1, 0.19, 0.5])
def test_the_car_gets_as_far_from_a_sensor_as_it_meant_to(metres):
    context, car = driven_up_to_the_sensor()
    intended = car.pose.ahead(-metres)
    assert driving.make_safe(context, context.scenario.sensors[0], intended) is None
    assert distance(car.pose, intended) < 0.025 and abs(wrap(car.pose.yaw)) < 0.05


def test_with_a_wall_behind_the_car_does_not_turn_round_and_rf_may_not_go_on():
    context, car = driven_up_to_the_sensor(obstacles=[wall(1.05, -0.3, 1.05, 0.3)])
    fault = driving.make_safe(context, context.scenario.sensors[0], car.pose.ahead(-0.5))
    assert fault.code is Reason.TOO_NEAR_THE_SENSOR and car.collisions == 0


class NoReverse(StockNav2):
    def command(self, speed, turn_rate):
        super().command(*((0.0, 0.0) if speed < 0 else (speed, turn_rate)))


@pytest.mark.parametrize(("turn", "metres"), [(0.0, 0.3), (3.0, 0.8)])
def test_a_refused_move_is_finished_under_nav2_too(turn, metres):
    mission, nav2 = Mission(yard({"a": (0, 9)})), NoReverse(Pose(0, 0))
    drive = Nav2Drive(nav2, nav2, mission.site, 0.1)
    robot = replace(mission.robot, clock=nav2, drive=drive)
    parts = robot, mission.site, mission.state, mission.requests
    context = MissionContext(*parts, lambda _event: None, OneCarRules)
    assert context.traffic.nudge(turn, -metres) is None
    assert nav2.car == pytest.approx(Pose(0, 0, turn).ahead(-metres), abs=0.03)
