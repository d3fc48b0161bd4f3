"""Real clients and a real control, over a link that a test can cut or hold messages back on."""

from collections import deque
from dataclasses import replace
from itertools import product

import pytest
from support.fleets import depots
from support.scenarios import THREE, yard

from ctmc_ros.mission.fleet.guard import CarGuard
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.reading import scenario_from_data
from ctmc_ros.model.files.writing import scenario_to_data
from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.link_timeouts import LinkTimeouts
from ctmc_ros.traffic.client import TrafficClient
from ctmc_ros.traffic.control import TrafficControl
from ctmc_ros.traffic.geometry import gap
from ctmc_ros.traffic.reservations import Reservation, ReservationTable
from ctmc_ros.traffic.return_slots import ReturnQueue, ReturnSlot

SLOT, STEP = 40.0, 0.25
CARS = depots(a=(0, 0), b=(5, 5), c=(9, 0))
EAST, ACROSS = [Pose(0, 0), Pose(8, 2)], [Pose(5, 5), Pose(5, -3)]


class Net:
    def __init__(self, out="ab", needs=(0, 1e9), **timeouts):
        self.scenario = yard(THREE, fleet=CARS, traffic=timeouts)
        self.now, self.cut, self.deaf = 0.0, set(), set()
        self.clients = {}
        self.restart_control()
        for car in "abc":
            self.restart(car)
        self.run(1)
        for car in out:
            self[car].state_needs(*needs)
            self[car].begin()
        self.run(2)

    def __getitem__(self, car):
        return self.clients[car]

    def restart(self, car):
        born = self.now
        self.clients[car] = TrafficClient(car, self.scenario, lambda: self.now - born)

    def restart_control(self):
        self.control = TrafficControl(self.scenario, SLOT, self.now)

    def report(self, car):
        return self[car].report(self.scenario.of_car(car).depot)

    def run(self, seconds):
        for _ in range(round(seconds / STEP)):
            self.now += STEP
            for car in self.clients:
                if (report := self.report(car)) and car not in self.cut:
                    table = self.control.hear(report, self.now)
                    for listener in self.clients.keys() - self.cut - self.deaf:
                        self[listener].hear(table)

    def time_until(self, condition):
        began = self.now
        while not condition():
            assert self.now < began + 1000
            self.run(STEP)
        return self.now - began

    def drive(self, car, path):
        self[car].request_path(path)
        self.time_until(lambda: self[car].reservation.drives)

    def standstill_after_the_death_of(self, car):
        self.cut.add(car)
        self.time_until(lambda: self.control.delay(self.now))
        return self.time_until(lambda: not self.control.delay(self.now))


@pytest.mark.parametrize("timeout", [3, 6])
def test_a_grant_runs_out_at_the_link_timeout_and_does_not_come_back(timeout):
    net = Net(out="a", link_timeout=timeout)
    net.drive("a", EAST)
    net.cut.add("a")
    assert timeout - 1 <= net.time_until(lambda: not net["a"].reservation.drives) <= timeout
    net.cut.clear()
    net.run(3)
    assert net["a"].is_linked() and not net["a"].reservation.request


@pytest.mark.parametrize("fault", ["cut", "deaf"])
def test_all_cars_stop_where_a_silent_one_expects_them(fault):
    net = Net()
    net.drive("a", EAST)
    getattr(net, fault).add("b")
    seconds = net.time_until(lambda: not net["a"].reservation.drives)
    stops_at = Pose(0, 0, 0.245).ahead(0.3 * (seconds + 0.5))
    assert min(gap(stops_at, each.reserved_area) for each in net["b"].possible_places()) < 0.01


def test_a_silent_car_allows_for_a_path_that_was_only_wanted_and_for_the_depots():
    net = Net(out="abc")
    net.drive("b", ACROSS)
    net["a"].request_path(EAST)
    net.run(1)
    places = net["c"].possible_places()
    assert min(gap(Pose(1, 0.25), each.reserved_area) for each in places) < 0.01
    assert [each.pose for each in places if not each.out] == [Pose(0, 0), Pose(5, 5)]


def test_a_beam_stays_on_without_a_link_until_the_slot_and_is_kept_free_until_its_end():
    net = Net()
    for car in "ab":
        net[car].request_beam(frozenset({0}))
    net.run(1)
    net.cut.add("a")
    net.time_until(lambda: not net["a"].reservation.beams)
    assert net["a"].slot_time_left() > SLOT - 2
    assert SLOT - 2 < net.time_until(lambda: net["b"].reservation.beams) < SLOT + 2


