import pytest

from ctmc_ros.mission.energy_account import EnergyAccount
from ctmc_ros.model.costs import Costs
from ctmc_ros.model.scenario import Charger

CHARGER = Charger(budget=1000, travel_cost=10, charge_cost=75, speed=0.5, parked_power=1)
COSTS = Costs(1000, 10, 75, stop_cost=25, reserve=35)


def test_without_a_battery_it_goes_by_time_distance_and_on_time_at_the_top_of_the_tolerance():
    account = EnergyAccount(CHARGER)
    account.add(10, 3, 0, driving=True)
    account.add(20, 0, 15, driving=False)
    assert account.breakdown() == pytest.approx({"travel": 60, "charge": 54, "parked": 24})
    account.add(1, 4, 0, driving=True)
    assert account.breakdown()["travel"] == pytest.approx(84)
    assert account.measured_costs(COSTS, trust_ratings=True).travel_cost == pytest.approx(12)


@pytest.mark.parametrize("step", [0.1, 40, 720])
@pytest.mark.parametrize("extra", [(1.0, 1.0), (1.2, 1.0), (1.0, 1.2), (1.13, 1.06)])
def test_no_gauge_makes_it_count_too_little_or_price_driving_too_low(step, extra):
    account, drawn = EnergyAccount(CHARGER), 0.0
    for tick in range(5000):
        driving = tick % 250 < 150
        account.add(0.2, 0.1 * driving, 0.2 * (not driving), driving=driving)
        drawn += extra[0] if driving else 0.8 * extra[1]
        account.correct((drawn + 0.7 * step) // step * step)
        assert account.spent > drawn - 2.4  # both ends of a step are seen up to a tick late
        assert account.measured_costs(COSTS).travel_cost > 9.8 * extra[0]
    assert account.spent < drawn + 0.4 * step + 1.5


def test_a_gauge_that_turns_out_unusable_is_forgotten():
    account = EnergyAccount(CHARGER)
    for second in range(100):
        account.add(1, 0.5, 0, driving=True)
        account.correct(0.5 * second)
    account.correct(None)
    assert account.spent == pytest.approx(600)


@pytest.mark.parametrize("step", [0.01, 40])
def test_a_battery_corrects_it_even_with_coarse_steps(step):
    account = EnergyAccount(CHARGER)
    for second in range(101):
        account.correct((33 + 6.0 * second) // step * step)
        assert account.spent == pytest.approx(6.0 * second, abs=12)
        account.add(1, 0.5, 0, driving=True)
    assert account.measured_costs(COSTS).travel_cost == pytest.approx(12, rel=0.03)


def test_a_thrifty_car_is_credited_but_its_path_home_is_priced_as_rated():
    account = EnergyAccount(CHARGER)
    account.correct(0.0)
    for second in range(1, 101):
        account.add(1, 0.5, 0, driving=True)
        account.correct(4.0 * second)
    assert account.spent == pytest.approx(400, abs=3)
    assert account.measured_costs(COSTS).travel_cost == 10


def test_slow_legs_raise_the_cost_of_a_stop_and_the_reserve():
    account = EnergyAccount(CHARGER)
    for metres in [1, 4, 2, 8] * 10:
        account.learn_from_leg(metres, 1.0, metres / 0.5 + 9)
    costs = account.measured_costs(COSTS)
    assert costs.stop_cost == pytest.approx(1.2 * 45, rel=0.15)
    assert costs.reserve == pytest.approx(10 + costs.stop_cost + costs.approach_cost)
