"""Simulation conditions: the errors and faults by which the world differs from the scenario."""

import math
from dataclasses import dataclass, replace

from ctmc_ros.model.errors import InputError
from ctmc_ros.model.scenario import Scenario

# The resolution of each kind of battery gauge.
GAUGE_STEPS = {"none": None, "coarse": 0.01 * 20 * 3600, "fine": 0.1}  # J; coarse is 1 % of 20 Wh


@dataclass(frozen=True)
class Conditions:
    sensor_place_error: float = 0.0  # m, standard deviation on each axis
    pose_error: float = 0.0  # m, standard deviation on each axis
    heading_error: float = 0.0  # rad, standard deviation
    gain_error: float = 0.0  # dB, standard deviation
    standing_waves: float = 0.0  # dB, root mean square
    least_stop_time: float = 0.0  # s; the least time that a leg takes beyond its driving time
    settling_time: float = 0.0  # s that the car waits after each leg or nudge
    arrival_gap: float = 0.0  # m from its goal at which a leg ends
    arrival_angle: float = 0.0  # rad from its goal's heading at which a leg ends
    # Each sensor or car draws its relative errors once, uniformly between 0 and these limits.
    most_harvest_loss: float = 0.0
    most_extra_running_power: float = 0.0
    most_extra_standing_power: float = 0.0  # applies to parked power and to transmit power
    gauges: tuple[str, ...] = ("fine",)  # keys of `GAUGE_STEPS`; the seed and the car select one
    packet_delay: float = 0.0  # s at most
    packet_loss: float = 0.0  # the probability for each packet
    dead_sensor: float = 0.0  # the probability for each sensor
    leg_failure: float = 0.0  # the probability for each leg
    # The base reverses only over floor that it has just driven forwards, and at most these metres.
    backing_limit: float = math.inf


IDEAL = Conditions()
FIELD = Conditions(
    sensor_place_error=0.10,
    pose_error=0.05,
    heading_error=0.08,
    gain_error=2.0,
    least_stop_time=5.0,
    settling_time=1.0,
    most_extra_running_power=0.2,
    packet_loss=0.1,
    dead_sensor=0.05,
    leg_failure=0.05,
)
HARDWARE = replace(
    FIELD,
    sensor_place_error=0.05,
    gain_error=1.0,
    standing_waves=1.8,
    arrival_gap=0.25,
    arrival_angle=0.25,
    most_harvest_loss=0.15,
    most_extra_standing_power=0.2,
    gauges=tuple(GAUGE_STEPS),
    packet_delay=0.2,
)
CONDITIONS = {"ideal": IDEAL, "field": FIELD, "hardware": HARDWARE}


def named_conditions(name: str) -> Conditions:
    if name not in CONDITIONS:
        raise InputError(f"conditions must be one of {', '.join(CONDITIONS)}, not {name!r}")
    return CONDITIONS[name]


def as_surveyed(scenario: Scenario, conditions: Conditions) -> Scenario:
    """Fill in a missing `survey_error` from the conditions, if that raises `place_error`."""
    rougher = replace(scenario, survey_error=conditions.sensor_place_error)
    unstated = scenario.survey_error is None and rougher.place_error > scenario.place_error
    return rougher if unstated else scenario
