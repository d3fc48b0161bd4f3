"""Each safety guard on its own, with the fault that it is there for."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from support.missions import Mission, in_phase
from support.scenarios import THREE, wall, yard

from ctmc_ros.hardware.sensors.tracker import Reading
from ctmc_ros.mission import aiming, driving, homing, motion
from ctmc_ros.mission.aiming import Aiming, Move, StopCosts
from ctmc_ros.mission.context import MissionContext
from ctmc_ros.mission.fleet.one_car import OneCarRules
from ctmc_ros.mission.follower import Follower
from ctmc_ros.mission.protocols import Leg, RobotError
from ctmc_ros.mission.reasons import Reason
from ctmc_ros.model.geometry import Pose, distance
from ctmc_ros.model.stop import least_distance, leg_energy, stop_rules, straight_in
from ctmc_ros.site.approaches import Approach

ONE = {"a": (2, 0)}
TOO_MUCH = 0.15  # W; the default limit is 0.2 W, and the car backs off from 0.12 W
LARGE_NEED = StopCosts(need=50, charging_power=3, running_power=4, nudge_cost=2, spare=1e6)


def standing_at(pose, scenario, *, stuck=False):
    """A mission's context, with the car at a pose. A stuck car's small moves do nothing."""
    mission = Mission(scenario)
    mission.world.car.pose = pose
    if stuck:
        mission.world.drive.nudge = lambda _turn, _advance: None
    parts = mission.robot, mission.site, mission.state, mission.requests
    return MissionContext(*parts, lambda _event: None, OneCarRules)


def begin_stop(context, begin):
    """Why RF may not go on, when the car has arrived near where the first sensor's stop begins."""
    approach, sensor = Approach(begin, begin, 0.01, 0.0), context.scenario.sensors[0]
    context.traffic.drive = lambda _path: None
    fault = driving.drive_to_stop(context, sensor, approach, adjusts=True)
    return fault and fault.code


def hears(mission, sensor_id, watts):
    """In each control period with RF on, this reading comes and no other."""
    world = mission.world
    world.readings = lambda: [Reading(sensor_id, 0, watts, 0, None)] if world.transmitting else []


def always_moves(monkeypatch, advance):
    def best_move(_self, pose, _costs, _allowed):
        return Move(((0.0, advance),), pose.ahead(advance))

    monkeypatch.setattr(Aiming, "best_move", best_move)


def anywhere(poses):
    return np.ones(len(poses), dtype=bool)


def test_a_stop_ends_when_a_neighbour_gets_too_much_power():
    scenario = yard(ONE | {"other": (2, 3)})
    mission = Mission(replace(scenario, tasks=scenario.tasks[:1]))
    hears(mission, "other", TOO_MUCH)
    mission.run()
    assert mission.state.skip_reasons == {"a": Reason.TOO_MUCH_FOR_A_NEIGHBOUR}
    assert mission.world.on_time() < 0.3


def test_one_reading_of_too_much_switches_off_before_a_move_is_chosen(monkeypatch):
    mission, rf_on = Mission(yard(ONE)), []
    hears(mission, "a", TOO_MUCH)
    monkeypatch.setattr(Aiming, "best_move", lambda *_: rf_on.append(mission.world.transmitting))
    mission.run()
    assert mission.of_kind("leave")[0]["code"] == "too_much_power"
    assert rf_on == [False] and mission.world.on_time() == pytest.approx(0.1)


def test_the_car_backs_off_from_too_much_only_three_times(monkeypatch):
    mission = Mission(yard(ONE))
    hears(mission, "a", TOO_MUCH)
    always_moves(monkeypatch, -0.02)
    mission.run()
    assert mission.of_kind("leave")[0]["code"] == "too_much_power"
    assert len(mission.of_kind("adjust")) == 3


def test_a_stop_has_at_most_eight_moves(monkeypatch):
    mission = Mission(yard(ONE))
    always_moves(monkeypatch, -0.01)
    mission.run()
    assert len(mission.of_kind("adjust")) == 8


