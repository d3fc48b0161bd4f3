import pytest

from ctmc_ros.mission.ledger import Ledger
from ctmc_ros.model.costs import Costs
from ctmc_ros.model.scenario import Charger

CHARGER = Charger(budget=1000, travel_cost=10, charge_cost=75, speed=0.5, parked_power=1)
COSTS = Costs(1000, 10, 75, stop_cost=25, reserve=35)


def test_without_a_battery_it_goes_by_time_distance_and_on_time_at_the_top_of_the_tolerance():
    ledger = Ledger(CHARGER)
    ledger.add(10, 3, 0, driving=True)
    ledger.add(20, 0, 15, driving=False)
    assert ledger.breakdown() == pytest.approx({"travel": 60, "charge": 54, "parked": 24})
    ledger.add(1, 4, 0, driving=True)
    assert ledger.breakdown()["travel"] == pytest.approx(84)
    assert ledger.update(COSTS, hopeful=True).travel_cost == pytest.approx(12)


@pytest.mark.parametrize("step", [0.1, 40, 720])
@pytest.mark.parametrize("extra", [(1.0, 1.0), (1.2, 1.0), (1.0, 1.2), (1.13, 1.06)])
def test_no_gauge_makes_it_count_too_little_or_price_driving_too_low(step, extra):
    ledger, drawn = Ledger(CHARGER), 0.0
    for tick in range(5000):
        driving = tick % 250 < 150
        ledger.add(0.2, 0.1 * driving, 0.2 * (not driving), driving=driving)
        drawn += extra[0] if driving else 0.8 * extra[1]
        ledger.correct((drawn + 0.7 * step) // step * step)
        assert ledger.spent > drawn - 2.4  # both ends of a step are seen up to a tick late
        assert ledger.update(COSTS).travel_cost > 9.8 * extra[0]
    assert ledger.spent < drawn + 0.4 * step + 1.5


def test_a_gauge_that_turns_out_unusable_is_forgotten():
    ledger = Ledger(CHARGER)
    for second in range(100):
        ledger.add(1, 0.5, 0, driving=True)
        ledger.correct(0.5 * second)
    ledger.correct(None)
    assert ledger.spent == pytest.approx(600)


@pytest.mark.parametrize("step", [0.01, 40])
def test_a_battery_corrects_it_even_with_coarse_steps(step):
    ledger = Ledger(CHARGER)
    for second in range(101):
        ledger.correct((33 + 6.0 * second) // step * step)
        assert ledger.spent == pytest.approx(6.0 * second, abs=12)
        ledger.add(1, 0.5, 0, driving=True)
    assert ledger.update(COSTS).travel_cost == pytest.approx(12, rel=0.03)


def test_a_thrifty_car_is_credited_but_its_way_home_is_priced_as_rated():
    ledger = Ledger(CHARGER)
    ledger.correct(0.0)
    for second in range(1, 101):
        ledger.add(1, 0.5, 0, driving=True)
        ledger.correct(4.0 * second)
    assert ledger.spent == pytest.approx(400, abs=3)
    assert ledger.update(COSTS).travel_cost == 10


def test_slow_legs_raise_the_cost_of_a_stop_and_the_reserve():
    ledger = Ledger(CHARGER)
    for metres in [1, 4, 2, 8] * 10:
        ledger.learn_from_leg(metres, 1.0, metres / 0.5 + 9)
    costs = ledger.update(COSTS)
    assert costs.stop_cost == pytest.approx(1.2 * 45, rel=0.15)
    assert costs.reserve == pytest.approx(10 + costs.stop_cost + costs.approach_cost)
