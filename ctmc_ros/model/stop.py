"""The safety rules and the prices of a stop. The planner and the mission both use them.

A sensor is overdriven, and may be damaged, when it receives more than `Radio.max_power`. Its
position and gain are uncertain, so the car first switches RF on at a distance where overdriving is
very unlikely. The car measures the power there, and only then moves closer.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from ctmc_ros.model.arrays import Floats
from ctmc_ros.model.belief import Belief
from ctmc_ros.model.costs import Costs
from ctmc_ros.model.geometry import Pose, path_length, wrap
from ctmc_ros.model.scenario import NEGLIGIBLE_POWER, Scenario, Sensor

# The accepted probabilities of overdriving a sensor, as `Belief.predict` estimates them.
BEGIN_RISK = 5e-5  # when RF first goes on: 1 in 20,000
MOVE_RISK = 4e-4  # at the end of any one move: 1 in 2,500
STOP_RISK = 8e-4  # summed over all the moves of a stop: 1 in 1,250
# The planned approach uses only this share of MOVE_RISK, so that the mission can still make the
# move after a reading that is a little stronger than the radio model predicts.
_PLANNED_RISK_SHARE = 0.8
# The car backs off at this share of `max_power`, a margin of 2.2 dB. The margin is needed
# because a power above `RSSI_MAX` is only estimated, from the packet rate.
_BACK_OFF_SHARE = 0.6

PACKETS_A_READING = 2  # packets to wait for, as the first may have been sent from the previous pose
TURN_RATE = 1.0  # rad/s, of a turn on the spot
ROLLING_TURN = 0.45  # rad of each corner that the car steers through without stopping
LEAST_APPROACH = 0.03  # m; a shorter move toward the sensor costs more energy than it saves


@dataclass(frozen=True)
class StopRules:
    """The distances, from the car's centre to the sensor, and the power limits of a stop."""

    begin: float  # m at which RF first goes on
    nearest: float  # m to which the car then moves, if the reading matches the radio model
    target_power: float  # W received at `nearest`; the car may go closer if a sensor gets less
    too_much: float  # W above which the car switches RF off and backs away


def stop_rules(scenario: Scenario) -> StopRules:
    """Return the limits that protect a sensor's harvester. `least_distance` applies as well."""
    # Keep only the fields that the rules depend on, so that the scenario is a hashable cache key.
    bare = Scenario("", Pose(0.0, 0.0), scenario.charger, (), (), radio=scenario.link)
    return _cached_rules(replace(bare, survey_error=scenario.survey_error))


def least_distance(scenario: Scenario, sensor: Sensor) -> float:
    """Return the least distance at which the car may aim to stand from a sensor's position."""
    return max(scenario.charger.safe_distance, scenario.keep_clear(sensor))


@lru_cache(maxsize=16)
def _cached_rules(scenario: Scenario) -> StopRules:
    radio, charger = scenario.link, scenario.charger
    # Nearer than this, the radio model's power exceeds the harvester's maximum rated input.
    rated = radio.range_for(radio.harvester.rated[1]) if radio.harvester else 0.0
    belief = Belief(scenario, Sensor("", 0.0, 0.0, 0.0))  # predicts the power at a sensor at (0, 0)

    def risk(distances: Floats) -> Floats:
        """Return the probability of overdriving the sensor, head on from each distance."""
        poses = np.array([Pose(-metres, 0.0) for metres in distances])
        return belief.predict(poses).chance_above(radio.max_power)

    begin = _least_safe_distance(risk, max(charger.stand_off, rated), BEGIN_RISK)
    # From here on, `risk` is conditional on a first reading that matches the radio model.
    belief.observe(Pose(-begin, 0.0), radio.power(begin))
    planned_risk = _PLANNED_RISK_SHARE * MOVE_RISK
    nearest = _least_safe_distance(risk, max(charger.safe_distance, rated), planned_risk)
    if nearest > begin - LEAST_APPROACH:
        nearest = begin
    return StopRules(begin, nearest, float(radio.power(nearest)), _BACK_OFF_SHARE * radio.max_power)


def _least_safe_distance(risk: Callable[[Floats], Floats], least: float, allowed: float) -> float:
    """Return the least distance, from `least` up, beyond which the risk stays within `allowed`.

    The risk need not fall steadily with distance, so bisection would not do. Each round samples an
    interval and narrows it to the step after the last risky sample. Three rounds of 40 samples
    narrow a factor of 1,000 to 0.012 %, and the result is the last interval's safe end.
    """
    low, high = least, 1e3 * least
    while risk(np.array([high]))[0] > allowed:  # the interval must end at a safe distance
        low, high = high, 1e3 * high
    for _ in range(3):
        distances = np.geomspace(low, high, 40)
        risky = np.flatnonzero(risk(distances) > allowed)
        if not risky.size:
            return low
        low, high = distances[risky[-1]], distances[min(risky[-1] + 1, len(distances) - 1)]
    return float(high)


def turning(path: Sequence[Pose], yaw: float) -> float:
    """Return the radians turned on the spot along a path, by a car whose heading is `yaw`.

    At each corner, only the angle beyond `ROLLING_TURN` counts. The final turn counts in full.
    """
    headings = [yaw, *(pose.yaw for pose in path)]
    turns = [abs(wrap(b - a)) for a, b in pairwise(headings)]
    return sum(max(turn - ROLLING_TURN, 0.0) for turn in turns[:-1]) + turns[-1]


def straight_in(path: Sequence[Pose]) -> list[Pose]:
    """Return the path without its final turn, which would only waste energy at the depot."""
    return [*path[:-1], path[-1]._replace(yaw=path[-2].yaw)]


def leg_energy(path: Sequence[Pose], yaw: float, costs: Costs) -> float:
    """Return the joules to drive a path from the heading `yaw`, and to stop at its end."""
    joules = costs.travel_cost * path_length(path) + costs.turn_cost * turning(path, yaw)
    return joules + costs.stop_cost


def charge_price(scenario: Scenario, costs: Costs, stored_power: float) -> float:
    """Return the joules spent for each joule stored, where a sensor stores `stored_power` watts.

    The car's draw is the same at any pose, so the price is inversely proportional to that power.
    """
    return costs.charge_cost * scenario.stored_at_stand_off / max(stored_power, NEGLIGIBLE_POWER)


def approach_energy(metres: float, costs: Costs) -> float:
    """Return the joules to move `metres` closer after the first reading."""
    return costs.travel_cost * metres + costs.approach_cost if metres > 0 else 0.0
