"""Turns a scenario on its site into the arrays of energies that the algorithms work on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from ctmc_ros.model.arrays import Floats
from ctmc_ros.model.costs import Costs
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.problem import Problem, weight_matrix
from ctmc_ros.model.scenario import Scenario, Sensor
from ctmc_ros.model.stop import approach_energy, charge_price
from ctmc_ros.site.approaches import Approach, approaches_on
from ctmc_ros.site.progress import batches
from ctmc_ros.site.site import Site

_USUAL_TURNING = 2.0  # rad per leg, assumed before its poses are chosen
# A car that hits an obstacle stalls, reverses and turns before it tries again. That takes as much
# energy as driving this many metres.
_RETRY_METRES = 1.2
_SENSORS_PER_BATCH = 10  # sensors that are handled between two progress reports


class OutOfRangeError(InputError):
    """The budget does not even cover the path from the start to the depot."""


@dataclass(frozen=True)
class Priced:
    """One car's planning problem, with the sensors and approaches that its indices refer to."""

    problem: Problem  # priced for the first of each sensor's approaches
    sensors: list[Sensor]  # only the sensors that the car can reach, in the problem's order
    approaches: list[list[Approach]]  # for each of `sensors`, best first
    unreachable: tuple[str, ...]  # the ids of the other sensors
    stated: Floats | None  # the scenario's own distances, in the layout of `problem.travel`

    def least_metres(self, row: int, column: int) -> float:
        """Returns a lower bound on a leg's length: the distance that the scenario states, or 0."""
        return 0.0 if self.stated is None else float(self.stated[row, column])


def price(scenario: Scenario, site: Site, costs: Costs, start: Pose | None = None) -> Priced:
    """Returns the planning problem for a tour that begins at `start` and ends at the depot.

    `start` defaults to the depot. In the travel matrix, row 0 is the start and column 0 the depot.
    `costs.stand_off` is a flag, not a distance: it is true for real costs, and false for the
    paper's costs.
    """
    if start is not None and not all(map(math.isfinite, start)):
        raise InputError(f"start: needs finite numbers, not {tuple(start)}")
    start = scenario.depot if start is None else start
    found = [
        _approaches(scenario, site, costs, sensor)
        for batch in batches(len(scenario.sensors), _SENSORS_PER_BATCH, "placing stops")
        for sensor in scenario.sensors[batch]
    ]
    unreachable = tuple(s.id for s, each in zip(scenario.sensors, found, strict=True) if not each)
    sensors = [sensor for sensor, each in zip(scenario.sensors, found, strict=True) if each]
    approaches = [each for each in found if each]
    if unreachable:
        scenario = scenario.with_sensors(sensors)

    away = start[:2] != scenario.depot[:2]
    usual = [each[0] for each in approaches]  # the best approach to each sensor
    # Legs are straight lines only with the paper's costs on an open site (no map or obstacles).
    follows_paths = costs.stand_off or not site.is_open
    metres = _leg_lengths(site, start, scenario.depot, usual, costs)
    if math.isinf(metres[0, 0]):
        raise InputError(f"start: there is no path from ({start.x:g}, {start.y:g}) to the depot")
    stated = None if scenario.distances is None else np.array(scenario.distances, dtype=float)
    if stated is not None:
        if away:
            stated[0] = metres[0]
        # A stated distance cannot make the real car's path shorter than a straight line.
        metres = np.maximum(stated, metres) if follows_paths else stated
    travel = costs.travel_cost * metres + costs.stop_cost
    if costs.stand_off:
        travel += costs.turn_cost * _USUAL_TURNING
        travel[:, 1:] += [approach_energy(each.metres, costs) for each in usual]
    if not away:
        travel[0, 0] = 0.0
    if travel[0, 0] > costs.budget:
        raise OutOfRangeError(
            f"budget: {costs.budget:g} J does not cover the {travel[0, 0]:.1f} J from the start "
            "to the depot"
        )

    def charge(sensor: Sensor, approach: Approach) -> float:
        if costs.stand_off:
            return sensor.need * charge_price(scenario, costs, approach.stored_power)
        if follows_paths:
            return _charge_from(scenario, sensor, approach.pose, costs)
        return costs.charge_cost * sensor.need

    problem = Problem(
        travel=travel,
        charge=np.array(list(map(charge, sensors, usual)), dtype=float),
        capacity=np.array([sensor.capacity for sensor in sensors], dtype=float),
        weights=weight_matrix(sensors, scenario.tasks),
        thresholds=np.array([task.threshold for task in scenario.tasks], dtype=float),
        budget=max(costs.budget - costs.reserve, float(travel[0, 0])),
    )
    return Priced(problem, sensors, approaches, unreachable, stated)


def _charge_from(scenario: Scenario, sensor: Sensor, pose: Pose, costs: Costs) -> float:
    """Returns the joules that the car spends to fill a sensor from `pose`.

    The result is never less than the cost of filling it from the stand-off distance.
    """
    at_stand_off = float(scenario.link.power(scenario.charger.stand_off))
    loss = round(at_stand_off / scenario.received_power(sensor, pose), 9)
    return costs.charge_cost * sensor.need * max(loss, 1.0)


def energy_for_retries(site: Site, path: Sequence[Pose], costs: Costs) -> float:
    """Returns the joules to reserve for retries, as the car may hit an obstacle on a tight path."""
    return site.retries_to_allow(path) * (costs.stop_cost + _RETRY_METRES * costs.travel_cost)


def _approaches(scenario: Scenario, site: Site, costs: Costs, sensor: Sensor) -> list[Approach]:
    """Returns a sensor's approaches. With the paper's costs there is at most one approach.

    On a site without obstacles, that approach is at the sensor's own position.
    """
    if costs.stand_off:
        return approaches_on(site).to(sensor)
    pose = Pose(sensor.x, sensor.y) if site.is_open else site.stand_off(sensor)
    return [] if pose is None else [Approach(pose, pose, scenario.stored_at_stand_off, 0.0)]


def _leg_lengths(
    site: Site, start: Pose, depot: Pose, usual: list[Approach], costs: Costs
) -> Floats:
    """Returns the metres of each leg, in the layout of the travel matrix.

    `usual` holds the best approach to each sensor.
    """
    if not (costs.stand_off or site.is_open):
        # With the paper's costs, no later step corrects these lengths. So they come from
        # `site.distances`, which is more exact than the quick estimates of `site.lengths`.
        poses = [depot, *(each.pose for each in usual)]
        metres = site.distances(poses)
        if start[:2] != depot[:2]:
            metres[0] = [site.distance(start, pose) for pose in poses]
        return metres
    # A leg runs from one stop's charging pose to the beginning of the next stop's approach.
    starts = np.array([start, *(each.pose for each in usual)], dtype=float)[:, :2]
    ends = np.array([depot, *(each.begin for each in usual)], dtype=float)[:, :2]
    return site.lengths(starts, ends) if costs.stand_off else np.asarray(cdist(starts, ends))