def test_a_path_can_be_taken_only_in_the_slot_and_runs_out_with_it():
    net = Net()
    net.cut.add("a")
    net["a"].take_path(EAST)
    assert not net["a"].reservation.drives
    net.time_until(net["a"].must_return)
    net["a"].take_path(EAST)
    net.cut.clear()  # even with its link back, the car keeps its slot and the other one stands
    net["b"].request_path([Pose(5, 5), Pose(5, 8)])
    assert SLOT - 2 < net.time_until(lambda: not net["a"].reservation.drives) < SLOT
    assert not net["b"].reservation.drives
    assert net.time_until(lambda: net["b"].reservation.drives) < 5


@pytest.mark.parametrize("flapping", ["a", "b", "ab"])
def test_earlier_gaps_do_not_lengthen_the_standstill_for_a_dead_car(flapping):
    fresh, net = Net(), Net()
    for number in range(10):
        net.cut = {flapping[number % len(flapping)]}
        net.run(7)
        net.cut = set()
        net.run(3)
    expected = fresh.standstill_after_the_death_of("b")
    assert net.standstill_after_the_death_of("b") == pytest.approx(expected, abs=5)
    assert expected < fresh.control.longest_standstill


def test_a_car_waits_for_a_slot_rather_than_get_one_beyond_the_bound():
    queue = ReturnQueue(2, SLOT, LinkTimeouts())
    queue.slots["b"] = ReturnSlot(0, 0, 0, queue.horizon - 10)
    queue.renew("a", {"a": Reservation("a", Pose(0, 0), 0.3)}, 0.0)
    assert "a" not in queue.slots


def test_a_slot_that_has_begun_is_not_moved_although_its_car_is_heard_again():
    net = Net()
    net.cut.add("a")
    net.time_until(net["a"].must_return)
    net.cut.clear()
    net.run(5)
    net.cut.add("a")
    assert net.time_until(lambda: not net.control.delay(net.now)) < SLOT


def test_a_car_that_reports_but_hears_nothing_is_given_up_in_time():
    net = Net()
    net.deaf.add("b")
    net["a"].request_path(EAST)
    assert net.time_until(lambda: net["a"].reservation.drives) < net.control.longest_standstill


def test_slots_are_short_when_a_car_cannot_afford_to_wait():
    net = Net(out="abc", needs=(12, 30))
    assert [net[car].time_to_slot() for car in "abc"] == pytest.approx([8, 23, 38], abs=1.5)


@pytest.mark.parametrize(("can_wait", "goes_first"), [(20, True), (60, False)])
def test_a_car_waits_behind_a_silent_one_only_if_it_can_afford_to(can_wait, goes_first):
    net = Net(needs=(20, can_wait))
    net.cut.add("b")
    net.time_until(lambda: net["a"].must_return() or net["b"].must_return())
    assert net["a"].must_return() == goes_first


@pytest.mark.parametrize("restarted", [False, True])
def test_a_late_report_does_not_free_a_beam_that_is_in_use(restarted):
    net = Net()
    net.now += 1
    late = net.report("a")
    if restarted:
        net.restart("a")
        net["a"].begin()
    for car in "ab":
        net[car].request_beam(frozenset({0}))
        net.run(2)
    net.cut.add("a")
    net.control.hear(late, net.now)
    net.run(3)
    assert net["a"].reservation.beams and not net["b"].reservation.beams


def test_a_beam_is_not_granted_twice_if_a_new_control_hears_the_waiting_car_first():
    net = Net()
    for car in "ba":
        net[car].request_beam(frozenset({0}))
        net.run(1)
    net.cut.add("b")
    net.restart_control()
    net.run(2)
    net.cut.clear()
    net.run(5)
    assert net["b"].reservation.beams and not net["a"].reservation.beams


def test_a_new_control_does_not_go_by_a_report_that_was_meant_for_the_old_one():
    net = Net()
    net.now += 1
    late = net.report("a")
    net.drive("a", EAST)
    net.cut.add("a")
    net.restart_control()
    net.control.hear(late, net.now)
    net["b"].request_path(ACROSS)
    net.run(1.5)
    assert net["b"].table.reservations[0].drives and net.control.delay(net.now)


def test_an_old_controls_grant_is_void_once_the_new_one_has_been_heard():
    net = Net(out="a")
    net["a"].request_path(EAST)
    grant = net.control.hear(net.report("a"), net.now)
    assert grant.reservations[0].granted
    net.cut.add("b")
    net.restart_control()
    net.run(1)
    net["a"].hear(grant)
    assert not net["a"].reservation.drives


def test_an_answer_that_is_older_than_the_link_timeout_or_than_the_last_one_is_void():
    net = Net(out="a")
    net["a"].request_beam(frozenset({0}))
    grant = net.control.hear(net.report("a"), net.now)
    net.now += 3.5
    net["a"].hear(grant)
    assert not net["a"].reservation.beams
    older = net.control.hear(report := net.report("a"), net.now)
    net["a"].hear(newer := net.control.hear(report, net.now))
    net["a"].hear(older)
    assert net["a"].table is newer


