"""The real commander and TF over DDS, against servers that misbehave on demand."""

import math
import threading
import time

import pytest
from geometry_msgs.msg import Quaternion, TransformStamped, Twist
from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState
from rclpy.action import ActionServer, GoalResponse
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header
from support.waiting import until

from ctmc_ros.mission.protocols import Leg
from ctmc_ros.model.geometry import Pose
from ctmc_ros.nodes.adapters.lidar import RosLidar
from ctmc_ros.nodes.common.base import LATCHED

pytest.importorskip("nav2_simple_commander", reason="Nav2 is not installed")

from nav2_msgs.action import FollowPath, NavigateToPose
from tf2_msgs.msg import TFMessage

from ctmc_ros.nodes.adapters.nav2.link import Nav2Link

GOAL = Pose(2, 1)
PATH = [Pose(0, 0), GOAL]


@pytest.fixture
def link(spun_node):
    return Nav2Link(
        spun_node, lambda: Pose(0, 0), RosLidar(spun_node, lambda _stamp: Pose(0, 0)), stamped=False
    )


def serve(peer, action, name, admit=lambda _goal: GoalResponse.ACCEPT, **result):
    """Serve an action, and return the list of the goals that it has carried out."""
    goals = []

    def execute(handle):
        goals.append(handle.request)
        handle.publish_feedback(action.Feedback())
        handle.succeed()
        return action.Result(**result)

    ActionServer(peer.node, action, name, execute, goal_callback=admit)
    return goals


def carry_out(link, start):
    """Tries again, since a reply just after discovery can be lost."""

    def attempt():
        deadline = time.monotonic() + 5
        started = start()
        while started and time.monotonic() < deadline:
            if link.progress() is Leg.ENDED:
                return True
        return False

    until(attempt)


def test_each_goal_reaches_its_action(peer, link):
    hops, paths = (
        serve(peer, NavigateToPose, "navigate_to_pose"),
        serve(peer, FollowPath, "follow_path"),
    )
    carry_out(link, lambda: link.go_to(GOAL))
    carry_out(link, lambda: link.follow(PATH))
    assert (hops[-1].pose.header.frame_id, hops[-1].pose.pose.position.x) == ("map", 2)
    assert (paths[-1].path.header.frame_id, len(paths[-1].path.poses)) == ("map", 2)
    assert link._commander._nav.getFeedback() is None  # none is kept for the next leg to see


def test_a_rejected_an_unanswered_and_an_unserved_goal_do_not_start(peer, link):
    answers, release = [GoalResponse.ACCEPT], threading.Event()

    def admit(_goal):
        release.wait(120)
        return answers[-1]

    release.set()
    serve(peer, NavigateToPose, "navigate_to_pose", admit)
    carry_out(link, lambda: link.go_to(GOAL))
    answers.append(GoalResponse.REJECT)
    assert not link.go_to(GOAL)
    answers.append(GoalResponse.ACCEPT)
    release.clear()
    assert not link.go_to(GOAL)
    release.set()
    assert not (link.can_follow_paths() or link.follow(PATH))
    carry_out(link, lambda: link.go_to(GOAL))


def test_readiness_needs_no_amcl_but_active_servers_and_a_fresh_pose(peer, link):
    state = State(id=State.PRIMARY_STATE_INACTIVE, label="inactive")
    for name in ("bt_navigator", "planner_server", "controller_server"):
        reply = GetState.Response(current_state=state)
        peer.node.create_service(GetState, f"{name}/get_state", lambda _, __, reply=reply: reply)
    serve(peer, NavigateToPose, "navigate_to_pose")
    until(lambda: "bt_navigator is inactive" in link.not_ready())
    state.id, state.label = State.PRIMARY_STATE_ACTIVE, "active"
    until(lambda: "TF has no fresh pose" in link.not_ready())

    transforms = peer.node.create_publisher(TFMessage, "tf", 10)

    def ready_with_a_pose():
        car = TransformStamped(child_frame_id="base_link")
        car.header.frame_id, car.header.stamp = "map", peer.node.get_clock().now().to_msg()
        car.transform.translation.x = 1.5
        transforms.publish(TFMessage(transforms=[car]))
        return not link.not_ready() and link.pose()

    assert until(ready_with_a_pose) == Pose(1.5, 0, 0)
    assert not link.lost()
    until(lambda: link.pose() is None, "the pose to go stale")


def test_the_brake_acts_when_commands_cease_in_a_leg(peer, link):
    heard, controller = (
        peer.record(Twist, "cmd_vel"),
        peer.node.create_publisher(Twist, "cmd_vel", 1),
    )
    serve(peer, NavigateToPose, "navigate_to_pose")
    until(lambda: link.go_to(GOAL) and controller.get_subscription_count() == 2)
    ahead = Twist()
    ahead.linear.x = 0.3
    for _ in range(3):  # the brake listens without asking for repeats
        controller.publish(ahead)
    until(lambda: ahead in heard and heard[-1] == Twist(), "the brake")


def test_commands_go_through_nav2s_smoother_where_there_is_one(peer, link):
    base = peer.record(Twist, "cmd_vel")
    until(lambda: link.command(0.25, 0.0) or base)
    smoother = peer.record(Twist, "cmd_vel_nav")
    until(lambda: link.command(0.25, 0.0) or smoother)
    link.command(0.125, 0.0)
    link.brake()
    until(lambda: base[-1] == smoother[-1] == Twist())
    assert 0.125 in [twist.linear.x for twist in smoother]
    assert 0.125 not in [twist.linear.x for twist in base]


@pytest.mark.parametrize(
    ("rotation", "point"),
    [(Quaternion(z=0.5**0.5, w=0.5**0.5), -0.875), (Quaternion(x=1.0, w=0.0), 0.125 - 1j)],
    ids=["turned", "upside down"],
)
def test_the_scan_is_placed_by_the_lidars_mounting(peer, link, rotation, point):
    assert len(link.scan_points()) == 0  # a car without a lidar
    scans = peer.node.create_publisher(LaserScan, "scan", 1)
    until(lambda: link.scan_points() is None)
    mount = TransformStamped(header=Header(frame_id="base_link"), child_frame_id="laser")
    mount.transform.translation.x, mount.transform.rotation = 0.125, rotation
    peer.node.create_publisher(TFMessage, "tf_static", LATCHED).publish(
        TFMessage(transforms=[mount])
    )
    scan = LaserScan(header=Header(frame_id="laser"), angle_increment=math.pi / 2, range_max=8.0)
    scan.ranges = [math.inf, 1.0, 0.0, math.nan]

    def seen():
        scans.publish(scan)
        points = link.scan_points()
        return None if points is None else points.tolist()

    assert until(seen) == pytest.approx([point], abs=1e-6)
    until(lambda: link.scan_points() is None, "the scan to go stale")
