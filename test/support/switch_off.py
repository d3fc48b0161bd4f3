"""Faults to inflict on a robot, for the tests and for benchmarks/switch_off.py."""

import math
import os
import signal
import time
from pathlib import Path

from nav_msgs.msg import Odometry
from std_msgs.msg import Bool
from std_srvs.srv import Trigger
from support.peer import Peer
from support.robot import Robot
from support.waiting import has_ended, until

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGKILL, signal.SIGSTOP)
# By name, the process and its signal. Stopping the simulator pauses the clock.
FAULTS = {
    **{f"{n.name} of the navigator": ("navigator", n) for n in _SIGNALS},
    **{f"{n.name} of the driver": ("transmitter", n) for n in _SIGNALS},
    **{f"{n.name} of the watchdog": ("watchdog", n) for n in _SIGNALS[2:]},
    "paused clock": ("simulator", signal.SIGSTOP),
    "emergency stop": (None, None),
}


class ChargingRobot(Robot):
    """A robot that runs in real time, in front of a sensor that takes hours to fill."""

    def __init__(self, folder):
        super().__init__(Peer(folder), 1, {"a": (0.43, 0)}, {"capacity": 1000}, budget=1e6)
        self.parameters["transmitter"]["max_on_time"] = 1e5
        self._button = self.peer.node.create_publisher(Bool, "emergency_stop", 1)
        self._mission = None

    def charge(self):
        def is_charging():
            if self._mission is None or self._mission.done():
                self._mission = self.begin_mission()
            return [on for _, on in self.commands[seen:]][-2:] == [True, True]

        seen = len(self.commands)
        until(is_charging, "RF")
        until(self._button.get_subscription_count)

    def watchdog(self):
        driver = self.nodes["transmitter"].process.pid
        return int(Path(f"/proc/{driver}/task/{driver}/children").read_text())

    def inflict(self, fault):
        """Cause the fault, and return the seconds until the relay was switched off for good."""
        victim, number = FAULTS[fault]
        watchdog, began = self.watchdog(), time.monotonic()
        if victim == "watchdog":
            os.kill(watchdog, number)
            # RF may rightly come back under the next watchdog, so the first "off" counts.
            return until(lambda: [t for t, on in self.commands if t > began and not on])[0] - began
        if victim:
            self.signal(victim, number)
        else:
            self._button.publish(Bool(data=True))

        def offs():
            commands = [(t, on) for t, on in self.commands if t > began]
            last_on = max((t for t, on in commands if on), default=began)
            return [t for t, _ in commands if t > last_on]

        if victim == "transmitter" and number != signal.SIGSTOP:
            until(lambda: has_ended(watchdog), "the watchdog's end")
            return until(offs, "off")[0] - began
        # The watchdog repeats its command, so four in a row outlast any lease.
        return until(lambda: offs()[:-3], "a lasting off")[0] - began

    def recover(self, fault):
        """Undo the fault, and return the exit status of the process if it has ended."""
        victim, number = FAULTS[fault]
        if victim is None:
            until(self._mission.done, "the mission's end")
            self._button.publish(Bool(data=False))
            until(lambda: self.peer.call(Trigger, "transmitter/reset").success)
        elif victim != "watchdog" and number == signal.SIGSTOP:
            self.signal(victim, signal.SIGCONT)
        elif victim != "watchdog":
            process = self.nodes[victim].process
            until(lambda: process.poll() is not None, f"the {victim}'s end")
            self.start(victim)
            if victim == "navigator":
                self._mission = None
            return process.returncode
        return None


class DrivingRobot(Robot):
    """A robot that drives in real time, at `speed` m/s, to a sensor that is far away."""

    def __init__(self, folder, speed):
        super().__init__(Peer(folder), 1, {"a": (300 * speed, 0)}, budget=1e6, speed=speed)
        self._speed, self._mission = speed, None
        self._odometry = self.peer.record(Odometry, "odom")

    def drive(self):
        def is_driving():
            if self._mission is None or self._mission.done():
                self._mission = self.begin_mission()
            return [speed > 0.95 * self._speed for speed in self._speeds(seen)[-5:]] == [True] * 5

        seen = len(self._odometry)
        until(is_driving, "full speed")

    def inflict(self, victim, number):
        """Signal a node, and return the metres that the car drives until it stands."""
        seen = len(self._odometry)
        self.signal(victim, number)
        until(lambda: self._speeds(seen)[-5:] == [0] * 5, "the car to stand")
        first, last = (self._odometry[i].pose.pose.position for i in (seen - 1, -1))
        if number == signal.SIGSTOP:
            self.signal(victim, signal.SIGCONT)
        else:
            self.nodes[victim].process.wait()
            self.start(victim)
            if victim == "navigator":
                self._mission = None
        return math.hypot(last.x - first.x, last.y - first.y)

    def _speeds(self, since):
        return [message.twist.twist.linear.x for message in self._odometry[since:]]
