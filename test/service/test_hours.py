from datetime import datetime
from itertools import pairwise
from zoneinfo import ZoneInfo

import pytest

from ctmc_ros.model.scenario import Service
from ctmc_ros.service.hours import Calendar

BERLIN = ZoneInfo("Europe/Berlin")
SPRING, AUTUMN = (2026, 3, 28), (2026, 10, 24)  # the days before the clocks change


def at(*fields):
    return datetime(*fields, tzinfo=BERLIN).timestamp()


@pytest.mark.parametrize("day", [SPRING, AUTUMN])
@pytest.mark.parametrize("hours", [None, "22:00-06:00", "02:30-05:00", "23:00-02:30"])
@pytest.mark.parametrize("period", [3600, 86400, 100_000, 7 * 86400])
def test_summer_time_neither_skips_nor_doubles_a_period(day, hours, period):
    calendar = Calendar(Service(period=period, hours=hours), BERLIN)
    times = [at(*day) + 600 * step for step in range(500)]
    numbers = [calendar.period(time) for time in times]
    assert {b - a for a, b in pairwise(numbers)} <= {0, 1}
    for time, number in zip(times, numbers, strict=True):
        assert calendar.start(number) <= time < calendar.start(number + 1)


@pytest.mark.parametrize(("day", "length"), [(SPRING, 7), (AUTUMN, 9)])
def test_a_night_follows_the_local_clock_and_lies_in_one_period(day, length):
    calendar = Calendar(Service(hours="22:00-06:00"), BERLIN)
    opens, closes = calendar.window(at(*day, 12))
    assert (opens, closes - opens) == (at(*day, 22), length * 3600)
    assert calendar.window(closes - 1) == (opens, closes) and calendar.window(closes)[0] > closes
    assert calendar.start(calendar.period(closes)) == opens
    assert [*map(calendar.is_open, (opens - 1, opens, closes - 1, closes))] == [0, 1, 1, 0]


def test_hours_that_end_in_the_repeated_hour_end_the_first_time():
    opens, closes = Calendar(Service(hours="23:00-02:30"), BERLIN).window(at(*AUTUMN, 12))
    assert closes - opens == 3.5 * 3600


@pytest.mark.parametrize("hours", [None, "00:00-24:00", "08:00-08:00"])
def test_round_the_clock(hours):
    assert Calendar(Service(hours=hours)).window(0) == (float("-inf"), float("inf"))
