import time

import pytest
from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState
from support.waiting import until

from ctmc_ros.nodes.adapters.nav2 import servers

ACTIVE = State(id=State.PRIMARY_STATE_ACTIVE, label="active")
INACTIVE = State(id=State.PRIMARY_STATE_INACTIVE, label="inactive")


@pytest.fixture
def states(peer):
    """The state that each of Nav2's servers reports, by name."""
    states = dict.fromkeys(("bt_navigator", "planner_server", "controller_server"), ACTIVE)
    for name in states:

        def reply(_request, _response, name=name):
            return GetState.Response(current_state=states[name])

        peer.node.create_service(GetState, f"{name}/get_state", reply)
    return states


def test_one_server_that_is_no_longer_active_is_lost(spun_node, states, monkeypatch):
    monkeypatch.setattr(servers, "_PROBE_PERIOD", 0.02)
    monitor = servers.ServerMonitor(spun_node, moving=lambda: False)
    until(lambda: not monitor.not_ready() and not monitor.lost())
    states["controller_server"] = INACTIVE
    failed_at = time.monotonic()
    until(lambda: monitor.lost() == "controller_server is inactive")
    assert monitor.alive_at() < failed_at


def test_bt_navigator_is_polled_between_probes_while_the_car_moves(spun_node, states, monkeypatch):
    monkeypatch.setattr(servers, "_PROBE_PERIOD", 1e6)
    monitor = servers.ServerMonitor(spun_node, moving=lambda: True)
    until(lambda: monitor.heartbeats() >= 2)
