"""The link's safety checks, on stand-ins for Nav2 and tf2, so that they run everywhere.

test_link.py tests the link against the real libraries.
"""

import importlib
import math
import sys
from concurrent.futures import Future
from types import SimpleNamespace
from unittest import mock

import pytest
from action_msgs.srv import CancelGoal
from geometry_msgs.msg import TransformStamped
from sensor_msgs.msg import LaserScan
from support.waiting import PATIENCE, until

from ctmc_ros.mission.protocols import Leg
from ctmc_ros.model.geometry import Pose
from ctmc_ros.nodes.adapters.lidar import RosLidar

PACKAGE = "ctmc_ros.nodes.adapters.nav2"
GOAL = Pose(2, 1)


class Navigator:
    """Stands in for nav2_simple_commander's BasicNavigator."""

    def __init__(self, _name, _namespace):
        self.nav_to_pose_client = self.follow_path_client = self.server = mock.Mock()
        self.result_future, self.result = None, "succeeded"
        self.set_parameters = lambda _parameters: None
        self.goToPose = self.followPath = self._send
        self.isTaskComplete, self.getResult = lambda: True, lambda: self.result

    def _send(self, goal):
        self.nav_to_pose_client.wait_for_server(timeout_sec=1.0)
        self.nav_to_pose_client.send_goal_async(goal)
        return True


@pytest.fixture
def bench(spun_node, monkeypatch):
    """A link that is ready to drive, on a clock that stands at `bench.time`."""
    bench = SimpleNamespace(time=0.0, odometry=Pose(0, 0), tf=mock.Mock())
    bench.tf.lookup_transform.return_value = TransformStamped()
    stand_ins = {
        "nav2_simple_commander.robot_navigator": SimpleNamespace(
            BasicNavigator=Navigator,
            TaskResult=SimpleNamespace(SUCCEEDED="succeeded", CANCELED="canceled"),
        ),
        "tf2_ros": mock.Mock(Buffer=lambda: bench.tf, TransformException=LookupError),
    }
    for name, module in stand_ins.items():
        monkeypatch.setitem(sys.modules, name, module)
    for name in ("link", "commander"):
        # These are imported afresh, and dropped again when the test ends.
        monkeypatch.setitem(sys.modules, f"{PACKAGE}.{name}", None)
        del sys.modules[f"{PACKAGE}.{name}"]
    bench.module = importlib.import_module(f"{PACKAGE}.link")
    monkeypatch.setattr("rclpy.spin_until_future_complete", lambda *_, **__: None)
    monkeypatch.setattr(spun_node, "seconds", lambda: bench.time)
    monkeypatch.setattr(spun_node, "steady_time", lambda: bench.time)
    bench.link = bench.module.Nav2Link(
        spun_node,
        lambda: bench.odometry,
        RosLidar(spun_node, lambda _stamp: Pose(0, 0)),
        stamped=False,
    )
    bench.navigator = bench.link._commander._nav
    return bench


def test_the_link_is_not_ready_until_servers_pose_odometry_and_scan_are_there(bench, peer):
    link = bench.link
    assert "bt_navigator does not answer" in link.not_ready()
    link._servers.not_ready = lambda: ""
    assert not link.not_ready()
    peer.node.create_publisher(LaserScan, "scan", 1)  # a lidar that has sent nothing yet
    until(lambda: "on scan" in link.not_ready())
    bench.odometry = None
    assert "on odom" in link.not_ready()
    bench.time = 3.0
    assert link.pose() is None
    assert "no fresh pose" in link.not_ready()


def test_a_reading_of_too_near_is_an_obstacle_until_the_scan_is_stale(bench, peer):
    scans = peer.node.create_publisher(LaserScan, "scan", 1)
    scan = LaserScan(ranges=[-math.inf], range_min=0.25, range_max=8.0)

    def points():
        return [] if (seen := bench.link.scan_points()) is None else seen.tolist()

    assert until(lambda: scans.publish(scan) or points()) == [0.25]

    def has_gone_stale():
        bench.time += 1.5
        return bench.link.scan_points() is None

    until(has_gone_stale)


@pytest.mark.parametrize(
    "move",
    [
        lambda link: link.go_to(GOAL),
        lambda link: link.follow([GOAL]),
        lambda link: link.command(1, 0),
    ],
    ids=["go_to", "follow", "command"],
)
def test_every_move_arms_the_wheels_watchdog(bench, move):
    move(bench.link)
    assert bench.link._wheels.armed


def test_a_goal_does_not_start_without_a_server_or_without_an_answer(bench):
    server = bench.navigator.server
    assert bench.link.go_to(GOAL)
    server.wait_for_server.return_value = False
    assert not bench.link.go_to(GOAL)
    server.wait_for_server.return_value, server.send_goal_async.return_value = True, Future()
    assert not bench.link.go_to(GOAL)


def test_an_aborted_goal_is_a_failure(bench):
    assert bench.link.progress() is Leg.ENDED
    bench.navigator.result = "failed"
    assert bench.link.progress() is Leg.FAILED


def test_a_goal_that_the_brake_has_cancelled_is_no_failure(bench):
    bench.navigator.result = "canceled"
    assert bench.link.progress() is Leg.ENDED


@pytest.mark.parametrize("action", ["navigate_to_pose", "follow_path", "backup"])
def test_a_cancel_reaches_each_server_that_can_move_the_car(bench, peer, action):
    requests = []
    peer.node.create_service(
        CancelGoal,
        f"{action}/_action/cancel_goal",
        lambda request, response: requests.append(request) or response,
    )
    until(lambda: bench.link.cancel() or requests)


def test_a_cancel_waits_until_the_goal_has_ended(bench, monkeypatch):
    monkeypatch.setattr(bench.module, "_CANCEL_TIMEOUT", PATIENCE)
    bench.navigator.result_future = result = mock.Mock()
    result.done.side_effect = [False, False, True]
    bench.link.cancel()
    assert result.done.call_count == 3
