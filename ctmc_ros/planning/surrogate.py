"""H, the paper's greedy estimate of utility, and the allocation behind it (section IV-B)."""

from collections.abc import Sequence

import numpy as np

from ctmc_ros.model.arrays import Floats, Ints
from ctmc_ros.model.problem import Problem


class Surrogate:
    """Computes H as sensors are appended. Each sensor spends its joules on its best tasks first."""

    def __init__(self, weights: Floats, energies: Floats, thresholds: Floats) -> None:
        # Rows are cut to the longest list of tasks, so that sparse weights cost little.
        width = int(np.count_nonzero(weights, axis=1).max(initial=0))
        self._tasks = np.zeros((len(weights), width), dtype=np.intp)
        self._weights = np.zeros((len(weights), width))
        for sensor, row in enumerate(weights):
            tasks = by_falling_weight(row)
            self._tasks[sensor, : len(tasks)] = tasks
            self._weights[sensor, : len(tasks)] = row[tasks]
        self._energies = energies
        self.unmet = thresholds.astype(float)  # each task's remaining demand
        self.allocation = np.zeros(weights.shape)
        self.value = 0.0  # the value of H so far

    def gains(self, sensors: Ints) -> Floats:
        """The utility that each of these sensors would add to H if it were appended next."""
        earned: Floats = self._fill(sensors)[1].sum(axis=1)
        return earned

    def append(self, sensor: int) -> None:
        (spent,), (earned,) = self._fill(np.array([sensor]))
        served = earned > 0
        tasks = self._tasks[sensor, served]
        self.allocation[sensor, tasks] = spent[served]
        self.unmet[tasks] -= earned[served]
        self.value += float(earned.sum())

    def _fill(self, sensors: Ints) -> tuple[Floats, Floats]:
        """The joules spent and the utility earned on each of these sensors' tasks, best first."""
        weights = self._weights[sensors]
        unmet = self.unmet[self._tasks[sensors]] * (weights > 0)
        needed = np.divide(unmet, weights, out=np.zeros_like(unmet), where=weights > 0)
        before = np.zeros_like(needed)
        np.cumsum(needed[:, :-1], axis=1, out=before[:, 1:])
        spent = np.clip(self._energies[sensors, None] - before, 0.0, needed)
        # A filled task must be left with no demand at all, or rounding would look like a gain.
        return spent, np.where(spent == needed, unmet, np.minimum(spent * weights, unmet))


def by_falling_weight(weights: Floats) -> Ints:
    """The tasks that a sensor can serve, by falling weight. Ties go to the earlier task."""
    tasks = (weights > 0).nonzero()[0]
    return tasks[(-weights[tasks]).argsort(kind="stable")]


def standalone_utilities(weights: Floats, energies: Floats, thresholds: Floats) -> Floats:
    """The utility that each sensor earns alone, which is the most that it can add to any set."""
    return Surrogate(weights, energies, thresholds).gains(np.arange(len(energies)))


def greedy_allocation(problem: Problem, selection: Sequence[int]) -> tuple[Floats, Floats]:
    """The allocation behind H for sensors selected in this order, and the demand left unmet."""
    rows = list(selection)
    surrogate = Surrogate(problem.weights[rows], problem.capacity[rows], problem.thresholds)
    for row in range(len(rows)):
        surrogate.append(row)
    allocation = np.zeros(problem.weights.shape)
    allocation[rows] = surrogate.allocation
    return allocation, surrogate.unmet
