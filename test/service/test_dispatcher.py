import errno
from contextlib import closing, suppress
from dataclasses import replace
from datetime import datetime
from itertools import count, pairwise
from zoneinfo import ZoneInfo

import pytest
from support.schedules import DAY
from support.services import Killed, Service, small_network

from ctmc_ros.mission.journal import read_journal
from ctmc_ros.mission.reasons import Reason
from ctmc_ros.model.errors import InputError
from ctmc_ros.service import booking, hours, store, touring
from ctmc_ros.service.events import BatteryLevel, SensorReported
from ctmc_ros.service.repository import StateRepository
from ctmc_ros.service.settings import DispatcherSettings
from ctmc_ros.sim.consumption import ServiceFaults
from ctmc_ros.sim.service_car import UnsyncedJournal

NEAR = pytest.approx([0, 0], abs=0.03)  # J; an estimate from packets


@pytest.fixture
def service(tmp_path):
    return Service(tmp_path)


def cancel(service):
    service.navigator.runner.cancel(Reason.CANCELLED_BY_OPERATOR)


def report_at_each_step(service, reports):
    poll = service.poll_cars

    def polling():
        poll()
        for report in reports():
            service.station.receive(SensorReported(*report))

    service.poll_cars = polling


def die():
    raise Killed


def test_it_meets_every_task_and_stays_docked_when_no_tour_is_needed(service):
    outcome = service.until(4, horizon=4)
    assert outcome.utilities == pytest.approx([4] * 4, rel=0.08)
    assert service.tour_periods() == [1, 3] and service.errors() == NEAR
    assert (outcome.stranded, outcome.needs, outcome.away_outside_hours) == (False, [], 0)


def test_it_comes_home_before_short_hours_end_though_the_car_is_slow(tmp_path):
    scenario = small_network(service={"hours": "22:00-22:03"}, sensor={"capacity": 5})
    scenario = replace(scenario, tasks=tuple(replace(t, threshold=50) for t in scenario.tasks))
    service = Service(tmp_path, scenario)
    wait = service.world.wait
    service.world.wait = lambda: wait() or service.field.skip(0.1)  # all takes twice as long
    outcome = service.until(1)
    assert "called back" in service.kept().tours[0].message and outcome.utility > 0
    assert (outcome.rf_outside_hours, outcome.away_outside_hours) == (0, 0)


def test_hours_that_are_too_short_for_any_tour_are_refused(tmp_path):
    service = Service(tmp_path, small_network({"a": (9, 0)}, {"hours": "22:00-22:01"}))
    with pytest.raises(InputError, match="period and hours leave 60 s"):
        service.until(1)


def test_a_change_to_summer_time_neither_skips_nor_doubles_a_period(tmp_path, monkeypatch):
    monkeypatch.setattr(hours, "_FIRST_DAY", datetime(2026, 3, 27))
    scenario = small_network(service={"hours": "02:30-05:00"}, sensor={"capacity": 0.25})
    service = Service(tmp_path, scenario, zone=ZoneInfo("Europe/Berlin"))
    outcome = service.until(4)
    starts = [period.start for period in service.kept().periods]
    assert [b - a for a, b in pairwise(starts)] == [DAY, DAY, DAY - 3600]
    assert service.tour_periods() == [1, 2, 3, 4] and outcome.away_outside_hours == 0


def test_a_kill_at_any_save_counts_each_charge_once(tmp_path, monkeypatch):
    """Before each of a period's saves in turn, which is also after the one before it."""
    save, scenario = store.Store.save, small_network({"a": (1, 0)}, sensor={"capacity": 0.25})
    for fatal in count():
        saves = count()
        monkeypatch.setattr(
            store.Store,
            "save",
            lambda kept, n=saves, f=fatal: die() if next(n) == f else save(kept),
        )
        service = Service(tmp_path / str(fatal), scenario)
        with suppress(Killed):
            service.until(1, policy="round-robin")
            break
        outcome = service.until(1, policy="round-robin")
        (period,) = service.kept().periods
        assert period.charged == {"a": pytest.approx(0.25, abs=0.02)}, fatal
        assert (outcome.tours, outcome.utilities) == (1, [pytest.approx(2, rel=0.1)]), fatal
        assert service.tour_periods() == [1]
    assert fatal >= 8


def test_a_tour_that_is_cut_off_goes_on(service):
    service.in_the_first_charge(die)
    with pytest.raises(Killed):
        service.until(1)
    outcome = service.until(1)
    assert outcome.tours == 1 and outcome.utilities == [pytest.approx(4, rel=0.08)]
    assert service.errors() == pytest.approx([0, 0], abs=0.05)  # a second is not in the journal


