import math
import time
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from support.missions import Mission
from support.scenarios import cage, yard
from support.stock_nav2 import RADIUS, StockNav2

from ctmc_ros.mission.context import MissionContext
from ctmc_ros.mission.fleet.one_car import OneCarRules
from ctmc_ros.mission.passage import Passage
from ctmc_ros.mission.protocols import Leg, RobotError, Sweep
from ctmc_ros.mission.reasons import Reason
from ctmc_ros.model.geometry import Pose, distance, wrap
from ctmc_ros.nodes.adapters.nav2.drive import Nav2Drive
from ctmc_ros.nodes.adapters.nav2.steering import safe_speed
from ctmc_ros.site.site import Site

HOME, GOAL = Pose(0, 0), Pose(5, 0, 1.0)
ASIDE = {"a": (0, 9)}
PATH_ERROR = 0.05  # m that a car may stray from its path, towards a sensor


class HungNav2(StockNav2):
    """Its controller has hung, so a cancel takes 0.8 s and the base keeps its last command."""

    def cancel(self):
        self._path = []
        for _ in range(8):
            self.wait()


class LateNav2(StockNav2):
    """Its controller sends one more command while its goal is being cancelled."""

    def cancel(self):
        super().cancel()
        self.command(0.3, 0.0)


class Trip:
    def __init__(
        self, places=ASIDE, start=HOME, patience=0.1, nav2=StockNav2, obstacles=(), **options
    ):
        self.scenario = yard(places, obstacles=list(obstacles))
        self.site, self.nav2 = Site(self.scenario), nav2(start, **options)
        self.drive = Nav2Drive(self.nav2, self.nav2, self.site, patience)

    def go(self, goal=GOAL):
        self.drive.go(self.site.path(self.nav2.car, goal))
        return self

    def run(self, until=lambda: False, seconds=90):
        deadline = self.nav2.time + seconds
        while (leg := self.drive.poll()) is Leg.MOVING and not until():
            self.nav2.wait()
            if self.nav2.time > deadline:
                break
        return leg

    def run_in_a_mission(self):
        """Drive to the goal under the mission's guards. Returns why that failed, or None."""
        mission, nav2 = Mission(self.scenario), self.nav2
        lidar = SimpleNamespace(sweep=lambda: Sweep(nav2.scan_points(), 0.03, nav2.time))
        mission.world.odometer = lambda: nav2.odometer
        robot = replace(mission.robot, clock=nav2, drive=self.drive, lidar=lidar)
        parts = robot, self.site, mission.state, mission.requests, mission.events.append
        return Passage(MissionContext(*parts, OneCarRules)).drive(self.site.path(nav2.car, GOAL))

    def gap_to_posts(self):
        gaps = (
            distance(at, Pose(x, y)) - r for x, y, r in self.nav2.posts for at in self.nav2.track
        )
        return min(gaps) - RADIUS

    def run_to(self, x):
        assert self.run(lambda: self.nav2.car.x > x) is Leg.MOVING
        return self

    def rest(self):
        """Where the car comes to stand."""
        for _ in range(10):
            self.nav2.wait()
        assert self.nav2.track[-1] == pytest.approx(self.nav2.track[-5])
        return self.nav2.car

    def assert_arrives(self, goal=GOAL):
        assert self.run() is Leg.ENDED
        assert distance(self.rest(), goal) < 0.05
        assert abs(wrap(self.nav2.car.yaw - goal.yaw)) < 0.15
        self.assert_touches_nothing()

    def assert_touches_nothing(self, path_error=PATH_ERROR):
        for sensor in self.scenario.sensors:
            nearest = min(distance(pose, sensor) for pose in self.nav2.track)
            assert nearest > self.scenario.keep_clear(sensor) - path_error
        for x, y, radius in self.nav2.posts:
            assert min(distance(pose, Pose(x, y)) for pose in self.nav2.track) > radius + RADIUS


def test_nav2_drives_an_open_path_and_the_leg_still_ends_on_its_goal():
    trip = Trip().go()
    trip.assert_arrives()
    assert trip.nav2.goals == ["follow"]
    assert trip.nav2.driven_by_nav2 > 4.5


