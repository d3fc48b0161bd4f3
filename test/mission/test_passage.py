"""The margins from what the lidar sees, and the choice between waiting and going round."""

import numpy as np
import pytest
from support.fleets import CORRIDOR
from support.missions import Mission, in_phase
from support.people import TURTLEBOT, appear, at_the_start, door, gaps_while_moving, room
from support.scenarios import wall, yard

from ctmc_ros.mission import passage
from ctmc_ros.mission.lookout import Lookout
from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.scenario import Obstacle
from ctmc_ros.sim.conditions import FIELD
from ctmc_ros.sim.scene import person

MARGIN = 0.3  # m from the car's edge to what is on no map
OPEN_GROUND = yard({"a": (4, 0)}, sensor={"capacity": 0.1})


def assert_done(mission):
    ending = mission.run()
    assert (ending["outcome"], ending["fell_short"]) == ("completed", {}), ending["message"]
    assert not mission.world.car.collisions
    mission.assert_home_within_budget()


def test_the_car_waits_for_a_person_in_a_doorway_although_it_would_fit_past():
    mission = Mission(room(0), lidar=True)
    appear(mission, at_the_start, person(2, 0.3, np.pi / 2), seconds=12)
    gaps = gaps_while_moving(mission)
    assert_done(mission)
    assert min(gaps) > MARGIN
    assert not mission.of_kind("skip")


@pytest.mark.parametrize("thing", [person(2, 0.1), [Obstacle(2, 0, 0.6, 1.2)]])
def test_something_in_the_open_is_passed_at_the_margin(thing):
    mission = Mission(OPEN_GROUND, lidar=True)
    appear(mission, at_the_start, thing)
    gaps = gaps_while_moving(mission)
    assert_done(mission)
    assert min(gaps) > MARGIN


def test_a_stop_that_furniture_stands_on_is_made_from_another_side():
    mission = Mission(OPEN_GROUND, lidar=True)
    appear(mission, at_the_start, [Obstacle(3.3, 0, 0.3, 0.3)])
    gaps = gaps_while_moving(mission)
    assert_done(mission)
    assert min(gaps) > MARGIN


def test_a_drive_that_leaves_its_path_is_halted_before_a_person():
    mission = Mission(OPEN_GROUND, lidar=True)
    drive, go = mission.world.drive, mission.world.drive.go

    def astray(path):
        drive.go = go
        go([path[0], Pose(2, 2), path[-1]])

    drive.go = astray
    appear(mission, at_the_start, person(1.5, 1.5, np.pi / 4))
    gaps = gaps_while_moving(mission)
    assert_done(mission)
    assert min(gaps) > MARGIN


@pytest.mark.parametrize("bearing", [np.pi, 2.0, 0.9])
def test_a_car_that_a_person_walks_up_to_leaves_without_getting_nearer(bearing):
    def beside(mission):
        pose = mission.world.car.pose
        return person(*pose._replace(yaw=pose.yaw + bearing).ahead(0.26))

    mission = Mission(OPEN_GROUND, lidar=True)
    appear(mission, in_phase("returning"), beside)
    gaps = gaps_while_moving(mission)
    assert_done(mission)
    assert min(gaps) > np.hypot(0.26, 0.11) - 0.06 - 0.12 - 0.03


@pytest.mark.parametrize("error", [-0.12, 0.12])
def test_a_narrow_door_is_passed_with_a_pose_error_and_a_rough_map(error):
    told = room(0, width=0.6)
    mission = Mission(told, lidar=True, actual=room(0.03, width=0.55))
    mission.world.car._errors[1] = error
    assert_done(mission)
    assert not mission.of_kind("wait")


def test_a_heading_error_does_not_make_a_corridors_wall_look_unmapped():
    mission = Mission(yard({"a": (7, 0)}, obstacles=CORRIDOR), lidar=True)
    mission.world.car.pose = Pose(5.3, 0, np.pi)
    mission.world.car._errors[2] = 0.32
    assert not Lookout(mission.robot, mission.site).view().unmapped.any()


def test_posts_a_dock_and_a_sensor_in_the_scan_do_not_halt_the_car():
    mission = Mission(OPEN_GROUND, lidar=True)
    sensor = mission.scenario.sensors[0]
    mission.scene.put("sensor", Obstacle(sensor.x, sensor.y, radius=sensor.radius))
    mission.scene.put("dock", Obstacle(-0.35, 0, 0.1, 0.3))
    sweep, posts = mission.world.sweep, 0.11 * np.exp(1j * np.array([0.3, 0.33, 2.0, -2.0]))
    mission.world.sweep = lambda: sweep()._replace(points=np.append(sweep().points, posts))
    assert_done(mission)
    assert not mission.of_kind("wait")


