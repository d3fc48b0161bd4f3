"""The paper's baseline RAN (section VI-B)."""

import numpy as np

from ctmc_ros.model.problem import Problem
from ctmc_ros.planning.deadline import Deadline
from ctmc_ros.planning.greedy.nearest import nearest_neighbour_tour
from ctmc_ros.planning.greedy.rc_ratio import GreedyTour


def random_order(problem: Problem, seed: int, deadline: Deadline) -> GreedyTour:
    """In random order, add each sensor with which the tour stays within the budget."""
    selection: tuple[int, ...] = ()
    tour: tuple[int, ...] = ()
    for sensor in np.random.default_rng(seed).permutation(len(problem.charge)).tolist():
        if deadline.passed():
            return GreedyTour(tour, selection, complete=False)
        longer = nearest_neighbour_tour(problem, [*selection, sensor])
        if problem.energy(longer) <= problem.budget:
            selection, tour = (*selection, sensor), longer
    return GreedyTour(tour, selection, complete=True)