def test_a_shutdown_just_after_setting_off_does_not_cost_the_tour(service):
    def shut_down():
        service.navigator.cut_link()  # the dispatcher exits too, and never hears the ending
        service.navigator.runner.cancel(Reason.SHUTDOWN)

    def restart():
        poll()
        if service.navigator.runner.status().ending and not service.world.linked:
            service.navigator.restart()
            service.navigator.restore()

    service.once(lambda: service.world.car.pose.x > 0.1, shut_down)
    poll, service.poll_cars = service.poll_cars, restart
    assert service.until(1).utilities == [pytest.approx(4, rel=0.08)]
    assert not service.kept().tours[0].given


def test_after_a_power_cut_that_outlasts_the_hours_the_car_only_comes_home(service):
    service.in_the_first_charge(die)
    with pytest.raises(Killed):
        service.until(1)
    service.field.skip(10 * 3600)
    on_time = service.world.on_time()
    outcome = service.until(1)
    assert service.world.on_time() == on_time and not outcome.stranded
    assert sum(service.kept().tours[0].given.values()) == pytest.approx(0.25, abs=0.05)


def test_a_restart_of_the_computer_in_a_tour_needs_a_person(service):
    service.in_the_first_charge(die)
    with pytest.raises(Killed):
        service.until(1)
    with closing(store.Store(service.folder)) as kept:
        StateRepository(service.scenario, kept, service.clock).note_boot("another")
    assert "check the car's pose" in service.kept().state.stop


@pytest.mark.parametrize("damage", ["journal", "scenario"])
def test_a_tour_that_cannot_be_resumed_is_brought_home(service, damage):
    service.in_the_first_charge(die)
    with pytest.raises(Killed):
        service.until(1)
    (journal,) = service.folder.glob("*.jsonl")
    if damage == "journal":
        journal.write_bytes(b"rubbish\n" + journal.read_bytes())
    else:
        journal.write_text(journal.read_text().replace('"name":"yard', '"name":"another'))
    service.navigator.restart()
    outcome = service.until(1)
    assert not outcome.stranded and service.kept().state.phase == "docked"
    assert bool(outcome.needs) and (outcome.utility > 0) == (damage == "scenario")


def test_an_emergency_stop_holds_across_restarts_until_it_is_cleared(service):
    service.navigator.set_emergency_stop(True)
    service.until(1)
    service.navigator.set_emergency_stop(False)
    outcome = service.until(2)
    assert outcome.tours == 0 and "emergency stop" in outcome.needs[0]
    service.clear()
    assert (service.until(3).tours, service.kept().state.needs()) == (1, [])


def test_a_cancelled_tour_waits_for_a_person_while_its_charges_serve(service):
    service.in_the_first_charge(lambda: cancel(service))
    outcome = service.until(1)
    assert outcome.stranded and "cancelled (on request)" in outcome.needs[0] and outcome.utility > 1
    service.clear()
    assert not service.until(2).stranded and service.errors() == NEAR


def test_a_dock_is_trusted_only_once_the_charge_rises(tmp_path):
    service = Service(tmp_path, small_network(budget=300))
    enter, told = service.car.dock.enter, []

    def touch_without_contact():
        told.append(service.kept().state.needs())
        enter()
        service.field.charging["car"] = len(told) > 2
        return ""

    service.car.dock.enter = touch_without_contact
    assert service.until(1).needs == [] and service.field.charging["car"]
    again = ["the battery's charge does not rise on the dock; docking again"]
    assert told == [[], again, again]


def test_a_dock_that_never_works_is_reported_and_the_car_waits_for_its_battery(tmp_path):
    scenario = small_network(sensor={"capacity": 0.25}, budget=250)
    service = Service(tmp_path, scenario, faults=ServiceFaults(dock_failure=1.0))
    outcome = service.until(8, policy="round-robin", charge_patience=3000)
    needs = "; ".join(outcome.needs)
    assert "after 8 tries" in needs and "not filled the battery" in needs
    assert 2 <= outcome.tours < 8 and outcome.lowest_battery > 0.15


def test_without_a_battery_reading_it_goes_by_time_and_says_so(tmp_path):
    scenario = small_network(service={"tours": 2}, sensor={"capacity": 0.25}, budget=140)
    service = Service(tmp_path, scenario)
    service.navigator.battery_level = lambda: None
    outcome = service.until(1, policy="round-robin", recharge_time=7200)
    first, second = service.kept().tours
    assert second.start - first.start >= 7200 and "no battery reading" in outcome.needs[0]


