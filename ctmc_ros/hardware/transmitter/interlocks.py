"""When the transmitter may be on. Off is the safe state, so missing information forbids too."""

import math
from dataclasses import dataclass

from ctmc_ros.hardware.transmitter.guarded_relay import HOLD
from ctmc_ros.hardware.transmitter.settings import TransmitterSettings, described

_CLOCK_STALL = 0.5  # s of wall time without a tick, after which a simulation counts as paused


@dataclass(frozen=True)
class Limits(TransmitterSettings):
    max_lease: float = described(0.5, "The longest lease, in s of wall time")
    max_on_time: float = described(300.0, "The cap on continuous on-time, in s")
    cool_down: float = described(5.0, "The time off that ends a stretch of on-time, in s")
    still_speed: float = described(0.02, "Above this speed in m/s the car moves")
    still_turn_rate: float = described(0.05, "Above this turn rate in rad/s the car moves")
    input_timeout: float = described(1.0, "Odometry or a scan older than this, in s, forbids RF")


class Interlocks:
    """`wall` is the monotonic clock, and `clock` the mission's, which may be simulated."""

    def __init__(self, limits: Limits, require_scan: bool) -> None:
        self.emergency_stop = False
        self.blocked_by = "starting"
        self.on_until = 0.0  # wall; 0 while off
        self.on_time = 0.0
        self.moving = False
        self._limits = limits
        self._odometry_seen = -math.inf
        # Once a scan has come, its absence is a fault even where none was required.
        self._scan: tuple[float, str] | None = (-math.inf, "") if require_scan else None
        self._wall = self._ticked = -math.inf
        self._clock: float | None = None
        self._stretch = self._rest = 0.0  # s on, and s off since

    @property
    def on(self) -> bool:
        return self.on_until > 0

    def see_odometry(self, speed: float, turn_rate: float, wall: float) -> None:
        limits = self._limits
        still = abs(speed) <= limits.still_speed and abs(turn_rate) <= limits.still_turn_rate
        self.moving = not still  # NaN compares false, and so counts as moving
        self._odometry_seen = wall

    def see_scan(self, objection: str, wall: float) -> None:
        self._scan = (wall, objection)

    def scan_objection(self, wall: float) -> str:
        if self._scan is None or self._scan[0] < wall - self._limits.input_timeout:
            return "no scan"
        return self._scan[1]

    def update(self, wall: float, clock: float, relay_fault: str) -> None:
        """Count the time that has passed, and end the lease if it has lapsed or is forbidden."""
        self._count_time(wall, clock)
        self.blocked_by = self._objection(wall, relay_fault)
        if self.blocked_by or wall >= self.on_until:
            self.on_until = 0.0

    def lease(self, duration: float) -> str:
        """Start a lease at the time of the last update, or say why not. Zero switches off."""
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
        passed = max(clock - self._clock, 0.0) if self._clock else 0.0
        if clock != self._clock:
            self._ticked = wall
        radiated = 0.0
        if self.on:
            # After a stall, the watchdog has switched off by itself.
            held, elapsed = min(self.on_until - self._wall, HOLD), wall - self._wall
            radiated = passed * held / max(elapsed, held)
            self._rest = 0.0
        self.on_time += radiated
        self._rest += passed - radiated
        self._stretch = 0.0 if self._rest >= self._limits.cool_down else self._stretch + radiated
        self._wall, self._clock = wall, clock

    def _objection(self, wall: float, relay_fault: str) -> str:
        if self.emergency_stop:
            return "emergency stop"
        if relay_fault:
            return relay_fault
        if wall - self._ticked > _CLOCK_STALL:
            return "the clock is paused"
        if self._odometry_seen < wall - self._limits.input_timeout:
            return "no odometry"
        if self.moving:
            return "the car is moving"
        if self._stretch >= self._limits.max_on_time:
            return "cooling down after max_on_time"
        return "" if self._scan is None else self.scan_objection(wall)
