"""From a scenario on its site to the arrays that the algorithms work on."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from ctmc_ros.model.arrays import Floats
from ctmc_ros.model.costs import Costs
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.geometry import Pose, distance
from ctmc_ros.model.problem import Problem, weight_matrix
from ctmc_ros.model.scenario import Scenario, Sensor
from ctmc_ros.site.site import Site


class OutOfRangeError(InputError):
    """The budget does not even cover the way from the start to the depot."""


@dataclass(frozen=True)
class Priced:
    """Each sequence follows the problem's sensors, which are the reachable ones."""

    problem: Problem
    sensors: list[Sensor]
    poses: list[Pose]
    dwell_times: Floats  # s
    unreachable: tuple[str, ...]


def price(scenario: Scenario, site: Site, costs: Costs, start: Pose | None = None) -> Priced:
    if start is not None and not all(map(math.isfinite, start)):
        raise InputError(f"start: needs finite numbers, not {tuple(start)}")
    stands_off = costs.stand_off or site.grid is not None
    placed = [
        (sensor, site.stand_off(sensor) if stands_off else Pose(sensor.x, sensor.y))
        for sensor in scenario.sensors
    ]
    sensors = [sensor for sensor, pose in placed if pose is not None]
    poses = [pose for _, pose in placed if pose is not None]
    if len(sensors) < len(placed):
        scenario = scenario.with_sensors(sensors)

    metres = _metres(scenario, site, poses, stands_off=stands_off)
    travel = costs.travel_cost * metres + costs.stop_cost
    travel[0, 0] = 0.0
    if start is not None and start[:2] != scenario.depot[:2]:
        measure = site.distance if stands_off else distance
        from_start = np.array([measure(start, pose) for pose in (scenario.depot, *poses)])
        if math.isinf(from_start.max()):
            raise InputError(f"start: there is no way from ({start.x:g}, {start.y:g}) to the depot")
        travel[0] = costs.travel_cost * from_start + costs.stop_cost
    if travel[0, 0] > costs.budget:
        raise OutOfRangeError(
            f"budget: {costs.budget:g} J does not cover the {travel[0, 0]:.1f} J from the start "
            "to the depot"
        )

    charge = np.array(
        [
            charge_energy(scenario, sensor, pose, costs)
            if stands_off
            else costs.charge_cost * sensor.need
            for sensor, pose in zip(sensors, poses, strict=True)
        ]
    )
    problem = Problem(
        travel=travel,
        charge=charge,
        capacity=np.array([sensor.capacity for sensor in sensors], dtype=float),
        weights=weight_matrix(sensors, scenario.tasks),
        thresholds=np.array([task.threshold for task in scenario.tasks], dtype=float),
        budget=max(costs.budget - costs.reserve, float(travel[0, 0])),
    )
    charger = scenario.charger
    charging_power = charger.transmit_power + (charger.parked_power if costs.stand_off else 0.0)
    unreachable = tuple(sensor.id for sensor, pose in placed if pose is None)
    return Priced(problem, sensors, poses, charge / charging_power, unreachable)


def charge_energy(scenario: Scenario, sensor: Sensor, pose: Pose, costs: Costs) -> float:
    """J to fill a sensor from a pose, which costs more if it is a worse one than the stand-off."""
    at_stand_off = float(scenario.link.power(scenario.charger.stand_off))
    loss = round(at_stand_off / scenario.received_power(sensor, pose), 9)
    return costs.charge_cost * sensor.need * max(loss, 1.0)


def _metres(scenario: Scenario, site: Site, poses: list[Pose], *, stands_off: bool) -> Floats:
    if scenario.distances is None and stands_off:
        return site.distances([scenario.depot, *poses])
    if scenario.distances is None:
        points = np.array([pose[:2] for pose in (scenario.depot, *poses)], dtype=float)
        straight: Floats = cdist(points, points)
        return straight
    stated = np.array(scenario.distances, dtype=float)
    if not stands_off:
        return stated
    # A stated distance cannot make the real car's way shorter than a straight line.
    metres: Floats = np.maximum(stated, site.distances([scenario.depot, *poses]))
    return metres
