"""A simulation beside a robot on one network. Run inside `unshare --map-root-user --net`.

It prints the speeds that the robot's base has heard: 1 from an ordinary node, and 2 from the
simulation. Both are on a second host, which is a network namespace made here.
"""

import os
import subprocess
import sys

import rclpy
from geometry_msgs.msg import Twist, Vector3
from support.two_hosts import move_to, two_hosts
from support.waiting import until

from ctmc_ros.nodes.common.transport import avoid_shared_memory, stay_on_this_host


def command(speed):
    """Says so once it has heard itself, and goes on until it is ended."""
    if speed == 2:
        stay_on_this_host()
    rclpy.init()
    node = rclpy.create_node(f"driver_{speed}")
    publisher = node.create_publisher(Twist, "cmd_vel", 1)
    node.create_subscription(Twist, "cmd_vel", lambda _twist: print(flush=True), 1)
    node.create_timer(0.05, lambda: publisher.publish(Twist(linear=Vector3(x=float(speed)))))
    rclpy.spin(node)


def main():
    _car, laptop = two_hosts()
    avoid_shared_memory()
    rclpy.init()
    base, heard, drivers = rclpy.create_node("base"), [], []
    base.create_subscription(Twist, "cmd_vel", lambda twist: heard.append(twist.linear.x), 10)
    move_to(laptop)
    os.environ["ROS_STATIC_PEERS"] = "192.0.2.1"
    try:
        for speed in "21":
            words = [sys.executable, "-m", "support.neighbour", speed]
            drivers.append(subprocess.Popen(words, stdout=subprocess.PIPE))
            assert drivers[-1].stdout.readline()
        until(lambda: rclpy.spin_once(base, timeout_sec=0.05) or heard.count(1) > 20)
    finally:
        for driver in drivers:
            driver.kill()
    print(sorted(set(heard)))


if __name__ == "__main__":
    command(int(sys.argv[1])) if sys.argv[1:] else main()