@pytest.mark.parametrize("paths", [True, False], ids=["paths", "goals only"])
@pytest.mark.parametrize(
    "places",
    [
        {"a": (0.45, 0)},
        {"a": (2.5, 0.05)},
        {"a": (2, 0), "b": (2, 0.7), "c": (2, -0.7), "d": (2, 1.4), "e": (3.5, -0.6)},
        {"a": (4.55, 0)},
    ],
    ids=["at the start", "midway", "a row", "before the goal"],
)
def test_the_car_keeps_clear_of_sensors_that_nav2_does_not_see(places, paths):
    goal = Pose(5, 0, math.pi)
    trip = Trip(places, paths=paths).go(goal)
    trip.assert_arrives(goal)
    assert set(trip.nav2.goals) == {"follow" if paths else "go_to"}


def test_the_car_turns_on_the_spot_before_nav2_may_swing_it_round():
    Trip({"a": (-0.45, 0)}, start=Pose(0, 0, math.pi)).go().assert_arrives()


def test_a_recovery_that_backs_towards_a_sensor_is_cut_short():
    trip = Trip({"a": (2.5, 0.5)}, paths=False).go()
    trip.run_to(2.4)
    trip.nav2.recovery = 0.0, -1.0
    trip.run(lambda: trip.nav2.car.yaw < -1.3)
    trip.nav2.recovery, cancels = (-0.15, 0.0), trip.nav2.cancels
    trip.run(lambda: trip.nav2.cancels > cancels, seconds=2)
    trip.nav2.recovery = None
    trip.assert_arrives()


@pytest.mark.parametrize("paths", [True, False], ids=["paths", "goals only"])
@pytest.mark.parametrize("places", [ASIDE, {"a": (3.4, 0.9)}], ids=["clear", "through a sensor"])
def test_an_unmapped_obstacle_is_passed_at_its_margin_and_round_the_sensors(places, paths):
    trip = Trip(places, paths=paths)
    trip.nav2.posts = [(2.2, -0.1, 0.2)]
    assert trip.run_in_a_mission() is None
    trip.assert_arrives()
    assert trip.gap_to_posts() > 0.3


def test_a_leg_to_a_blocked_goal_fails_with_the_car_standing_clear():
    trip = Trip()
    trip.nav2.posts = [(5, 0, 0.2)]
    assert trip.run_in_a_mission().code is Reason.OBSTRUCTED
    trip.rest()
    assert trip.gap_to_posts() > 0.3


def test_a_person_who_steps_aside_is_waited_for():
    trip = Trip()
    trip.nav2.posts = [(0.45, 0, 0.2)]
    scan_points = trip.nav2.scan_points

    def until_they_leave():
        if trip.nav2.posts and trip.nav2.time > 2.5:
            assert trip.nav2.car == HOME
            trip.nav2.posts = []
        return scan_points()

    trip.nav2.scan_points = until_they_leave
    assert trip.run_in_a_mission() is None
    trip.assert_arrives()


@pytest.mark.parametrize(("seconds", "leg"), [(2, Leg.MOVING), (5, Leg.FAILED)])
def test_the_car_stands_while_its_pose_is_unknown(seconds, leg):
    trip = Trip().go().run_to(1)
    trip.nav2.located = False
    assert trip.run(seconds=seconds) is leg
    assert trip.rest().x < 1.1
    trip.nav2.located = True
    (trip.go() if leg is Leg.FAILED else trip).assert_arrives()


def test_a_controller_that_gives_up_leaves_the_leg_to_the_behaviour_tree_once():
    trip = Trip().go().run_to(1)
    trip.nav2.give_up()
    trip.run_to(2)
    assert trip.nav2.goals == ["follow", "go_to"]
    trip.nav2.give_up()
    assert trip.run() is Leg.FAILED
    trip.go().assert_arrives()  # a new leg does not inherit the failure


def test_a_rejected_goal_fails_the_leg_and_is_cancelled():
    trip = Trip()
    trip.nav2.accepts = False
    assert trip.go().run() is Leg.FAILED
    assert trip.nav2.cancels == 1  # it may only have been the answer that was lost


def test_stop_cancels_a_running_goal_once():
    trip = Trip().go().run_to(1)
    trip.drive.stop()
    trip.drive.stop()
    assert (trip.nav2.cancels, trip.drive.poll()) == (1, Leg.ENDED)
    assert trip.rest().x < 1.1


def test_a_failure_counts_only_once_nav2_has_answered_after_it():
    trip = Trip()
    trip.nav2.accepts, trip.nav2.alive = False, time.monotonic()
    assert trip.go().run(seconds=1) is Leg.MOVING
    trip.nav2.alive = time.monotonic() + 1
    assert trip.run() is Leg.FAILED


