"""A cancel stops everything at once, and a pause never strands the car."""

import pytest
from support.missions import Mission, in_phase
from support.scenarios import THREE, yard

from ctmc_ros.mission.executive import Policy
from ctmc_ros.mission.protocols import PlanningError
from ctmc_ros.mission.reasons import Reason

LONGEST_PAUSE = 2000  # s; a test fails here rather than wait for ever


def commands_after_the_cancel(mission):
    """Fills with each command to move or to transmit that is given while a cancel stands."""
    commands, world = [], mission.world

    def spy(part, name, matters=lambda *_: True):
        method = getattr(part, name)

        def noted(*arguments):
            if mission.requests.cancel and matters(*arguments):
                commands.append(name)
            return method(*arguments)

        setattr(part, name, noted)

    spy(world.drive, "go")
    spy(world.drive, "nudge")
    spy(world, "renew")
    spy(world, "command", lambda speed, turn_rate: speed or turn_rate)
    return commands


def cancel(mission):
    mission.requests.cancel = Reason.CANCELLED_BY_OPERATOR


def pause_at(mission, condition):
    def give_up():
        raise AssertionError("the pause never ended")

    mission.once(condition, lambda: setattr(mission.requests, "pause", True))
    mission.once(in_phase("paused", LONGEST_PAUSE), give_up)


@pytest.mark.parametrize("policy", Policy)
def test_nothing_moves_or_radiates_after_a_cancel_at_any_event(policy):
    scenario = yard({"a": (1.2, 0)}, sensor={"capacity": 0.3})
    undisturbed = Mission(scenario, policy=policy)
    undisturbed.run()
    assert policy is Policy.OPEN_LOOP or undisturbed.of_kind("adjust")
    for count in range(1, len(undisturbed.events) - 1):
        mission = Mission(scenario, policy=policy)
        commands = commands_after_the_cancel(mission)
        mission.once(lambda _, m=mission, n=count: len(m.events) == n, lambda m=mission: cancel(m))
        assert (mission.run()["outcome"], commands) == ("cancelled", [])
        assert not mission.world.transmitting


@pytest.mark.parametrize("phase", ["driving", "charging", "returning"])
def test_nothing_moves_or_radiates_after_a_cancel_within_a_control_period(phase):
    mission = Mission(yard(THREE))
    commands, wait = commands_after_the_cancel(mission), mission.world.wait

    def wait_and_cancel():
        wait()
        cancel(mission)

    mission.once(in_phase(phase, 2), lambda: setattr(mission.world, "wait", wait_and_cancel))
    assert (mission.run()["outcome"], commands) == ("cancelled", [])


def test_a_plan_that_arrives_after_a_cancel_is_not_driven():
    mission = Mission(yard(THREE))
    commands, plan = commands_after_the_cancel(mission), mission.planner.plan
    mission.planner.plan = lambda *arguments: cancel(mission) or plan(*arguments)
    assert (mission.run()["outcome"], commands) == ("cancelled", [])


def test_a_cancel_ends_the_wait_for_the_planner():
    mission, told = Mission(yard(THREE)), []

    def slow_plan(_request, interrupted):
        cancel(mission)
        told.append(interrupted())
        raise PlanningError("given up")

    mission.planner.plan = slow_plan
    assert (mission.run()["message"], told) == ("on request", [True])


@pytest.mark.parametrize("pose_returns", [True, False])
def test_a_cancel_during_the_wait_for_a_pose_is_obeyed_at_once(pose_returns):
    mission = Mission(yard(THREE))
    world, commands = mission.world, commands_after_the_cancel(mission)
    pose, wait = world.pose, world.wait

    def lose_the_pose():
        world.pose = lambda: pose() if pose_returns and mission.requests.cancel else None
        world.wait = lambda: wait() or cancel(mission)

    mission.once(in_phase("driving"), lose_the_pose)
    assert (mission.run()["outcome"], commands) == ("cancelled", [])
    assert world.now() < 1


@pytest.mark.parametrize("phase", ["driving", "returning"])
def test_a_low_battery_ends_a_pause(phase):
    mission = Mission(yard(THREE))
    pause_at(mission, in_phase(phase, 1))
    mission.once(in_phase("paused", 5), lambda: setattr(mission.world, "battery_low", lambda: True))
    assert mission.run()["returned"]
    paused = [event["t"] for event in mission.events if event["phase"] == "paused"]
    assert paused[-1] - paused[0] < 7


def test_a_battery_that_was_low_for_a_moment_ends_a_pause_too():
    mission = Mission(yard(THREE))
    pause_at(mission, in_phase("driving", 1))
    world = mission.world
    world.battery_low = lambda: world.now() > 5 and mission.state.homeward is None
    assert mission.run()["code"] == "battery"


def test_a_pause_at_the_depot_ends_within_the_budget():
    mission = Mission(yard(THREE, budget=200, charger={"parked_power": 2.0}))
    pause_at(mission, lambda event: event["event"] == "start")
    assert mission.run()["code"] == "budget"
    mission.assert_home_within_budget()


def test_a_pause_ends_when_the_gauge_shows_a_drain_that_the_scenario_does_not_state():
    mission = Mission(yard(THREE, budget=500))
    mission.world.car.parked_power = 2.0
    pause_at(mission, in_phase("returning", 1))
    mission.run()
    mission.assert_home_within_budget()


def test_a_pause_that_costs_nothing_lasts_although_the_budget_is_used_up():
    mission = Mission(yard({"a": (3, 0)}, budget=160), policy=Policy.OPEN_LOOP)
    pause_at(mission, in_phase("returning", 1))
    mission.once(in_phase("paused", 60), mission.requests.recall)
    mission.run()
    paused = [event["t"] for event in mission.events if event["phase"] == "paused"]
    assert mission.state.homeward is Reason.BUDGET and paused[-1] - paused[0] >= 60
