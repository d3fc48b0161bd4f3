"""The safety rules of a stop. The limits are typed out, so that changing one fails a test."""

import numpy as np
import pytest
from scipy.stats import norm
from support.scenarios import yard

from ctmc_ros.model.belief import Belief
from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.stop import MOVE_RISK, STOP_RISK, least_distance, stop_rules

ROBUST = {"max_power": 100}  # a harvester that no distance overdrives


def rules(**changes):
    return stop_rules(yard({}, **changes))


def first_risk(metres, survey_error=0.05, max_power=0.2):
    """Integrate the chance of overdriving on a fine grid, with none of the product's code."""
    steps = np.linspace(-6, 6, 161)
    along, across, turned = np.meshgrid(steps, steps, steps[::10], sparse=True)
    weights = np.exp(-(along**2 + across**2 + turned**2) / 2)
    error = np.hypot(survey_error, 0.05)
    x, y = metres + error * along, error * across
    gain = 0.5 ** ((np.degrees(np.arctan2(y, x) - 0.08 * turned) / 30) ** 2)
    watts = 9.35e-3 / (np.hypot(x, y) + 0.05) ** 2 * np.maximum(gain, 0.01)
    chances = norm.sf(10 * np.log10(max_power / watts), scale=np.hypot(1.2, 1.8))
    return (weights * chances).sum() / weights.sum()


@pytest.mark.parametrize(
    ("survey_error", "max_power"), [(0.0, 0.2), (0.05, 0.2), (0.15, 0.2), (0.05, 0.04)]
)
def test_rf_begins_where_one_stop_in_20000_overdrives_the_sensor(survey_error, max_power):
    begin = rules(survey_error=survey_error, radio={"max_power": max_power}).begin
    assert 4e-5 < first_risk(begin, survey_error, max_power) < 5.1e-5


@pytest.mark.parametrize("survey_error", [0.3, 1.0])
def test_the_first_risk_stays_within_its_limit_with_a_poor_survey(survey_error):
    assert first_risk(rules(survey_error=survey_error).begin, survey_error) < 5e-5


def test_a_tiny_stand_off_does_not_shorten_the_distances_that_protect_a_delicate_harvester():
    radio = {"max_power": 0.01}
    tiny = rules(radio=radio, charger={"stand_off": 0.001, "safe_distance": 0.001})
    assert first_risk(tiny.begin, max_power=0.01) < 5.1e-5
    assert tiny.nearest == pytest.approx(rules(radio=radio).nearest, abs=0.002)


def test_the_planned_approach_uses_four_fifths_of_a_moves_risk():
    scenario = yard({"a": (0, 0)})
    stop, belief = stop_rules(scenario), Belief(scenario, scenario.sensors[0])
    belief.observe(Pose(-stop.begin, 0), scenario.link.power(stop.begin))
    risk = belief.predict(np.array([[-stop.nearest, 0, 0]])).chance_above(0.2)[0]
    assert 3.1e-4 < risk <= 3.2e-4


def test_the_limits_that_a_mission_applies_to_its_moves_are_the_documented_ones():
    assert pytest.approx((1 / 2500, 1 / 1250)) == (MOVE_RISK, STOP_RISK)


def test_the_default_distances_and_power_are_the_documented_ones():
    stop = rules()
    assert (stop.begin, stop.nearest) == pytest.approx((0.58, 0.46), abs=0.005)
    assert stop.target_power == pytest.approx(0.036, abs=0.0005)


def test_a_stop_keeps_the_stand_off_and_the_safe_distance_even_if_power_is_no_danger():
    stop = rules(radio=ROBUST, charger={"stand_off": 0.9, "safe_distance": 0.6})
    assert (stop.begin, stop.nearest) == (0.9, 0.6)


def test_a_stop_never_plans_for_more_than_the_harvesters_rated_input():
    stop = rules(radio={"harvester": "p2110b"})
    assert stop.begin == stop.nearest == pytest.approx(0.917, abs=0.001)
    assert stop.target_power == pytest.approx(0.010)


def test_an_approach_of_under_three_centimetres_is_not_made():
    stop = rules(radio=ROBUST, charger={"stand_off": 0.62, "safe_distance": 0.6})
    assert stop.nearest == stop.begin == 0.62


@pytest.mark.parametrize(("radio", "watts"), [({}, 0.12), ({"max_power": 0.05}, 0.03)])
def test_the_car_backs_off_at_three_fifths_of_the_damage_limit(radio, watts):
    assert rules(radio=radio).too_much == pytest.approx(watts)


@pytest.mark.parametrize(
    ("changes", "metres"),
    [
        ({"sensor": {"radius": 0}}, 0.3),
        ({"charger": {"stand_off": 0.8, "safe_distance": 0.8}}, 0.8),
        ({"sensor": {"radius": 0.2}, "survey_error": 0.12}, 0.12 + 0.2 + 3.5 * 0.13),
    ],
)
def test_the_least_distance_is_the_larger_of_safe_distance_and_clearance(changes, metres):
    scenario = yard({"a": (2, 0)}, **changes)
    assert least_distance(scenario, scenario.sensors[0]) == pytest.approx(metres)
