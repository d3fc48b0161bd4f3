"""Runs one mission in Gazebo 11 for disturbances.py, records the truth, and moves models."""

import contextlib
import json
import math
import os
import signal
import socket
import subprocess
import time
from xml.etree import ElementTree

import numpy as np
import rclpy
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import LaserScan

from ctmc_ros.mission.journal import SUFFIX
from ctmc_ros.model.files.writing import write_scenario
from ctmc_ros.model.geometry import Pose, distance, wrap
from ctmc_ros.msg import SimulatorTruth, TransmitterState
from ctmc_ros.nodes.common.base import LATCHED
from ctmc_ros.nodes.common.conversions import pose_from_msg, seconds
from ctmc_ros.sim.gazebo import sdf

OFFSTAGE = Pose(-5.0, -5.0)  # where a prop waits, behind the walls
_MISSION_LIMIT = 600.0  # simulated s, after which a mission counts as hung
_START_LIMIT = 300.0  # s of wall time for a mission to begin
_SILENCE_LIMIT = 60.0  # s of wall time for which Gazebo may send nothing
_JUMP = 0.2  # m; the car cannot drive so far between two poses
_JOURNAL_PERIOD = 0.1  # s of wall time between looks at the journal
# Each signal that ends a process group, with the seconds that the group then has to exit.
_ENDINGS = ((signal.SIGINT, 20.0), (signal.SIGTERM, 6.0), (signal.SIGKILL, 2.0))


class VoidTrialError(Exception):
    """The trial did not happen as it was meant to, so it says nothing about the robot."""


class FailedTrialError(Exception):
    """The mission hung, crashed or went wrong before it was disturbed."""


@contextlib.contextmanager
def running(command, log, environment, stdin=subprocess.DEVNULL):
    """Run a command in a process group of its own, and leave nothing of that group behind."""
    with log.open("ab") as output:
        streams = {"stdin": stdin, "stdout": output, "stderr": subprocess.STDOUT}
        process = subprocess.Popen(command, env=environment, start_new_session=True, **streams)
    try:
        yield process
    finally:
        with contextlib.suppress(ProcessLookupError):  # which says that the group is empty
            for number, grace in _ENDINGS:
                os.killpg(process.pid, number)
                deadline = time.monotonic() + grace
                while time.monotonic() < deadline:
                    time.sleep(0.1)
                    process.poll()
                    os.killpg(process.pid, 0)


