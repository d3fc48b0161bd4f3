"""The navigator's lidar and localiser, over DDS."""

import math

import pytest
import rclpy
from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header
from support.scenarios import yard
from support.waiting import until

from ctmc_ros.hardware.dead_reckoning import DeadReckoning
from ctmc_ros.model.geometry import Pose
from ctmc_ros.nodes.adapters.lidar import RosLidar
from ctmc_ros.nodes.adapters.localiser import Amcl
from ctmc_ros.nodes.adapters.odometry import Motion
from ctmc_ros.nodes.adapters.odometry_base import OdometryBase
from ctmc_ros.nodes.common.base import LATCHED
from ctmc_ros.nodes.common.conversions import pose_from_msg, pose_to_msg


def one_return(frame, **header):
    """A scan with one return, 2 m along its frame's x axis."""
    header = Header(frame_id=frame, **header)
    return LaserScan(header=header, ranges=[2.0, math.inf], angle_increment=1.0, range_max=8.0)


def points_of(lidar):
    return [] if (sweep := lidar.sweep()) is None else sweep.points.tolist()


def test_a_scan_is_corrected_for_the_motion_since_it_was_taken(spun_node, peer):
    motion = Motion(spun_node, 60.0, lambda: None)
    lidar = RosLidar(spun_node, motion.earlier_pose)
    odometry = peer.node.create_publisher(Odometry, "odom", 1)
    for second, pose in ((10, Pose(5, 5, 0)), (11, Pose(5.5, 5, math.pi / 2))):
        message = Odometry(header=Header(stamp=Time(sec=second)))
        message.pose.pose = pose_to_msg(pose)
        until(
            lambda m=message, x=pose.x: (
                odometry.publish(m) or (motion.odometry_pose() or [0])[0] == x
            )
        )
    scans = peer.node.create_publisher(LaserScan, "scan", 1)
    scan = one_return("base_link", stamp=Time(sec=10))
    assert until(lambda: scans.publish(scan) or points_of(lidar)) == pytest.approx([-1.5j])


def test_numbers_that_are_not_finite_give_neither_a_pose_nor_free_space(spun_node, peer):
    motion, heard = Motion(spun_node, 60.0, lambda: None), []
    lidar = RosLidar(spun_node, motion.earlier_pose)
    motion.on_odometry = lambda: heard.append(motion.odometry_pose())
    odometry = peer.node.create_publisher(Odometry, "odom", 1)
    for second, x in ((10, 1.0), (11, math.nan), (12, 1.5)):
        message = Odometry(header=Header(stamp=Time(sec=second)))
        message.pose.pose, message.twist.twist.linear.x = pose_to_msg(Pose(x, 0)), math.nan
        if math.isnan(x):
            motion._on_odometry(message)  # a message that is ignored gives nothing to wait for
        else:
            until(lambda m=message, x=x: odometry.publish(m) or Pose(x, 0) in heard)
    assert set(heard) == {Pose(1.0, 0), Pose(1.5, 0)}
    scans = peer.node.create_publisher(LaserScan, "scan", 1)
    scan = one_return("base_link", stamp=Time(sec=10))
    assert until(lambda: scans.publish(scan) or points_of(lidar)) == pytest.approx([1.5])
    scan.angle_increment = math.nan
    until(lambda: scans.publish(scan) or lidar.sweep() is None)


def test_without_tf_a_scan_is_placed_by_the_transmitters_parameters(spun_node, peer):
    lidar = RosLidar(spun_node, lambda _stamp: Pose(0, 0))
    scans = peer.node.create_publisher(LaserScan, "scan", 1)
    until(lambda: scans.publish(one_return("laser")) or lidar.mounting_unknown)
    assert points_of(lidar) == []
    transmitter = rclpy.create_node("transmitter")
    stated = {"scan_x": 1, "scan_y": math.nan, "scan_yaw": math.pi / 2}
    transmitter.declare_parameters("", list(stated.items()))
    spun_node.executor.add_node(transmitter)
    placed = until(lambda: scans.publish(one_return("laser")) or points_of(lidar))
    assert placed == pytest.approx([1 + 2j])


def test_a_restarted_navigator_hears_the_doubt_of_a_standing_cars_amcl(spun_node, peer):
    estimate = PoseWithCovarianceStamped()
    estimate.pose.covariance[0] = 4.0
    peer.node.create_publisher(PoseWithCovarianceStamped, "amcl_pose", LATCHED).publish(estimate)
    assert until(Amcl(spun_node).doubt) == pytest.approx(2.0)


def test_the_follower_takes_a_pose_that_a_person_gives(spun_node, peer):
    motion, reckoning = (
        Motion(spun_node, 60.0, lambda: None),
        DeadReckoning(yard({}), localised=False),
    )
    base = OdometryBase(spun_node, motion, reckoning, stamped=False)
    odometry, rolled = peer.node.create_publisher(Odometry, "odom", 1), Odometry()
    rolled.pose.pose = pose_to_msg(Pose(4, 0, 1))
    rviz = peer.node.create_publisher(PoseWithCovarianceStamped, "initialpose", 1)
    given = PoseWithCovarianceStamped(header=Header(frame_id="map"))
    given.pose.pose = pose_to_msg(Pose(1, 2, 3))
    pose = until(lambda: odometry.publish(rolled) or rviz.publish(given) or base.pose())
    assert pose == pytest.approx((1, 2, 3))


def test_amcl_tells_its_doubt_and_is_told_the_pose(spun_node, peer):
    amcl, told = Amcl(spun_node), peer.record(PoseWithCovarianceStamped, "initialpose")
    assert amcl.doubt() == 0
    estimates = peer.node.create_publisher(PoseWithCovarianceStamped, "amcl_pose", 1)
    estimate = PoseWithCovarianceStamped()
    estimate.pose.covariance[[0, 1, 6, 7]] = 0.32  # 0.8 m along a diagonal, and none across it
    assert until(lambda: estimates.publish(estimate) or amcl.doubt()) == pytest.approx(0.8)
    until(lambda: amcl.set_pose(Pose(1, 2, 3)) or told)
    assert told[0].header.frame_id == "map"
    assert pose_from_msg(told[0].pose.pose) == pytest.approx((1, 2, 3))
