import math
import threading

import pytest
from builtin_interfaces.msg import Time
from std_msgs.msg import Header
from support.waiting import PATIENCE, until

from ctmc_ros.msg import TransmitterState
from ctmc_ros.nodes.adapters import leases
from ctmc_ros.nodes.common.base import LATCHED
from ctmc_ros.srv import Lease


class Bench:
    """`Leases` on a clock that the test sets, and a driver that records their requests."""

    def __init__(self, peer, node):
        self.time, self.durations = 0.0, []
        self.before_answering = lambda: None
        self.leases = leases.Leases(node, self)
        self._state = peer.node.create_publisher(TransmitterState, "transmitter/state", LATCHED)
        peer.node.create_service(Lease, "transmitter/lease", self._on_lease)
        until(self.leases._client.service_is_ready)

    def now(self):
        return self.time

    def report(self, **fields):
        """Publish the driver's state, and wait until it has arrived."""
        label = repr(fields)
        self._state.publish(TransmitterState(blocked_by=label, **fields))
        until(lambda: self.leases.refusal() == label)

    def renew_until_answered(self):
        def answered():
            self.time += 1
            self.leases.renew()
            return self.leases._pending.answered.wait(1.0)

        until(answered)

    def _on_lease(self, request, response):
        self.before_answering()
        self.durations.append(request.duration)
        return response


@pytest.fixture
def bench(peer, spun_node):
    return Bench(peer, spun_node)


def test_a_lease_is_so_short_that_a_dead_navigator_leaves_rf_off(bench):
    bench.renew_until_answered()
    assert 0 < max(bench.durations) <= 0.5


def test_no_lease_is_renewed_while_the_clock_stands_still(bench):
    bench.renew_until_answered()
    last_request = bench.leases._pending
    bench.leases.renew()
    assert bench.leases._pending is last_request


def test_off_returns_only_once_the_driver_has_switched_off(bench, monkeypatch):
    bench.renew_until_answered()
    monkeypatch.setattr(leases, "_LEASE_DURATION", PATIENCE)
    returned = threading.Event()
    bench.before_answering = lambda: returned.wait(0.2)
    bench.leases.off()
    received = list(bench.durations)
    returned.set()
    assert received[-1] == 0


def test_the_drivers_readiness_clock_and_emergency_stop_are_passed_on(bench):
    assert not bench.leases.ready
    bench.report()
    assert bench.leases.ready
    assert not (bench.leases.has_clock or bench.leases.emergency_stop)
    bench.report(header=Header(stamp=Time(sec=1)), emergency_stop=True)
    assert bench.leases.has_clock and bench.leases.emergency_stop


def test_on_time_counts_between_states_and_across_a_restart_of_the_driver(bench, monkeypatch):
    monkeypatch.setattr(leases, "_LEASE_DURATION", math.inf)  # so that no state goes stale
    bench.report(on=True, on_time=10.0)
    bench.time += 2
    assert bench.leases.on_time() == 12
    bench.report(on_time=1.0)
    assert bench.leases.on_time() == 13
