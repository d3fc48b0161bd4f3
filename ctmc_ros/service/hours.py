"""The working hours and the boundaries of periods, both in local time."""

import math
from datetime import datetime, timedelta, tzinfo

from ctmc_ros.model.errors import InputError
from ctmc_ros.model.scenario import DAYS, Service
from ctmc_ros.model.time_zones import UTC, computer_zone_name, named_zone

_DAY = 86400.0  # s
_EPOCH = datetime(1970, 1, 1)
# Simulations and schedules begin after this Monday's midnight. In many zones summer time begins
# soon afterwards.
_FIRST_DAY = datetime(2026, 3, 2)


class Calendar:
    """Converts between times, periods and working hours. Times are seconds since 1970 in UTC.

    A period of whole days follows local time, so a change to or from summer time makes it an hour
    shorter or longer. Other periods have a fixed length. Periods are numbered consecutively, and
    are aligned with the start of `service.hours`, or with midnight if there are no hours. Hours
    that run past midnight belong to the day on which they begin.
    """

    def __init__(self, service: Service, zone: tzinfo | None = None) -> None:
        """`zone` stands in for the computer's zone, which applies if the service names none."""
        if not set(service.days or ()) <= set(DAYS):
            raise InputError(f"service.days needs a tuple of {', '.join(DAYS)}, not {service.days}")
        self.service = service
        self.zone = named_zone(service.timezone) if service.timezone else zone
        self.zone_name = service.timezone or (str(zone) if zone else computer_zone_name())

    def describe(self) -> str:
        """Gives the working hours, their days and their time zone in words."""
        service = self.service
        words = service.hours or ("all day" if service.days else "always")
        if service.days:
            days = ", ".join(day.title() for day in service.days)
            words += f" beginning on {days}" if service.hours else f" on {days}"
        words += f", in {self.zone_name}"
        if service.timezone:
            return words
        in_doubt = service.has_hours and self.zone_name == UTC
        advice = "; set service.timezone if the site's differs" if in_doubt else ""
        return f"{words} (the computer's time zone{advice})"

    @property
    def first_day(self) -> float:
        """The time after which simulations and schedules have their first period."""
        return _FIRST_DAY.replace(tzinfo=self.zone).timestamp()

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
        all_day = self.open_seconds >= _DAY
        if all_day and set(self.service.days or DAYS) == set(DAYS):
            return -math.inf, math.inf
        # Start early enough for any time zone, and for hours that last for days.
        day = math.floor(time / _DAY) - (9 if all_day else 3)
        while True:
            if self._is_working_day(day):
                begins = day * _DAY + self._opens
                while all_day and self._is_working_day(day + 1):
                    day += 1
                ends = day * _DAY + self._opens + self.open_seconds
                opens, closes = self._when(begins), self._when(ends, early=True)
                if closes > max(time, opens):
                    return opens, closes
            day += 1

    def has_hours_in(self, period: int) -> bool:
        return self.window(self.start(period))[0] < self.start(period + 1)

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

    def _is_working_day(self, day: int) -> bool:
        """Whether the hours begin on this local day, counted from the first of 1970."""
        return DAYS[(day + _EPOCH.weekday()) % 7] in (self.service.days or DAYS)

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
