from types import SimpleNamespace

import pytest
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_msgs.msg import Bool
from support.waiting import until

from ctmc_ros.nodes.common.base import LATCHED, NEWEST
from ctmc_ros.nodes.common.stop_button import StopButton

RELIABLE = QoSProfile(depth=1)
LATCHED_BEST_EFFORT = QoSProfile(
    depth=1, reliability=ReliabilityPolicy.BEST_EFFORT, durability=DurabilityPolicy.TRANSIENT_LOCAL
)


@pytest.mark.parametrize("qos", [RELIABLE, NEWEST, LATCHED, LATCHED_BEST_EFFORT])
def test_any_publisher_presses_and_releases_it(peer, qos):
    presses = []
    button = StopButton(peer.node, lambda: presses.append(True))
    publisher = peer.node.create_publisher(Bool, "emergency_stop", qos)
    until(lambda: publisher.publish(Bool(data=True)) or (presses and button.pressed))
    until(lambda: publisher.publish(Bool(data=False)) or not button.pressed)


def test_a_stop_that_was_latched_before_the_start_is_heard(peer, spun_node):
    peer.node.create_publisher(Bool, "emergency_stop", LATCHED).publish(Bool(data=True))
    button = StopButton(spun_node)
    until(lambda: button.pressed)


def test_a_stop_whose_publisher_has_gone_is_released_by_another_kind(peer):
    button = StopButton(peer.node)
    once = peer.node.create_publisher(Bool, "emergency_stop", LATCHED)
    once.publish(Bool(data=True))
    until(lambda: button.pressed)
    peer.node.destroy_publisher(once)
    platform = peer.node.create_publisher(Bool, "emergency_stop", NEWEST)
    until(lambda: platform.publish(Bool(data=False)) or not button.pressed)


class Network:
    """Stands in for a node with one reliable publisher, and delivers in the test's own order."""

    def __init__(self):
        self._callbacks, self.presses = {}, []
        self.button = StopButton(self, lambda: self.presses.append(True))

    def create_subscription(self, _kind, _topic, callback, qos, **_):
        self._callbacks[qos.reliability, qos.durability] = callback

    def get_publishers_info_by_topic(self, _topic):
        return [SimpleNamespace(qos_profile=RELIABLE)]

    def deliver(self, qos, *values):
        for value in values:
            self._callbacks[qos.reliability, qos.durability](Bool(data=value))


def test_a_late_false_does_not_release_a_reliable_stop_that_best_effort_lost():
    network = Network()
    network.deliver(RELIABLE, False, True)
    network.deliver(NEWEST, False)
    assert network.presses
    assert network.button.pressed


def test_a_reliable_false_releases_a_stop_whose_end_best_effort_lost():
    network = Network()
    network.deliver(NEWEST, True)
    network.deliver(RELIABLE, True, False)
    assert not network.button.pressed
