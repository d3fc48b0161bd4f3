"""A service that starts cold on a Create 3's dock, under the real launch, Nav2 and AMCL.

iRobot's own `motion_control` node docks, undocks, turns and limits backing. This script is the
rest of a TurtleBot 4: its wheels, its battery, its dock sensor, and a lidar that is off on the
dock. The built-in simulator is the radio. It runs in real time, on this computer alone.
"""

import argparse
import json
import math
import os
import re
import shlex
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import rclpy
from geometry_msgs.msg import TransformStamped, TwistStamped
from irobot_create_msgs.msg import DockStatus
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import BatteryState, LaserScan
from std_msgs.msg import Header
from tf2_ros import Buffer, TransformBroadcaster, TransformException, TransformListener

from ctmc_ros.model.files.reading import load_scenario
from ctmc_ros.model.geometry import Pose, distance, wrap
from ctmc_ros.msg import ServiceState, SimulatorTruth
from ctmc_ros.nodes.common.base import LATCHED
from ctmc_ros.nodes.common.conversions import pose_to_msg, scan_to_msg, yaw_of
from ctmc_ros.nodes.common.transport import avoid_shared_memory
from ctmc_ros.nodes.launching.processes import NodeProcess, simulated_system
from ctmc_ros.service import store
from ctmc_ros.sim.create3 import dock_state
from ctmc_ros.sim.scene import Scene
from ctmc_ros.site.site import Site

DOCK = Pose(0.6, 1.0, math.pi)  # the docked car; undocking ends on the depot
DOCK_AHEAD = 0.157  # m from the docked car to the dock's own origin, as motion_control has it
SPIN_UP = 3.0  # s from leaving the dock to the lidar's first scan
STEP = 0.04  # s


def site(period):
    boxes = [(2, 0, 4.1, 0.1), (2, 3.2, 4.1, 0.1), (0, 1.6, 0.1, 3.2), (4, 1.6, 0.1, 3.2)]
    boxes += [(0.5, 2.8, 0.8, 0.6), (3.6, 0.4, 0.5, 0.5)]
    return {
        "format": 1,
        "depot": {"x": 1.0, "y": 1.0},
        "charger": {
            "budget": 3000,
            "travel_cost": 20,
            "speed": 0.2,
            "charge_cost": 75,
            "radius": 0.175,
        },
        "sensors": [{"id": "a", "x": 2.7, "y": 2.2, "capacity": 0.2}],
        "tasks": [{"id": "t", "threshold": 2, "weights": {"a": 10}}],
        "obstacles": [dict(zip(("x", "y", "width", "depth"), box, strict=True)) for box in boxes],
        "service": {"period": period},
    }


class Robot(Node):
    def __init__(self, scenario):
        super().__init__("turtlebot4")
        self.pose, self.speed, self.turn_rate = DOCK, 0.0, 0.0
        self.state, self.truth = ServiceState(), SimulatorTruth()
        self._scene, self._noise = Scene(Site(scenario)), np.random.default_rng(0)
        self._stepped_at = self._docked_at = time.monotonic()
        self._tf, self._frames = TransformBroadcaster(self), Buffer()
        self._listener = TransformListener(self._frames, self)
        poses = ("odom", "ground_truth", "sim_ground_truth_pose", "sim_ground_truth_dock_pose")
        kinds = {"scan": LaserScan, "dock_status": DockStatus, "battery_state": BatteryState}
        kinds |= dict.fromkeys(poses, Odometry)
        self._out = {name: self.create_publisher(kind, name, 5) for name, kind in kinds.items()}
        self.create_subscription(TwistStamped, "diffdrive_controller/cmd_vel", self._on_wheels, 1)
        for kind, topic in ((ServiceState, "service/state"), (SimulatorTruth, "simulator/truth")):
            name = topic.partition("/")[2]
            self.create_subscription(kind, topic, lambda m, n=name: setattr(self, n, m), LATCHED)
        self.create_timer(STEP, self._step)
        self.create_timer(0.125, self._scan)
        self.create_timer(0.5, self._report)

    @property
    def docked(self):
        return dock_state(self.pose, DOCK).is_docked

    def pose_error(self):
        """Metres and radians from AMCL's newest pose to the truth, or None without a pose."""
        try:
            found = self._frames.lookup_transform("map", "base_link", rclpy.time.Time()).transform
        except TransformException:
            return None
        turned = abs(wrap(yaw_of(found.rotation) - self.pose.yaw))
        return round(distance(found.translation, self.pose), 3), round(turned, 3)

    def _header(self, frame):
        return Header(stamp=self.get_clock().now().to_msg(), frame_id=frame)

    def _on_wheels(self, message):
        self.speed, self.turn_rate = message.twist.linear.x, message.twist.angular.z

    def _step(self):
        before, self._stepped_at = self._stepped_at, time.monotonic()
        seconds = min(self._stepped_at - before, 2 * STEP)
        self.pose = self.pose.compose(Pose(self.speed * seconds, 0.0, self.turn_rate * seconds))
        header, odometry = self._header("odom"), DOCK.relative(self.pose)
        poses = {"odom": odometry, "ground_truth": self.pose, "sim_ground_truth_pose": self.pose}
        poses["sim_ground_truth_dock_pose"] = DOCK.compose(Pose(DOCK_AHEAD, 0.0, math.pi))
        for name, pose in poses.items():
            message = Odometry(header=header, child_frame_id="base_link")
            message.pose.pose = pose_to_msg(pose)
            message.twist.twist.linear.x, message.twist.twist.angular.z = self.speed, self.turn_rate
            self._out[name].publish(message)
        link = TransformStamped(header=header, child_frame_id="base_link")
        link.transform.translation.x, link.transform.translation.y = odometry[:2]
        link.transform.rotation = pose_to_msg(odometry).orientation
        self._tf.sendTransform(link)

    def _scan(self):
        if self.docked:
            self._docked_at = time.monotonic()
        elif time.monotonic() - self._docked_at > SPIN_UP:
            header = self._header("base_link")
            scan = self._scene.scan(self.pose, [], self._noise)
            self._out["scan"].publish(scan_to_msg(scan, header))

    def _report(self):
        self._out["dock_status"].publish(DockStatus(**dock_state(self.pose, DOCK)._asdict()))
        self._out["battery_state"].publish(BatteryState(voltage=16.0, percentage=0.98))


