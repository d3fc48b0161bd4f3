from types import SimpleNamespace

import pytest

from ctmc_ros.hardware.create3 import enter_dock, leave_dock, usual_dock
from ctmc_ros.model.geometry import Pose
from ctmc_ros.sim.create3 import SimulatedCreate3

DEPOT = Pose(2.0, -1.0, 0.7)
DOCK = usual_dock(DEPOT)


def never():
    return False


def base_at(pose):
    return SimulatedCreate3(SimpleNamespace(pose=pose), DOCK)


def test_undocking_from_the_usual_dock_ends_on_the_depot():
    body = SimpleNamespace(pose=DOCK)
    assert leave_dock(SimulatedCreate3(body, DOCK), never) == ""
    assert body.pose == pytest.approx(DEPOT)


@pytest.mark.parametrize(("move", "pose"), [(enter_dock, DOCK), (leave_dock, DEPOT)])
def test_a_car_that_is_where_it_should_be_gets_no_goal(move, pose):
    base = base_at(pose)
    assert move(base, never) == "" and base.moves == []


@pytest.mark.parametrize("yaw", [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0])
def test_the_car_docks_from_any_heading(yaw):
    base = base_at(DEPOT._replace(yaw=yaw))
    assert enter_dock(base, never) == "" and base.state().is_docked
    assert base.moves.count("dock") == 1


def test_a_dock_that_is_out_of_sight_is_named_after_one_full_turn():
    base = base_at(DEPOT.ahead(3.0))
    assert "not in sight" in enter_dock(base, never)
    assert base.moves == ["turn"] * 12 + ["dock"]


def test_no_move_follows_a_cancel():
    base = base_at(DEPOT)
    assert enter_dock(base, lambda: bool(base.moves)) and base.moves == ["turn"]


def test_a_refusal_that_comes_of_an_old_status_is_no_fault():
    base, states = base_at(DEPOT), [base_at(DOCK).state()]
    state = base.state
    base.state = lambda *_: states.pop() if states else state()
    assert leave_dock(base, never) == "" and base.moves == ["undock"]
