"""The car's base as our path follower sees it, with only `cmd_vel` and `odom`."""

from geometry_msgs.msg import PoseWithCovarianceStamped

from ctmc_ros.hardware.dead_reckoning import DeadReckoning
from ctmc_ros.model.geometry import Pose
from ctmc_ros.nodes.adapters.drive_lease import DriveHeartbeat
from ctmc_ros.nodes.adapters.odometry import Motion
from ctmc_ros.nodes.adapters.velocity import Velocity
from ctmc_ros.nodes.common.base import BaseNode
from ctmc_ros.nodes.common.conversions import given_pose


class OdometryBase(Velocity):
    """Gives our path follower the car's wheels and pose, and is the mission's `Localiser`.

    The pose comes from the odometry that `motion` receives. `reckoning` keeps the odometry's
    origin, which is the depot until a docking, `set_pose` or `initialpose` moves it.
    """

    def __init__(
        self, node: BaseNode, motion: Motion, reckoning: DeadReckoning, *, stamped: bool
    ) -> None:
        super().__init__(node, stamped=stamped)
        self._motion, self._reckoning = motion, reckoning
        self.heartbeat = DriveHeartbeat(node, [self.topic], [], stamped)
        node.create_subscription(PoseWithCovarianceStamped, "initialpose", self._on_given_pose, 1)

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

    def _on_given_pose(self, message: PoseWithCovarianceStamped) -> None:
        if pose := given_pose(message, self._node.frames.map):
            self.set_pose(pose)
