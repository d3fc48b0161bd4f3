"""Decides when to brake a car whose navigator has died or frozen."""

import math

_COASTING_DISTANCE = 0.12  # m that the car may cover after the last heartbeat
# The bounds in s on the silence that is allowed. The lower is almost two control periods.
_SHORTEST_SILENCE, _LONGEST_SILENCE = 0.18, 0.45
# A process that has itself been held up may find the heartbeat overdue while the next one waits
# in its queue. So this many checks in a row have to go without a heartbeat.
_MIN_CHECKS = 3
# The brake is held until the car has stood for this many seconds. That is as long as Nav2's
# velocity smoother repeats a command, and covers a goal that Nav2 accepts late.
_HOLD_TIME = 1.0
_MAX_BRAKING_TIME = 5.0  # s; a car that still moves by then is being steered by someone else
_COMMAND_PERIOD = 0.09  # s; the least time between two commands to stop


class DeadManSwitch:
    """Brakes once the heartbeat of a driving navigator ceases, and then lets go of the car.

    Silence is measured on the mission's `clock`, by which the car moves, so a paused or fast
    simulation needs no special care. `wall` is monotonic time.
    """

    def __init__(self) -> None:
        self.trips = 0
        self._heard_at: float | None = None  # on the mission's clock; None unless the car is driven
        self._checks = 0  # since the last heartbeat
        self._tripped_at: float | None = None  # in wall time; None unless the brake is on
        self._moved_at = self._commanded_at = -math.inf

    @property
    def engaged(self) -> bool:
        """Whether the navigator drives the car, or the brake is on."""
        return self._heard_at is not None or self._tripped_at is not None

    def hear(self, driving: bool, clock: float) -> None:
        """Record a heartbeat. A navigator that is heard again has the car back at once."""
        self._heard_at = clock if driving else None
        self._checks, self._tripped_at = 0, None

    def check(self, wall: float, clock: float, speed: float, moving: bool) -> bool:
        """Return whether to command a stop now. `speed` is the odometry's, in m/s."""
        if self._heard_at is not None:
            self._checks += 1
            self._heard_at = min(self._heard_at, clock)  # simulated time may jump back
            if self._checks >= _MIN_CHECKS and _is_overdue(clock - self._heard_at, speed):
                self._heard_at, self._tripped_at, self._moved_at = None, wall, wall
                self._commanded_at = -math.inf
                self.trips += 1
        if self._tripped_at is None:
            return False
        if moving:
            self._moved_at = wall
        if wall > min(self._moved_at + _HOLD_TIME, self._tripped_at + _MAX_BRAKING_TIME):
            self._tripped_at = None
            return False
        if wall - self._commanded_at < _COMMAND_PERIOD:
            return False
        self._commanded_at = wall
        return True


def _is_overdue(silence: float, speed: float) -> bool:
    has_coasted = silence > _SHORTEST_SILENCE and silence * speed > _COASTING_DISTANCE
    return has_coasted or silence > _LONGEST_SILENCE