def test_a_car_that_cannot_undock_makes_no_tour(service):
    service.car.dock.leave = lambda: "it is stuck"
    outcome = service.until(1)
    assert (outcome.tours, outcome.needs) == (0, ["the car cannot undock: it is stuck"])
    assert len(service.kept().periods) == 1


def test_a_silent_sensor_is_tried_ever_more_rarely_and_reported(tmp_path):
    service = Service(tmp_path, small_network({"a": (1, 0)}))
    service.node("a").alive = False
    outcome = service.until(9)
    assert service.tour_periods() == [1, 2, 4, 8]
    assert "a took no charge at its last 4 stops (the sensor is silent)" in outcome.needs[-1]


def test_reports_correct_the_estimate_and_teach_the_drain(tmp_path):
    scenario = replace(small_network({"a": (1, 0)}, sensor={"residual": 0.5}), tasks=())
    service = Service(tmp_path, scenario)
    service.node("a").energy = 0.4
    service.field.consumption.drains["a"] = true = 0.08 / DAY
    report_at_each_step(service, lambda: [("a", service.node("a").energy), ("stranger", 1.0)])
    service.until(4)
    estimate = service.kept().state.sensors["a"]
    assert (estimate.drain, estimate.held) == pytest.approx((true, 0.08), rel=0.06)


def test_a_charge_that_reports_have_told_of_is_not_added_again(service):
    service.scenario = small_network(sensor={"capacity": 5})

    def reports():
        return service.world.network.energies().items() if service.field.running else []

    report_at_each_step(service, reports)
    service.until(1, horizon=1)
    assert service.kept().periods[0].charged == pytest.approx({"a": 0.25, "b": 0.25}, abs=0.04)


def test_a_clock_that_is_behind_stops_the_tours_until_it_is_set_or_vouched_for(service):
    service.until(2, horizon=1)
    service.clock.now = lambda: service.field.date - 30 * DAY
    outcome = service.until(4, horizon=1)
    assert service.tour_periods() == [1, 2] and "the clock is before" in outcome.needs[0]
    service.clear()
    service.until(6, horizon=1)
    assert service.tour_periods() == [1, 2, 3]


def test_a_clock_that_is_not_set_yet_and_then_jumps_ahead(service):
    service.until(1)
    service.clock.now = lambda: None
    assert service.until(4).needs == ["the clock is not known to be set"]
    service.clock.now = lambda: service.field.date
    assert service.until(5).needs == []
    assert service.tour_periods() == [1, 5]


def test_editing_the_scenario_keeps_what_is_known_of_the_sensors_that_remain(service):
    service.until(1, horizon=2)
    before = service.kept().state.sensors["a"]
    edited = small_network({"new": (3, 3, {"residual": 0.1}), "a": (1.5, 0)}, {"period": 3600})
    with closing(store.Store(service.folder)) as kept:
        StateRepository(edited, kept, service.clock).save()
    sensors = service.kept().state.sensors
    assert list(sensors) == ["new", "a"] and (sensors["a"], sensors["new"].held) == (before, 0.1)
    assert before.held > 0.1


def test_a_mission_that_a_person_starts_is_counted_too(service):
    service.until(1, horizon=1)
    service.navigator.receive(service.scenario, 1000.0)
    assert service.until(2, horizon=1).tours == 2 and service.errors() == NEAR
    assert service.kept().state.sensors["a"].held > 0.2


def fill_the_disk(monkeypatch, *, journals=True, database=True):
    def full_for_journals(_journal, _event):
        raise OSError(errno.ENOSPC, "No space left on device")

    def full_for_the_database(_store):
        raise InputError("the disk is full")

    if journals:
        monkeypatch.setattr(UnsyncedJournal, "append", full_for_journals)
    if database:
        monkeypatch.setattr(store.Store, "save", full_for_the_database)


def count_goals(service):
    receive, goals = service.navigator.receive, []
    service.navigator.receive = lambda *goal: goals.append(goal) or receive(*goal)
    return goals


@pytest.mark.parametrize("journals", [False, True], ids=["database", "journals too"])
def test_a_full_disk_ends_the_tours_but_strands_no_car(service, monkeypatch, journals):
    service.in_the_first_charge(lambda: fill_the_disk(monkeypatch, journals=journals))
    goals, outcome = count_goals(service), service.until(3, horizon=1)
    assert (len(goals), outcome.stranded) == (1, False) and "disk is full" in outcome.needs[0]
    assert service.field.charging["car"]