def test_rf_goes_off_at_a_sensor_that_falls_silent(monkeypatch):
    mission = Mission(yard(ONE))
    monkeypatch.setattr(Aiming, "best_move", lambda *_: None)
    mission.once(in_phase("charging", 3), lambda: setattr(mission.node("a"), "alive", False))
    mission.run()
    assert mission.of_kind("leave")[0]["code"] == "sensor_fell_silent"


def test_a_move_that_overshoots_toward_the_sensor_ends_the_stop():
    mission = Mission(yard(ONE))
    nudge = mission.world.drive.nudge
    mission.world.drive.nudge = lambda turn, ahead: nudge(turn, ahead + 0.12 if ahead > 0 else 0.0)
    mission.run()
    assert mission.of_kind("leave")[0]["code"] == "too_near_the_sensor"


def test_rf_is_off_for_every_move_and_after_every_stop():
    mission = Mission(yard(THREE))
    mission.node("b").alive = False
    mission.run()
    for kind in ("adjust", "leave", "skip"):
        assert {event["rf"] for event in mission.of_kind(kind)} == {False}


def test_a_small_move_switches_rf_off_by_itself():
    context = standing_at(Pose(0, 0), yard(ONE))
    context.vehicle.transmit()
    context.traffic.nudge(0.0, 0.1)
    assert context.robot.transmitter.on_time() == 0


def test_a_small_move_that_never_ends_is_halted():
    context, stops = standing_at(Pose(0, 0), yard(ONE)), []
    drive = context.robot.drive
    drive.poll, drive.stop = lambda: Leg.MOVING, lambda: stops.append(context.vehicle.time())
    assert motion.nudge(context, 0.0, 0.1).code is Reason.LEG_TIMED_OUT
    assert stops == [pytest.approx(15, abs=0.3)]


def test_rf_stays_off_when_the_car_cannot_turn_to_the_sensor():
    context = standing_at(Pose(1.4, 0, 1.2), yard(ONE), stuck=True)
    assert begin_stop(context, Pose(1.4, 0)) is Reason.FACING_AWAY


def test_rf_stays_off_when_the_car_cannot_back_away_from_the_sensor():
    context = standing_at(Pose(1.55, 0), yard(ONE), stuck=True)
    assert begin_stop(context, Pose(1.4, 0)) is Reason.TOO_NEAR_THE_SENSOR


def test_rf_stays_off_when_an_obstacle_hides_the_sensor():
    scenario = yard(ONE, obstacles=[wall(1.7, -0.3, 1.7, 0.3)])
    context = standing_at(Pose(1.4, 0), scenario, stuck=True)
    assert begin_stop(context, Pose(1.4, 0)) is Reason.NO_LINE_OF_SIGHT


def test_a_car_that_arrives_a_little_too_near_backs_away_before_rf_goes_on():
    context = standing_at(Pose(1.44, 0), yard(ONE))
    assert begin_stop(context, Pose(1.4, 0)) is None
    assert context.pose().x == pytest.approx(1.4, abs=0.01)


def test_a_car_that_has_moved_too_near_backs_away():
    context = standing_at(Pose(1.55, 0), yard(ONE))
    assert driving.make_safe(context, context.scenario.sensors[0], Pose(1.4, 0)) is None
    assert context.pose().x == pytest.approx(1.4, abs=0.01)


def test_a_heading_that_would_do_is_corrected_if_it_endangers_a_neighbour(monkeypatch):
    context = standing_at(Pose(1.4, 0, 0.2), yard(ONE))
    approaches = driving.approaches_on(context.site)
    monkeypatch.setattr(approaches, "safe_for_neighbours", lambda _sensor, poses: poses[:, 2] < 0.1)
    assert begin_stop(context, Pose(1.4, 0)) is None
    assert abs(context.pose().yaw) < 0.05


