import math

import pytest

from ctmc_ros.hardware.battery import Battery, BatteryReport


def turtlebot3(voltage):
    """Its firmware maps 10.5-12.3 V to 0-100."""
    return BatteryReport(voltage, 0.0, 1.8, (voltage - 10.5) / 1.8 * 100)


def after(reports, **limits):
    """Return a Battery that has seen these reports, one a second."""
    battery = Battery(**limits)
    for second, report in enumerate(reports):
        battery.see(report, second)
    return battery


def test_a_charge_counts_joules_whatever_the_voltage_does():
    battery = after([BatteryReport(v, q) for v, q in [(12, 2.0), (10, 1.99), (12, 1.99)]])
    assert battery.drawn() == pytest.approx(360)
    assert not battery.flaw


@pytest.mark.parametrize(
    ("reports", "flaw"),
    [
        ([turtlebot3(12.0), turtlebot3(11.9)], "0-100"),
        ([turtlebot3(11.0), turtlebot3(10.515), turtlebot3(10.51)], "0-100"),
        ([BatteryReport(12.0, 0.0, 0.0, 0.0)], "neither"),
        ([BatteryReport(12.0, percentage=0.5)], "neither"),
        ([BatteryReport(math.nan, 2.0)], "no voltage"),
        ([BatteryReport(v, v - 10.5) for v in (12, 11.9, 12, 11.9)], "rises with the voltage"),
    ],
)
def test_reports_that_cannot_count_joules_say_why(reports, flaw):
    battery = after(reports)
    assert flaw in battery.flaw
    assert battery.drawn() is None


def test_a_percentage_counts_only_once_it_has_fallen_without_the_voltage():
    sag = [BatteryReport(12.0, 0.0, 2.0, 0.8), BatteryReport(11.9, 0.0, 2.0, 0.79)]
    assert after(sag).drawn() is None
    assert after([*sag, BatteryReport(11.9, 0.0, 2.0, 0.78)]).drawn() == pytest.approx(1713.6)


def test_charging_is_no_flaw():
    charged = BatteryReport(12.5, 2.0, charging=True)
    assert not after([BatteryReport(12, 1.0), charged, BatteryReport(12.6, 2.0)]).flaw


@pytest.mark.parametrize(
    ("good", "low", "limits"),
    [
        (turtlebot3(12.0), turtlebot3(10.7), {}),
        (turtlebot3(12.0), turtlebot3(10.5), {}),
        (turtlebot3(12.0), turtlebot3(11.1), {"low_voltage": 11.2}),
        (BatteryReport(15, percentage=0.5), BatteryReport(15, percentage=0.25), {"low_share": 0.3}),
        (BatteryReport(15, 1.0, 2.0, 0.0), BatteryReport(15, 0.2, 2.0, 0.0), {}),
        (BatteryReport(12.0), BatteryReport(11.0), {"low_voltage": 11.2}),
    ],
)
def test_a_sustained_low_level_counts_and_brief_sags_do_not(good, low, limits):
    assert not after(([good] + [low] * 8) * 5, **limits).low
    assert after([good] + [low] * 11, **limits).low
    assert after([good] + [low] * 11 + [BatteryReport(math.nan)], **limits).low
    assert not after([good] + [low] * 11 + [good], **limits).low


def test_a_low_battery_stays_low_while_it_rests():
    assert after([turtlebot3(10.75)] * 11 + [turtlebot3(10.85)] * 20).low


def test_fields_left_at_zero_do_not_mean_an_empty_battery():
    assert not after([BatteryReport(12.0, 0.0, 0.0, 0.0)] * 30).low
