"""The greedy algorithms for a fleet: one car after another, each with what the others left."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ctmc_ros.model.problem import Fleet, Problem
from ctmc_ros.planning.greedy.rc_ratio import GreedyTour
from ctmc_ros.planning.surrogate import Surrogate


def in_turn(fleet: Fleet, algorithm: Callable[[Problem], GreedyTour]) -> list[GreedyTour]:
    found: list[GreedyTour] = []
    for problem in fleet:
        taken = [sensor for each in found for sensor in each.selection]
        found.append(algorithm(left_over(problem, taken)))
    return found


def left_over(problem: Problem, taken: Sequence[int]) -> Problem:
    """These sensors cannot be had, and have filled their tasks in this order."""
    if not taken:
        return problem
    rows = list(taken)
    surrogate = Surrogate(problem.weights[rows], problem.capacity[rows], problem.thresholds)
    for row in range(len(rows)):
        surrogate.append(row)
    charge = problem.charge.astype(float)
    charge[rows] = np.inf
    return replace(problem, charge=charge, thresholds=surrogate.room)
