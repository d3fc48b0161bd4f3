from types import SimpleNamespace

import pytest
from support.waiting import until

from ctmc_ros.msg import DriveLease
from ctmc_ros.nodes.adapters.drive_lease import DRIVE_LEASE, DriveHeartbeat, TransmitterWatch
from ctmc_ros.nodes.common.base import LATCHED


@pytest.fixture
def watched(spun_node, monkeypatch):
    """A driving navigator, whose `holds` gives the requests of a number of silent checks."""
    checks, requests = [], []
    monkeypatch.setattr(spun_node, "create_wall_timer", lambda _period, check: checks.append(check))
    heartbeat = DriveHeartbeat(spun_node, ["cmd_vel"], [], stamped=False)
    TransmitterWatch(spun_node, heartbeat, 3.0, requests.append)
    heartbeat.renew()

    def holds(count):
        for _ in range(count):
            checks[0]()
        return requests[-count:]

    return SimpleNamespace(heartbeat=heartbeat, holds=holds)


def test_a_transmitter_node_that_has_no_brake_may_publish_its_state_rarely(watched):
    assert not any(watched.holds(40))


def test_the_car_waits_for_a_brake_that_has_gone_but_not_for_ever(peer, watched):
    brake = peer.node.create_subscription(DriveLease, DRIVE_LEASE, lambda _lease: None, LATCHED)
    until(lambda: watched.heartbeat.has_listener)
    assert not any(watched.holds(6))
    peer.node.destroy_subscription(brake)
    until(lambda: not watched.heartbeat.has_listener)
    assert all(watched.holds(20)[2:])
    assert not watched.holds(10)[-1]
