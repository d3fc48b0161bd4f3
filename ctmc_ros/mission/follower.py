"""A minimal path follower for a differential drive. It does not see obstacles."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from ctmc_ros.mission.protocols import Clock, Leg, RobotError
from ctmc_ros.model.geometry import Pose, bearing, distance, wrap
from ctmc_ros.model.stop import TURN_RATE

_LOOKAHEAD = 0.35  # the car steers for the point this many metres ahead on the line
_STEERING_GAIN = 2.5  # rad/s of turning for each rad of heading error
# The speed for each m or rad that is left, in 1/s. It is low enough not to overshoot if a command
# takes effect one control period late.
_BRAKING_GAIN = 4.0
_CREEP = 0.04  # m/s, the least speed while braking
_XY_TOLERANCE = 0.015  # m from its end at which a line is complete
_YAW_TOLERANCE = 0.03  # rad from its heading at which a turn is complete
_TURN_FIRST = 0.5  # rad off course at which the car turns on the spot
_STALL_TIME = 1.5  # s
_STALL_MOTION = 0.02  # m or rad; a car that moves less in `_STALL_TIME` has stalled
_BACK_OFF = 0.15  # m that the car reverses after a stall


class Base(Protocol):
    """The robot's wheeled base, which reports a pose and takes velocities in m/s and rad/s."""

    def pose(self) -> Pose | None:
        """The estimated pose, or None while there is no fresh one."""

    def command(self, speed: float, turn_rate: float) -> None: ...


@dataclass(frozen=True)
class _Turn:
    """Turns on the spot to a heading."""

    yaw: float

    def command(self, pose: Pose, top_speed: float) -> tuple[float, float] | None:
        error = wrap(self.yaw - pose.yaw)
        turn_rate = _limit(_BRAKING_GAIN * error, TURN_RATE)
        return None if abs(error) < _YAW_TOLERANCE else (0.0, turn_rate)


@dataclass(frozen=True)
class _Line:
    """Steers along one segment of a path."""

    end: Pose  # its yaw is the line's direction
    brake: bool  # slow down toward the end, as on a path's last segment

    def command(self, pose: Pose, top_speed: float) -> tuple[float, float] | None:
        cos, sin = math.cos(self.end.yaw), math.sin(self.end.yaw)
        x, y = self.end.x - pose.x, self.end.y - pose.y
        remaining, aside = cos * x + sin * y, cos * y - sin * x
        if remaining < _XY_TOLERANCE:
            return None
        error = wrap(self.end.yaw + math.atan2(aside, _LOOKAHEAD) - pose.yaw)
        speed = _braking_speed(remaining, top_speed) if self.brake else top_speed
        if abs(error) > _TURN_FIRST:
            speed = 0.0
        return speed, _limit(_STEERING_GAIN * error, TURN_RATE)


@dataclass
class _Straight:
    """Rolls a distance without steering."""

    metres: float  # backwards if negative
    start: Pose | None = None

    def command(self, pose: Pose, top_speed: float) -> tuple[float, float] | None:
        self.start = self.start or pose
        remaining = abs(self.metres) - distance(self.start, pose)
        if remaining < _XY_TOLERANCE / 3:
            return None
        return math.copysign(_braking_speed(remaining, top_speed), self.metres), 0.0


_Move = _Turn | _Line | _Straight


class Follower:
    """A `Drive` that splits a path into turns and lines, and steers along each in turn.

    A move's `command` gives a speed and a turn rate, or None once the move is complete.
    """

    settles = False  # a leg ends on arrival, without the fixed `stop_time` that Nav2 takes

    def __init__(self, base: Base, clock: Clock, speed: float, patience: float = 30.0) -> None:
        """`speed` is the top speed in m/s. `prepare` waits `patience` seconds for a first pose."""
        self._base, self._clock, self._speed, self._patience = base, clock, speed, patience
        self._moves: list[_Move] = []
        self._result = Leg.ENDED
        self._last_motion: tuple[Pose, float] | None = None

    def prepare(self, interrupted: Callable[[], bool]) -> None:
        # This uses wall time, as simulated time reads 0 until its first tick arrives, and then
        # leaps.
        deadline = time.monotonic() + self._patience
        while self.pose() is None and not interrupted():
            if time.monotonic() > deadline:
                raise RobotError(f"no odometry has come for {self._patience:g} s")
            self._clock.wait()

    def go(self, path: Sequence[Pose]) -> None:
        moves: list[_Move] = []
        for index, corner in enumerate(path[1:]):
            if distance(path[index], corner) > _XY_TOLERANCE:
                end = Pose(corner.x, corner.y, bearing(path[index], corner))
                moves.append(_Line(end, brake=corner is path[-1]))
        self._begin([*moves, _Turn(path[-1].yaw)])

    def nudge(self, turn: float, advance: float) -> None:
        pose = self.pose()
        self._begin([] if pose is None else [_Turn(pose.yaw + turn), _Straight(advance)])

    def poll(self) -> Leg:
        command = self._next_command()
        self._base.command(*(command or (0.0, 0.0)))
        return self._result if command is None else Leg.MOVING

    def stop(self) -> None:
        self._begin([])
        self._base.command(0.0, 0.0)

    def pose(self) -> Pose | None:
        return self._base.pose()

    def _begin(self, moves: list[_Move], result: Leg = Leg.ENDED) -> None:
        self._moves, self._result, self._last_motion = moves, result, None

    def _next_command(self) -> tuple[float, float] | None:
        if not self._moves:
            return None
        pose = self.pose()
        if pose is None:
            self._begin([], Leg.FAILED)
        elif self._stalled(pose):
            # The car has run into something. It backs off, so that the next try starts afresh.
            backing = isinstance(self._moves[0], _Straight) and self._moves[0].metres < 0
            self._begin([] if backing else [_Straight(-_BACK_OFF)], Leg.FAILED)
        while pose is not None and self._moves:
            command = self._moves[0].command(pose, self._speed)
            if command is not None:
                return command
            del self._moves[0]
        return None

    def _stalled(self, pose: Pose) -> bool:
        now = self._clock.now()
        if self._last_motion is not None:
            then, since = self._last_motion
            if max(distance(then, pose), abs(wrap(pose.yaw - then.yaw))) < _STALL_MOTION:
                return now - since > _STALL_TIME
        self._last_motion = pose, now
        return False


def _braking_speed(remaining: float, top_speed: float) -> float:
    return min(top_speed, max(_BRAKING_GAIN * remaining, _CREEP))


def _limit(value: float, most: float) -> float:
    return max(-most, min(value, most))
