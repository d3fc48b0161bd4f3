"""The navigator's logic, with no dispatcher."""

import pytest
from support.scenarios import yard

from ctmc_ros.mission.reasons import Reason
from ctmc_ros.mission.runner import MissionGoal, MissionRunner
from ctmc_ros.planning.options import Options
from ctmc_ros.sim.conditions import IDEAL
from ctmc_ros.sim.planner import LocalPlanner
from ctmc_ros.sim.robot import Field
from ctmc_ros.site.site import Site

SCENARIO = yard({"a": (1.5, 0)}, sensor={"capacity": 0.1})


class Navigator:
    def __init__(self, folder):
        self._folder, self._site = folder, Site(SCENARIO)
        (self.world,) = Field(SCENARIO, self._site, IDEAL, 0).worlds
        self.restart()

    def restart(self):
        robot = self.world.robot(LocalPlanner(self._site, Options(max_iterations=10)))
        self.runner = MissionRunner(robot, self._site, SCENARIO, self._folder)

    def run(self, while_driving=lambda: None, **goal):
        def on_event(_event, state):
            if state.phase == "driving":
                while_driving()

        return self.runner.run(MissionGoal(lambda _requests: SCENARIO, **goal), on_event).ending


@pytest.fixture
def navigator(tmp_path):
    return Navigator(tmp_path)


def test_a_goal_is_taken_once_and_not_if_it_is_late(navigator):
    answered = navigator.runner.status().number
    for _ in range(11):
        fresh = navigator.runner.status().number
    assert navigator.run(answers=answered).reason is Reason.STALE_GOAL
    assert navigator.run(answers=fresh).reason is Reason.TOUR_DONE
    assert navigator.run(answers=fresh).reason is Reason.STALE_GOAL


def test_a_second_goal_is_refused_while_one_runs(navigator):
    reasons = set()
    assert navigator.run(lambda: reasons.add(navigator.run().reason)).returned
    assert reasons == {Reason.BUSY}


def test_the_emergency_stop_ends_a_mission_and_keeps_the_next_from_starting(navigator):
    pressed = navigator.run(lambda: navigator.runner.set_emergency_stop(True))
    assert pressed.reason is navigator.run().reason is Reason.EMERGENCY_STOP
    assert navigator.world.car.odometer < 0.1


def test_a_shutdown_does_not_hide_a_cancel(navigator):
    def cancel_and_shut_down():
        navigator.runner.cancel(Reason.CANCELLED_BY_OPERATOR)
        navigator.runner.cancel(Reason.SHUTDOWN)

    assert navigator.run(cancel_and_shut_down).reason is Reason.CANCELLED_BY_OPERATOR


def test_a_cancel_under_an_earlier_release_is_known_from_its_journal(navigator, tmp_path):
    def cancel_on_the_way():
        if navigator.world.car.odometer > 0.4:
            navigator.runner.cancel(Reason.CANCELLED_BY_OPERATOR)

    navigator.run(cancel_on_the_way)
    (mark,) = tmp_path.glob(".cancel-*")
    mark.unlink()
    navigator.restart()
    assert navigator.runner.status().cancel_reason is Reason.CANCELLED_BY_OPERATOR