def watch(robot, folder, periods, kills):
    """Print each change of activity, and kill one of `kills` in each tour after the first."""
    began, said, journals = time.monotonic(), None, folder / "ctmc_ros"
    tours, killed_in = 0, 1
    while True:
        rclpy.spin_once(robot, timeout_sec=0.1)
        state = robot.state
        if (now := (state.period, state.activity, state.needs)) != said:
            tours += state.activity == "undocking"
            said = now
            print(f"{time.monotonic() - began:4.0f} s", *now, robot.pose_error(), flush=True)
            if state.activity == "docked" and robot.docked:
                done = {tour.period for tour in store.read(journals).tours}
                if len(done) >= periods:
                    return
        if kills and tours > killed_in and distance(robot.pose, DOCK) > 1.2:
            name, killed_in = kills.pop(0), tours
            started = rf"\[{name}-\d+\]: process started with pid \[(\d+)"
            os.kill(int(re.findall(started, (folder / "launch.log").read_text())[-1]), 9)
            print(f"killed {name}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--periods", type=int, default=3)
    parser.add_argument("--period", type=float, default=150.0, help="seconds")
    parser.add_argument("--kill", nargs="*", default=[], help="a node for each later tour")
    parser.add_argument("--base", default="ros2 run irobot_create_nodes motion_control")
    parser.add_argument("--launch", nargs="*", default=[], help="further launch arguments")
    options = parser.parse_args()
    folder = Path(tempfile.mkdtemp(prefix="cold_start_"))
    print(f"the logs are in {folder}", flush=True)
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_HOME=str(folder))
    avoid_shared_memory()
    source, settings = folder / "site.json", folder / "robot.yaml"
    source.write_text(json.dumps(site(options.period)))
    settings.write_text(
        json.dumps({"/**": {"ros__parameters": {"planning_time": 1.0, "horizon": 1}}})
    )
    scenario = load_scenario(source)
    radio = simulated_system(str(source), scenario, folder, folder, 1.0)["simulator"]
    simulator = NodeProcess("simulator", radio | {"car": "external"}, folder / "simulator.log", "/")
    launch = shlex.split(
        f"ros2 launch ctmc_ros robot.launch.py scenario:={source} params_file:={settings} "
        "robot:=turtlebot4 service:=true docking:=create3 localization:=amcl backend:=usb "
        f"port:={radio['relay_port']} bridge:=true ports:={radio['access_point_ports'][0]}"
    )
    processes = []
    rclpy.init(args=[])
    try:
        for name, command in (
            ("base", shlex.split(options.base)),
            ("launch", launch + options.launch),
        ):
            with (folder / f"{name}.log").open("w") as log:
                output = {"stdout": log, "stderr": log, "start_new_session": True}
                processes.append(subprocess.Popen(command, **output))
        robot = Robot(scenario)
        watch(robot, folder, options.periods, options.kill)
        for tour in store.read(folder / "ctmc_ros").tours:
            print(f"period {tour.period}: gave {tour.given}")
        print(f"collisions: {robot.truth.collisions}; harmed: {robot.truth.harmed}")
    finally:
        for process in processes:
            os.killpg(process.pid, signal.SIGINT)
        for process in processes:
            process.wait()
        simulator.stop()


if __name__ == "__main__":
    sys.exit(main())