def test_a_journal_that_cannot_be_written_is_reported_and_the_car_docks(service, monkeypatch):
    service.in_the_first_charge(lambda: fill_the_disk(monkeypatch, database=False))
    goals, outcome = count_goals(service), service.until(2, horizon=1)
    assert len(goals) == 2 and service.field.charging["car"]  # one try in each period
    assert "the journal cannot be written" in outcome.needs[0]
    monkeypatch.undo()
    assert service.until(3, horizon=1).needs == [] and service.tour_periods() == [1, 3]


def test_a_car_comes_home_though_its_journal_cannot_be_opened(service, monkeypatch):
    def read_only(_path):
        raise OSError(errno.EROFS, "Read-only file system")

    service.in_the_first_charge(die)
    with pytest.raises(Killed):
        service.until(1)
    monkeypatch.setattr(UnsyncedJournal, "reopen", read_only)
    outcome = service.until(1)
    assert not outcome.stranded and "Read-only" in outcome.needs[0] and outcome.utility > 1


def test_a_clear_does_not_lift_a_later_cancel(service):
    marks = []

    def cancel_and_mark():
        cancel(service)
        marks.append((service.world.car.odometer, service.world.on_time()))

    service.once(lambda: service.world.car.odometer > 0.3, service.clear)
    service.in_the_first_charge(cancel_and_mark)
    outcome = service.until(1)
    assert marks == [(service.world.car.odometer, service.world.on_time())]
    assert "the tour was cancelled" in outcome.needs[0]


def test_a_cancel_outlasts_a_full_disk_and_a_restart_of_everything(service, monkeypatch):
    def cancel_and_die():
        fill_the_disk(monkeypatch)
        cancel(service)
        die()

    service.in_the_first_charge(cancel_and_die)
    with pytest.raises(Killed):
        service.until(1)
    monkeypatch.undo()
    odometer, outcome = service.world.car.odometer, service.until(1)
    assert service.world.car.odometer == odometer and "was cancelled" in outcome.needs[0]


def test_a_goal_that_comes_late_does_not_undo_a_cancel(service):
    goals = count_goals(service)
    service.in_the_first_charge(lambda: cancel(service))
    service.until(1)
    odometer = service.world.car.odometer
    service.navigator.receive(*goals[0])
    service.until(2)
    assert service.world.car.odometer == odometer


def test_a_full_battery_that_is_too_small_makes_no_tour(service):
    service.navigator.battery_level = lambda: BatteryLevel(1.0, 100.0)
    outcome = service.until(1)
    assert outcome.tours == 0 and "less than a tour's budget of 1000 J" in outcome.needs[0]


def test_the_car_is_recalled_when_the_clock_jumps_past_the_hours(service):
    def jump():
        service.clock.now = lambda: service.field.date + 9 * 3600

    service.in_the_first_charge(jump)
    service.run_until(lambda state: state.tours, DispatcherSettings(horizon=3))
    (tour,) = service.kept().tours
    assert "called back" in tour.message and sum(tour.given.values()) < 0.35


def test_a_mission_keeps_the_hours_without_its_dispatcher(tmp_path):
    scenario = small_network(service={"hours": "22:00-22:03"}, sensor={"capacity": 5})
    scenario = replace(scenario, tasks=tuple(replace(t, threshold=50) for t in scenario.tasks))
    service = Service(tmp_path, scenario)
    receive = service.navigator.receive
    service.navigator.recall = lambda: None
    service.navigator.receive = lambda tour, seconds, *rest: receive(tour, seconds / 4, *rest)
    service.until(1)
    assert "called back" in service.kept().tours[0].message


def test_no_tour_starts_that_the_store_does_not_know_of(service, monkeypatch):
    service.car.dock.leave = lambda: pytest.fail("the car has undocked")
    save = store.Store.save

    def full_from_the_tours_start(kept):
        if kept.state.cars["car"].tours_made:
            raise InputError("the disk is full")
        save(kept)

    monkeypatch.setattr(store.Store, "save", full_from_the_tours_start)
    assert service.until(1).tours == 0


def test_no_tour_starts_if_the_disk_fills_while_the_car_undocks(service, monkeypatch):
    service.car.dock.leave = lambda: fill_the_disk(monkeypatch, journals=False) or ""
    assert service.until(1).tours == 0 and service.field.charging["car"]


def test_a_new_store_books_no_journal_from_before_a_mission_that_is_running(tmp_path):
    Service(tmp_path).until(1)
    (tmp_path / store.FILE).unlink()
    service = Service(tmp_path)
    service.navigator.receive(service.scenario, 1000.0)
    service.poll_cars = lambda poll=service.poll_cars: service.world.car.odometer and poll()
    service.until(1, horizon=1)
    assert [tour.journal[:4] for tour in service.kept().tours] == ["0002"]


