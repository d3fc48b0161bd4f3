"""For launch_testing cases: our launch files, and a node that watches what they start."""

import math
import os
import time
import unittest
from pathlib import Path

import launch_testing.asserts
import rclpy
from action_msgs.msg import GoalStatus, GoalStatusArray
from diagnostic_msgs.msg import DiagnosticArray
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_testing.actions import ReadyToTest
from nav_msgs.msg import Odometry
from rclpy.action import ActionClient
from rclpy.executors import SingleThreadedExecutor
from support.scenarios import cage, clearance_at, yard_file

from ctmc_ros.action import RunMission
from ctmc_ros.mission.journal import SUFFIX
from ctmc_ros.mission.state import restore
from ctmc_ros.model.geometry import distance, wrap
from ctmc_ros.msg import SimulatorTruth
from ctmc_ros.nodes.common.base import LATCHED
from ctmc_ros.nodes.common.conversions import pose_from_msg, seconds
from ctmc_ros.nodes.launching.parts import share

FOLDER = Path(os.environ["CTMC_TEST_FOLDER"])
PATIENCE = 300.0  # s of wall time


def description(name, **arguments):
    source = PythonLaunchDescriptionSource(str(share("ctmc_ros") / "launch" / f"{name}.launch.py"))
    if name != "planner":
        arguments["journal_dir"] = FOLDER
    pairs = [(key, str(value)) for key, value in arguments.items()]
    return LaunchDescription(
        [IncludeLaunchDescription(source, launch_arguments=pairs), ReadyToTest()]
    )


def room(name, places, boxes=(), **changes):
    """A scenario file for a 5 x 5 m room, with sensors that fill quickly."""
    usual = {"depot": {"x": 0.7, "y": 0.7}, "obstacles": [*cage(2.5, 2.5, 2.55), *boxes]}
    usual |= {"budget": 2000, "sensor": {"capacity": 0.2}}
    return yard_file(FOLDER / f"{name}.json", places, **usual | changes)


def given_shares(events, scenario, truth):
    """What each stop truly gave, as a share of what it was meant to give."""
    levels, held = {}, {sensor.id: sensor.energy for sensor in truth.sensors}
    for event in events:
        if event["event"] == "plan":
            stops = zip(event["tour"], event["stops"], strict=True)
            levels |= {key: stop["energy"] for key, stop in stops}
        if "level" in event:
            levels[event["sensor"]] = event["level"]
    before = {sensor.id: sensor.residual for sensor in scenario.sensors}
    return {key: (held[key] - before[key]) / (level - before[key]) for key, level in levels.items()}


def processes(proc_info, executable):
    return [p for p in proc_info.processes() if p.process_details["name"].startswith(executable)]


def clean_exits(but=()):
    """The test case for after the launch. `but` names processes that the test itself kills."""

    @launch_testing.post_shutdown_test()
    class Exits(unittest.TestCase):
        def test_every_process_exits_cleanly(self, proc_info):
            for event in proc_info:
                if not event.process_name.startswith(but):
                    launch_testing.asserts.assertExitCodes(proc_info, process=event.action)

    return Exits


