"""Missions in a row on a TurtleBot 3 in its own Gazebo 11 world, under its own Nav2.

Start those two first, as docs/turtlebot.md says. This adds solid sensors to the world. For each
mission it starts robot.launch.py, and the simulator node with empty sensors.
"""

import argparse
import os
import signal
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from xml.etree import ElementTree

import rclpy
from nav_msgs.msg import Odometry
from rclpy.action import ActionClient

from ctmc_ros.action import RunMission
from ctmc_ros.mission.state import restore
from ctmc_ros.model.files.reading import load_scenario
from ctmc_ros.model.geometry import distance
from ctmc_ros.msg import SensorStates, SimulatorTruth, TransmitterState
from ctmc_ros.nodes.common.base import LATCHED
from ctmc_ros.nodes.common.conversions import pose_from_msg
from ctmc_ros.nodes.common.transport import avoid_shared_memory
from ctmc_ros.sim.gazebo.scenery import sensor_bodies
from ctmc_ros.sim.gazebo.sdf import element

PATIENCE = 3600.0  # s of wall time


@contextmanager
def running(*command):
    process = subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True)
    try:
        yield
    finally:
        os.killpg(process.pid, signal.SIGINT)
        process.wait()


def add_sensors(scenario, folder):
    model = element("sdf", {"@version": "1.6", "model": sensor_bodies(scenario)})
    (folder / "sensors.sdf").write_bytes(ElementTree.tostring(model))
    spawn = ["ros2", "run", "gazebo_ros", "spawn_entity.py", "-entity", "sensor_bodies"]
    subprocess.run([*spawn, "-file", folder / "sensors.sdf"], check=True)


def mission(node, source, folder, launch_arguments):
    """Its result, the simulator's truth after it, and the car's true track."""

    def until(condition):
        deadline = time.monotonic() + PATIENCE
        while not (value := condition()):
            if time.monotonic() > deadline:
                raise TimeoutError
            rclpy.spin_once(node, timeout_sec=0.1)
        return value

    truths, states, heartbeats, track = [], [], [], []
    node.create_subscription(SimulatorTruth, "simulator/truth", truths.append, LATCHED)
    node.create_subscription(TransmitterState, "transmitter/state", states.append, LATCHED)
    node.create_subscription(SensorStates, "sensor_states", heartbeats.append, 1)
    node.create_subscription(Odometry, "odom", track.append, 100)
    client = ActionClient(node, RunMission, "run_mission")
    relay, access_point = folder / "relay", folder / "access_point"
    # In Gazebo 11, a TurtleBot 3's odometry is its true pose.
    radio = ["-r", "ground_truth:=odom", "-p", "car:=external", "-p", f"scenario:={source}"]
    radio += ["-p", f"relay_port:={relay}", "-p", f"access_point_ports:=[{access_point}]"]
    robot = [f"scenario:={source}", "robot:=turtlebot3", "nav2:=false", "use_sim_time:=true"]
    robot += ["backend:=usb", f"port:={relay}", "bridge:=true", f"ports:={access_point}"]
    with running("ros2", "run", "ctmc_ros", "simulator", "--ros-args", *radio):
        until(lambda: truths)
        with running("ros2", "launch", "ctmc_ros", "robot.launch.py", *robot, *launch_arguments):
            until(lambda: client.server_is_ready() and states and len(heartbeats) > 25)
            handle = until(client.send_goal_async(RunMission.Goal()).result)
            result = until(handle.get_result_async().result).result
            seen = len(truths)
            until(lambda: len(truths) > seen + 2)
    return result, truths[-1], [pose_from_msg(message.pose.pose) for message in track]


def row(scenario, result, truth, track):
    if not result.journal:
        return f"did not start: {result.message}"
    state, events = restore(Path(result.journal))
    planned = next((event["tour"] for event in events if event["event"] == "plan"), [])
    shares = {sensor.id: sensor.energy / sensor.capacity for sensor in truth.sensors}
    gap = min(distance(pose, s) - s.radius for pose in track for s in scenario.sensors)
    return (
        f"{len(set(planned) & set(result.charged))} of {len(planned)} planned stops, the least to "
        f"{min((shares[key] for key in result.charged), default=0):.1%}; "
        f"least gap to a sensor {gap - scenario.charger.radius:.2f} m; "
        f"ended {distance(track[-1], scenario.depot):.2f} m from the depot; "
        f"{truth.energy_drawn:.0f} of {result.budget:.0f} J in {state.time:.0f} s; {result.message}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", type=Path)
    parser.add_argument("launch_arguments", nargs="*", help="such as stamped_cmd_vel:=false")
    parser.add_argument("--missions", type=int, default=3)
    arguments = parser.parse_args()
    source = arguments.scenario.resolve()
    scenario = load_scenario(source)
    avoid_shared_memory()
    rclpy.init()
    with tempfile.TemporaryDirectory() as folder:
        add_sensors(scenario, Path(folder))
        for number in range(1, arguments.missions + 1):
            node = rclpy.create_node(f"turtlebot_benchmark_{number}")
            outcome = mission(node, source, Path(folder), arguments.launch_arguments)
            node.destroy_node()
            print(f"Mission {number}: {row(scenario, *outcome)}", flush=True)


if __name__ == "__main__":
    main()