@pytest.mark.parametrize("paths", [True, False], ids=["paths", "goals only"])
def test_the_car_stops_within_half_a_metre_of_bt_navigators_last_heartbeat(paths):
    trip = Trip(paths=paths).go().run_to(1)
    trip.nav2.beating = False
    assert trip.run(seconds=8) is Leg.MOVING
    assert trip.rest().x < 1.5
    trip.nav2.beating = True  # it was only slow
    trip.assert_arrives()


def test_the_death_of_nav2_stops_the_car_and_names_the_server():
    trip = Trip().go().run_to(1)
    trip.nav2.dead = "controller_server does not answer"
    with pytest.raises(RobotError, match="Nav2 has stopped working: controller_server"):
        trip.drive.poll()
    assert trip.rest().x < 1.1


@pytest.mark.parametrize("delay", [0.02, 0.1, 0.2])
@pytest.mark.parametrize(
    ("turn", "advance"),
    [(0, 0), (0.05, 0), (0, 0.02), (0.25, 0.25), (-1.2, 0.6), (0.3, -0.6), (3, -0.1)],
)
def test_a_nudge_is_accurate_and_quick_although_the_pose_on_the_map_jumps(turn, advance, delay):
    trip = Trip(delay=delay)
    trip.drive.nudge(turn, advance)
    trip.run(seconds=0.2)
    trip.nav2.map_error = Pose(0.1, -0.1, 0.1)
    assert trip.run() is Leg.ENDED
    assert trip.nav2.time < abs(turn) + abs(advance) / 0.3 + 2
    assert distance(trip.rest(), Pose(0, 0, turn).ahead(advance)) < 0.01
    assert abs(wrap(trip.nav2.car.yaw - turn)) < 0.03
    assert not trip.nav2.goals


@pytest.mark.parametrize("side", [1, -1], ids=["ahead", "behind"])
@pytest.mark.parametrize(("gap", "leg"), [(0.3, Leg.FAILED), (0.65, Leg.ENDED)])
def test_a_nudge_stops_for_what_the_scan_shows_on_its_path(side, gap, leg):
    trip = Trip(delay=0.2)
    beside, own_mast = (0, 0.35, 0.2), (side * 0.05, 0, 0.01)
    trip.nav2.posts = [(side * (gap + RADIUS + 0.2), 0.05, 0.2), beside, own_mast]
    trip.drive.nudge(0, side * 0.6)
    trip.run(seconds=0.1)
    trip.nav2.posts.remove(own_mast)
    assert trip.run() is leg
    trip.rest()
    trip.assert_touches_nothing()


def test_without_a_fresh_scan_the_car_does_not_advance():
    trip = Trip()
    trip.nav2.blind = True
    trip.drive.nudge(0, 0.3)
    assert (trip.run(), trip.rest()) == (Leg.FAILED, HOME)
    assert "is stale" in trip.nav2.warnings[-1]


def test_the_wait_for_nav2_has_a_deadline_and_can_be_interrupted():
    trip, patient = Trip(), Trip(patience=math.inf)
    trip.nav2.missing = patient.nav2.missing = "bt_navigator is inactive"
    with pytest.raises(RobotError, match=r"not ready after 0\.1 s: bt_navigator is inactive"):
        trip.drive.prepare(lambda: False)
    patient.drive.prepare(lambda: True)
    assert trip.nav2.cancels == patient.nav2.cancels == 0


def test_a_goal_from_before_the_mission_is_cancelled():
    trip = Trip()
    trip.drive.prepare(lambda: False)
    assert trip.nav2.cancels == 1


def test_differing_velocity_types_are_an_error_and_not_a_car_that_stands():
    trip = Trip()
    trip.nav2.mismatch = "the base takes TwistStamped"
    with pytest.raises(RobotError, match="TwistStamped"):
        trip.drive.prepare(lambda: False)


def test_a_car_that_a_crashed_navigator_left_rolling_is_braked_at_the_start():
    trip = Trip(nav2=HungNav2)
    trip.nav2.command(0.3, 0.0)
    trip.drive.prepare(lambda: False)
    trip.rest()


@pytest.mark.parametrize("nav2", [HungNav2, LateNav2])
def test_stop_brakes_before_and_after_the_cancel(nav2):
    trip = Trip(nav2=nav2).go().run_to(1)
    trip.drive.stop()
    assert trip.rest().x < 1.1


@pytest.mark.parametrize("move", [Trip.go, lambda trip: trip.drive.nudge(0, 0.1)])
def test_a_new_move_cancels_the_running_goal(move):
    trip = Trip().go().run_to(1)
    move(trip)
    assert trip.nav2.cancels == 1


