"""The interlocks that decide whether RF may be on. Missing information keeps RF off."""

import math
from dataclasses import dataclass
from enum import Enum

from ctmc_ros.hardware.transmitter.guarded_relay import MAX_UNRENEWED_TIME
from ctmc_ros.hardware.transmitter.settings import TransmitterSettings, parameter

BEAM_CLEAR = "CLEAR"  # the code in the node's diagnostics while there is no `ScanProblem`
_PAUSED_CLOCK_TIMEOUT = 0.5  # s of wall time for which simulated time may stand still


class ScanProblem(Enum):
    """Why a scan keeps RF off. Programs use a member's name, and people read its value."""

    NO_SCAN = "no scan"
    IN_BEAM = "something unexpected is in the beam"
    ON_ANY_SIDE = "something unexpected is near, and the lidar's mounting is unknown"
    TOO_NEAR = "something unexpected is too near for the lidar"
    NO_RETURNS = "returns are missing in the beam"
    NOT_COVERED = "the scan does not cover the beam"
    NOT_ALL_ROUND = "the scan does not cover every side, and the lidar's mounting is unknown"


@dataclass(frozen=True)
class InterlockLimits(TransmitterSettings):
    max_lease: float = parameter(MAX_UNRENEWED_TIME, "The longest lease, in s of wall time")
    max_on_time: float = parameter(300.0, "The cap on continuous on-time, in s")
    cool_down: float = parameter(5.0, "The off-time that resets continuous on-time, in s")
    still_speed: float = parameter(0.02, "Above this speed in m/s the car moves")
    still_turn_rate: float = parameter(0.05, "Above this turn rate in rad/s the car moves")
    input_timeout: float = parameter(1.0, "Odometry or a scan older than this, in s, forbids RF")


class Interlocks:
    """Grants RF leases, and ends them when they expire or an interlock trips.

    `wall` is always monotonic time, and `clock` is the mission's time, which may be simulated.
    """

    def __init__(self, limits: InterlockLimits, require_scan: bool) -> None:
        self.emergency_stop = False
        self.blocked_by = "starting"  # why RF is forbidden; empty if it is allowed
        self.on_until = 0.0  # the lease's end in wall time; 0 while off
        self.on_time = 0.0  # s in total, on the mission's clock
        self.moving = False
        self._limits = limits
        self._odometry_time = -math.inf
        self._scan_required = require_scan
        self._scan_time = -math.inf
        self._scan_problem: ScanProblem | None = None
        self._wall = self._clock_advanced_at = -math.inf
        self._clock: float | None = None
        self._continuous_on_time = self._off_time = 0.0  # s, for the duty limit

    @property
    def on(self) -> bool:
        return self.on_until > 0

    def record_odometry(self, speed: float, turn_rate: float, wall: float) -> None:
        limits = self._limits
        still = abs(speed) <= limits.still_speed and abs(turn_rate) <= limits.still_turn_rate
        self.moving = not still  # NaN compares false, and so counts as moving
        self._odometry_time = wall

    def record_scan(self, problem: ScanProblem | None, wall: float) -> None:
        """Record the keep-out guard's verdict. After a first scan, scans are always required."""
        self._scan_required, self._scan_time, self._scan_problem = True, wall, problem

    def scan_problem(self, wall: float) -> ScanProblem | None:
        stale = self._scan_time < wall - self._limits.input_timeout
        return ScanProblem.NO_SCAN if stale else self._scan_problem

    def update(self, wall: float, clock: float, relay_fault: str) -> None:
        """Count the elapsed time, and end the lease if it has expired or is forbidden."""
        self._count_time(wall, clock)
        self.blocked_by = self._block_reason(wall, relay_fault)
        if self.blocked_by or wall >= self.on_until:
            self.on_until = 0.0

    def lease(self, duration: float) -> str:
        """Start a lease that runs from the last `update`. A `duration` of 0 switches RF off.

        Return the reason if the lease is refused, or else "".
        """
        self.on_until = 0.0
        if not 0 <= duration < math.inf:
            return f"duration needs a number of seconds from 0 up, not {duration}"
        if duration == 0:
            return ""
        if not self.blocked_by:
            self.on_until = self._wall + min(duration, self._limits.max_lease)
        return self.blocked_by

    def _count_time(self, wall: float, clock: float) -> None:
        # Simulated time reads 0 until its first tick, and may jump back.
        clock_elapsed = max(clock - self._clock, 0.0) if self._clock else 0.0
        if clock != self._clock:
            self._clock_advanced_at = wall
        radiated = 0.0
        if self.on:
            # If this process stalled, the watchdog switched off, so count only the leased time.
            leased = min(self.on_until - self._wall, MAX_UNRENEWED_TIME)
            radiated = clock_elapsed * leased / max(wall - self._wall, leased)
            self._off_time = 0.0
        self.on_time += radiated
        self._off_time += clock_elapsed - radiated
        self._continuous_on_time += radiated
        if self._off_time >= self._limits.cool_down:
            self._continuous_on_time = 0.0
        self._wall, self._clock = wall, clock

    def _block_reason(self, wall: float, relay_fault: str) -> str:
        if self.emergency_stop:
            return "emergency stop"
        if relay_fault:
            return relay_fault
        if wall - self._clock_advanced_at > _PAUSED_CLOCK_TIMEOUT:
            return "the clock is paused"
        if self._odometry_time < wall - self._limits.input_timeout:
            return "no odometry"
        if self.moving:
            return "the car is moving"
        if self._continuous_on_time >= self._limits.max_on_time:
            return "cooling down after max_on_time"
        problem = self.scan_problem(wall)
        return problem.value if problem and self._scan_required else ""
