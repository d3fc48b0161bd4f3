"""How a stop is made. The planner prices it by these figures, and the mission keeps to them.

RF first goes on from so far that no likely error overdrives the sensor. The car measures there,
and only then closes in.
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
from ctmc_ros.model.scenario import Scenario, Sensor

# Chances of overdriving a sensor, by the belief.
BEGIN_RISK = 5e-5  # when RF first goes on
MOVE_RISK = 4e-4  # after one move
STOP_RISK = 8e-4  # after all the moves of a stop

PACKETS_A_READING = 2  # the first may have been sent from the previous pose
_BACK_OFF_SHARE = 0.6  # of the damage limit; power above the RSSI's range is known only roughly
TURN_RATE = 1.0  # rad/s
ROLLING_TURN = 0.45  # rad of each corner that the car steers through at full speed
LEAST_APPROACH = 0.03  # m; a shorter one does not pay for its move


@dataclass(frozen=True)
class StopRules:
    begin: float  # m from the car's centre to the sensor, when RF first goes on
    nearest: float  # m after closing in, if the reading was as the radio model says
    target_power: float  # W received there; a weaker sensor may be approached until it gets this
    too_much: float  # W; from this the car backs off at once


def stop_rules(scenario: Scenario) -> StopRules:
    """For a sensor with no body. `least_distance` may hold the car further away."""
    bare = Scenario("", Pose(0.0, 0.0), scenario.charger, (), (), radio=scenario.link)
    return _rules(replace(bare, survey_error=scenario.survey_error))


def least_distance(scenario: Scenario, sensor: Sensor) -> float:
    """The car never aims to stand nearer to a sensor's listed place."""
    return max(scenario.charger.safe_distance, scenario.keep_clear(sensor))


@lru_cache(maxsize=16)
def _rules(scenario: Scenario) -> StopRules:
    radio, charger = scenario.link, scenario.charger
    rated = radio.range_for(radio.harvester.rated[1]) if radio.harvester else 0.0
    belief = Belief(scenario, Sensor("", 0.0, 0.0, 0.0))

    def risk(distances: Floats) -> Floats:
        poses = np.stack([-distances, 0 * distances, 0 * distances], axis=-1)
        return belief.predict(poses).chance_above(radio.max_power)

    begin = _first_safe(risk, max(charger.stand_off, rated), BEGIN_RISK)
    belief.observe(Pose(-begin, 0.0), radio.power(begin))
    # With room to spare, so that a reading a little off the model still allows the move.
    nearest = _first_safe(risk, max(charger.safe_distance, rated), 0.8 * MOVE_RISK)
    if nearest > begin - LEAST_APPROACH:
        nearest = begin
    return StopRules(begin, nearest, float(radio.power(nearest)), _BACK_OFF_SHARE * radio.max_power)


def _first_safe(risk: Callable[[Floats], Floats], least: float, allowed: float) -> float:
    """The distance, from `least` up, beyond which the risk stays within `allowed`."""
    low, high = least, 1e3 * least
    for _ in range(3):
        distances = np.geomspace(low, high, 40)
        risky = np.flatnonzero(risk(distances) > allowed)
        if not risky.size:
            return low
        low, high = distances[risky[-1]], distances[min(risky[-1] + 1, len(distances) - 1)]
    return float(high)


def turning(path: Sequence[Pose], yaw: float) -> float:
    """Radians turned on the spot along a way, by a car that starts with this heading."""
    headings = [yaw, *(pose.yaw for pose in path)]
    turns = [abs(wrap(b - a)) for a, b in pairwise(headings)]
    return sum(max(turn - ROLLING_TURN, 0.0) for turn in turns[:-1]) + turns[-1]


def straight_in(way: Sequence[Pose]) -> list[Pose]:
    """The way without its last turn, which at the depot would spend energy on nothing."""
    return [*way[:-1], way[-1]._replace(yaw=way[-2].yaw)]


def leg_energy(path: Sequence[Pose], yaw: float, costs: Costs) -> float:
    joules = costs.travel_cost * path_length(path) + costs.turn_cost * turning(path, yaw)
    return joules + costs.stop_cost


def charge_price(scenario: Scenario, costs: Costs, stored_power: float) -> float:
    """Joules from the budget for each joule stored, at a pose where so many watts are stored."""
    return costs.charge_cost * scenario.stored_at_stand_off / max(stored_power, 1e-12)


def approach_energy(metres: float, costs: Costs) -> float:
    """Joules for closing in after the first reading."""
    return costs.travel_cost * metres + costs.approach_cost if metres > 0 else 0.0