def test_the_follower_too_brakes_while_the_pose_is_unknown():
    trip = Trip().go(Pose(0.7, 0)).run_to(0.2)
    trip.nav2.located = False
    trip.run(seconds=1)
    assert trip.rest().x < 0.3


def test_a_nudge_that_loses_its_odometry_fails_with_the_car_standing():
    trip = Trip()
    trip.drive.nudge(0, 0.6)
    trip.run_to(0.2)
    trip.nav2.odometry = lambda: None
    assert trip.run() is Leg.FAILED
    assert trip.rest().x < 0.3


@pytest.mark.parametrize("move", [lambda t: t.go(Pose(0.7, 0)), lambda t: t.drive.nudge(0, 0.3)])
def test_a_move_fails_if_the_base_ignores_its_commands(move):
    trip = Trip()
    trip.nav2.command = lambda _speed, _turn_rate: None
    move(trip)
    assert trip.run() is Leg.FAILED
    assert "does not follow its commands" in trip.nav2.warnings[-1]


def test_wheels_that_are_blocked_while_nav2_steers_fail_the_leg_within_seconds():
    trip = Trip().go().run_to(1)
    nav2, wait, stuck = trip.nav2, trip.nav2.wait, trip.nav2.car

    def blocked_wait():
        wait()
        nav2.car = min(nav2.car, stuck)

    nav2.wait = blocked_wait
    assert trip.run(seconds=5) is Leg.FAILED
    assert nav2.goals == ["follow"]


def test_a_stalled_car_does_not_back_off_into_a_sensor():
    scenario = yard(ASIDE)
    trip = Trip({"a": (-scenario.keep_clear(scenario.sensors[0]) - 0.03, 0)})
    command = trip.nav2.command
    trip.nav2.command = lambda speed, turn_rate: command(min(speed, 0.0), turn_rate)
    assert trip.go(Pose(0.7, 0)).run() is Leg.FAILED
    trip.assert_touches_nothing(path_error=0)


def test_a_car_that_finds_itself_off_its_path_returns_around_the_sensors():
    trip = Trip({"a": (0.2, 0.7)}).go()
    trip.nav2.car = Pose(0, 1.4)
    trip.assert_arrives()


def test_a_car_with_no_path_back_stays_where_it_is():
    trip = Trip(obstacles=cage(0, 3, 0.8)).go()
    trip.nav2.car = Pose(0, 3)
    assert (trip.run(), trip.rest()) == (Leg.FAILED, Pose(0, 3))


def test_beside_sensors_nav2_gets_only_near_pose_goals_so_that_it_cannot_stray_far():
    trip = Trip({"a": (1.5, 0.8), "b": (3.5, -0.8)}, paths=False).go()
    trip.assert_arrives()
    assert len(trip.nav2.goals) >= 4


def test_nav2s_section_ends_before_a_bend_beside_a_sensor():
    trip = Trip({"a": (2.5, 0.05)}).go()
    trip.drive.poll()
    assert 1.0 < trip.nav2._path[-1].x < 2.5


def test_nav2_gets_no_goal_while_the_car_faces_away_from_its_path():
    trip = Trip(start=Pose(0, 0, math.pi)).go()
    trip.run(seconds=1)
    assert not trip.nav2.goals


def test_nav2s_claim_of_success_is_not_taken_for_arrival():
    trip = Trip()
    trip.nav2.follow = lambda _path: True  # and its progress stays at ENDED
    trip.go().assert_arrives()


@pytest.mark.parametrize("nav2", [StockNav2, HungNav2])
def test_nav2_is_stopped_before_it_drives_into_a_sensors_zone(nav2):
    trip = Trip({"a": (2.5, 0.8)}, nav2=nav2).go().run_to(1.5)
    trip.nav2.car = Pose(1.6, 0.8)
    trip.nav2.recovery = 0.3, 0.0
    trip.nav2.wait()
    trip.run(lambda: not trip.nav2._path, seconds=5)
    assert trip.nav2.car.x > 1.9
    trip.run(seconds=1)
    trip.assert_touches_nothing(path_error=0.02)


def test_the_speed_falls_as_an_obstacle_comes_nearer():
    speeds = [safe_speed(0.3, 5.0, np.array([x + 0j]), RADIUS) for x in (1.0, 0.32, 0.25)]
    assert speeds[0] == 0.3 > speeds[1] > speeds[2] == 0


def test_a_nudge_turns_before_it_advances():
    trip = Trip()
    trip.drive.nudge(1.5, 0.4)
    trip.run()
    assert max(abs(Pose(0, 0, 1.5).relative(pose).y) for pose in trip.nav2.track) < 0.01
