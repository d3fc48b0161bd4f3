import math

import pytest

from ctmc_ros.hardware.transmitter.interlocks import InterlockLimits, Interlocks, ScanProblem
from ctmc_ros.model.errors import InputError


class Bench:
    """A parked car whose clocks the test moves."""

    def __init__(self, require_scan=False, **limits):
        self.locks = Interlocks(InterlockLimits(**limits), require_scan)
        self.wall, self.clock = 1000.0, 50.0
        self.step()

    def step(self, wall=0.1, clock=0.1, motion=(0.0, 0.0), fault=""):
        self.wall, self.clock = self.wall + wall, self.clock + clock
        if motion:
            self.locks.record_odometry(*motion, self.wall)
        self.locks.update(self.wall, self.clock, fault)

    def renew(self, steps, **step):
        """Request a lease at each step, and return the refusals; "" stands for a grant."""
        reasons = []
        for _ in range(steps):
            self.step(**step)
            reasons.append(self.locks.lease(0.5))
        return reasons


def test_is_off_at_start_and_a_long_lease_is_cut():
    bench = Bench()
    assert not bench.locks.on
    assert bench.locks.lease(3600.0) == ""
    bench.step(0.45)
    assert bench.locks.on
    bench.step(0.1)
    assert not bench.locks.on


@pytest.mark.parametrize("duration", [0.0, -1.0, math.nan, math.inf])
def test_zero_or_a_bad_duration_switches_off(duration):
    locks = Bench().locks
    locks.lease(0.5)
    assert ("duration" in locks.lease(duration)) == (duration != 0)
    assert not locks.on


@pytest.mark.parametrize("motion", [(0.1, 0), (-0.1, 0), (0, -0.2), (math.nan, 0)])
def test_motion_ends_the_lease_and_stopping_does_not_bring_it_back(motion):
    bench = Bench()
    bench.renew(1)
    bench.step(motion=motion)
    assert not bench.locks.on
    assert bench.locks.lease(0.5) == "the car is moving"
    bench.step()
    assert not bench.locks.on
    assert bench.renew(1) == [""]


@pytest.mark.parametrize(
    ("step", "reason"),
    [
        ({"motion": None}, "no odometry"),
        ({"clock": 0.0}, "the clock is paused"),
        ({"fault": "lost the relay"}, "lost the relay"),
    ],
)
def test_renewals_do_not_keep_it_on_through_a_fault(step, reason):
    bench = Bench()
    assert bench.renew(3) == [""] * 3
    assert bench.renew(12, **step)[-1] == reason
    assert not bench.locks.on


def test_a_scan_is_needed_if_required_or_once_one_has_come():
    assert Bench(require_scan=True).renew(1) == ["no scan"]
    bench = Bench()
    bench.locks.record_scan(ScanProblem.IN_BEAM, bench.wall)
    assert bench.renew(1) == ["something unexpected is in the beam"]
    bench.locks.record_scan(None, bench.wall)
    assert bench.renew(12)[::11] == ["", "no scan"]


def test_the_duty_limit_ignores_short_breaks_and_ends_after_the_cool_down():
    bench = Bench(max_on_time=2.0, cool_down=1.0)
    bench.renew(15)
    bench.locks.lease(0.0)
    bench.step(0.5, 0.5)
    reasons = bench.renew(12)
    assert "max_on_time" in reasons[-1]
    assert bench.locks.on_time == pytest.approx(2.0, abs=0.11)
    assert bench.renew(8)[-1] == ""


def test_on_time_runs_on_the_mission_clock_and_not_through_a_stall():
    bench = Bench()
    bench.renew(11, clock=2.0)
    assert bench.locks.on_time == pytest.approx(20.0)
    bench.step(60.0, 60.0)
    assert bench.locks.on_time == pytest.approx(20.5)


@pytest.mark.parametrize("value", [0.0, math.nan, math.inf])
def test_a_limit_cannot_be_switched_off(value):
    with pytest.raises(InputError, match="max_on_time"):
        InterlockLimits(max_on_time=value)


def test_no_lease_is_granted_before_the_first_check():
    assert Interlocks(InterlockLimits(), require_scan=False).lease(0.5)


def test_short_breaks_do_not_add_up_to_a_cool_down():
    bench = Bench(max_on_time=2.0, cool_down=1.0)
    refusals = []
    for _ in range(8):
        refusals += bench.renew(4)
        bench.locks.lease(0.0)
        bench.step(0.3, 0.3)
    assert "cooling down after max_on_time" in refusals


def test_a_clock_that_jumps_back_does_not_extend_the_duty_limit():
    bench = Bench(max_on_time=2.0)
    bench.renew(15)
    bench.renew(1, clock=-40.0)
    assert "max_on_time" in bench.renew(8)[-1]


def test_the_emergency_stop_ends_the_lease_and_refuses_new_ones():
    bench = Bench()
    bench.renew(1)
    bench.locks.emergency_stop = True
    assert bench.renew(1) == ["emergency stop"]
    assert not bench.locks.on
