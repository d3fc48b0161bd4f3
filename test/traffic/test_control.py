from dataclasses import replace

import pytest
from support.fleets import depots
from support.scenarios import THREE, yard

from ctmc_ros.model.geometry import Pose
from ctmc_ros.traffic.control import TrafficControl
from ctmc_ros.traffic.geometry import rest_of
from ctmc_ros.traffic.reservations import TURN_GAP, Reservation

TURN = 100.0
SCENARIO = yard(THREE, fleet=depots(a=(0, 0), b=(5, 5), c=(9, 0)))


def claim(car, *way, request=0, **more):
    pose = Pose(*way[0]) if way else SCENARIO.of_car(car).depot
    way = tuple(Pose(*corner) for corner in way) if request else ()
    return Reservation(car, pose, 0.3, True, request=request, way=way, **{"seen": (1, 2, 3)} | more)


def granted(board):
    return [each.car for each in board.claims if each.granted and each.out]


@pytest.fixture
def control():
    return TrafficControl(SCENARIO, TURN)


def test_a_way_that_crosses_another_is_granted_once_that_car_has_passed(control):
    control.hear(claim("a", (0, 0), (8, 2), request=1), 0)
    crossing = claim("b", (5, 5), (5, -3), request=2)
    assert granted(control.hear(crossing, 0)) == ["a"]
    passed = claim("a", (6, 1.5), (8, 2), request=1, granted=True)
    assert granted(control.hear(passed, 1)) == ["a", "b"]


def test_a_parked_car_is_in_the_way_though_it_has_never_reported(control):
    assert granted(control.hear(claim("a", (0, 0), (10, 0.4), request=1), 0)) == []


def test_no_way_is_granted_before_every_car_that_is_out_has_seen_it(control):
    control.hear(claim("b", seen=()), 0)
    assert granted(control.hear(claim("a", (0, 0), (2, 0), request=1), 0)) == []
    assert granted(control.hear(claim("b", seen=(1,)), 1)) == ["a"]


def test_a_later_request_does_not_get_in_before_one_that_only_waits_for_a_passing_car(control):
    control.hear(claim("a", (0, 0), (0, 8), request=1), 0)
    control.hear(claim("b", (5, 5), (-3, 5), request=2), 1)
    assert granted(control.hear(claim("c", (9, 0), (1.5, 7), request=3), 2)) == ["a"]


def test_a_silent_car_holds_up_the_others_for_its_turn_and_then_only_blocks_its_places(control):
    control.hear(claim("b", (3, 3), seen=()), 0)
    free, end = claim("a", (0, 0), (2, 0), request=1), 3 * TURN + 2 * TURN_GAP
    board = control.hear(free, 10)
    assert (granted(board), board.hold) == ([], end - 10)
    assert granted(control.hear(free, end + 1)) == ["a"]
    for number, place in enumerate([(3, 3.3), (5, 4.7)], start=2):
        assert granted(control.hear(claim("a", (0, 0), place, request=number), end + 2)) == []
    control.forget_the_lost(end + 3)
    assert granted(control.hear(claim("a", (0, 0), (3, 3.3), request=4), end + 3)) == ["a"]


@pytest.mark.parametrize(("seconds", "in_time"), [(10, True), (2 * TURN, False)])
def test_a_car_may_go_home_if_it_is_there_before_a_silent_ones_turn(control, seconds, in_time):
    control.hear(claim("b", (3, 3), seen=()), 0)
    board = control.hear(claim("a", (4, 0), (0, 0), request=1), seconds)
    assert granted(board) == ["a"] * in_time
    assert [each.silent for each in board.claims] == [False, True, False]


def test_a_new_control_waits_for_the_cars_that_were_out_and_takes_their_word(control):
    control.expect("b", Pose(3, 3), 0)
    asking = claim("a", (0, 0), (8, 2), request=1)
    assert granted(control.hear(asking, 0)) == []
    assert granted(control.hear(claim("b", (5, 4), (5, -3), request=2, granted=True), 1)) == ["b"]


def test_a_new_control_grants_no_way_home_as_any_car_may_be_in_its_turn(control):
    control.expect("b", Pose(3, 3), 0)
    assert granted(control.hear(claim("a", (4, 0), (0, 0), request=1), 0)) == []


def test_beams_that_light_the_same_thing_take_turns(control):
    control.hear(claim("a", request=1, beam=frozenset({0, -1})), 0)
    control.hear(claim("b", request=2, beam=frozenset({8, -1})), 0)
    assert granted(control.hear(claim("c", request=3, beam=frozenset({2, -3})), 0)) == ["a", "c"]
    assert granted(control.hear(claim("a"), 1)) == ["c"]
    assert granted(control.hear(claim("a"), 3)) == ["b", "c"]


def test_a_strangers_claim_changes_nothing(control):
    board = control.hear(replace(claim("a", (1, 1), (2, 2), request=1), car="z"), 0)
    assert [(each.car, each.out) for each in board.claims] == [(key, False) for key in "abc"]


def test_a_way_that_doubles_back_is_held_until_it_has_been_driven():
    way = [Pose(0, 0), Pose(2, 0), Pose(0, 0.05)]
    assert [pose[:2] for pose in rest_of(way, Pose(1, 0.04))] == [(1, 0), (2, 0), (0, 0.05)]
    assert len(rest_of(way, Pose(1.95, 0))) == 2
