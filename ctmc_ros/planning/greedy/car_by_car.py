"""The greedy algorithms for a fleet: each car in turn chooses among the sensors that remain."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ctmc_ros.model.problem import Fleet, Problem
from ctmc_ros.planning.greedy.rc_ratio import GreedyTour
from ctmc_ros.planning.surrogate import greedy_allocation


def car_by_car(fleet: Fleet, algorithm: Callable[[Problem], GreedyTour]) -> list[GreedyTour]:
    """Run a one-car algorithm for each car in turn, on the sensors and the demand that remain."""
    found: list[GreedyTour] = []
    for problem in fleet:
        taken = [sensor for each in found for sensor in each.selection]
        found.append(algorithm(remaining_problem(problem, taken)))
    return found


def remaining_problem(problem: Problem, taken: Sequence[int]) -> Problem:
    """The problem that is left once the `taken` sensors have served their tasks, in this order.

    The `taken` sensors keep their indices, but a stop at any of them costs infinite energy.
    """
    if not taken:
        return problem
    charge = problem.charge.astype(float)
    charge[list(taken)] = np.inf
    return replace(problem, charge=charge, thresholds=greedy_allocation(problem, taken)[1])