class Watcher(unittest.TestCase):
    namespace = ""
    victims = ()  # processes that the test itself kills

    def setUp(self, proc_info):
        self._proc_info = proc_info
        context = rclpy.Context()
        rclpy.init(args=[], context=context)
        self.addCleanup(context.try_shutdown)
        self.node = rclpy.create_node("watcher", namespace=self.namespace, context=context)
        self.addCleanup(self.node.destroy_node)
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(self.node)
        self.addCleanup(self._executor.shutdown)
        self._truths = self.record(SimulatorTruth, "simulator/truth", LATCHED)
        self.track = self.record(Odometry, "ground_truth", 100)

    def record(self, kind, topic, qos=100):
        heard = []
        self.node.create_subscription(kind, topic, heard.append, qos)
        return heard

    def until(self, condition, what, patience=PATIENCE):
        deadline = time.monotonic() + patience
        while not (value := condition()):
            self.assertLess(time.monotonic(), deadline, f"waited in vain for {what}")
            self._executor.spin_once(timeout_sec=0.05)
            for event in map(self._proc_info.__getitem__, self._proc_info.processes()):
                if getattr(event, "returncode", 0):
                    self.assertTrue(event.process_name.startswith(self.victims), event.process_name)
        return value

    def truth(self):
        count = len(self._truths)
        self.until(lambda: len(self._truths) > count + 2, "the simulator")
        return self._truths[-1]

    def send(self, action, name, goal):
        """The goal's handle, and the future of its result."""
        client = ActionClient(self.node, action, name)
        self.until(client.server_is_ready, name)
        # An answer is lost if the server has not yet discovered the client.
        beats = self.record(DiagnosticArray, "diagnostics")
        server = "navigator" if action is RunMission else "planner"
        self.until(lambda: sum(b.status[0].hardware_id == server for b in beats) > 2, server)
        handle = self.until(client.send_goal_async(goal).result, "the goal's acceptance")
        return handle, handle.get_result_async()

    def begin_mission(self):
        return self.send(RunMission, "run_mission", RunMission.Goal())

    def ended_mission(self, patience=PATIENCE):
        """The state and the events of the mission that autostart began."""
        statuses = self.record(GoalStatusArray, "run_mission/_action/status", LATCHED)

        def ended():
            return statuses and statuses[-1].status_list[0].status >= GoalStatus.STATUS_SUCCEEDED

        self.until(ended, "the mission's end", patience)
        (journal,) = FOLDER.glob(f"*/*{SUFFIX}")
        return restore(journal)

    def poses(self):
        return [pose_from_msg(message.pose.pose) for message in self.track]

    def until_driving(self):
        self.track.clear()

        def driving():
            linear = self.track and self.track[-1].twist.twist.linear
            return linear and math.hypot(linear.x, linear.y) > 0.25

        self.until(driving, "the car to drive")
        return pose_from_msg(self.track[-1].pose.pose)

    def assert_stands(self):
        """For two simulated seconds, from one second from now. Gives the place."""
        self.truth()
        since = seconds(self.track[-1].header.stamp)
        self.until(lambda: seconds(self.track[-1].header.stamp) > since + 3, "time to pass")
        later = [m for m in self.track if seconds(m.header.stamp) > since + 1]
        first, last = (pose_from_msg(message.pose.pose) for message in (later[0], later[-1]))
        self.assertLess(distance(first, last), 0.01)
        self.assertLess(abs(wrap(first.yaw - last.yaw)), 0.02)
        return last

    def assert_success(self, state, events, actual, charged):
        """By the simulator's truth: home within budget, those sensors charged, no harm done."""
        truth = self.truth()
        self.assertEqual(state.ending["outcome"], "completed", state.ending["message"])
        self.assertLess(distance(pose_from_msg(truth.pose), actual.depot), 0.3)
        self.assertLessEqual(truth.energy_drawn, actual.charger.budget)
        self.assertFalse(truth.transmitting)
        self.assertEqual(truth.collisions, 0)
        self.assertEqual(list(truth.harmed), [])
        shares = given_shares(events, actual, truth)
        print("measured:", {key: round(shares[key], 3) for key in state.charged})
        self.assertTrue(charged)
        for sensor_id in charged:
            self.assertIn(sensor_id, state.charged)
            self.assertGreater(shares[sensor_id], 0.9, sensor_id)
        print(
            f"measured: {len(state.charged)} charged, the least to "
            f"{min(shares[i] for i in charged):.1%}, in {state.time:.0f} s for "
            f"{truth.energy_drawn:.0f} J ({state.spent:.0f} J by the robot's count)"
        )

    def assert_no_contact(self, actual, poses=None):
        """Gazebo keeps the car out of obstacles, so a contact shows as a gap of nothing."""
        poses = self.poses() if poses is None else poses
        nearest = min(clearance_at(pose, actual.obstacles) for pose in poses)
        print(f"measured: least gap {nearest - actual.charger.radius:.3f} m")
        self.assertGreater(nearest, actual.charger.radius + 0.005)
        nearest = min(distance(pose, s) - s.radius for pose in poses for s in actual.sensors)
        print(f"measured: least gap to a sensor {nearest - actual.charger.radius:.3f} m")
        self.assertGreater(nearest, actual.charger.radius + 0.005)
