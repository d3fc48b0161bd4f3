"""The navigator's own steering, for moves that are finer than Nav2's tolerances."""

import math
from dataclasses import dataclass

import numpy as np

from ctmc_ros.mission.follower import Follower
from ctmc_ros.mission.protocols import Clock
from ctmc_ros.model.arrays import Points
from ctmc_ros.model.geometry import wrap
from ctmc_ros.model.scenario import Charger
from ctmc_ros.model.stop import TURN_RATE
from ctmc_ros.nodes.adapters.nav2.leg_path import LegPath, SensorZones, as_point
from ctmc_ros.nodes.adapters.nav2.protocol import MoveError, Nav2

BLOCKED = "the scan shows an obstacle on the path, or is stale"

_SIDE_CLEARANCE = 0.01  # m that the car keeps from an obstacle beside it
_END_CLEARANCE = 0.02  # m that the car keeps from an obstacle beyond the end of its move
_WAITING_CLEARANCE = 0.12  # m before an obstacle on its path at which the car stands
_BRAKING_TIME = 0.45  # s, for a scan's age, a command's delay and the braking itself
_MIN_SPEED = 0.02  # m/s; a motor may not start at a lower speed
_GAIN = 3.5  # 1/s; the commanded rate for each unit of error
_DELAY = 0.15  # s until a command shows in the odometry, including half a control period
_START_HEADING_ERROR = 0.06  # rad; a nudge starts to advance once its heading error is smaller
_LOOKAHEAD = 0.25  # m; the car corrects a sideways error by aiming this far ahead on its line
_FINAL_DISTANCE = 0.08  # m; this close to a nudge's end, sideways errors are no longer corrected
_BACKING_STEP = 0.05  # m behind the car that are checked for a sensor before it reverses
_BLOCKED_TIMEOUT = 1.0  # s that a nudge waits for an obstacle to clear before the nudge fails
_SPARE_TIME = 4.0  # s that a nudge may take beyond twice its nominal time


def safe_speed(speed: float, remaining: float, seen: Points | None, radius: float) -> float:
    """Limit `speed` so that the car can stop before every obstacle, with `remaining` m to go.

    `seen` has the lidar's points as x + iy in the car's frame, or is None if the scan is stale.
    """
    if seen is None or not speed:
        return 0.0
    half_width = radius + _SIDE_CLEARANCE
    ahead = math.copysign(1, speed) * seen.real
    # A lidar point inside the car's outline is a part of the car.
    in_lane = (ahead > 0) & (np.abs(seen.imag) < half_width) & (np.abs(seen) > radius)
    free_distances = ahead[in_lane] - np.sqrt(half_width**2 - seen.imag[in_lane] ** 2)
    free_distance = float(free_distances.min(initial=math.inf))
    clearance = _END_CLEARANCE if free_distance > remaining else _WAITING_CLEARANCE
    max_speed = (free_distance - clearance) / _BRAKING_TIME
    return math.copysign(min(abs(speed), max_speed), speed) if max_speed >= _MIN_SPEED else 0.0


class CollisionAwareFollower:
    """Runs our path follower on the rest of a path, and waits while an obstacle blocks the car.

    This object is both the base and the clock of the `Follower`. The clock stops while the car
    waits, so that the follower does not mistake the wait for a stall.
    """

    def __init__(
        self, nav2: Nav2, clock: Clock, charger: Charger, zones: SensorZones, path: LegPath
    ) -> None:
        self.waiting = 0.0  # s for which the path has been blocked without a break
        self.pose, self.wait = nav2.pose, clock.wait
        self._nav2, self._clock, self._radius = nav2, clock, charger.radius
        self._zones, self._path = zones, path
        self._commanded_at, self._unblocked_time = clock.now(), 0.0
        follower = Follower(self, self, charger.speed)
        follower.go(path.rest(path.progress))
        self.poll = follower.poll

    def now(self) -> float:
        return self._unblocked_time

    def command(self, speed: float, turn_rate: float) -> None:
        remaining = self._path.next_corner() - self._path.progress if speed > 0 else 0.0
        allowed = safe_speed(speed, remaining, self._nav2.scan_points(), self._radius)
        if speed < 0 and self._sensor_behind():
            allowed = 0.0
        self._nav2.command(allowed, turn_rate)
        before, self._commanded_at = self._commanded_at, self._clock.now()
        if speed and not allowed:
            self.waiting += self._commanded_at - before
        else:
            self.waiting = 0.0
            self._unblocked_time += self._commanded_at - before

    def _sensor_behind(self) -> bool:
        pose = self.pose()
        if pose is None:
            return True
        points = np.array([as_point(pose), as_point(pose.ahead(-_BACKING_STEP))])
        here, behind = self._zones.clearances(points)
        return bool(behind < min(here, 0))


