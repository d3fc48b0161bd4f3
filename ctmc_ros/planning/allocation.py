"""The best division of given sensors' energy among tasks."""

from collections.abc import Mapping, Sequence

import numpy as np

from ctmc_ros.model.arrays import Floats
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.plan import Allocation
from ctmc_ros.model.problem import weight_matrix
from ctmc_ros.model.scenario import Scenario, Sensor, Task
from ctmc_ros.planning.incremental_allocation import IncrementalAllocator

_NEGLIGIBLE = 1e-12  # J or less in an allocation is a rounding error


def utility(weights: Floats, allocation: Floats, thresholds: Floats) -> float:
    """The utility that all tasks earn from an allocation: U(X, P) in the paper's section III-D."""
    return float(np.minimum(np.einsum("st,st->t", weights, allocation), thresholds).sum())


def optimal_allocation(weights: Floats, energies: Floats, thresholds: Floats) -> Floats:
    """The joules from each sensor to each task that maximise utility, shaped like `weights`."""
    holding = np.flatnonzero(energies > 0)
    allocator = solved_allocator(weights[holding], energies[holding], thresholds)
    allocation = np.zeros(weights.shape)
    allocation[holding] = allocator.allocation()
    return allocation


def solved_allocator(weights: Floats, energies: Floats, thresholds: Floats) -> IncrementalAllocator:
    """An allocator that holds the optimal allocation of all these sensors' `energies`, in J."""
    allocator = IncrementalAllocator(weights, energies, thresholds)
    for sensor in range(len(energies)):
        allocator.add(sensor)
    return allocator


def allocate(scenario: Scenario, energies: Mapping[str, float]) -> tuple[Allocation, float]:
    """The best allocation of `energies` (stored joules by sensor id), and its utility."""
    unknown = sorted(set(energies) - set(scenario.sensor_by_id))
    if unknown:
        raise InputError(f"energies: the scenario has no sensor {unknown[0]!r}")
    amounts = np.array(list(energies.values()), dtype=float)
    if not (np.isfinite(amounts) & (amounts >= 0)).all():
        raise InputError("energies: each must be a finite number of joules, 0 or more")
    sensors = [scenario.sensor_by_id[sensor_id] for sensor_id in energies]
    weights = weight_matrix(sensors, scenario.tasks)
    thresholds = np.array([task.threshold for task in scenario.tasks], dtype=float)
    shares = optimal_allocation(weights, amounts, thresholds)
    return by_id(shares, sensors, scenario.tasks), utility(weights, shares, thresholds)


def by_id(shares: Floats, sensors: Sequence[Sensor], tasks: Sequence[Task]) -> Allocation:
    """An allocation matrix as joules by sensor id and task id, without the zeros."""
    return {
        sensor.id: {tasks[i].id: float(row[i]) for i in np.flatnonzero(row > _NEGLIGIBLE).tolist()}
        for sensor, row in zip(sensors, shares, strict=True)
    }
