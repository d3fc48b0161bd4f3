"""The transmitter node's reaction to single messages. No timer runs unless a test spins it."""

import math

import pytest
import rclpy
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Bool, Header
from std_srvs.srv import Trigger
from support.scenarios import yard_file
from support.waiting import until

from ctmc_ros.nodes import transmitter
from ctmc_ros.nodes.common import robot_pose
from ctmc_ros.srv import Lease

SENSOR_RANGE = 0.38  # m; the car at the origin looks at a sensor whose centre is 0.4 m away


class RecordingRelay:
    """Stands in for the relay and its watchdog, so only the node can switch it off."""

    watchdog_pid = restarts = 0

    def __init__(self):
        self.on, self.problem = False, ""

    def keep_on_until(self, until):
        self.on = until > 0

    def fault(self):
        return self.problem

    def close(self):
        self.on = False


@pytest.fixture
def relay(monkeypatch):
    relay = RecordingRelay()
    monkeypatch.setattr(transmitter, "GuardedRelay", lambda _settings, _timeout: relay)
    return relay


@pytest.fixture
def node(peer, relay):
    """A node with RF on, whose inputs never go stale."""
    parameters = {
        "scenario": yard_file(peer.folder / "yard.json", {"a": (0.4, 0)}),
        "latch_file": peer.folder / "stopped",
        "backend": "usb",
        "input_timeout": 10**6,
        "max_lease": 10**6,
    }
    args = ["--ros-args", "-r", f"__ns:={peer.namespace}"]
    for name, value in parameters.items():
        args += ["-p", f"{name}:={value}"]
    rclpy.init(args=args, signal_handler_options=SignalHandlerOptions.NO)
    node = transmitter.TransmitterNode()
    node._on_odometry(Odometry())
    scan(node, 3.0)
    assert lease(node).granted and relay.on
    yield node
    node.destroy_node()
    rclpy.shutdown()


def lease(node, duration=1e5):
    return node._on_lease(Lease.Request(duration=duration), Lease.Response())


def scan(node, ahead):
    header, ranges = Header(frame_id="base_link"), [ahead] * 8 + [3.0] * 352
    node._on_scan(LaserScan(header=header, angle_increment=math.radians(1), ranges=ranges))


def reset(node):
    return node._on_reset(Trigger.Request(), Trigger.Response())


@pytest.mark.parametrize(("part", "axis"), [("linear", "x"), ("linear", "y"), ("angular", "z")])
def test_motion_in_any_direction_cuts_rf_at_once(node, relay, part, axis):
    odometry = Odometry()
    setattr(getattr(odometry.twist.twist, part), axis, 0.1)
    node._on_odometry(odometry)
    assert not relay.on


def test_an_object_in_the_beam_cuts_rf_at_once(node, relay):
    scan(node, 0.25)
    assert not relay.on


def test_the_emergency_stop_cuts_rf_at_once(node, relay):
    node._button._receive("reliable", Bool(data=True))
    assert not relay.on


def test_a_relay_fault_is_noticed_with_no_message_at_all(node, relay):
    relay.problem = "lost the relay"
    until(lambda: rclpy.spin_once(node, timeout_sec=0.05) or not relay.on)


def test_a_lease_is_judged_on_the_present_state(node, relay):
    relay.problem = "lost the relay"
    assert lease(node).reason == "lost the relay"


def test_closing_the_node_switches_off(node, relay):
    node.close()
    assert not relay.on


def test_a_stale_pose_explains_no_sensor(node, relay, monkeypatch):
    monkeypatch.setattr(robot_pose, "_MAX_AGE", math.inf)
    node._pose._receive(PoseStamped())
    scan(node, SENSOR_RANGE)
    assert relay.on
    monkeypatch.setattr(robot_pose, "_MAX_AGE", 0.0)
    scan(node, SENSOR_RANGE)
    assert not relay.on


def test_odometry_without_a_position_does_not_erase_the_guards_memory(node):
    odometry = Odometry()
    odometry.pose.pose.position.x = math.nan
    node._on_odometry(odometry)
    scan(node, 0.25)
    scan(node, 3.0)  # one clear scan is not enough, unless the car has moved
    assert not lease(node).granted


def test_the_emergency_stop_holds_although_the_latch_file_fails(node, peer):
    node._latch_file._path = peer.folder / "gone" / "stopped"
    node._on_emergency_stop(Trigger.Request(), Trigger.Response())
    assert lease(node).reason == "emergency stop"


def test_a_reset_is_refused_if_the_latch_file_cannot_be_removed(node, peer):
    node._on_emergency_stop(Trigger.Request(), Trigger.Response())
    (peer.folder / "stopped").unlink()
    (peer.folder / "stopped").mkdir()
    assert not reset(node).success
    assert lease(node).reason == "emergency stop"
