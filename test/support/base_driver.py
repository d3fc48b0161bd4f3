"""A car's own driver, as far as the built-in simulator lacks one."""

import copy
import math

from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header

from ctmc_ros.hardware.robot_names import DEFAULT_NAMES


def play_base_driver(node, with_tf, prefix="", names=DEFAULT_NAMES, localised=True):
    """What the simulator lacks: an empty scan and TF, which starts at the map if `localised`."""
    topics, frames = names.topics, names.frames
    scans = node.create_publisher(LaserScan, prefix + topics.scan, 1)
    if with_tf:
        from tf2_msgs.msg import TFMessage

        transforms = node.create_publisher(TFMessage, prefix + topics.tf, 10)

    def on_odometry(odometry):
        header = Header(stamp=node.get_clock().now().to_msg(), frame_id=frames.base)
        ranges, step = [math.inf] * 360, math.radians(1)
        scans.publish(LaserScan(header=header, angle_increment=step, range_max=8.0, ranges=ranges))
        if with_tf:
            origin = TransformStamped(header=copy.copy(header), child_frame_id=frames.odom)
            car = TransformStamped(header=copy.copy(header), child_frame_id=frames.base)
            origin.header.frame_id, car.header.frame_id = frames.map, frames.odom
            pose, shift = odometry.pose.pose, car.transform.translation
            shift.x, shift.y, car.transform.rotation = (
                pose.position.x,
                pose.position.y,
                pose.orientation,
            )
            transforms.publish(TFMessage(transforms=[origin, car] if localised else [car]))

    node.create_subscription(Odometry, prefix + topics.odom, on_odometry, 10)
