"""The dispatcher's guards, one at a time, by events that a test gives it."""

from contextlib import closing
from dataclasses import replace

import pytest
from support.histories.sites import prepared

from ctmc_ros.mission.reasons import Reason
from ctmc_ros.mission.status import Ending, NavigatorStatus
from ctmc_ros.service import events
from ctmc_ros.service.dispatcher import Dispatcher
from ctmc_ros.service.hours import Calendar
from ctmc_ros.service.repository import StateRepository
from ctmc_ros.service.settings import DispatcherSettings
from ctmc_ros.service.state import Phase, Trouble
from ctmc_ros.service.store import Store

DAY = 86400


class Desk:
    """Plays the cars to a dispatcher, from the start of its hours on."""

    def __init__(self, store, cars):
        scenario, _site, _planners, planner = prepared("crossing", cars, 0.0, False)
        self.time, self.offset = Calendar(scenario.service).start(20_000), 0.0
        self.state = store.state
        repository = StateRepository(scenario, store, self)
        self._dispatcher = Dispatcher(scenario, planner, repository, DispatcherSettings())
        self.statuses = {car.id: NavigatorStatus(100, 100) for car in scenario.cars}
        self.car = self.state.cars["a"]
        full = [events.BatteryRead(key, events.BatteryLevel(1.0)) for key in self.statuses]
        (self._planning,) = self.step(*full, *(self.status(key) for key in self.statuses))

    def now(self):
        return self.time + self.offset

    def steady(self):
        return self.time

    def step(self, *news, after=1.0):
        self.time += after
        return self._dispatcher.step(news).commands

    def status(self, car="a", **changes):
        number = self.statuses[car].number + 1
        changes |= {"changed": number} if changes else {}
        self.statuses[car] = replace(self.statuses[car], number=number, **changes)
        return events.NavigatorReported(car, self.statuses[car])

    def plan(self):
        return events.PlanReady(self._planning.job(lambda: False))

    def set_out(self):
        self.step(self.plan())
        return self.step(*(events.ManoeuvreEnded(key, "") for key in self.statuses))

    def ending(self, reason, car="a", **more):
        ending = Ending(self.statuses[car].number, "failed", reason, "it failed", **more)
        return self.status(car, ending=ending, journal="0001-x.jsonl", resumable=True)

    def cancel(self, reason=Reason.CANCELLED_BY_OPERATOR, car="a"):
        return self.status(car, cancel_id="new", cancel_reason=reason)


@pytest.fixture
def desk(tmp_path, request):
    with closing(Store(tmp_path)) as store:
        yield Desk(store, getattr(request, "param", 1))


def kinds(commands):
    return [type(command) for command in commands]


def test_a_stop_while_planning_voids_the_plan(desk):
    assert desk.step(desk.cancel(), desk.plan()) == [] and desk.car.phase is Phase.DOCKED


def test_a_new_period_while_planning_voids_the_plan(desk):
    assert kinds(desk.step(desk.plan(), after=DAY)) == [events.StartPlanning]


def test_a_tour_whose_hours_end_while_the_car_undocks_is_not_started(desk):
    desk.step(desk.plan())
    desk.car.tour.turn_home_by = desk.time
    assert kinds(desk.step(events.ManoeuvreEnded("a", ""))) == [events.Dock]


def test_a_goal_in_flight_is_sent_again_only_once_it_has_expired(desk):
    assert kinds(desk.set_out()) == [events.SendGoal]
    sent = [kinds(desk.step(desk.status())) for _ in range(11)]
    assert sent == [[]] * 10 + [[events.SendGoal]]


def test_a_late_status_is_ignored(desk):
    desk.set_out()
    late = desk.ending(Reason.TOUR_DONE, returned=True)
    assert desk.step(desk.status(busy=True, dispatched=True, phase="driving"), late) == []


def test_a_clock_that_is_vouched_for_before_the_tours_start_recalls_the_car(desk):
    desk.set_out()
    desk.step(desk.status(busy=True, dispatched=True, phase="driving"))
    desk.offset = -DAY
    assert kinds(desk.step(events.Cleared())) == [events.Recall]


def test_a_tour_whose_journal_has_failed_only_comes_home(desk):
    desk.set_out()
    desk.step(desk.ending(Reason.JOURNAL_UNWRITABLE))
    (goal,) = desk.step(after=5)
    assert (goal.tour, goal.time_allowed) == (None, 0)


def test_three_failures_to_get_home_stop_the_car(desk):
    desk.set_out()
    tries = [desk.step(desk.ending(Reason.CANNOT_GET_HOME)) + desk.step(after=5) for _ in range(3)]
    assert list(map(len, tries)) == [1, 1, 0] and "away from its dock" in desk.car.stop


def test_a_car_that_is_stopped_at_its_depot_does_not_dock(desk):
    desk.set_out()
    assert desk.step(desk.cancel(), desk.ending(Reason.TOUR_DONE, returned=True)) == []
    assert kinds(desk.step(events.Cleared())) == [events.Dock]


def test_a_car_does_not_dock_without_its_navigator(desk):
    desk.set_out()
    desk.step(desk.cancel(), desk.ending(Reason.TOUR_DONE, returned=True))
    assert desk.step(events.NavigatorMissing("a", "it is gone"), events.Cleared()) == []
    assert desk.state.needs() == ["it is gone"]


def test_a_persons_mission_cancels_a_manoeuvre(desk):
    desk.step(desk.plan())
    assert kinds(desk.step(desk.status(busy=True, phase="driving"))) == [events.CancelManoeuvre]


def test_an_emergency_stop_that_was_reset_before_it_was_heard_still_stops_all(desk):
    desk.step(desk.cancel(Reason.EMERGENCY_STOP))
    assert "emergency stop" in desk.state.stop


def test_a_clear_does_not_lift_an_emergency_stop_that_is_latched(desk):
    desk.step(events.EmergencyStopChanged("a", True), events.Cleared())
    assert "emergency stop" in desk.state.stop


@pytest.mark.parametrize("desk", [2], indirect=True)
def test_the_return_of_a_lost_car_lifts_no_cancel(desk):
    desk.set_out()
    desk.step(desk.cancel(car="b"), events.NavigatorMissing("a", "it is gone"))
    desk.step(after=61)
    assert Trouble.LOST in desk.car.problems
    desk.step(desk.ending(Reason.LINK_LOST, returned=True))
    assert Trouble.LOST not in desk.car.problems and desk.state.cars["b"].stop
