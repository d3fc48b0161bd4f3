"""The fast RC-ratio and RAN against a literal reading of the paper."""

from dataclasses import replace

import numpy as np
import pytest
from support.problems import awkward_problem, energy

from ctmc_ros.model.problem import Problem
from ctmc_ros.planning.greedy.nearest import travel_with_each
from ctmc_ros.planning.options import Options
from ctmc_ros.planning.paper_settings import SIMULATION
from ctmc_ros.planning.solve import solve


def nearest_first(problem, sensors):
    left, tour = sorted(sensors), [-1]
    while left:
        tour.append(min(left, key=lambda j: problem.travel[tour[-1] + 1, j + 1]))
        left.remove(tour[-1])
    return tuple(tour[1:])


def cost(problem, sensors):
    return energy(problem, nearest_first(problem, sensors))


def h(problem, sequence):
    headroom, total = list(problem.thresholds), 0.0
    for sensor in sequence:
        left, weights = problem.capacity[sensor], problem.weights[sensor]
        for task in sorted(np.flatnonzero(weights), key=lambda i: -weights[i]):
            gain = min(headroom[task], left * weights[task])
            headroom[task] -= gain
            left -= gain / weights[task]
            total += gain
    return total


def algorithm_one(problem):
    candidates, chosen = list(range(len(problem.charge))), []
    singles = [[j] for j in candidates if cost(problem, [j]) <= problem.budget]

    def gain(j):
        return round(h(problem, [*chosen, j]) - h(problem, chosen), 10)

    def rank(j):
        extra = cost(problem, [*chosen, j]) - cost(problem, chosen)
        return (True, gain(j)) if extra <= 0 else (False, gain(j) / extra)

    while candidates:
        best = max(candidates, key=rank)
        candidates.remove(best)
        if gain(best) > 0 and cost(problem, [*chosen, best]) <= problem.budget:
            chosen.append(best)
    single = max(singles, key=lambda sensors: round(h(problem, sensors), 10), default=[])
    return single if h(problem, single) >= h(problem, chosen) - 1e-10 and chosen else chosen


@pytest.mark.parametrize("seed", range(120))
def test_rc_ratio_is_algorithm_one(seed):
    problem = awkward_problem(seed, most_sensors=12)
    chosen = algorithm_one(problem)
    solution = solve(problem, Options("rc-ratio"))
    assert solution.tour == nearest_first(problem, chosen)
    assert solution.utility == solution.rc_ratio_utility == pytest.approx(h(problem, chosen))


@pytest.mark.parametrize("seed", range(40))
def test_tours_with_one_more_sensor_cost_what_rebuilding_them_does(seed):
    problem = awkward_problem(seed, most_sensors=40)
    members, others = np.array_split(np.arange(len(problem.charge))[::-1], 2)
    travel = travel_with_each(problem, nearest_first(problem, members), others)
    rebuilt = [problem.travel_energy(nearest_first(problem, [*members, j])) for j in others]
    assert travel == pytest.approx(rebuilt)


def test_the_best_single_sensor_beats_a_cheap_first_choice():
    values = np.array([2.0, 9.0])
    problem = Problem(
        np.zeros((3, 3)), np.array([1.0, 10.0]), np.ones(2), np.diag(values), values, 10
    )
    assert solve(problem, Options("rc-ratio")).tour == (1,)


@pytest.mark.parametrize("seed", range(10))
def test_ran_adds_each_sensor_that_fits_in_its_seeded_order(seed):
    problem, chosen = replace(SIMULATION, sensors=20).draw(seed), []
    for sensor in np.random.default_rng(seed).permutation(20):
        if cost(problem, [*chosen, sensor]) <= problem.budget:
            chosen.append(sensor)
    solution = solve(problem, Options("random", seed))
    assert solution.tour == nearest_first(problem, chosen)
    assert solution.utility == pytest.approx(h(problem, chosen))
    assert solution.rc_ratio_utility is None
