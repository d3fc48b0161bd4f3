import pytest
from support.create3_base import MockCreate3, install_interfaces
from support.scenarios import THREE, yard
from support.waiting import until

from ctmc_ros.hardware.create3 import usual_dock
from ctmc_ros.mission.protocols import RobotError
from ctmc_ros.model.geometry import Pose
from ctmc_ros.nodes.adapters.dock_status import DockStatus
from ctmc_ros.nodes.adapters.docks import create3_dock
from ctmc_ros.nodes.adapters.own_dock import OwnDock


def never():
    return False


@pytest.fixture
def base(peer, monkeypatch):
    install_interfaces(monkeypatch)
    return MockCreate3(peer.node, usual_dock(Pose(0.0, 0.0)))


def test_three_tours_leave_and_enter_the_dock_with_no_refused_goal(base, spun_node):
    status = DockStatus(spun_node)
    dock = create3_dock(spun_node, "", 60.0, status)
    until(lambda: status.docked and status.is_published)
    for heading in (1.5, 2.2, 3.0):
        assert dock.enter(never) == dock.leave(never) == dock.leave(never) == ""
        base.pose = Pose(0.05, -0.05, heading)
        until(lambda: status.next(never) == base.state())
        assert dock.enter(never) == "" and base.state().is_docked
    assert [move for move in base.moves if move != "turn"] == ["undock", "dock"] * 3
    assert "turn" in base.moves


def test_a_mission_undocks_first_and_docks_again_if_the_drive_never_gets_ready(base, spun_node):
    dock, docked_then = OwnDock(spun_node, yard(THREE)), []
    until(lambda: dock.exists() and dock.status.is_published)

    def prepare(_interrupted):
        docked_then.append(base.state().is_docked)
        raise RobotError("Nav2 is not ready")

    with pytest.raises(RobotError, match=r"Nav2 is not ready$"):
        dock.leave_and_prepare(prepare, never)
    assert docked_then == [False] and base.state().is_docked