def test_a_journal_that_the_disk_cannot_read_is_reported_and_the_car_docks(service, monkeypatch):
    def unreadable(_path):
        raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr(booking, "restore", unreadable)
    assert "Input/output error" in service.until(1).needs[0] and service.field.charging["car"]


def test_a_mission_that_hangs_is_reported(service):
    wait = service.world.wait

    def hang():
        service.world.wait = wait
        service.field.loops.sleep(400)

    service.once(lambda: True, lambda: setattr(service.world, "wait", hang))
    told = service.run_until(lambda state: state.needs() or state.tours, DispatcherSettings()).needs
    assert told == ["the mission has gone quiet; restart the navigator"]


def test_a_car_that_does_not_get_home_is_reported(service, monkeypatch):
    def recall_and_pause():
        service.navigator.requests.return_home = service.navigator.requests.pause = True

    monkeypatch.setattr(touring, "_LONGEST_RETURN", 30)
    service.in_the_first_charge(recall_and_pause)
    told = service.run_until(lambda s: s.needs() or service.world.now() > 99, DispatcherSettings())
    assert "on its way home" in told.needs[0]


def test_a_docking_that_is_refused_is_tried_again_after_a_pause(service):
    tries = []
    service.car.dock.seconds = 0
    service.car.dock.enter = lambda: tries.append(service.field.date) or "nothing serves dock"
    service.until(1)
    assert len(tries) == 8 and min(b - a for a, b in pairwise(tries)) >= 30


def test_an_undocking_that_is_refused_is_tried_again_after_a_pause(service):
    tries = []
    service.car.dock.seconds = 0
    service.car.dock.leave = lambda: tries.append(service.field.date) or "nothing serves undock"
    service.until(1)
    assert len(tries) == 3 and min(b - a for a, b in pairwise(tries)) >= 30


def test_a_car_that_has_been_recalled_can_be_paused(service):
    service.in_the_first_charge(lambda: setattr(service.clock, "now", lambda: None))
    requests, marks = [], []

    def pause():
        requests.append(service.navigator.requests)
        requests[0].pause = True
        marks.append(service.field.date)

    service.once(lambda: service.navigator.requests.return_home, pause)
    service.run_until(lambda _: marks and service.field.date > marks[0] + 20, DispatcherSettings())
    assert requests[0].pause and service.world.car.pose.x > 0.5


def test_a_report_of_a_mission_that_was_not_noticed_yet_is_not_added_again(tmp_path):
    service = Service(tmp_path, small_network({"a": (1.5, 0)}, sensor={"capacity": 5}))
    service.until(1, horizon=1)
    service.navigator.cut_link()
    service.navigator.receive(small_network({"a": (1.5, 0)}), 1000.0)

    def reports():
        if service.field.outcome.tours == 2 and not (service.field.running or service.world.linked):
            service.navigator.restore()
            return [("a", service.node("a").energy)]
        return []

    report_at_each_step(service, reports)
    service.run_until(lambda state: state.tours == 2, DispatcherSettings(horizon=1))
    assert service.node("a").energy > 0.4 and service.errors() == pytest.approx([0], abs=0.05)


def test_a_stop_cancels_a_docking(service):
    def press():
        if service.car.dock.manoeuvre:
            service.navigator.set_emergency_stop(True)
        return []

    service.car.dock.leave = lambda: pytest.fail("the undocking went on")
    report_at_each_step(service, press)
    assert "emergency stop" in service.until(1).needs[0]


def test_journals_that_are_written_elsewhere_are_reported(service, tmp_path):
    service.navigator.folder = service.navigator._copies = tmp_path / "elsewhere"
    service.navigator.restart()
    outcome = service.until(2)
    assert (outcome.tours, outcome.stranded) == (1, False)
    assert "is that the navigator's journal_dir" in outcome.needs[0]


def test_the_folder_does_not_grow(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "KEPT_RECORDS", 4)
    monkeypatch.setattr(store, "KEPT_JOURNALS", 2)
    earlier = tmp_path / "0001-earlier.jsonl"
    earlier.write_text("a person's own\n")
    service = Service(tmp_path, small_network({"a": (1, 0)}, sensor={"capacity": 0.25}))
    service.until(6, policy="round-robin")
    assert service.tour_periods() == [p.number for p in service.kept().periods] == [3, 4, 5, 6]
    journals = sorted(tmp_path.glob("*.jsonl"))
    assert [path.name[:4] for path in journals] == ["0001", "0006", "0007"]
    assert read_journal(journals[-1])[-1]["returned"]
