"""The safety of the poses from which a real car charges, judged by exact geometry."""

import math

import numpy as np
import pytest
from support.scenarios import cage, clearance_at, wall, yard

from ctmc_ros.model.geometry import Pose, bearing, distance, wrap
from ctmc_ros.model.stop import least_distance, stop_rules
from ctmc_ros.site.approaches import approaches_on
from ctmc_ros.site.site import Site

OFF_THE_FLOOR = {"radius": 0}


def approaches_to_first(scenario):
    site = Site(scenario)
    return approaches_on(site).to(scenario.sensors[0])


def poses_of(approaches):
    assert approaches
    return [pose for each in approaches for pose in (each.begin, each.pose)]


def test_rf_goes_on_no_nearer_than_the_stop_rules_allow_and_the_car_closes_in_no_further():
    scenario = yard({"a": (3, 0)}, sensor=OFF_THE_FLOOR)
    rules, sensor, found = stop_rules(scenario), scenario.sensors[0], approaches_to_first(scenario)
    assert rules.begin > rules.nearest > least_distance(scenario, sensor) + 0.01
    assert [distance(each.begin, sensor) for each in found] == pytest.approx([rules.begin] * 8)
    assert [distance(each.pose, sensor) for each in found] == pytest.approx([rules.nearest] * 8)


def test_the_car_stays_clear_of_a_large_sensors_body():
    scenario = yard({"a": (4, 0, {"radius": 1.2})})
    for pose in poses_of(approaches_to_first(scenario)):
        assert distance(pose, scenario.sensors[0]) >= scenario.keep_clear(scenario.sensors[0])


@pytest.mark.parametrize("gap", [0.1, 0.2, 0.3, 0.45])
def test_no_neighbour_gets_more_power_than_a_stop_may_begin_with(gap):
    scenario = yard({"a": (3, 0), "b": (3 - gap, 0.03)}, sensor=OFF_THE_FLOOR)
    limit = scenario.link.power(stop_rules(scenario).begin)
    for pose in poses_of(approaches_to_first(scenario)):
        assert scenario.received_power(scenario.sensors[1], pose) <= limit


def test_a_neighbour_is_spared_even_if_the_heading_and_the_position_are_a_little_off():
    scenario = yard({"a": (3, 0), "b": (2.4, 0)}, sensor=OFF_THE_FLOOR)
    site, (sensor, neighbour) = Site(scenario), scenario.sensors
    poses = np.array([(2, 0, yaw) for yaw in np.linspace(0, math.pi, 200)])
    spared = poses[approaches_on(site).safe_for_neighbours(sensor, poses)]
    assert 0 < len(spared) < len(poses)
    error = 0.15 + 2 * scenario.place_error / 0.4
    worst = scenario.received_power(neighbour, Pose(2, 0, spared[0, 2] - error))
    assert worst <= scenario.link.power(stop_rules(scenario).begin)


def test_the_car_keeps_its_safe_distance_from_a_neighbour_behind_the_beam():
    scenario = yard({"a": (3, 0), "b": (2.25, 0)}, sensor=OFF_THE_FLOOR)
    for pose in poses_of(approaches_to_first(scenario)):
        assert distance(pose, scenario.sensors[1]) >= scenario.charger.safe_distance


def test_no_approach_radiates_through_a_wall():
    scenario = yard({"a": (3, 0)}, obstacles=[wall(2.85, -3, 2.85, 3)])
    assert all(pose.x > 2.85 for pose in poses_of(approaches_to_first(scenario)))


def test_every_approach_keeps_the_least_margin_from_obstacles():
    scenario = yard({"a": (3, 0)}, obstacles=[wall(1, y, 5, y) for y in (-0.5, 0.5)])
    for pose in poses_of(approaches_to_first(scenario)):
        assert clearance_at(pose[:2], scenario.obstacles) > 0.12 + 0.125 - 0.03  # half a cell


def test_a_sensor_whose_room_has_no_path_home_has_no_approach():
    assert approaches_to_first(yard({"a": (4, 0)}, obstacles=cage(4, 0, 2))) == []


def test_a_directional_sensor_is_not_approached_from_behind_even_if_that_is_the_only_side():
    scenario = yard({"a": (3, 0, {"facing": 0})})
    for pose in poses_of(approaches_to_first(scenario)):
        assert abs(wrap(bearing(scenario.sensors[0], pose))) < math.pi / 2
    niche = [wall(3.1, -0.15, 3.1, 0.15), *(wall(2.6, y, 3.1, y) for y in (-0.15, 0.15))]
    scenario = yard({"a": (3, 0, {"facing": 0})}, obstacles=niche)
    assert approaches_to_first(scenario) == []
    assert Site(scenario).stand_off(scenario.sensors[0]) is None


def test_a_pose_at_which_the_harvester_stores_nothing_is_no_approach():
    radio = {"harvester": "p1110b"}
    assert approaches_to_first(yard({"a": (30, 0)}, survey_error=3, radio=radio)) == []


def test_a_narrow_line_of_sight_and_little_clearance_are_penalised():
    scenario = yard({"a": (3, 0)}, obstacles=[{"x": 3.2, "y": 0.07, "radius": 0.03}])
    site, sensor = Site(scenario), scenario.sensors[0]
    points = np.array([[3.6, 0.0], [2.4, 0.0]])
    assert site.sees(sensor, points).all()
    assert site.sees_with_margin(sensor, points).tolist() == [False, True]
    corridor = yard({"a": (3, 0)}, obstacles=[wall(1, y, 5, y) for y in (-0.35, 0.35)])
    assert all(each.penalty > 0 for each in approaches_to_first(corridor))


def test_the_nearest_sensor_leaves_out_sensors_that_are_off_the_floor():
    scenario = yard({"high": (1, 0, OFF_THE_FLOOR), "low": (2, 0)})
    site, low = Site(scenario), scenario.sensors[1]
    nearest = approaches_on(site).nearest_sensor(Pose(1, 0))
    assert nearest == (low, pytest.approx(1 - scenario.keep_clear(low)))


@pytest.mark.parametrize(("y", "allowed"), [(-0.01, True), (0.003, False)])
def test_the_cell_under_an_approach_needs_the_least_margin_too(y, allowed):
    """A mission judges a pose by its cell, whereas paths interpolate between cells."""
    site = Site(yard({"a": (3, y)}, obstacles=[wall(1, 0.3, 5, 0.3)]))
    assert site.standable(np.array([[2.4, y]]))[0]
    from_the_west = np.array([math.pi]), np.array([0.6])
    (approach,) = approaches_on(site)._evaluate(site.scenario.sensors[0], *from_the_west)
    assert (approach is not None) == allowed
