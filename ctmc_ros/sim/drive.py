"""The path follower with the faults of stock Nav2: legs that fail, end short or settle slowly."""

import math
from collections.abc import Sequence
from random import Random

from ctmc_ros.mission.follower import Base, Follower
from ctmc_ros.mission.protocols import Clock, Drive, Gauges, Leg
from ctmc_ros.model.geometry import Pose, distance, path_length, wrap
from ctmc_ros.sim.conditions import IDEAL, Conditions

_DITHER = 1e-6  # rad/s; a tiny command, so that the car draws running power while it settles


def simulated_drive(
    base: Base,
    clock: Clock,
    gauges: Gauges,
    speed: float,
    conditions: Conditions,
    seed: int,
    patience: float = 30.0,
) -> Drive:
    """Return the plain follower under ideal conditions, or else a follower with Nav2's faults.

    `base` gives the car's pose and takes velocity commands, and `gauges` has its odometer. `speed`
    is in m/s, and `patience` is the seconds to wait for odometry.
    """
    if conditions == IDEAL:
        return Follower(base, clock, speed, patience)
    return _StockDrive(base, clock, gauges, speed, conditions, Random(f"legs {seed}"), patience)


class _StockDrive(Follower):
    def __init__(
        self,
        base: Base,
        clock: Clock,
        gauges: Gauges,
        speed: float,
        conditions: Conditions,
        rng: Random,
        patience: float,
    ) -> None:
        super().__init__(base, clock, speed, patience)
        self._odometer, self._conditions, self._rng = gauges.odometer, conditions, rng
        # Whether each leg takes extra time, as under Nav2.
        self.settles = bool(conditions.least_stop_time)
        self._goal: Pose | None = None  # cleared once the car is within `arrival_gap`
        self._fails_at: float | None = None  # the odometer's reading at which this leg will fail
        self._failed_last = False  # two legs in a row never fail
        self._began: tuple[float, float] | None = None  # the time and odometer at a leg's start
        self._moving = False
        self._settled_at = 0.0

    def go(self, path: Sequence[Pose]) -> None:
        super().go(path)
        self._moving, self._began = True, (self._clock.now(), self._odometer())
        self._goal = path[-1] if self._conditions.arrival_gap else None
        fails = self._rng.random() < self._conditions.leg_failure and not self._failed_last
        share = self._rng.random()
        self._fails_at = self._odometer() + share * path_length(path) if fails else None
        self._failed_last = fails

    def nudge(self, turn: float, advance: float) -> None:
        super().nudge(turn, advance)
        self._moving, self._began, self._fails_at, self._goal = True, None, None, None

    def poll(self) -> Leg:
        now = self._clock.now()
        if self._fails_at is not None and self._odometer() >= self._fails_at:
            self._fails_at = self._goal = None
            self._begin([], Leg.FAILED)
        self._end_short()
        leg = super().poll()
        if self._moving and leg is not Leg.MOVING:
            self._moving, self._settled_at = False, now + self._conditions.settling_time
            self._goal = self._fails_at = None
            if self._began is not None:
                rolling = (self._odometer() - self._began[1]) / self._speed
                earliest = self._began[0] + rolling + self._conditions.least_stop_time
                self._settled_at = max(self._settled_at, earliest)
        if now >= self._settled_at:
            return leg
        self._base.command(0.0, _DITHER)
        return Leg.MOVING

    def stop(self) -> None:
        super().stop()
        self._moving, self._fails_at, self._goal, self._settled_at = False, None, None, 0.0

    def _end_short(self) -> None:
        """Imitate Nav2's goal checker: once near the goal, only turn until within tolerance."""
        goal, pose, conditions = self._goal, self.pose(), self._conditions
        if goal is None or pose is None or distance(pose, goal) > conditions.arrival_gap:
            return
        self._goal = self._fails_at = None
        turn = wrap(goal.yaw - pose.yaw)
        super().nudge(math.copysign(max(abs(turn) - conditions.arrival_angle, 0.0), turn), 0.0)