@pytest.mark.parametrize(
    ("others", "obstacles", "refused"),
    [
        ({}, [], (0.3, 0, 0)),
        ({"b": (1.6, 0.75, {"radius": 0})}, [], (1.3, 0.5, 0.7)),
        ({}, [wall(0.5, 0.7, 1.5, 0.7)], (1.2, 0.45, 0)),
        ({}, [], (1.8, 0, 0)),
        ({}, [wall(1.85, 0.15, 1.85, 0.2)], (1.5, 0.55, -0.8)),
    ],
    ids=["too far", "a neighbour in the beam", "near a wall", "near the sensor", "out of sight"],
)
def test_a_move_may_not_end_where_it_is_unsafe(others, obstacles, refused):
    start = Pose(1.2, 0)
    context = standing_at(start, yard(ONE | others, obstacles=obstacles))
    allowed = driving.allowed_poses(context, context.scenario.sensors[0], start, start)
    assert allowed(np.array([(1.25, -0.1, 0), refused])).tolist() == [True, False]


def best_range(scenario, readings, repeats=1):
    """The range at which the last of some choices ends, after (range, watts) readings."""
    sensor = scenario.sensors[0]
    poses = [Pose(sensor.x - metres, 0) for metres, _ in readings]
    chooser = Aiming(scenario, sensor, Pose(sensor.x - 0.2, 0), wave_odds=1.0)
    for pose, (_, watts) in zip(poses, readings, strict=True):
        chooser.observe(pose, watts)
    moves = [chooser.best_move(poses[-1], LARGE_NEED, anywhere) for _ in range(repeats)]
    return distance(moves[-1].end if moves[-1] else poses[-1], sensor)


def as_modelled(scenario):
    begin = stop_rules(scenario).begin
    return [(begin, scenario.link.power(begin))]


def test_a_move_keeps_within_its_risk_of_too_much_power(monkeypatch):
    scenario = yard(ONE)
    usual = best_range(scenario, as_modelled(scenario))
    monkeypatch.setattr(aiming, "MOVE_RISK", aiming.MOVE_RISK / 50)
    assert best_range(scenario, as_modelled(scenario)) > usual


def test_the_moves_of_a_stop_share_one_allowance_of_risk():
    scenario = yard(ONE)
    first, later = (best_range(scenario, as_modelled(scenario), repeats) for repeats in (1, 8))
    assert later > first


def test_the_car_keeps_its_distance_from_a_weak_sensor():
    scenario = yard(ONE, charger={"safe_distance": 0.42})
    least = least_distance(scenario, scenario.sensors[0])
    assert least <= best_range(scenario, [(0.6, scenario.link.power(0.6) / 30)]) < 0.6


def test_the_car_never_returns_to_where_it_measured_too_much(monkeypatch):
    for name in ("MOVE_RISK", "STOP_RISK"):
        monkeypatch.setattr(aiming, name, 1.0)
    assert best_range(yard(ONE), [(0.6, TOO_MUCH), *[(1.2, 1e-4)] * 6]) > 0.85


def test_without_a_pose_rf_goes_off_and_the_wait_has_an_end():
    context = standing_at(Pose(0, 0), yard(ONE))
    world = context.robot.clock
    wait = world.wait

    def wait_a_while():
        assert world.now() < 60
        wait()

    context.vehicle.transmit()
    world.pose, world.wait = lambda: None, wait_a_while
    with pytest.raises(RobotError, match="pose has been unknown"):
        context.pose()
    assert world.on_time() == 0


def test_the_follower_stops_when_it_loses_its_pose_or_stalls():
    now, commands = [0.0], []
    base = SimpleNamespace(pose=lambda: Pose(0, 0), command=lambda *each: commands.append(each))
    follower = Follower(base, SimpleNamespace(now=lambda: now[0]), speed=0.3)
    follower.go([Pose(0, 0), Pose(2, 0)])
    assert follower.poll() is Leg.MOVING
    now[0] = 2.0
    follower.poll()
    assert commands[-1][0] < 0
    follower.go([Pose(0, 0), Pose(2, 0)])
    base.pose = lambda: None
    assert (follower.poll(), commands[-1]) == (Leg.FAILED, (0, 0))


