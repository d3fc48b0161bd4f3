"""Tells from a battery's readings whether its dock charges.

One reading proves nothing. A gauge may have steps of 1 % and as much noise, and one that follows
the voltage rises for minutes after the motors stop. So the first readings are ignored, the rest
are averaged in batches, and a change counts only if it stands out from the noise in those batches.

A level that does not rise is a fault only below the charge limit, the level at which the charger
stops. All levels here are shares of a full battery.
"""

import enum
import math
from itertools import pairwise
from statistics import fmean, variance
from typing import NamedTuple

FULL = 0.95  # a dock may hold a full battery anywhere above this
LEAST_LIMIT = 0.35  # a lower level leaves too little above the low mark to pass for a charge limit

_HELD_WITHIN = 0.05  # a charger may let the level fall this far below its limit before it restarts
_RISE, _FALL = 0.015, 0.02  # the least changes that count; both exceed one step of a coarse gauge
_HINT_OF_A_RISE = 0.005  # this much earns a slow charger more time
_CLEAR_RISE = 0.03  # more than the voltage still recovers after the settling time
_STANDARD_ERRORS = 4.0  # by which a change must exceed the noise
_BATCH = 8  # readings in one average
# Multiples of the patience.
_SETTLING = 0.5  # readings are ignored for this long
_SHORTEST_GAP, _USUAL_GAP = 1 / 40, 1 / 5  # between readings
_LONGEST_WAIT = 3.0  # for a slow charger's rise


class ChargeTrend(enum.Enum):
    UNKNOWN = enum.auto()
    CHARGING = enum.auto()
    HELD = enum.auto()  # the level stays at the charge limit
    NOT_CHARGING = enum.auto()


class _Reading(NamedTuple):
    time: float  # s
    share: float


class ChargeDetector:
    """Judges one stay on the dock, on which the level must rise within `patience` seconds.

    `limit` is the charge limit as far as it is known. The detector corrects it from what it sees.
    """

    def __init__(self, now: float, patience: float, limit: float) -> None:
        self.trend, self.limit = ChargeTrend.UNKNOWN, limit
        self._patience = patience
        self._next_at = now + _SETTLING * patience  # earlier readings are ignored
        self._batch: list[_Reading] = []
        self._variance: float | None = None  # of one reading's noise
        self._first_share = math.nan  # the first batch's average
        self._reference: _Reading | None = None  # the average from which a change is measured

    def update(self, share: float, now: float) -> None:
        if now < self._next_at:
            return
        # The slack lets in a reading that was asked for by `wait`, despite rounding.
        self._next_at = now + 0.9 * _SHORTEST_GAP * self._patience
        self._batch.append(_Reading(now, share))
        if len(self._batch) == _BATCH:
            times, shares = zip(*self._batch, strict=True)
            self._batch = []
            # Differences between neighbours measure the noise whether or not the level rises.
            noise = variance(b - a for a, b in pairwise(shares)) / 2
            self._variance = noise if self._variance is None else (3 * self._variance + noise) / 4
            self._judge(_Reading(fmean(times), fmean(shares)))

    def wait(self, share: float, now: float) -> float:
        """Gives the seconds after which the next reading is wanted, if the last one was `share`."""
        is_at_limit = share >= self.limit - _HELD_WITHIN
        if is_at_limit and self.trend is ChargeTrend.HELD:
            return math.inf
        is_urgent = share < FULL and self.trend in (ChargeTrend.UNKNOWN, ChargeTrend.HELD)
        gap = _SHORTEST_GAP if is_urgent else _USUAL_GAP
        return max(gap * self._patience, self._next_at - now)

    def _judge(self, average: _Reading) -> None:
        if self._reference is None:
            self._reference, self._first_share = average, average.share
        change = average.share - self._reference.share
        waited = (average.time - self._reference.time) / self._patience
        noise = _STANDARD_ERRORS * math.sqrt(2 * (self._variance or 0.0) / _BATCH)
        may_yet_rise = self.trend is ChargeTrend.CHARGING or change >= _HINT_OF_A_RISE
        is_at_limit = average.share >= self.limit - _HELD_WITHIN
        # A battery's voltage sinks a little once its charger has stopped.
        may_fall = is_at_limit and self.trend in (ChargeTrend.CHARGING, ChargeTrend.HELD)
        if average.share >= FULL:
            self._hold(average, max(self.limit, average.share))
        elif change >= max(_RISE, noise):
            self.trend, self._reference = ChargeTrend.CHARGING, average
            # The car may leave before the charger stops. The margin is for a gauge that follows
            # the voltage, which reads high during a charge.
            self.limit = max(self.limit, average.share - _HELD_WITHIN)
        elif change <= -max(_FALL, noise) and not may_fall:
            self.trend, self._reference = ChargeTrend.NOT_CHARGING, average
        elif waited >= (_LONGEST_WAIT if may_yet_rise else 1.0):
            self._judge_a_steady_level(average, max(_CLEAR_RISE, noise))

    def _judge_a_steady_level(self, average: _Reading, clear_rise: float) -> None:
        is_at_limit = average.share >= self.limit - _HELD_WITHIN
        has_charged = average.share >= max(self._first_share + clear_rise, LEAST_LIMIT)
        has_stopped = self.trend is ChargeTrend.CHARGING and has_charged
        if is_at_limit:
            self._hold(average, average.share if has_stopped else self.limit)
            return
        self.trend = ChargeTrend.NOT_CHARGING
        if has_stopped:
            # Either the charger's limit is lower than was thought, or the contact was lost. One
            # more docking tells which, as the level then stays or rises further.
            self.limit = average.share

    def _hold(self, average: _Reading, limit: float) -> None:
        self.trend, self._reference, self.limit = ChargeTrend.HELD, average, min(limit, 1.0)