def test_the_car_stands_while_its_scan_is_stale():
    mission = Mission(OPEN_GROUND, lidar=True)
    world, sweep = mission.world, mission.world.sweep
    world.sweep = lambda: None if 3 < world.now() < 8 else sweep()
    assert_done(mission)
    places = [event["pose"][0] for event in mission.events if 3.3 < event["t"] < 8]
    assert max(places) - min(places) < 0.01


def test_shut_out_on_its_way_home_the_car_stands_until_the_door_opens():
    plain, mission = Mission(room(0)), Mission(room(0), lidar=True)
    appear(mission, in_phase("returning"), door(), seconds=40)
    plain.run()
    assert_done(mission)
    assert mission.world.car.energy_drawn < plain.world.car.energy_drawn + 10
    assert mission.state.time < plain.state.time + 40


def test_a_car_without_a_lidar_stands_between_its_tries_at_a_shut_door():
    mission = Mission(room(0, budget=400))
    appear(mission, in_phase("returning"), door(), seconds=200)
    assert mission.run()["outcome"] == "completed"
    mission.assert_home_within_budget()


def test_a_car_for_which_standing_is_dear_soon_takes_another_door():
    mission = Mission(
        room(-1.2, 1.2, places={"a": (4, -1.2)}, budget=2000, charger=TURTLEBOT), lidar=True
    )
    appear(mission, in_phase("returning"), door(-1.2))
    assert_done(mission)
    assert mission.state.time - mission.of_kind("homeward")[0]["t"] < 70


def test_an_overspent_budget_fails_the_mission_with_its_figures():
    mission = Mission(room(0, budget=650, charger=TURTLEBOT), lidar=True)
    appear(mission, in_phase("returning"), door(), seconds=50)
    ending = mission.run()
    assert (ending["outcome"], ending["code"], ending["returned"]) == ("failed", "overspent", True)
    assert ending["overspent"] == pytest.approx(mission.world.car.energy_drawn - 650, abs=10)
    assert "of a budget of 650 J" in ending["message"]


def test_a_gap_beside_a_bin_that_let_the_car_out_also_lets_it_back():
    walls = [wall(1.5, y, 4.5, y) for y in (-0.7, 0.7)]
    walls += [wall(3, y, 3, 2 * np.sign(y)) for y in (-0.75, 0.75)]
    walls += [wall(3, -2, 7, -2), wall(3, 2, 7, 2), wall(7, -2, 7, 2)]
    scenario = yard({"a": (6, 0)}, sensor={"capacity": 0.1}, obstacles=walls)
    mission = Mission(scenario, FIELD, seed=2, lidar=True)
    appear(mission, at_the_start, [Obstacle(3, 0.24, radius=0.15)])
    gaps = gaps_while_moving(mission)
    assert_done(mission)
    assert min(gaps) > MARGIN


def test_a_stream_of_people_does_not_make_the_car_give_up_on_its_way_home():
    mission = Mission(OPEN_GROUND, lidar=True)
    drive, go = mission.world.drive, mission.world.drive.go

    def go_and_meet_someone(path):
        go(path)
        if mission.state.homeward and len(mission.of_kind("wait")) < 32:
            mission.scene.put("someone", *person(path[0].x - 0.7, path[0].y))
            mission.once(lambda e: e["event"] == "wait", lambda: mission.scene.remove("someone"))

    drive.go = go_and_meet_someone
    assert_done(mission)
    assert len(mission.of_kind("wait")) > 30


def test_a_car_overspends_on_a_detour_rather_than_be_stranded(monkeypatch):
    monkeypatch.setattr(passage, "_PATIENCE_HOMEWARD", 20.0)
    mission = Mission(room(-1.3, 1.3, places={"a": (3, -1.3)}, budget=140), lidar=True)
    appear(mission, in_phase("returning"), [*door(-1.3), Obstacle(2.5, 0.2, 1, 0.1)])
    ending = mission.run()
    assert (ending["code"], ending["returned"]) == ("overspent", True)


def test_a_car_that_stays_shut_out_gives_up_and_says_why():
    mission = Mission(room(0), lidar=True)
    appear(mission, in_phase("returning"), door())
    mission.once(
        in_phase("returning"), lambda: setattr(mission.world, "is_battery_low", lambda: True)
    )
    ending = mission.run()
    assert (ending["outcome"], ending["code"]) == ("failed", "cannot_get_home")
    assert "something is in the way at (2.0, " in ending["message"]
    assert not mission.world.car.collisions