def test_a_counter_that_restarts_refunds_no_energy():
    context = standing_at(Pose(0, 0), yard(ONE))
    world = context.robot.transmitter
    world.battery_drawn = lambda: None
    for on_time in (10.0, 0.0):
        world.on_time = lambda seconds=on_time: seconds
        context.measure()
    assert context.vehicle.energy.spent >= 30


def test_a_resume_counts_the_moments_that_a_crash_has_lost():
    mission = Mission(yard(ONE))
    mission.once(
        in_phase("charging", 2), lambda: setattr(mission.requests, "cancel", Reason.SHUTDOWN)
    )
    mission.run()
    spent, mission.state.ending = mission.state.spent, None
    mission.executive().resume()
    assert mission.state.spent >= spent + 2 * mission.scenario.charger.transmit_power


def test_the_path_home_is_priced_with_retries_behind_a_narrow_door():
    start, door = Pose(1.5, 0), [wall(1, side * 0.325, 1, side * 9) for side in (-1, 1)]
    context = standing_at(start, yard(ONE, obstacles=door))
    costs, path = context.budget.costs(), straight_in(context.site.path(start, Pose(0, 0)))
    without_retries = costs.budget - costs.reserve - leg_energy(path, 0, costs)
    assert context.budget.spare() < without_retries - costs.stop_cost


def test_the_car_comes_home_with_its_reserve():
    scenario = yard(ONE, budget=400, charger={"reserve": 0.3})
    mission = Mission(scenario)
    mission.node("a").gain = 0.15
    mission.run()
    assert 200 < mission.world.car.energy_drawn < 0.72 * 400


@pytest.mark.parametrize(
    "changes",
    [
        {"places": ONE, "obstacles": [wall(3.5, side * 0.35, 7, side * 0.35) for side in (-1, 1)]},
        {"places": {"a": (5.5, 0.6), "b": (5.5, -0.6)}},
    ],
    ids=["walls", "sensors"],
)
def test_a_sidestep_on_the_path_home_leads_into_nothing(changes):
    paths = homing._PathsHome(
        standing_at(Pose(6, 0, 3.14), yard(**changes, charger={"pose_error": 0.05}))
    )
    assert paths._sidestep(0.5) is not None
    assert paths._sidestep(6.0) is None


def test_the_tries_at_getting_home_have_an_end():
    context = standing_at(Pose(5, 5), yard(ONE))
    tries = 0
    for tries, _path in enumerate(homing._PathsHome(context).in_order(), start=1):
        context.robot.clock.car.pose = Pose(5 + 1.1 * tries, 5)  # each fails somewhere new
        assert tries < 40
    assert tries >= 30


def test_no_move_is_chosen_that_is_not_allowed():
    scenario = yard(ONE)
    ((metres, watts),) = as_modelled(scenario)
    pose = Pose(2 - metres, 0)
    chooser = Aiming(scenario, scenario.sensors[0], pose, wave_odds=1.0)
    chooser.observe(pose, watts)
    assert chooser.best_move(pose, LARGE_NEED, lambda poses: ~anywhere(poses)) is None
    assert chooser.best_move(pose, LARGE_NEED, anywhere) is not None


def test_a_drive_that_gives_up_a_leg_is_believed():
    context = standing_at(Pose(0, 0), yard(ONE))
    context.robot.drive.poll = lambda: Leg.FAILED
    assert motion.drive(context, [Pose(0, 0), Pose(0.1, 0)]).code is Reason.DRIVE_GAVE_UP


def test_the_car_does_not_set_out_for_a_stop_that_it_cannot_afford():
    mission = Mission(yard({"a": (9, 0)}, budget=200))
    plan = mission.planner.plan

    def too_hopeful(request, interrupted):
        return plan(replace(request, costs=replace(request.costs, budget=1000)), interrupted)

    mission.planner.plan = too_hopeful
    mission.run()
    assert mission.state.skip_reasons == {"a": Reason.NOT_AFFORDABLE}
    assert mission.world.odometer() == 0
