"""Publishes velocity commands, as Twist or TwistStamped."""

from geometry_msgs.msg import Twist, TwistStamped
from std_msgs.msg import Header

from ctmc_ros.nodes.common.base import BaseNode


class Velocity:
    def __init__(self, node: BaseNode, topic: str = "cmd_vel", *, stamped: bool) -> None:
        self._node = node
        self.message_type = TwistStamped if stamped else Twist
        self._publisher = node.create_publisher(self.message_type, topic, 10)
        self.topic = str(self._publisher.topic_name)

    @property
    def has_listener(self) -> bool:
        return bool(self._publisher.get_subscription_count())

    def command(self, speed: float, turn_rate: float) -> None:
        twist = Twist()
        twist.linear.x, twist.angular.z = float(speed), float(turn_rate)
        if self.message_type is Twist:
            self._publisher.publish(twist)
        else:
            header = Header(stamp=self._node.stamp())
            self._publisher.publish(TwistStamped(header=header, twist=twist))

    def close(self) -> None:
        self._node.destroy_publisher(self._publisher)
