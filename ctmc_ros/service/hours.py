"""The working hours and the boundaries of periods, both in local time."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo

from ctmc_ros.model.scenario import Service

_DAY = 86400.0  # s
_EPOCH = datetime(1970, 1, 1)


@dataclass(frozen=True)
class Calendar:
    """Converts between times, periods and working hours. Times are seconds since 1970 in UTC.

    A period of whole days follows local time, so a change to or from summer time makes it an hour
    shorter or longer. Other periods have a fixed length. Periods are numbered consecutively, and
    are aligned with the start of `service.hours`, or with midnight if there are no hours.
    """

    service: Service
    zone: tzinfo | None = None  # None means the computer's time zone

    def period(self, time: float) -> int:
        """Gives the number of the period that this time lies in."""
        guess = math.floor((time - self._opens + self._offset) / self.service.period)
        while self.start(guess) > time:
            guess -= 1
        while self.start(guess + 1) <= time:
            guess += 1
        return guess

    def start(self, period: int) -> float:
        """Gives the time at which a period begins."""
        reading = period * self.service.period + self._opens
        return reading - self._offset if self.service.period % _DAY else self._when(reading)

    def window(self, time: float) -> tuple[float, float]:
        """Gives the start and end of the working hours that contain `time` or follow it next."""
        if self.open_seconds >= _DAY:
            return -math.inf, math.inf
        day = math.floor(time / _DAY) - 3  # start early enough for any time zone
        while True:
            reading = day * _DAY + self._opens
            opens, closes = self._when(reading), self._when(reading + self.open_seconds, early=True)
            if closes > max(time, opens):
                return opens, closes
            day += 1

    def is_open(self, time: float) -> bool:
        return self.window(time)[0] <= time

    @property
    def open_seconds(self) -> float:
        """The length of each day's working hours."""
        if self.service.hours is None:
            return _DAY
        return (_seconds(self.service.hours.split("-")[1]) - self._opens) % _DAY or _DAY

    @property
    def _opens(self) -> float:
        """Seconds from midnight to the start of the working hours."""
        return _seconds(self.service.hours.split("-")[0]) if self.service.hours else 0.0

    @property
    def _offset(self) -> float:
        """Seconds that the local clock was ahead of UTC on one fixed winter's day."""
        reading = (datetime(2025, 1, 15) - _EPOCH).total_seconds()
        return reading - self._when(reading)

    def _when(self, reading: float, *, early: bool = False) -> float:
        """Gives the time at which the local clock shows `reading`, in seconds since 1970.

        When summer time begins or ends, a reading is skipped or occurs twice, so two times fit.
        The later time is returned, or the earlier time with `early`, so working hours never grow.
        """
        shown = (_EPOCH + timedelta(seconds=reading)).replace(tzinfo=self.zone)
        both = shown.timestamp(), shown.replace(fold=1).timestamp()
        return min(both) if early else max(both)


def _seconds(text: str) -> float:
    hours, minutes = text.split(":")
    return 3600.0 * int(hours) + 60.0 * int(minutes)
