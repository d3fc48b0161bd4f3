"""A car that is carried off, whose wheels spin, or whose localiser is unsure."""

import math
from unittest import mock

import pytest
from support.missions import Mission, in_phase
from support.scenarios import cage, yard

from ctmc_ros.model.geometry import Pose, distance
from ctmc_ros.model.scenario import Obstacle
from ctmc_ros.sim.conditions import FIELD
from ctmc_ros.sim.scene import person

FURNITURE = [
    {"name": "desk", "x": 0.2, "y": 3.0, "width": 1.6, "depth": 0.7},
    {"name": "cabinet", "x": 3.6, "y": -0.8, "width": 0.8, "depth": 1.2},
    {"name": "shelf", "x": -1.2, "y": 1.4, "width": 0.5, "depth": 1.0},
]
PLACES = {"a": (3.0, 1.0), "b": (2.2, 2.8)}
NEARBY = {"a": (1.6, 0.4)}  # for a short mission, as each simulated scan takes time
SMALL = {"capacity": 0.3}


def room(furniture=FURNITURE, places=PLACES):
    return yard(places, sensor=SMALL, obstacles=[*cage(1.3, 1.0, 2.8), *furniture])


class Disturbed(Mission):
    """Notes how far the car drives, and how long it radiates, with a pose that is far off."""

    def __init__(self, scenario, **options):
        super().__init__(scenario, lidar=True, **options)
        self.car, self.blind_seconds = self.world.car, 0.0
        step = self.world.field.step

        def watched_step():
            step()
            busy = self.world.transmitting or self.car.speed
            if busy and distance(self.car.pose, self.car.estimate) > 0.45:
                self.blind_seconds += 0.1

        self.world.field.step = watched_step

    def carry(self, when, x, y, turn=0.0):
        def action():
            pose = self.car.pose
            self.car.carry_to(Pose(pose.x + x, pose.y + y, pose.yaw + turn))

        self.once(when, action)


@pytest.mark.parametrize(
    ("phase", "shift"),
    [
        ("driving", (0.0, -0.5)),
        ("charging", (-1.0, 0.0)),
        ("charging", (-1.2, -1.2, 2.0)),
        ("returning", (0.4, -0.4)),
    ],
)
def test_a_car_that_is_carried_off_stops_finds_itself_and_goes_on(phase, shift):
    mission = Disturbed(room())
    mission.carry(in_phase(phase, after=2.0), *shift)
    end = mission.run()
    assert 0 < mission.blind_seconds <= 0.3
    assert [event["code"] for event in mission.of_kind("lost")] == ["scan_disagrees"]
    (found,) = mission.of_kind("relocalised")
    assert found["metres"] == pytest.approx(math.hypot(*shift[:2]), abs=0.06)
    assert (end["outcome"], end["returned"], mission.car.collisions) == ("completed", True, 0)
    assert min(map(mission.filled, PLACES)) > 0.95
    mission.assert_home_within_budget()


def test_a_car_that_starts_off_its_depot_finds_that_out_before_it_moves():
    mission = Disturbed(room(places=NEARBY))
    mission.car.carry_to(Pose(0.9, 0.5, -1.0))
    assert mission.run()["outcome"] == "completed"
    assert len(mission.of_kind("relocalised")) == 1
    assert mission.blind_seconds == 0


def test_a_car_that_is_moved_during_a_pause_finds_itself_once_the_pause_ends():
    mission = Disturbed(room())
    mission.requests.pause = True
    mission.carry(in_phase("paused", after=1.0), 0.0, -0.6)
    mission.once(in_phase("paused", after=3.0), lambda: setattr(mission.requests, "pause", False))
    mission.once(in_phase("paused", after=6.0), lambda: pytest.fail("the pause has not ended"))
    mission.once(lambda event: event["event"] == "relocalised", mission.requests.recall)
    assert mission.run()["returned"]
    assert len(mission.of_kind("relocalised")) == 1
    assert mission.blind_seconds == 0


def test_in_a_room_that_looks_alike_from_two_places_the_car_asks_for_a_person():
    mission = Disturbed(room(furniture=[], places=NEARBY))
    mission.carry(in_phase("charging", after=1.0), -1.5, 0.0)
    end = mission.run()
    assert (end["outcome"], end["code"], end["returned"]) == ("failed", "lost", False)
    assert "set its pose" in end["message"]
    assert mission.blind_seconds <= 0.3
    mission.world.set_pose(mission.car.pose)
    assert mission.executive().resume()["outcome"] == "completed"
    mission.assert_home_within_budget()


def test_a_resume_alone_does_not_set_a_lost_car_going():
    walls = [{"x": 0, "y": y, "width": 24, "depth": 0.1} for y in (-0.9, 0.9)]
    pillars = [{"x": x, "y": 0.65, "width": 0.3, "depth": 0.4} for x in range(-4, 7, 2)]
    mission = Disturbed(yard({"a": (1.5, 0)}, obstacles=walls + pillars))
    mission.carry(in_phase("charging"), -0.9, 0.0)
    assert mission.run()["code"] == "lost"
    assert mission.executive().resume()["code"] == "lost"
    assert mission.blind_seconds <= 0.3


@pytest.mark.parametrize(
    "walls", [cage(1.6, 0.8, 3.0), cage(1.3, 1.0, 4.5)], ids=["rough", "unrelated"]
)
def test_obstacles_that_are_only_a_sketch_of_the_room_raise_no_alarm(walls):
    actual = yard(NEARBY, sensor=SMALL, obstacles=[*walls, FURNITURE[0]])
    mission = Disturbed(room(places=NEARBY), actual=actual)
    assert mission.run()["outcome"] == "completed"
    assert not mission.of_kind("lost")