class Rig:
    """A launch of Gazebo, Nav2 and every node. All times are Gazebo's, unless they say otherwise.

    The robot is given the scenario `told`, and the world is built from `actual`.
    """

    def __init__(self, folder, told, actual, speed_up):
        self.folder, self.told, self.actual, self._speed_up = folder, told, actual, speed_up
        self.track = []  # rows of time, x, y, yaw, speed and turn rate, as they truly are
        self.beliefs = []  # rows of time, x, y and yaw from robot_pose
        self.odometry = []  # the same from the wheels
        self.relay = []  # rows of time and whether the relay is truly closed, five a real second
        self.switches = []  # the same by the transmitter's word, which has the exact times
        self.scans = []  # LaserScan messages
        self.truth = None  # the newest SimulatorTruth
        self.events = []  # of the journal
        self.journal_start = math.inf  # the time at which the journal's `t` was 0
        self._journal, self._unfinished_line = None, b""
        self._began = self._heard_at = self._read_at = time.monotonic()
        self._stack = contextlib.ExitStack()

    def __enter__(self):
        with contextlib.ExitStack() as self._stack:
            self._stack.callback(self._save)
            self._listen()
            self._launch()
            self._stack = self._stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    @property
    def now(self):
        return self.track[-1][0]

    @property
    def pose(self):
        return Pose(*self.track[-1][1:4])

    @property
    def speed(self):
        return self.track[-1][4]

    @property
    def radiating(self):
        return self.truth.transmitting

    @property
    def phase(self):
        return self.events[-1]["phase"]

    @property
    def ending(self):
        return next((event for event in self.events if event["event"] == "end"), None)

    def holds(self, sensor_id):
        """The share of its capacity that a sensor truly holds."""
        return next(s.energy / s.capacity for s in self.truth.sensors if s.id == sensor_id)

    def begin(self, prop=()):
        """Wait for the mission to begin. The prop, if any, becomes the model "prop" offstage."""
        self._spin_until(lambda: self.track)
        if prop:
            self._spawn(prop)
        self._prepare_move()
        self._spin_until(lambda: self.events and self.truth)

    def until(self, condition, what):
        """Wait for a moment of the mission."""
        self._spin_until(lambda: self.ending or condition())
        if self.ending:
            alarmed = any(event["event"] == "lost" for event in self.events)
            went_well = self.ending["outcome"] == "completed" and not alarmed
            error = VoidTrialError if went_well else FailedTrialError
            raise error(f"the mission ended before {what}: {self.ending['message']}")

    def wait(self, duration):
        """Let simulated seconds pass, or fewer if the mission ends."""
        end = self.now + duration
        self._spin_until(lambda: self.ending or self.now >= end)

    def finish(self):
        """Wait for the mission's end, and two more seconds, in which the car must stay still."""
        self._spin_until(lambda: self.ending)
        end = self.now + 2.0
        self._spin_until(lambda: self.now >= end)

    def move(self, model, pose):
        """Put a model at a pose. Gazebo is not paused for it, as a pause would switch RF off."""
        position = f"position {{x: {pose.x} y: {pose.y} z: 0}}"
        turn = f"orientation {{x: 0 y: 0 z: {math.sin(pose.yaw / 2)} w: {math.cos(pose.yaw / 2)}}}"
        if self._mover.poll() is not None:
            raise VoidTrialError("`gz topic` has failed; see gz.log")
        self._mover.stdin.write(f'name: "{model}" pose {{{position} {turn}}}'.encode())
        self._mover.stdin.close()
        self._await(self._mover)
        self._prepare_move()

    def carry_car(self, pose):
        """Move the car, and return the index in `track` of its first pose at the new place."""
        first, asked = len(self.track), self.now

        def arrivals():
            rows = enumerate(self.track[first:], start=first)
            return [index for index, row in rows if distance(Pose(*row[1:4]), pose) < 0.05]

        self.move("car", pose)
        self._spin_until(lambda: arrivals() or self.now > asked + 10)
        if not arrivals():
            raise VoidTrialError("Gazebo did not move the car")
        return arrivals()[0]

    def _prepare_move(self):
        """Start `gz` ahead of need. It takes seconds to load, and then waits for its message."""
        command = ["gz", "topic", "-p", "/gazebo/ctmc/model/modify", "-f", "/dev/stdin"]
        self._mover = self._start(command, "gz.log", stdin=subprocess.PIPE)

    def _spawn(self, prop):
        bodies = []
        for index, part in enumerate(prop):
            shape = sdf.box(part.width, part.depth, part.height)
            if part.radius:
                shape = sdf.cylinder(part.radius, part.height)
            placement = (part.x, part.y, part.height / 2, part.yaw)
            bodies.append(sdf.collision(f"part_{index}", shape, placement))
        model = {"@name": "prop", "static": True, "link": {"@name": "link", "collision": bodies}}
        file = self.folder / "prop.sdf"
        file.write_bytes(
            ElementTree.tostring(sdf.element("sdf", {"@version": "1.6", "model": model}))
        )
        place = ["-x", str(OFFSTAGE.x), "-y", str(OFFSTAGE.y), "-z", "0"]
        self._await(self._start(["gz", "model", "-m", "prop", "-f", str(file), *place], "gz.log"))

    def _await(self, process):
        deadline = time.monotonic() + _SILENCE_LIMIT
        self._spin_until(lambda: process.poll() is not None or time.monotonic() > deadline)
        if process.returncode != 0:
            raise VoidTrialError(f"`gz {process.args[1]}` has failed; see gz.log")

    def _start(self, command, log, **options):
        process = running(command, self.folder / log, self._environment, **options)
        return self._stack.enter_context(process)

    def _launch(self):
        # With a master of its own, `gz` cannot reach another Gazebo that runs on this computer.
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            master = f"http://127.0.0.1:{probe.getsockname()[1]}"
        self._environment = os.environ | {
            "GAZEBO_MASTER_URI": master,
            "GAZEBO_IP": "127.0.0.1",
            "GAZEBO_MODEL_DATABASE_URI": "",
            "ROS_LOG_DIR": str(self.folder / "ros"),
            "PYTHONUNBUFFERED": "1",
        }
        command = ["ros2", "launch", "--noninteractive", "ctmc_ros", "office.launch.py"]
        for name, scenario in (("scenario", self.told), ("actual", self.actual)):
            write_scenario(scenario, self.folder / f"{name}.yaml")
            command.append(f"{name}:={self.folder / name}.yaml")
        command += ["headless:=true", "localization:=amcl", f"speed_up:={self._speed_up}"]
        self._launched = self._start([*command, f"journal_dir:={self.folder}"], "launch.log")
        # A non-interactive launch passes Ctrl-C on to its processes, which would get it twice if
        # the whole group were signalled.
        self._stack.callback(self._interrupt_launch)

    def _interrupt_launch(self):
        self._launched.send_signal(signal.SIGINT)
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._launched.wait(_ENDINGS[0][1])

    def _listen(self):
        def on_ground_truth(message):
            twist = message.twist.twist
            speed = math.hypot(twist.linear.x, twist.linear.y)
            self.track.append((*_row(message, message.pose.pose), speed, twist.angular.z))
            self._heard_at = time.monotonic()

        def on_truth(message):
            self.truth = message
            self.relay.append((seconds(message.header.stamp), message.transmitting))

        def on_transmitter(message):
            self.switches.append((seconds(message.header.stamp), message.on))

        def on_belief(message):
            self.beliefs.append(_row(message, message.pose))

        def on_odometry(message):
            self.odometry.append(_row(message, message.pose.pose))

        node = rclpy.create_node("disturbances")
        self._stack.callback(node.destroy_node)
        node.create_subscription(Odometry, "ground_truth", on_ground_truth, 200)
        node.create_subscription(Odometry, "odom", on_odometry, 200)
        node.create_subscription(SimulatorTruth, "simulator/truth", on_truth, LATCHED)
        node.create_subscription(TransmitterState, "transmitter/state", on_transmitter, 50)
        node.create_subscription(PoseStamped, "robot_pose", on_belief, 50)
        node.create_subscription(LaserScan, "scan", self.scans.append, qos_profile_sensor_data)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)
        self._stack.callback(self._executor.shutdown)

    def _spin_until(self, condition):
        while not condition():
            self._executor.spin_once(timeout_sec=0.05)
            if time.monotonic() - self._read_at > _JOURNAL_PERIOD:
                self._read_at = time.monotonic()
                self._read_journal()
                self._check_progress()

    def _check_progress(self):
        if not self.events:
            if self._launched.poll() is not None or self._read_at - self._began > _START_LIMIT:
                raise VoidTrialError("no mission began; see launch.log")
        elif self._launched.poll() is not None:
            raise FailedTrialError("the launch ended in mid-mission; see launch.log")
        elif self._read_at - self._heard_at > _SILENCE_LIMIT:
            raise VoidTrialError("Gazebo has fallen silent; see launch.log")
        elif not self.ending and self.now - self.journal_start > _MISSION_LIMIT:
            raise FailedTrialError(f"the mission did not end in {_MISSION_LIMIT:.0f} s")

    def _read_journal(self):
        if self._journal is None:
            path = next(self.folder.glob(f"*/*{SUFFIX}"), None)
            if path is None or not self.track:
                return
            self._journal = self._stack.enter_context(path.open("rb"))
        *lines, self._unfinished_line = (self._unfinished_line + self._journal.read()).split(b"\n")
        self.events += map(json.loads, lines)
        if lines and self.events[-1]["t"] > 0:
            # An event is read some time after it happened, so the least difference is the best.
            self.journal_start = min(self.journal_start, self.now - self.events[-1]["t"])

    def _save(self):
        if min(len(self.scans), len(self.track), len(self.odometry)) < 2:
            return
        times = np.array([seconds(scan.header.stamp) for scan in self.scans])
        np.savez_compressed(
            self.folder / "record.npz",
            scan_times=times,
            angles=ray_angles(self.scans[0]),
            ranges=np.array([scan.ranges for scan in self.scans], dtype=np.float32),
            true_poses=interpolated_poses(self.track, times),
            believed_poses=poses_at(self.beliefs, times),
            odometry_poses=interpolated_poses(self.odometry, times),
            track=self.track,
            beliefs=self.beliefs,
            relay=self.relay,
            switches=self.switches,
            journal_start=self.journal_start,
        )


def _row(message, pose):
    return seconds(message.header.stamp), *pose_from_msg(pose)


def ray_angles(scan):
    return scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges))


def poses_at(rows, times):
    """The newest x, y and yaw at each time, from rows that begin with a time; NaN if none yet."""
    table = np.array([(-math.inf, math.nan, math.nan, math.nan), *(row[:4] for row in rows)])
    return table[np.searchsorted(table[:, 0], times, side="right") - 1, 1:]


def interpolated_poses(rows, times):
    """The x, y and yaw at each time, between two rows. Across a jump, it is the later row's."""
    table = np.array([row[:4] for row in rows])
    later = np.searchsorted(table[:, 0], times).clip(1, len(table) - 1)
    step = table[later] - table[later - 1]
    step[:, 3] = wrap(step[:, 3])
    step[np.hypot(step[:, 1], step[:, 2]) > _JUMP, 1:] = 0
    share = ((table[later, 0] - times) / step[:, 0]).clip(0, 1)
    return table[later, 1:] - share[:, None] * step[:, 1:]
