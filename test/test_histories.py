"""A sample of the histories that benchmarks/histories.py plays by the thousand."""

import math
from dataclasses import replace

import pytest
from support.histories.generating import Action, History, generate, shrink
from support.histories.running import violation_in

from ctmc_ros.mission.status import NavigatorStatus
from ctmc_ros.service import booking, events, touring
from ctmc_ros.traffic import control


@pytest.mark.parametrize("seeds", [range(first, first + 20) for first in (0, 20, 40)], ids=str)
def test_no_history_breaks_a_rule(seeds):
    assert {seed: str(found) for seed in seeds if (found := violation_in(generate(seed)))} == {}


def history(*actions, cars=1):
    actions = tuple(Action(time, kind, 0, seconds, 0.5) for time, kind, seconds in actions)
    return History(0, cars, "crossing", 0.0, False, actions)


def ignore_cancels(patch):
    patch.setattr(NavigatorStatus, "__getattribute__", without_cancels)


def without_cancels(status, name):
    return None if name == "cancel_reason" else object.__getattribute__(status, name)


def grant_every_path(patch):
    patch.setattr(control, "_crosses", lambda *_: False)


def grant_every_beam(patch):
    patch.setattr(control.TrafficControl, "_is_beam_free", lambda *_: True)


def never_dock(patch):
    patch.setattr(touring.TourSupervisor, "_dock", lambda _self: None)
    patch.setattr(touring, "_RETRY_PAUSE", math.inf)


def book_twice(patch):
    credit = booking.JournalBooker._credit_gains

    def twice(booker, tour, gains):
        credit(booker, replace(tour, booked={}), gains)
        credit(booker, tour, gains)

    patch.setattr(booking.JournalBooker, "_credit_gains", twice)


def book_nothing(patch):
    patch.setattr(booking.JournalBooker, "_credit_gains", lambda *_: None)


def step_without_waiting(patch):
    patch.setattr(events, "_WHILE_BUSY", 0.0)


def retry_at_once(patch):
    patch.setattr(touring.TourSupervisor, "_end_at_home", lambda *_: None)
    patch.setattr(touring, "_RETRY_PAUSE", 0.0)


@pytest.mark.parametrize(
    ("fault", "case", "rule"),
    [
        (ignore_cancels, history((5, "cancel", 0)), "stop"),
        (grant_every_path, history(cars=2), "grants"),
        (grant_every_beam, replace(history(cars=2), layout="docks in a row"), "grants"),
        (never_dock, history(), "docked"),
        (book_twice, history(), "joules"),
        (book_nothing, history(), "joules"),
        (step_without_waiting, history(), "loop"),
        (retry_at_once, history((5, "fill the car's disk", 70)), "loop"),
    ],
)
def test_each_rule_catches_a_planted_fault(monkeypatch, fault, case, rule):
    assert violation_in(case) is None
    fault(monkeypatch)
    assert violation_in(case).rule == rule


def test_a_failure_shrinks_to_its_cause(monkeypatch):
    ignore_cancels(monkeypatch)
    case = history((1, "clear", 0), (4, "lose messages", 3), (5, "cancel", 0), (9, "cut link", 6))
    assert shrink(case, violation_in) == history((5, "cancel", 0))
