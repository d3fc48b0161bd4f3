"""Awkward little problems, and plain accounting that shares no code with the planners."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from ctmc_ros.model.problem import Problem


def awkward_problem(seed, most_sensors=7):
    """By seed: straight lines, a start away from the depot, whole numbers with ties, or chaos."""
    rng = np.random.default_rng(seed)
    sensors, tasks = int(rng.integers(2, most_sensors + 1)), int(rng.integers(1, 7))
    kind = seed % 4
    points = rng.uniform(0, 10, (sensors + 1, 2))
    travel = np.linalg.norm(points[:, None] - points, axis=2)
    charge, capacity = rng.uniform(0, 4, sensors), rng.uniform(0.5, 2, sensors)
    weights, thresholds = rng.uniform(5, 20, (sensors, tasks)), rng.uniform(5, 40, tasks)
    if kind == 1:
        travel[0] = np.linalg.norm(points - rng.uniform(0, 10, 2), axis=1)
    elif kind == 2:
        travel = np.round(travel / 3) * 3
        charge, capacity = np.floor(charge), rng.integers(0, 3, sensors) * 1.0
        weights, thresholds = np.ceil(weights / 8), rng.integers(0, 6, tasks) * 1.0
    elif kind == 3:
        travel = rng.uniform(0, 4, travel.shape) ** 2
    weights *= rng.random(weights.shape) < rng.uniform(0.3, 1.2)
    budget = travel[0, 0] + float(rng.integers(0, 5 * sensors + 10))
    return Problem(travel, charge, capacity, weights, thresholds, budget)


def awkward_fleet(seed, most_sensors=6):
    """Two or three cars: alike, or with another budget, or with other distances and costs too."""
    first, rng = awkward_problem(seed, most_sensors), np.random.default_rng([seed, 1])
    first = replace(first, budget=(first.budget + first.travel[0, 0]) / 2)
    fleet = [first]
    for kind in rng.integers(0, 3, rng.integers(1, 3)):
        travel, charge = first.travel, first.charge
        if kind == 2:
            order = rng.permutation(len(travel))
            travel, charge = 0.7 * travel[np.ix_(order, order)], 1.3 * charge
        budget = travel[0, 0] + rng.integers(0, 15) if kind else first.budget
        fleet.append(replace(first, travel=travel, charge=charge, budget=float(budget)))
    return fleet


def energy(problem, tour):
    nodes = [0, *(sensor + 1 for sensor in tour), 0]
    legs = [problem.travel[a, b] for a, b in itertools.pairwise(nodes)]
    return math.fsum([*legs, *(problem.charge[sensor] for sensor in tour)])


def earned(weights, allocation, thresholds):
    return sum(
        min(threshold, sum(weights[:, task] * allocation[:, task]))
        for task, threshold in enumerate(thresholds)
    )


def best_utility(weights, energies, thresholds):
    """The allocation's linear programme, as section III states it."""
    if not weights.size:
        return 0.0
    sensors, tasks = weights.shape
    spending = np.kron(np.eye(sensors), np.ones(tasks))
    earning = np.tile(np.eye(tasks), sensors) * weights.ravel()
    limits = np.concatenate([energies, thresholds])
    return -linprog(-weights.ravel(), np.vstack([spending, earning]), limits, method="highs").fun


def best_utility_of(problem, sensors):
    rows = list(sensors)
    return best_utility(problem.weights[rows], problem.capacity[rows], problem.thresholds)


def optimum(problem):
    """By enumeration of every order of every set."""
    everyone = range(len(problem.charge))
    affordable = []
    for size in reversed(range(len(everyone) + 1)):
        for chosen in map(set, itertools.combinations(everyone, size)):
            if not any(chosen < larger for larger in affordable) and any(
                energy(problem, tour) <= problem.budget for tour in itertools.permutations(chosen)
            ):
                affordable.append(chosen)
    return max(best_utility_of(problem, chosen) for chosen in affordable)


def fleet_optimum(fleet):
    """By enumeration of every way to share the sensors out."""
    everyone, served = range(len(fleet[0].charge)), {frozenset()}
    tours = [t for size in range(len(everyone) + 1) for t in itertools.permutations(everyone, size)]
    for car in fleet:
        own = {frozenset(tour) for tour in tours if energy(car, tour) <= car.budget}
        served = {a | b for a in served for b in own if not a & b}
    largest = [chosen for chosen in served if not any(chosen < other for other in served)]
    return max(best_utility_of(fleet[0], chosen) for chosen in largest)


def check_plan(problem, solution):
    fleet = problem if isinstance(problem, list) else [problem]
    problem, tour, allocation = fleet[0], solution.tour, solution.allocation
    assert len(set(tour)) == len(tour)
    assert all(type(sensor) is int and 0 <= sensor < len(problem.charge) for sensor in tour)
    for car, own in zip(fleet, solution.tours, strict=True):
        assert car.energy(own) <= car.budget
        assert energy(car, own) <= car.budget * (1 + 1e-14)
    assert allocation.shape == problem.weights.shape
    assert (allocation >= 0).all()
    for sensor, joules in enumerate(allocation):
        assert joules.sum() <= (problem.capacity[sensor] * (1 + 1e-14) if sensor in tour else 0)
    assert solution.utility == pytest.approx(
        earned(problem.weights, allocation, problem.thresholds), rel=1e-8, abs=0
    )
