"""The control's grants, for reports that are written by hand and arrive at once."""

from dataclasses import replace

import pytest
from support.fleets import depots
from support.scenarios import THREE, yard

from ctmc_ros.model.geometry import Pose
from ctmc_ros.traffic.control import TrafficControl
from ctmc_ros.traffic.geometry import rest_of
from ctmc_ros.traffic.reservations import Reservation

SLOT = 100.0
SCENARIO = yard(THREE, fleet=depots(a=(0, 0), b=(5, 5), c=(9, 0)))
RETURN_DELAY = SCENARIO.traffic.return_delay


def report(car, *path, request=0, **more):
    pose = Pose(*path[0]) if path else SCENARIO.of_car(car).depot
    path = tuple(Pose(*corner) for corner in path) if request else ()
    more = {"out": True, "seen": (1, 2, 3)} | more
    return Reservation(car, pose, 0.3, request=request, path=path, **more)


def granted(table):
    return [each.car for each in table.reservations if each.granted and each.out]


@pytest.fixture
def control():
    return TrafficControl(SCENARIO, SLOT, 0.0, docked="abc")


def test_a_path_that_crosses_another_is_granted_once_that_car_has_passed(control):
    control.hear(report("a", (0, 0), (8, 2), request=1), 0)
    crossing = report("b", (5, 5), (5, -3), request=2)
    assert granted(control.hear(crossing, 0)) == ["a"]
    passed = report("a", (6, 1.5), (8, 2), request=1, granted=True)
    assert granted(control.hear(passed, 1)) == ["a", "b"]


def test_a_docked_car_is_in_the_way_though_it_has_never_reported(control):
    assert granted(control.hear(report("a", (0, 0), (10, 0.4), request=1), 0)) == []


def test_a_parked_car_is_listed_while_it_bars_a_path_and_is_in_contact(control):
    asking = report("a", (0, 0), (10, 0.4), request=1)
    control.hear(asking, 0)
    assert control.parked_cars_in_the_way(0) == set()
    for car in "bc":
        control.hear(report(car, out=False), 1)
    assert control.parked_cars_in_the_way(1) == {"c"}
    control.hear(asking, 10)
    assert control.parked_cars_in_the_way(10) == set()


def test_no_path_is_granted_before_every_car_that_is_out_has_seen_it(control):
    control.hear(report("b", seen=()), 0)
    assert granted(control.hear(report("a", (0, 0), (2, 0), request=1), 0)) == []
    assert granted(control.hear(report("b", seen=(1,)), 1)) == ["a"]


def test_a_later_request_does_not_get_in_before_one_that_only_waits_for_a_passing_car(control):
    control.hear(report("a", (0, 0), (0, 8), request=1), 0)
    control.hear(report("b", (5, 5), (-3, 5), request=2), 1)
    assert granted(control.hear(report("c", (9, 0), (1.5, 7), request=3), 2)) == ["a"]


def test_a_silent_car_holds_up_the_others_until_its_slot_ends_and_then_blocks_two_places(control):
    control.hear(report("b", (3, 3)), 0)
    free, end = report("a", (0, 0), (2, 0), request=1), RETURN_DELAY + SLOT
    table = control.hear(free, 10)
    assert (granted(table), table.delay, table.drive_for) == ([], end - 10, 0)
    assert granted(control.hear(free, end + 1)) == ["a"]
    for number, place in enumerate([(3, 3.3), (5, 4.7)], start=2):
        assert granted(control.hear(report("a", (0, 0), place, request=number), end + 2)) == []
    control.forget_lost_cars(end + 3)
    assert granted(control.hear(report("a", (0, 0), (3, 3.3), request=4), end + 3)) == ["a"]


def test_a_car_whose_reports_go_unanswered_is_silent_although_they_arrive(control):
    control.hear(report("b", (3, 3)), 0)
    assert control.hear(report("b", (3, 3), unanswered=10), 10).delay > 0


def test_a_lost_car_blocks_as_much_of_its_path_as_it_can_have_driven(control):
    control.hear(report("b", (3, 3), (3, -4), request=1), 0)
    assert granted(control.hear(report("a", (0, 1.6), (4, 1.6), request=2), 1000)) == []
    assert granted(control.hear(report("a", (0, 1), (4, 1), request=3), 1000)) == ["a"]


def test_a_car_that_is_silent_but_not_yet_lost_is_not_forgotten(control):
    control.hear(report("b", (3, 3)), 0)
    control.forget_lost_cars(10)
    assert granted(control.hear(report("a", (0, 0), (3, 3.3), request=1), 1000)) == []


def test_a_grant_that_a_car_never_heard_of_does_not_outlast_its_loss(control):
    asking = report("b", (5, 5), (5, -3), request=1)
    assert granted(control.hear(asking, 0)) == ["b"]
    assert granted(control.hear(report("a", (0, 0), (8, 2), request=2), 1000)) == ["a"]
    assert granted(control.hear(asking, 1001)) == ["a"]


@pytest.mark.parametrize(
    ("waiting", "in_use"),
    [
        (
            report("a", (0, 0), (8, 2), request=1),
            report("b", (5, 4), (5, -3), request=2, granted=True),
        ),
        (
            report("a", request=1, beam=frozenset({0})),
            report("b", request=2, beam=frozenset({0}), granted=True),
        ),
    ],
    ids=["path", "beam"],
)
def test_a_new_control_grants_nothing_until_it_has_heard_what_the_cars_hold(waiting, in_use):
    control = TrafficControl(SCENARIO, SLOT, 0.0, docked={"c"})
    assert granted(control.hear(waiting, 0)) == []
    assert granted(control.hear(in_use, 1)) == ["b"]
    assert granted(control.hear(waiting, 1)) == ["b"]
    control.hear(report("b", (5, -3)), 2)
    assert granted(control.hear(waiting, 4)) == ["a"]


def test_a_new_control_gives_up_on_a_car_that_it_never_hears():
    control = TrafficControl(SCENARIO, SLOT, 0.0, docked={"c"}, last_poses={"b": Pose(3, 3)})
    free, end = report("a", (0, 0), (2, 0), request=1), control.longest_standstill
    assert (control.delay(0), control.last_pose("b")) == (end, Pose(3, 3))
    assert granted(control.hear(free, end - 1)) == []
    assert control.delay(end + 10) == 0
    assert granted(control.hear(free, end + 1)) == ["a"]
    assert granted(control.hear(report("a", (0, 0), (3, 3.3), request=2), end + 2)) == []


def test_beams_that_light_the_same_thing_take_turns(control):
    control.hear(report("a", request=1, beam=frozenset({0, -1})), 0)
    control.hear(report("b", request=2, beam=frozenset({8, -1})), 0)
    assert granted(control.hear(report("c", request=3, beam=frozenset({2, -3})), 0)) == ["a", "c"]
    assert granted(control.hear(report("a"), 1)) == ["c"]
    assert granted(control.hear(report("a"), 3)) == ["b", "c"]


def test_a_strangers_report_changes_nothing(control):
    table = control.hear(replace(report("a", (1, 1), (2, 2), request=1), car="z"), 0)
    assert [(each.car, each.out) for each in table.reservations] == [(key, False) for key in "abc"]


def test_a_path_that_doubles_back_is_reserved_until_it_has_been_driven():
    path = [Pose(0, 0), Pose(2, 0), Pose(0, 0.05)]
    assert [pose[:2] for pose in rest_of(path, Pose(1, 0.04))] == [(1, 0), (2, 0), (0, 0.05)]
    assert len(rest_of(path, Pose(1.95, 0))) == 2
