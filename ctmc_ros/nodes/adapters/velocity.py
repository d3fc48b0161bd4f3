"""Publishes velocity commands, as Twist or TwistStamped."""

from geometry_msgs.msg import Twist, TwistStamped
from std_msgs.msg import Header

from ctmc_ros.hardware.dead_reckoning import DeadReckoning
from ctmc_ros.model.geometry import Pose
from ctmc_ros.nodes.adapters.drive_lease import DriveHeartbeat
from ctmc_ros.nodes.adapters.odometry import Motion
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


class OdometryBase(Velocity):
    """Gives our path follower the car's wheels and pose, and is the mission's `Localiser`.

    The pose comes from the odometry that `motion` receives. `reckoning` keeps the odometry's
    origin, which is the depot until a docking or `set_pose` moves it.
    """

    def __init__(
        self, node: BaseNode, motion: Motion, reckoning: DeadReckoning, *, stamped: bool
    ) -> None:
        super().__init__(node, stamped=stamped)
        self._motion, self._reckoning = motion, reckoning
        self.heartbeat = DriveHeartbeat(node, [self.topic], [], stamped)

    def command(self, speed: float, turn_rate: float) -> None:
        if speed or turn_rate:
            self.heartbeat.renew()
            super().command(speed, turn_rate)
        else:
            super().command(0.0, 0.0)
            self.heartbeat.release()

    def pose(self) -> Pose | None:
        pose, origin = self._motion.odometry_pose(), self._reckoning.origin
        return None if pose is None or origin is None else origin.compose(pose)

    def doubt(self) -> float:
        return 0.0

    def set_pose(self, pose: Pose) -> None:
        if (odometry := self._motion.odometry_pose()) is not None:
            self._reckoning.origin = pose.compose(odometry.inverse())
