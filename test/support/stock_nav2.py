"""A car under a model of stock Nav2, as the drive's `Nav2` and `Clock`.

Its controller cuts corners and stops 0.25 m short. Neither it nor the lidar sees the sensors.
"""

import math
from collections import deque

import numpy as np

from ctmc_ros.mission.protocols import Leg
from ctmc_ros.model.geometry import Pose, bearing, distance, wrap

STEP, PERIOD = 0.02, 0.1  # s
RADIUS = 0.12  # m
_LOOKAHEAD, _TOLERANCE = 0.8, 0.25  # m


class StockNav2:
    def __init__(self, start, delay=0.1, paths=True):
        self.car, self.time, self.track = start, 0.0, [start]
        self.paths, self.accepts, self.beating, self.alive = paths, True, True, math.inf
        self.missing = self.mismatch = self.dead = ""
        self.map_error = Pose(0, 0)
        self.posts = []  # (x, y, radius) of what the lidar sees
        self.blind, self.located, self.warnings = False, True, []
        self.recovery = None  # a command that it gives in place of its controller's
        self.goals, self.cancels, self.driven_by_nav2 = [], 0, 0.0
        self._path, self._progress = [], Leg.ENDED
        self._command, self._speed, self._turn_rate = (0.0, 0.0), 0.0, 0.0
        self._delayed_commands = deque([self._command] * round(delay / STEP))
        self._heartbeats, self.odometer = 0, 0.0

    def now(self):
        return self.time

    def wait(self):
        if self.beating:
            self._heartbeats += 1
        if self._path:
            self._command = self.recovery or self._control()
        for _ in range(round(PERIOD / STEP)):
            self._delayed_commands.append(self._command)
            speed, turn_rate = self._delayed_commands.popleft()
            self._speed += np.clip(speed - self._speed, -2.5 * STEP, 2.5 * STEP)
            self._turn_rate += np.clip(turn_rate - self._turn_rate, -3.2 * STEP, 3.2 * STEP)
            self.car = self.car.compose(Pose(self._speed * STEP, 0, self._turn_rate * STEP))
            self.odometer += abs(self._speed) * STEP
            if self._path:
                self.driven_by_nav2 += self._speed * STEP
            self.track.append(self.car)
        self.time += PERIOD

    def can_follow_paths(self):
        return self.paths

    def follow(self, path):
        return self._start("follow", path)

    def go_to(self, goal):
        return self._start("go_to", [goal])

    def give_up(self):
        self._path, self._progress, self._command = [], Leg.FAILED, (0.0, 0.0)

    def progress(self):
        return self._progress

    def cancel(self):
        self.cancels += 1
        self.give_up()

    def command(self, speed, turn_rate):
        assert not self._path, "two are steering"
        self._command = speed, turn_rate

    def brake(self):
        self._command = 0.0, 0.0

    def pose(self):
        return self.map_error.compose(self.car) if self.located else None

    def odometry(self):
        return Pose(7, -3, 2).compose(self.car)

    def scan_points(self):
        rim = np.exp(1j * np.linspace(0, math.tau, 90))
        points = [complex(x, y) + radius * rim for x, y, radius in self.posts]
        seen = np.array(points, dtype=complex).ravel() - complex(self.car.x, self.car.y)
        return None if self.blind else seen * np.exp(-1j * self.car.yaw)

    def warn(self, text):
        self.warnings.append(text)

    def not_ready(self):
        return self.missing

    def velocity_mismatch(self):
        return self.mismatch

    def lost(self):
        return self.dead

    def alive_at(self):
        return self.alive

    def heartbeats(self):
        return self._heartbeats

    def _start(self, kind, path):
        self.goals.append(kind)
        if self.accepts:
            self._path, self._progress = list(path), Leg.MOVING
        return self.accepts

    def _control(self):
        while len(self._path) > 1 and distance(self.car, self._path[0]) < _LOOKAHEAD:
            del self._path[0]
        if distance(self.car, self._path[-1]) < _TOLERANCE:
            self._path, self._progress = [], Leg.ENDED
            return 0.0, 0.0
        return 0.3, float(
            np.clip(1.5 * wrap(bearing(self.car, self._path[0]) - self.car.yaw), -1, 1)
        )
