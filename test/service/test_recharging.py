from dataclasses import replace

import pytest
from support.gauges import stay
from support.services import Service, small_network

from ctmc_ros.service.charge_trend import ChargeDetector, ChargeTrend
from ctmc_ros.service.events import BatteryLevel
from ctmc_ros.sim.conditions import IDEAL
from ctmc_ros.sim.consumption import ServiceFaults

NOISY = {"gauge_noise": 0.01, "gauge_sag": 0.05}


class Docking(Service):
    """Each period needs one tour, which takes about a tenth of the battery."""

    def __init__(self, folder, gauge="none", **faults):
        scenario = small_network({"a": (1.5, 0)}, sensor={"capacity": 0.25}, budget=120)
        conditions = replace(IDEAL, gauges=(gauge,))
        super().__init__(folder, scenario, conditions, faults=ServiceFaults(**faults))
        self.dockings, self.is_dead, enter = 0, False, self.car.dock.enter

        def counted():
            self.dockings += 1
            fault = enter()
            self.field.charging["car"] &= not self.is_dead
            return fault

        self.car.dock.enter = counted

    def until(self, periods):
        return super().until(periods, policy="round-robin")


@pytest.mark.parametrize(("limit", "gauge"), [(0.8, {}), (0.55, NOISY)])
def test_a_charger_with_a_limit_gets_one_docking_for_each_tour(tmp_path, limit, gauge):
    service = Docking(tmp_path, charge_limit=limit, **gauge)
    service.until(1)
    outcome = service.until(2)
    assert (outcome.tours, service.dockings, outcome.needs) == (2, 2, [])


@pytest.mark.parametrize("limit", [0.8, 1.0])
def test_a_noisy_gauge_neither_hides_a_dead_dock_nor_lifts_the_bound_on_dockings(tmp_path, limit):
    service = Docking(tmp_path, charge_limit=limit, **NOISY)
    service.is_dead = True
    outcome = service.until(1)
    assert service.dockings == 8
    assert outcome.needs == ["the battery's charge does not rise on the dock, after 8 tries"]


def test_a_level_that_was_never_seen_to_rise_is_reported_until_a_tour_tests_it(tmp_path):
    service = Docking(tmp_path, charge_limit=0.7)
    told = []
    service.car.dock.leave = lambda: told.extend(service.kept().state.needs()) or ""
    assert service.until(1).needs == [] and "the dock may be dead" in told[0]


def test_a_nearly_empty_battery_does_not_pass_for_a_charged_one(tmp_path):
    outcome = Docking(tmp_path, charge_limit=0.25).until(1)
    assert outcome.tours == 0 and "after 8 tries" in outcome.needs[0]


def test_a_charge_limit_never_overrides_a_gauge_that_shows_too_few_joules(tmp_path):
    outcome = Docking(tmp_path, "fine", charge_limit=0.34).until(1)
    assert outcome.tours == 0 and "less than a tour's budget" in outcome.needs[-1]


def test_a_limit_that_has_been_lowered_is_learnt_with_one_more_docking(tmp_path):
    service = Docking(tmp_path, charge_limit=0.6)
    read = service.navigator.battery_level
    service.navigator.battery_level = lambda: read() if service.dockings else BatteryLevel(1.0)
    outcome = service.until(2)
    assert (outcome.tours, service.dockings, outcome.needs) == (2, 3, [])


def test_a_dead_dock_stops_the_tours_and_a_clear_allows_one_more(tmp_path):
    service = Docking(tmp_path, charge_limit=0.8)
    service.is_dead = True
    assert service.until(2).tours == 1
    service.clear()
    outcome = service.until(3)
    assert outcome.tours == 2 and "after 8 tries" in outcome.needs[0]


def test_verdicts_on_a_coarse_noisy_gauge_whose_voltage_recovers():
    for seed in range(25):
        live, dead = (stay(seed, live=live, noise=0.01, recovery=120) for live in (True, False))
        assert ChargeTrend.HELD in live and ChargeTrend.NOT_CHARGING not in live
        assert ChargeTrend.NOT_CHARGING in dead and ChargeTrend.HELD not in dead


def verdict(detector, start, level):
    """The verdict after an hour of readings from the time `start`; `level` takes the hours."""
    for now in range(0, 3600, 15):
        detector.update(level(now / 3600), start + now)
    return detector.trend


def test_a_dead_dock_is_noticed_below_any_level_that_the_charger_has_reached():
    """The car is found half charged, and leaves on a tour before its charger has stopped."""
    first = ChargeDetector(0.0, 600.0, 0.5)
    assert verdict(first, 0, lambda hours: 0.5 + 0.42 * hours) is ChargeTrend.CHARGING
    second = ChargeDetector(7200.0, 600.0, first.limit)
    assert verdict(second, 7200, lambda _hours: 0.6) is ChargeTrend.NOT_CHARGING


def test_a_limit_that_a_power_cut_has_lowered_is_reported_before_a_tour_relies_on_it(tmp_path):
    service = Docking(tmp_path, charge_limit=0.8)
    battery, told = service.field.batteries["car"], []
    charge = battery.charge

    def charge_until_the_cut(seconds):
        charge(seconds)
        if service.dockings and battery.level > 0.6 * battery.capacity:
            battery._gained -= battery.level - 0.6 * battery.capacity

    def leave():
        told.append(service.kept().state.needs())
        battery._gained -= 0.25 * battery.capacity
        return ""

    battery.charge, service.car.dock.leave = charge_until_the_cut, leave
    service.until(2)
    assert "the dock may be dead" in told[-1][0]
