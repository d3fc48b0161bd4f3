"""The real commander and TF over DDS, against servers that misbehave on demand."""

import threading
import time

import pytest
import rclpy
from geometry_msgs.msg import TransformStamped, Twist, TwistStamped
from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState
from rclpy.action import ActionServer, GoalResponse
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from support.waiting import until

from ctmc_ros.mission.protocols import Leg
from ctmc_ros.model.geometry import Pose
from ctmc_ros.nodes.adapters.nav2.drive import Advance, Turn
from ctmc_ros.nodes.common.base import BaseNode

pytest.importorskip("nav2_simple_commander", reason="Nav2 is not installed")

from nav2_msgs.action import BackUp, DriveOnHeading, NavigateToPose, Spin
from tf2_msgs.msg import TFMessage

from ctmc_ros.nodes.adapters.nav2.link import Nav2Link


class Navigator(BaseNode):
    def health(self):
        return b"\0", "", {}


@pytest.fixture
def link(peer):
    """Spun as in the navigator: on an executor of its own, in another thread than the caller's."""
    remaps = ["--ros-args", "-r", f"__ns:={peer.namespace}", "-r", "/tf:=tf"]
    rclpy.init(args=remaps, signal_handler_options=SignalHandlerOptions.NO)
    node, executor = Navigator("navigator"), SingleThreadedExecutor()
    made = Nav2Link(node, stamped=False)
    executor.add_node(node)

    def spin():
        while not node.exiting.is_set():
            executor.spin_once(timeout_sec=0.05)

    thread = threading.Thread(target=spin)
    thread.start()
    yield made
    node.exiting.set()
    thread.join()
    executor.shutdown()
    node.destroy_node()
    rclpy.shutdown()


def serve(peer, action, name, admit=lambda _goal: GoalResponse.ACCEPT):
    """Gives the list of the goals that it has carried out."""
    goals = []

    def execute(handle):
        goals.append(handle.request)
        handle.publish_feedback(action.Feedback())
        handle.succeed()
        return action.Result()

    ActionServer(peer.node, action, name, execute, goal_callback=admit)
    return goals


def carry_out(link, task):
    """Tries again, since a reply just after discovery can be lost."""

    def attempt():
        deadline = time.monotonic() + 5
        started = link.start(task)
        while started and time.monotonic() < deadline:
            if link.progress() is Leg.ENDED:
                return True
        return False

    until(attempt, task)


def test_each_task_reaches_its_action(peer, link):
    legs = serve(peer, NavigateToPose, "navigate_to_pose")
    spins, back = serve(peer, Spin, "spin"), serve(peer, BackUp, "backup")
    ahead = serve(peer, DriveOnHeading, "drive_on_heading")
    for task in (Pose(2, 1), Turn(-0.25), Advance(-0.125), Advance(0.25)):
        carry_out(link, task)
    assert (legs[-1].pose.header.frame_id, legs[-1].pose.pose.position.x) == ("map", 2)
    assert (spins[-1].target_yaw, back[-1].target.x, ahead[-1].target.x) == (-0.25, 0.125, 0.25)
    assert link._commander._nav.getFeedback() is None  # none is kept for the next leg to see


def test_a_rejected_an_unanswered_and_an_unserved_goal_do_not_start(peer, link):
    answers, release = [GoalResponse.ACCEPT], threading.Event()

    def admit(_goal):
        release.wait(120)
        return answers[-1]

    release.set()
    serve(peer, NavigateToPose, "navigate_to_pose", admit)
    carry_out(link, Pose(1, 1))
    answers.append(GoalResponse.REJECT)
    assert not link.start(Pose(1, 1))
    answers.append(GoalResponse.ACCEPT)
    release.clear()
    assert not link.start(Pose(1, 1))
    release.set()
    assert not link.start(Turn(0.1))
    carry_out(link, Pose(1, 1))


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
    until(lambda: link.start(Pose(1, 1)) and controller.get_subscription_count() == 2)
    ahead = Twist()
    ahead.linear.x = 0.3
    for _ in range(3):  # the brake listens without asking for repeats
        controller.publish(ahead)
    until(lambda: ahead in heard and heard[-1] == Twist(), "the brake")


def test_a_base_that_takes_the_other_velocity_type_is_noticed(peer, link):
    assert not link.velocity_mismatch()
    peer.record(TwistStamped, "cmd_vel")
    assert "the base takes TwistStamped" in until(link.velocity_mismatch)