@dataclass
class _Servo:
    """A proportional controller with a braking limit, for one error in m or in rad."""

    tolerance: float
    min_rate: float  # a motor may not start on a lower rate
    max_rate: float
    braking: float  # the assumed deceleration
    rate: float = 0.0  # as last commanded
    _previous: tuple[float, float] | None = None  # the time and the error, as last observed
    _measured_rate: float = 0.0  # the rate at which the error shrinks

    def observe(self, now: float, error: float) -> bool:
        """Record the error, and return whether the axis has settled within the tolerance."""
        then, before = self._previous = self._previous or (now, error)
        if now > then:  # a simulated clock may tick less often than the odometry
            self._measured_rate, self._previous = wrap(before - error) / (now - then), (now, error)
        at_rest = not self.rate and abs(self._measured_rate) < self.min_rate
        return at_rest and abs(error) < self.tolerance

    def steer(self, error: float) -> float:
        """Return the rate to command, allowing for the motion during the command's delay."""
        error -= _DELAY * (self.rate + self._measured_rate) / 2
        rate = min(_GAIN * abs(error), math.sqrt(2 * self.braking * abs(error)), self.max_rate)
        near = abs(error) < self.tolerance / 2
        self.rate = 0.0 if near else math.copysign(max(rate, self.min_rate), error)
        return self.rate


class Nudge:
    """Turns by `turn` rad and advances by `advance` m, on odometry, as the map pose can jump."""

    def __init__(
        self, nav2: Nav2, clock: Clock, charger: Charger, turn: float, advance: float
    ) -> None:
        self._nav2, self._clock, self._radius = nav2, clock, charger.radius
        start = nav2.odometry()
        self._target = start._replace(yaw=start.yaw + turn).ahead(advance) if start else None
        self._linear = _Servo(0.008, _MIN_SPEED, charger.speed, braking=0.8)
        self._angular = _Servo(0.02, 0.06, TURN_RATE, braking=1.6)
        self._advancing = False
        self._unblocked_at = clock.now()
        seconds = abs(turn) / TURN_RATE + abs(advance) / charger.speed
        self._deadline = clock.now() + 2 * seconds + _SPARE_TIME

    def step(self) -> bool:
        """Run one control period, and return whether the move is finished."""
        pose, now = self._nav2.odometry(), self._clock.now()
        if pose is None or self._target is None:
            raise MoveError("no recent message on odom")
        if now > self._deadline:
            raise MoveError("the car does not follow its commands in a small move")
        x, lateral, yaw = self._target.relative(pose)
        remaining, turn = -x, -yaw
        if all([self._linear.observe(now, remaining), self._angular.observe(now, turn)]):
            return True
        self._advancing = self._advancing or abs(turn) < _START_HEADING_ERROR
        wanted = self._linear.steer(remaining) if self._advancing else 0.0
        if self._advancing and abs(remaining) > _FINAL_DISTANCE:
            turn -= math.copysign(1, remaining) * math.atan2(lateral, _LOOKAHEAD)
        speed = safe_speed(wanted, abs(remaining), self._nav2.scan_points(), self._radius)
        self._linear.rate = speed
        self._nav2.command(speed, self._angular.steer(turn))
        if speed or not wanted:
            self._unblocked_at = now
        if now - self._unblocked_at > _BLOCKED_TIMEOUT:
            raise MoveError(BLOCKED)
        return False

    def release(self) -> None:
        """Do nothing, as a nudge has no Nav2 goal to cancel."""
