import pytest
from geometry_msgs.msg import Twist, TwistStamped, Vector3
from rclpy.clock import ClockType
from support.waiting import until

from ctmc_ros.nodes.adapters.nav2.wheels import Wheels

AHEAD, STOP = Twist(linear=Vector3(x=0.25)), Twist()


@pytest.fixture
def wheels(spun_node):
    return Wheels(spun_node, stamped=False)


def test_the_watchdog_brakes_when_nav2s_commands_cease(peer, wheels):
    base = peer.record(Twist, "cmd_vel")
    controller = peer.node.create_publisher(Twist, "cmd_vel", 1)
    until(lambda: wheels.brake() or base, "discovery")
    wheels.hand_over()
    until(lambda: controller.publish(AHEAD) or (wheels._commanded_at and AHEAD in base))
    until(lambda: base[-1] == STOP, "the brake")


def test_the_navigators_own_command_expires_although_a_smoother_repeats_it(peer, wheels):
    smoother = peer.record(Twist, "cmd_vel_nav")
    until(lambda: wheels.command(0.25, 0.0) or AHEAD in smoother)
    until(lambda: smoother[-1] == STOP)


def test_the_watchdog_does_not_depend_on_the_systems_clock(peer, spun_node, wheels, monkeypatch):
    assert {timer.clock.clock_type for timer in spun_node.timers} == {ClockType.STEADY_TIME}
    monkeypatch.setattr(spun_node, "seconds", lambda: 0.0)
    smoother = peer.record(Twist, "cmd_vel_nav")
    until(lambda: wheels.command(0.25, 0.0) or AHEAD in smoother)
    until(lambda: smoother[-1] == STOP)


def test_commands_go_through_nav2s_smoother_and_the_brake_goes_to_the_base_too(peer, wheels):
    base, smoother = peer.record(Twist, "cmd_vel"), peer.record(Twist, "cmd_vel_nav")
    until(lambda: wheels.brake() or (base and smoother))
    wheels.command(0.25, 0.0)
    until(lambda: AHEAD in smoother)
    assert AHEAD not in base


def test_a_base_that_takes_the_other_velocity_type_is_noticed(peer, wheels):
    assert not wheels.mismatch()
    peer.record(TwistStamped, "cmd_vel")
    assert "the base takes TwistStamped" in until(wheels.mismatch)
