import math

import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import LaserScan
from support.create3_base import MockCreate3, install_interfaces
from support.scenarios import THREE, yard
from support.waiting import until

from ctmc_ros.hardware.dead_reckoning import difference
from ctmc_ros.model.geometry import Pose
from ctmc_ros.nodes.adapters.nav2 import amcl_seeder
from ctmc_ros.nodes.common.base import LATCHED
from ctmc_ros.nodes.common.conversions import pose_from_msg, pose_to_msg

DOCK = Pose(0.3, 0.4, 1.0)


class Robot(MockCreate3):
    """It has no scans on its dock, and an AMCL that takes up the poses that it is given."""

    def __init__(self, node):
        super().__init__(node, DOCK)
        self._node, self.given, self.takes_poses = node, [], True
        self._odometry = node.create_publisher(Odometry, "odom", 1)
        self._scans = node.create_publisher(LaserScan, "scan", 1)
        self.start_amcl()
        node.create_subscription(PoseWithCovarianceStamped, "initialpose", self._on_given, 1)
        node.create_timer(0.05, self._sense)

    def start_amcl(self):
        self._amcl = self._node.create_publisher(PoseWithCovarianceStamped, "amcl_pose", LATCHED)

    def estimate(self, pose):
        message = PoseWithCovarianceStamped()
        message.header.stamp = self._node.get_clock().now().to_msg()
        message.pose.pose = pose_to_msg(pose)
        self._amcl.publish(message)

    def _on_given(self, message):
        self.given.append(pose_from_msg(message.pose.pose))
        if self.takes_poses:
            self.estimate(self.given[-1])

    def _sense(self):
        odometry = Odometry()
        odometry.header.stamp = self._node.get_clock().now().to_msg()
        odometry.pose.pose = pose_to_msg(DOCK.relative(self.pose))
        self._odometry.publish(odometry)
        if not self.state().is_docked:
            self._scans.publish(LaserScan())


@pytest.fixture
def robot(peer, monkeypatch):
    install_interfaces(monkeypatch)
    return Robot(peer.node)


def test_amcl_gets_the_pose_off_the_dock_and_after_a_restart_its_last_one(robot, spun_node):
    scenario = yard(THREE, dock=DOCK._asdict())
    seeder = amcl_seeder.AmclSeeder(spun_node, scenario, None, assumes_depot=True)
    until(lambda: seeder.lidar_is_off_on_the_dock and seeder._reckoning.docked and seeder._due)
    robot.undock()
    until(lambda: robot.given and not seeder._due)
    assert difference(robot.given[0], DOCK.compose(Pose(-0.4, 0.0, math.pi))) < 1e-6

    corrected, robot.takes_poses = Pose(2.0, 1.0, -0.5), False
    robot.estimate(corrected)
    until(lambda: difference(seeder._reckoning.pose(), corrected) < 1e-6)
    robot.start_amcl()
    until(lambda: seeder._due)
    robot.estimate(Pose(0.0, 0.0))  # a restarted AMCL may begin at a pose from its parameters
    until(lambda: difference(robot.given[-1], corrected) < 1e-6)


def test_amcl_may_improve_on_a_rough_pose_from_a_person(robot, peer, spun_node, monkeypatch):
    monkeypatch.setattr(amcl_seeder, "_DISCOVERY", math.inf)
    robot.undock()
    robot.takes_poses, rough, right = False, Pose(2.0, 1.0), Pose(2.4, 1.2, 0.2)
    seeder = amcl_seeder.AmclSeeder(spun_node, yard(THREE), None, assumes_depot=False)
    rviz = peer.node.create_publisher(PoseWithCovarianceStamped, "initialpose", 1)
    until(lambda: seeder._reckoning.odometry)
    message = PoseWithCovarianceStamped(header=spun_node.map_header())
    message.pose.pose = pose_to_msg(rough)
    until(lambda: seeder._reckoning.pose() or rviz.publish(message))
    until(lambda: difference(seeder._reckoning.pose(), right) < 1e-6 or robot.estimate(right))