def test_a_restarted_navigator_does_not_take_its_predecessors_answer():
    net = Net(out="a")
    net.restart("a")
    net["a"].begin()
    net.cut.add("a")
    for _ in range(3):
        net.run(0.5)
        net["a"].hear(net["b"].table)
    assert not net["a"].is_linked()


def test_a_quick_restart_of_the_control_interrupts_nothing():
    net = Net()
    net.drive("a", EAST)
    net.restart_control()
    net.run(10)
    assert net["a"].reservation.drives and not net.control.delay(net.now)


def test_cars_keep_their_slots_and_their_table_while_a_new_control_misses_a_car():
    net = Net(out="abc")
    net.drive("b", ACROSS)
    known, waits = net["c"].table, {car: net[car].time_to_slot() for car in "ac"}
    net.cut.add("b")
    net.restart_control()
    net.run(20)
    assert net["c"].table is known
    assert {car: net[car].time_to_slot() + 20 for car in "ac"} == pytest.approx(waits)


def test_a_clock_that_is_set_back_does_not_prolong_a_grant():
    net = Net(out="a")
    net.drive("a", EAST)
    net.cut = set("abc")
    net.now -= 500
    assert net.time_until(lambda: not net["a"].reservation.drives) <= 3.5


def test_a_mission_that_never_hears_the_control_ends():
    net = Net(out="")
    net.cut.add("a")
    net["a"].begin()
    assert net.time_until(net["a"].must_return) == 120 and not net["a"].slot_time_left()


def test_timeouts_are_written_back_and_must_fit_together():
    scenario = yard(THREE, fleet=CARS, traffic={"link_timeout": 6})
    assert scenario_from_data(scenario_to_data(scenario)).traffic.link_timeout == 6
    with pytest.raises(InputError, match="link_timeout needs at least 8 s"):
        yard(THREE, traffic={"report_period": 2})
    with pytest.raises(InputError, match="return_delay needs at least 8 s"):
        yard(THREE, traffic={"return_delay": 5})
    for wrong in ({"link_timeout": "long"}, {"leash": 3}, [3]):
        with pytest.raises(InputError, match="traffic"):
            yard(THREE, traffic=wrong)


@pytest.mark.parametrize("steps", [2, 3], ids=["1 s", "1.5 s"])
def test_a_slow_link_does_not_keep_the_cars_standing(steps):
    net, reports, tables, driven = Net(), deque([[]] * steps), deque([[]] * steps), 0
    for _ in range(200):
        net.now += STEP
        if not net["a"].reservation.request:
            net["a"].request_path(EAST)
        reports.append([report for car in "ab" if (report := net.report(car))])
        tables.append([net.control.hear(report, net.now) for report in reports.popleft()])
        for table, car in product(tables.popleft(), "ab"):
            net[car].hear(table)
        driven += net["a"].reservation.drives
    assert driven > 170


def test_a_control_without_sessions_and_slots_is_obeyed():
    net = Net(out="")
    net.restart("a")
    net["a"].begin()
    for ask, what in ((net["a"].request_path, EAST), (net["a"].request_beam, frozenset({0}))):
        ask(what)
        for _ in range(20):
            net.now += 0.5
            answer = replace(net.report("a"), granted=True, session=0)
            net["a"].hear(ReservationTable((answer,), SLOT))
        assert net["a"].reservation.granted
    net.now += 4
    assert not net["a"].reservation.granted


def test_a_car_without_a_session_may_be_anywhere_on_its_path():
    net = Net(out="a")
    del net.clients["b"]
    for _ in range(6):
        report = Reservation("b", ACROSS[0], 0.3, True, net.now, request=7, path=tuple(ACROSS))
        net["a"].hear(net.control.hear(report, net.now))
        net.run(0.5)
    assert min(gap(ACROSS[-1], each.reserved_area) for each in net["a"].possible_places()) < 0.01


def test_a_new_control_keeps_clear_of_all_that_a_journalled_car_may_have_driven():
    net = Net(out="")
    net.cut.add("b")
    net.control = TrafficControl(net.scenario, SLOT, net.now, "ac", {"b": Pose(5, 3)})
    net.run(net.control.longest_standstill + 1)
    net["a"].begin()
    for y, granted in ((2.2, False), (0.5, True)):
        net["a"].request_path([Pose(0, 0), Pose(5, y)])
        net.run(2)
        assert net["a"].reservation.drives == granted


def test_a_car_beside_a_lost_cars_depot_may_leave():
    net = Net()
    net.report = lambda car: net[car].report({"a": Pose(5, 5.2), "b": Pose(1, 8)}.get(car))
    net.run(1)
    net.standstill_after_the_death_of("b")
    net.drive("a", [Pose(5, 5.2), Pose(5, 9)])
    assert CarGuard(net["a"]).fault() is None
