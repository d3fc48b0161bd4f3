"""The brake under Nav2. test_navigator.py kills and freezes a real navigator with the follower."""

import subprocess
import sys
from types import SimpleNamespace

import pytest
from action_msgs.srv import CancelGoal
from geometry_msgs.msg import Twist, TwistStamped
from support.waiting import until

from ctmc_ros.nodes.adapters.brake import NavigatorWatch
from ctmc_ros.nodes.adapters.nav2.wheels import Wheels


@pytest.mark.parametrize("kind", [Twist, TwistStamped])
def test_nav2s_goal_is_cancelled_and_smoother_and_base_are_stopped(
    peer, spun_node, monkeypatch, kind
):
    service, cancels = f"{peer.namespace}/follow_path/_action/cancel_goal", []
    peer.node.create_service(CancelGoal, service, lambda ask, reply: cancels.append(ask) or reply)
    base, smoother = peer.record(kind, "cmd_vel"), peer.record(kind, "cmd_vel_nav")
    watch = NavigatorWatch(spun_node)
    spun_node.create_wall_timer(0.05, lambda: watch.check(0.3, True))
    # The navigator is frozen, so its timers never run.
    monkeypatch.setattr(spun_node, "create_wall_timer", lambda *_: SimpleNamespace())
    Wheels(spun_node, [service], stamped=kind is TwistStamped).hand_over()
    until(lambda: cancels and base and smoother, "the brake")
    assert cancels[0] == CancelGoal.Request()
    assert all(getattr(each, "twist", each) == Twist() for each in base + smoother)


def test_the_heartbeat_outlasts_the_brake_until_the_goal_is_cancelled_and_then_ends(
    spun_node, monkeypatch
):
    now = SimpleNamespace(seconds=0.0)
    monkeypatch.setattr(spun_node, "steady_time", lambda: now.seconds)
    monkeypatch.setattr(spun_node, "create_wall_timer", lambda *_: SimpleNamespace())
    wheels = Wheels(spun_node, stamped=False)
    wheels.hand_over()
    wheels.armed = False
    for now.seconds, driving in ((0.8, True), (1.1, False)):
        wheels._check()
        assert wheels.heartbeat.driving == driving


def test_the_program_does_not_load_scipy_while_the_car_drives_on():
    code = "import sys, ctmc_ros.nodes.adapters.brake; sys.exit('scipy' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
