"""Ranks the places for charging a sensor under the paper's costs, which use one pose per sensor."""

import math
from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from ctmc_ros.model.arrays import Floats
from ctmc_ros.model.radio import antenna_gain
from ctmc_ros.model.scenario import Scenario, Sensor

LEAST_ANTENNA_GAIN = 0.2  # a sensor is not charged from a direction in which its gain is lower

# Penalties on a place, in metres of extra driving.
PER_METRE_OF_CLEARANCE_LACKING = 6.0
PER_DOUBLED_CHARGING_COST = 5.0
_PER_METRE_OFF_STAND_OFF = 2.0

_DIRECTIONS = 36  # candidate places on each ring round the sensor
_FURTHER = (1.25, 1.6, 2.0, 2.5)  # multiples of the stand-off, for sensors behind low clutter


def gain_towards(sensor: Sensor, angles: Floats) -> Floats:
    """Returns the gain of the sensor's antenna in each direction of the map frame."""
    return np.ones_like(angles) if sensor.facing is None else antenna_gain(angles - sensor.facing)


def ranked_places(
    scenario: Scenario, sensor: Sensor, all_sensors: Floats, shortfall: Callable[[Floats], Floats]
) -> Floats:
    """Returns points on rings round the sensor, best first, at a safe distance from all sensors.

    `all_sensors` holds the sensors' (n, 2) positions. `shortfall` returns the metres of clearance
    that each point lacks.
    """
    charger, radio = scenario.charger, scenario.link
    radii = [charger.stand_off, (charger.stand_off + charger.safe_distance) / 2]
    radii += [charger.stand_off * multiple for multiple in _FURTHER]
    if scenario.keep_clear(sensor) > charger.stand_off:
        radii.append(scenario.keep_clear(sensor) + 1e-3)
    ring = (sensor.facing or 0.0) + np.linspace(0, math.tau, _DIRECTIONS, endpoint=False)
    ranges, angles = np.repeat(radii, _DIRECTIONS), np.tile(ring, len(radii))
    centre = np.array([sensor.x, sensor.y])
    points: Floats = centre + ranges[:, None] * np.stack([np.cos(angles), np.sin(angles)], axis=-1)

    gain = gain_towards(sensor, angles)
    extra_cost = radio.power(charger.stand_off) / (radio.power(ranges) * gain) - 1
    # Charging from the side that faces the middle of the network shortens most tours.
    middle = np.vstack([all_sensors, scenario.depot[:2]]).mean(axis=0)
    penalty = (
        np.hypot(*(points - middle).T)
        + _PER_METRE_OFF_STAND_OFF * abs(ranges - charger.stand_off)
        + PER_METRE_OF_CLEARANCE_LACKING * shortfall(points)
        + PER_DOUBLED_CHARGING_COST * np.maximum(extra_cost, 0)
    )

    near = all_sensors[np.hypot(*(all_sensors - centre).T) < max(radii) + charger.safe_distance]
    apart = cdist(points, near).min(axis=1, initial=math.inf) >= charger.safe_distance - 1e-9
    usable = apart & (gain >= LEAST_ANTENNA_GAIN)
    ranked: Floats = points[usable][np.argsort(penalty[usable], kind="stable")]
    return ranked
