"""What the readings of a stop say about the power at other poses."""

import math

import numpy as np
import pytest
from support.scenarios import yard

from ctmc_ros.model.belief import REFLECTING, STEADY, Belief, decibels
from ctmc_ros.model.geometry import Pose

START = Pose(-0.6, 0)  # facing the sensor, which is at the origin
EXACT = {"survey_error": 0, "charger": {"pose_error": 0}}


def belief_after(readings, **changes):
    """`readings` maps each pose to the dB by which its reading exceeds the radio model."""
    scenario = yard({"a": (0, 0)}, **changes)
    sensor = scenario.sensors[0]
    belief = Belief(scenario, sensor)
    for pose, surplus in readings.items():
        belief.observe(pose, scenario.received_power(sensor, pose) * 10 ** (surplus / 10))
    return belief


def level_and_spread(belief, pose):
    """Return the mean and the standard deviation, in dB, over all hypotheses."""
    prediction = belief.predict(np.array([pose]))
    mean = prediction.means[0] @ prediction.weights
    variance = (prediction.means[0] - mean) ** 2 @ prediction.weights + prediction.spreads[0] ** 2
    return mean, math.sqrt(variance)


def test_before_any_reading_the_spread_is_that_of_gain_and_fading():
    level, spread = level_and_spread(belief_after({}, **EXACT), START)
    assert level == pytest.approx(decibels(9.35e-3 / 0.65**2), abs=0.1)
    assert spread == pytest.approx(math.hypot(1.2, 1.8), abs=0.01)


def test_at_the_side_of_the_beam_the_heading_error_adds_to_the_spread():
    _, spread = level_and_spread(belief_after({}, **EXACT), START._replace(yaw=0.8))
    # The pattern falls by 17.6 dB/rad there, so 0.08 rad adds about 1.4 dB as a square.
    assert spread == pytest.approx(math.hypot(1.2, 1.8, 1.4), abs=0.1)


def test_a_reading_sets_the_level_at_its_pose_to_within_its_noise():
    before, _ = level_and_spread(belief_after({}, **EXACT), START)
    after, spread = level_and_spread(belief_after({START: 5}, **EXACT), START)
    assert after - before == pytest.approx(5, abs=0.2)
    assert spread == pytest.approx(0.4, abs=0.02)


def test_for_safety_a_reading_says_nothing_of_the_fading_seven_centimetres_on():
    _, spread = level_and_spread(belief_after({START: 0}, **EXACT), START.ahead(0.07))
    assert spread > 2.0  # 1.8 dB of fading, and 1.0 dB that one reading leaves of the gain


def test_a_strong_reading_makes_a_nearer_sensor_likelier_and_an_approach_riskier():
    usual, strong = (
        belief_after({START: surplus}, survey_error=0.1).predict(np.array([START.ahead(0.1)]))
        for surplus in (0, 5)
    )
    levels = belief_after({}, survey_error=0.1).predict(np.array([START])).means[0]
    assert levels @ strong.weights > levels @ usual.weights + 1.5
    assert strong.chance_above(0.2) > 10 * usual.chance_above(0.2)


@pytest.mark.parametrize(("facing", "loss"), [(math.pi, 0), (math.pi * 2 / 3, 3), (0, 20)])
def test_a_directional_sensor_gets_half_at_60_degrees_and_a_hundredth_from_behind(facing, loss):
    every_side, _ = level_and_spread(belief_after({}, **EXACT), START)
    level, _ = level_and_spread(belief_after({}, sensor={"facing": facing}, **EXACT), START)
    assert every_side - level == pytest.approx(loss, abs=0.05)


@pytest.mark.parametrize(("surpluses", "fading"), [((2, 2, 2), False), ((2, -2, 2), True)])
def test_readings_that_scatter_are_evidence_of_fading(surpluses, fading):
    belief = belief_after({START.ahead(-0.1 * n): dB for n, dB in enumerate(surpluses)})
    assert (belief.evidence(REFLECTING) > belief.evidence(STEADY)) == fading
