"""The CTMC problem as arrays (paper, section III). The planning algorithms see nothing else."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ctmc_ros.model.arrays import Floats
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.scenario import Sensor, Task

MAX_SENSORS = 3000
MAX_TASKS = 3000
MAX_LEGS = 40_000_000  # entries in all travel matrices together: four matrices at MAX_SENSORS

Progress = Callable[[tuple[int, ...], float], None]  # called with each better tour and its utility


@dataclass(frozen=True, eq=False)
class Problem:
    """One car's problem. A tour is a sequence of sensor indices.

    Sensor j is row and column j + 1 of `travel`. Row 0 has the legs from the car's start, and
    column 0 the legs to its depot. So the start may differ from the depot, and `travel[0, 0]` is
    the cost of the empty tour.
    """

    travel: Floats  # J for each leg, finite, (sensors + 1, sensors + 1)
    charge: Floats  # J for a stop at each sensor
    capacity: Floats  # J that each sensor divides among tasks once charged
    weights: Floats  # utility per J, (sensors, tasks)
    thresholds: Floats  # the most utility that each task can earn, (tasks,)
    budget: float  # J

    def travel_energy(self, tour: Sequence[int]) -> float:
        route = np.array([-1, *tour, -1]) + 1
        return float(self.travel[route[:-1], route[1:]].sum())

    def charge_energy(self, tour: Sequence[int]) -> float:
        return float(self.charge[list(tour)].sum())

    def energy(self, tour: Sequence[int]) -> float:
        return self.travel_energy(tour) + self.charge_energy(tour)


# A fleet has one problem for each car. The problems differ only in `travel`, `charge` and `budget`.
Fleet = Sequence[Problem]
Tours = tuple[tuple[int, ...], ...]  # the sensor indices of each car's tour


def joined(tours: Tours) -> tuple[int, ...]:
    """Return the sensors of all tours, in order."""
    return tuple(sensor for tour in tours for sensor in tour)


def weight_matrix(sensors: Sequence[Sensor], tasks: Sequence[Task]) -> Floats:
    """Return the weights as (sensors, tasks), ignoring any sensor that is not in `sensors`."""
    row_of = {sensor.id: row for row, sensor in enumerate(sensors)}
    weights = np.zeros((len(sensors), len(tasks)))
    for column, task in enumerate(tasks):
        for sensor_id, weight in task.weights.items():
            if sensor_id in row_of:
                weights[row_of[sensor_id], column] = weight
    return weights


def check_size(sensors: int, tasks: int) -> None:
    for name, count, limit in (("sensors", sensors, MAX_SENSORS), ("tasks", tasks, MAX_TASKS)):
        if count > limit:
            raise InputError(f"{count} {name} are too many: the planner takes at most {limit}")


def check_kinds(kinds: int, sensors: int) -> None:
    """Refuse a fleet whose travel matrices, one for each kind of car, would be too large.

    Cars are of one kind if they differ only in their budgets.
    """
    most = MAX_LEGS // (sensors + 1) ** 2
    if kinds > most:
        raise InputError(
            f"{kinds} cars that differ in more than their budgets are too many: "
            f"with {sensors} sensors the planner takes at most {most}"
        )
