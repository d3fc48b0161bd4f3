from dataclasses import replace

import numpy as np
import pytest
from support.missions import Mission, in_phase
from support.scenarios import cage, wall, yard

from ctmc_ros.mission.context import MissionContext
from ctmc_ros.mission.driving import allowed_poses
from ctmc_ros.mission.fleet.one_car import OneCarRules
from ctmc_ros.mission.protocols import Leg
from ctmc_ros.mission.reasons import Reason
from ctmc_ros.mission.state import MissionState
from ctmc_ros.mission.trail import Trail, corners_of
from ctmc_ros.model.geometry import Pose, distance
from ctmc_ros.model.scenario import Obstacle
from ctmc_ros.site.site import Site


def room(*doors, width=1.0):
    """With a sensor inside, and doors at these y on the depot's side."""
    edges = [-3, *(y + side * (width / 2 + 0.05) for y in doors for side in (-1, 1)), 3]
    walls = cage(5, 0, 3)
    walls[2:3] = [wall(2, low, 2, high) for low, high in zip(edges[::2], edges[1::2], strict=True)]
    return yard({"a": (5, 0)}, obstacles=walls, sensor={"capacity": 0.1})


def with_more(scenario, *obstacles):
    return Site(replace(scenario, obstacles=scenario.obstacles + obstacles))


def paths_home(mission):
    paths, go = [], mission.robot.drive.go

    def noted(path):
        if mission.state.phase == "returning":
            paths.append(path)
        go(path)

    mission.robot.drive.go = noted
    return paths


@pytest.mark.parametrize("error", [-0.21, 0.21])
def test_a_car_with_a_lasting_error_in_its_pose_gets_through_a_narrow_door(error):
    mission = Mission(room(0, width=0.6))
    mission.once(in_phase("returning"), lambda: mission.world.car._errors.__setitem__(1, error))
    assert mission.run()["outcome"] == "completed"
    assert mission.of_kind("leg_failed")
    mission.assert_home_within_budget()


def test_a_door_that_has_closed_sends_the_car_to_another():
    mission = Mission(room(0, 2.2))
    closed = with_more(mission.scenario, Obstacle(2, 0, 0.1, 1.2))
    mission.once(in_phase("returning"), lambda: setattr(mission.world.car, "_site", closed))
    assert mission.run()["outcome"] == "completed"
    mission.assert_home_within_budget()


def test_something_in_the_open_is_driven_round():
    mission = Mission(yard({"a": (5, 0)}, sensor={"capacity": 0.1}))
    boxed = with_more(mission.scenario, Obstacle(2.5, 0, 0.5, 0.5))
    mission.once(in_phase("returning"), lambda: setattr(mission.world.car, "_site", boxed))
    assert mission.run()["outcome"] == "completed"
    assert mission.of_kind("leg_failed")
    mission.assert_home_within_budget()


def test_where_the_map_shows_no_path_the_car_goes_back_as_it_came(monkeypatch):
    mission = Mission(room(2))
    mission.once(in_phase("returning"), lambda: monkeypatch.setattr(Site, "path", lambda *_: None))
    assert mission.run()["outcome"] == "completed"
    assert not mission.world.car.collisions
    mission.assert_home_within_budget()


def test_a_car_that_cannot_move_tries_no_path_twice_ends_with_its_trail_and_gives_up():
    mission = Mission(room(2))
    paths = paths_home(mission)
    drive = mission.robot.drive
    mission.once(in_phase("returning"), lambda: setattr(drive, "poll", lambda: Leg.FAILED))
    ending = mission.run()
    assert ending["outcome"] == "failed" and "cannot get home" in ending["message"]
    assert 6 <= len(paths) == len({tuple(path) for path in paths})
    trail = mission.state.trail.back()
    assert all(min(distance(corner, at) for at in trail) < 0.1 for corner in paths[-1])


def test_closing_in_leads_through_no_gap_that_is_too_narrow_to_leave_by():
    walls = cage(5, 0, 1)
    walls[2:3] = [wall(4, -1, 4, -0.27), wall(4, 0.27, 4, 1)]
    mission = Mission(yard({"a": (5.2, 0)}, obstacles=walls))
    parts = mission.robot, mission.site, mission.state, mission.requests
    context = MissionContext(*parts, lambda _event: None, OneCarRules)
    start = Pose(3.95, 0)
    allowed = allowed_poses(context, mission.scenario.sensors[0], start, start)
    assert allowed(np.array([[3.7, 0, 0], [4.6, 0, 0]])).tolist() == [True, False]


def test_a_journal_restores_the_trail():
    mission = Mission(room(2))
    mission.once(in_phase("charging"), lambda: setattr(mission.requests, "cancel", Reason.SHUTDOWN))
    mission.run()
    restored = MissionState(mission.scenario)
    for event in mission.events:
        restored.apply(event)
    trail = restored.trail.back()
    assert distance(trail[0], mission.world.car.pose) < 0.1 and trail[-1][:2] == (0, 0)
    assert min(distance(place, Pose(2, 2)) for place in trail) < 0.3


def test_a_trail_forgets_its_loops_and_keeps_its_corners():
    trail = Trail()
    out = [(x / 20, 0) for x in range(60)]
    for x, y in (*out, *out[:19:-1], *((1, y / 20) for y in range(21))):
        trail.add(Pose(x, y))
    corners = corners_of(trail.back())
    assert len(corners) == 3
    assert all(map(lambda a, b: distance(a, Pose(*b)) < 0.08, corners, [(1, 1), (1, 0), (0, 0)]))


def test_energy_for_more_tries_is_kept_only_behind_a_narrow_door():
    tries = {}
    for width in (0.55, 1.0):
        site = Site(room(0, width=width))
        tries[width] = site.retries_to_allow(site.path(Pose(4, 0), Pose(0, 0)))
    assert tries[1.0] == 0 and tries[0.55] > 1