def test_a_slip_is_mended_even_in_such_a_room():
    mission = Disturbed(room(furniture=[], places=NEARBY))
    mission.carry(in_phase("driving", after=2.0), -0.5, 0.0)
    assert mission.run()["outcome"] == "completed"
    assert len(mission.of_kind("relocalised")) == 1


def test_a_car_is_not_home_while_its_scan_says_otherwise():
    mission = Disturbed(room(places=NEARBY))
    mission.world.set_pose = lambda _pose: None  # a localiser that takes no advice
    mission.carry(
        lambda event: event["phase"] == "returning" and math.hypot(*event["pose"][:2]) < 0.6,
        0.8,
        0.0,
    )
    end = mission.run()
    assert distance(mission.car.pose, mission.scenario.depot) > 0.5
    assert (end["code"], end["returned"]) == ("lost", False)


def test_an_error_too_small_for_an_alarm_is_corrected_at_the_depot():
    mission = Disturbed(room())
    mission.requests.recall()
    mission.world.set_pose(Pose(0.2, 0.0))  # it believes itself within reach of its depot
    mission.car.carry_to(Pose(0.45, 0.0))
    assert mission.run()["returned"]
    assert distance(mission.car.pose, mission.scenario.depot) < 0.1


def test_a_car_whose_lidar_has_died_does_not_claim_to_be_home():
    mission = Disturbed(room())
    mission.requests.recall()
    mission.world.sweep = lambda: None
    end = mission.run()
    assert (end["code"], end["returned"]) == ("robot_fault", False)
    assert "no scan" in end["message"]


def test_a_car_whose_walls_vanish_from_the_scan_does_not_claim_to_be_home():
    mission = Disturbed(room(places=NEARBY))
    mission.carry(in_phase("returning", after=1.0), 30.0, 0.0)
    end = mission.run()
    assert (end["code"], end["returned"]) == ("lost", False)
    assert mission.blind_seconds <= 0.3


def test_one_garbled_scan_halts_the_car_but_raises_no_alarm():
    mission = Disturbed(room(places=NEARBY))
    true_scan = mission.car.scan

    def garbled_scan():
        mission.car.scan = true_scan
        return true_scan()._replace(angle_min=0.0)

    mission.once(in_phase("driving", 2.0), lambda: setattr(mission.car, "scan", garbled_scan))
    with mock.patch.object(mission.world.drive, "go", wraps=mission.world.drive.go) as legs:
        assert mission.run()["outcome"] == "completed"
    assert legs.call_count == len(NEARBY) + 2
    assert not mission.of_kind("lost")


@pytest.mark.parametrize("takes_advice", [True, False])
def test_the_localisers_doubt_stops_the_car(takes_advice):
    mission, doubts = Disturbed(room(places=NEARBY)), [0.0]
    mission.world.doubt = lambda: doubts[-1]
    if takes_advice:
        mission.world.set_pose = lambda _pose: doubts.append(0.05)
    mission.once(in_phase("charging", after=1.0), lambda: doubts.append(1.5))
    end = mission.run()
    (alarm,) = mission.of_kind("lost")
    assert (alarm["code"], alarm["rf"]) == ("localiser_unsure", False)
    assert end["code"] == ("done" if takes_advice else "lost")


def test_a_car_that_gets_lost_again_and_again_gives_up():
    mission = Disturbed(room())
    mission.carry(in_phase("driving", after=2.0), 0.0, -0.6)
    for shift in (0.6, -0.6, 0.6, -0.6):
        count = len(mission.hooks)
        mission.carry(
            lambda _event, count=count: len(mission.of_kind("relocalised")) == count, 0.0, shift
        )
    assert mission.run()["code"] == "lost"
    assert len(mission.of_kind("relocalised")) == 3


def test_wheels_that_spin_against_a_low_obstacle_fail_the_leg():
    mission = Disturbed(yard({"a": (3.0, 0.0)}, obstacles=[*cage(1.3, 1.0, 2.8), *FURNITURE[::2]]))
    mission.car.slips = True
    mission.scene.put("cable duct", Obstacle(1.2, 0.0, radius=0.04, height=0.05))
    end = mission.run()
    stall = mission.of_kind("leg_failed")[0]
    assert stall["code"] == "stalled"
    assert stall["energy"]["travel"] / 13.33 < 1.1 + 0.35  # metres to the obstacle, and of spinning
    assert stall["pose"][0] == pytest.approx(1.2 - 0.04 - mission.scenario.charger.radius, abs=0.06)
    assert not mission.of_kind("lost")
    assert end["returned"]
    mission.assert_home_within_budget()


def test_moved_furniture_and_people_raise_no_alarm():
    desk, cabinet, _shelf = FURNITURE
    moved = [desk | {"x": 0.7, "y": 3.3}, cabinet | {"x": 3.0, "yaw": 0.5}]
    new = {"x": 1.0, "y": -1.1, "width": 1.5, "depth": 0.6}
    mission = Disturbed(room(), actual=room([*moved, new]), conditions=FIELD)
    mission.once(in_phase("charging", 1.0), lambda: mission.scene.put("a", *person(3.6, 2.4)))
    assert mission.run()["returned"]
    assert not mission.of_kind("lost")
    assert "stalled" not in [event["code"] for event in mission.of_kind("leg_failed")]
