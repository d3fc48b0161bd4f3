"""The navigator's own steering, for moves that are finer than Nav2's tolerances."""

import math
from dataclasses import dataclass

import numpy as np

from ctmc_ros.mission.follower import Follower
from ctmc_ros.mission.protocols import Clock
from ctmc_ros.model.geometry import Pose, wrap
from ctmc_ros.model.scenario import Charger
from ctmc_ros.model.stop import TURN_RATE
from ctmc_ros.nodes.adapters.nav2.protocol import MoveError, Nav2, Points
from ctmc_ros.nodes.adapters.nav2.route import Route, SensorZones, as_point

BLOCKED = "the scan shows something in the way, or is overdue"

_SIDE_GAP = 0.01  # m
_LEAST_GAP = 0.02  # m to what lies beyond the move's end
_WAITING_GAP = 0.12  # m to what is in the way; from any nearer, Nav2 plans no way round
_BRAKING_TIME = 0.45  # s, for a scan's age, a command's delay and the braking itself
_CREEP = 0.02  # m/s
_GAIN = 3.5  # 1/s
_DELAY = 0.15  # s until a command shows in the odometry, with half a control period
_SET_OFF = 0.06  # rad off course at which the turn gives way to the advance
_LOOKAHEAD = 0.25  # m
_FINAL = 0.08  # m before the end, from where only the heading is held
_BACKING_STEP = 0.05  # m
_BLOCKED_TIME = 1.0  # s
_SPARE_TIME = 4.0  # s


def safe_speed(speed: float, left: float, seen: Points | None, radius: float) -> float:
    """Slowed so that the car can stop before all that it sees, on a move that ends in `left` m."""
    if seen is None:
        return 0.0
    reach = radius + _SIDE_GAP
    ahead = math.copysign(1, speed) * seen.real
    # A return from within the car's outline is a part of the car.
    in_lane = (ahead > 0) & (np.abs(seen.imag) < reach) & (np.abs(seen) > radius)
    rooms = ahead[in_lane] - np.sqrt(reach**2 - seen.imag[in_lane] ** 2)
    room = float(rooms.min(initial=math.inf))
    gap = _LEAST_GAP if room > left else _WAITING_GAP
    most = (room - gap) / _BRAKING_TIME
    return math.copysign(min(abs(speed), most), speed) if most >= _CREEP else 0.0


class WaryFollower:
    """A `Follower` on the rest of a route, which waits for whatever the scan shows in its way.

    It is that follower's base, and its clock, which stands meanwhile so that a wait is no stall.
    """

    def __init__(
        self, nav2: Nav2, clock: Clock, charger: Charger, zones: SensorZones, route: Route
    ) -> None:
        self.waiting = 0.0  # s for which the way has now been blocked
        self.pose, self.wait = nav2.pose, clock.wait
        self._nav2, self._clock, self._radius = nav2, clock, charger.radius
        self._zones, self._route = zones, route
        self._commanded_at, self._free_time = clock.now(), 0.0
        follower = Follower(self, self, charger.speed)
        follower.go(route.rest(route.done))
        self.poll = follower.poll

    def now(self) -> float:
        return self._free_time

    def command(self, speed: float, turn_rate: float) -> None:
        left = self._route.next_corner() - self._route.done if speed > 0 else 0.0
        allowed = speed and safe_speed(speed, left, self._nav2.surroundings(), self._radius)
        if speed < 0 and self._sensor_behind():
            allowed = 0.0
        self._nav2.command(allowed, turn_rate)
        before, self._commanded_at = self._commanded_at, self._clock.now()
        if speed and not allowed:
            self.waiting += self._commanded_at - before
        else:
            self.waiting, self._free_time = 0.0, self._free_time + self._commanded_at - before

    def _sensor_behind(self) -> bool:
        pose = self.pose()
        if pose is None:
            return True
        here, behind = self._zones.gaps(
            np.array([*map(as_point, (pose, pose.ahead(-_BACKING_STEP)))])
        )
        return bool(behind < min(here, 0))


@dataclass
class _Servo:
    """Brings one error to nothing, in m or in rad."""

    tolerance: float
    least: float  # a motor may not start on a lower rate
    most: float
    braking: float  # the deceleration that it counts on
    rate: float = 0.0  # as last commanded
    _before: tuple[float, float] | None = None  # the time and the error
    _closing: float = 0.0  # the rate as measured

    def observe(self, now: float, error: float) -> bool:
        """Whether it has settled."""
        then, before = self._before = self._before or (now, error)
        if now > then:  # a simulated clock may tick less often than the odometry
            self._closing, self._before = wrap(before - error) / (now - then), (now, error)
        return not self.rate and abs(self._closing) < self.least and abs(error) < self.tolerance

    def steer(self, error: float) -> float:
        error -= _DELAY * (self.rate + self._closing) / 2
        rate = min(_GAIN * abs(error), math.sqrt(2 * self.braking * abs(error)), self.most)
        near = abs(error) < self.tolerance / 2
        self.rate = 0.0 if near else math.copysign(max(rate, self.least), error)
        return self.rate


class Nudge:
    """A turn on the spot and a straight move, by odometry, as the pose on the map may jump."""

    def __init__(
        self, nav2: Nav2, clock: Clock, charger: Charger, turn: float, advance: float
    ) -> None:
        self._nav2, self._clock, self._radius = nav2, clock, charger.radius
        start = nav2.odometry()
        self._target = start and Pose(start.x, start.y, start.yaw + turn).ahead(advance)
        self._along = _Servo(0.008, _CREEP, charger.speed, braking=0.8)
        self._round = _Servo(0.02, 0.06, TURN_RATE, braking=1.6)
        self._under_way = False
        self._free_at = clock.now()
        seconds = abs(turn) / TURN_RATE + abs(advance) / charger.speed
        self._deadline = clock.now() + 2 * seconds + _SPARE_TIME

    def step(self) -> bool:
        """Whether it is done."""
        pose, now = self._nav2.odometry(), self._clock.now()
        if pose is None or self._target is None:
            raise MoveError("nothing fresh comes on odom")
        if now > self._deadline:
            raise MoveError("the car does not follow its commands in a small move")
        x, aside, yaw = self._target.relative(pose)
        left, turn = -x, -yaw
        if self._along.observe(now, left) & self._round.observe(now, turn):
            return True
        self._under_way = self._under_way or abs(turn) < _SET_OFF
        wanted = self._along.steer(left) if self._under_way else 0.0
        if self._under_way and abs(left) > _FINAL:
            turn -= math.copysign(1, left) * math.atan2(aside, _LOOKAHEAD)
        speed = wanted and safe_speed(wanted, abs(left), self._nav2.surroundings(), self._radius)
        self._along.rate = speed
        self._nav2.command(speed, self._round.steer(turn))
        if speed or not wanted:
            self._free_at = now
        if now - self._free_at > _BLOCKED_TIME:
            raise MoveError(BLOCKED)
        return False

    def release(self) -> None:
        """Nav2 holds nothing of a nudge."""
