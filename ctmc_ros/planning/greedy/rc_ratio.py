"""The paper's Algorithm 1, RC-ratio (section IV-D)."""

from dataclasses import dataclass

import numpy as np

from ctmc_ros.model.arrays import Floats, Ints
from ctmc_ros.model.problem import Problem
from ctmc_ros.planning.deadline import NO_DEADLINE, Deadline
from ctmc_ros.planning.greedy.nearest import nearest_neighbour_tour, travel_with_each
from ctmc_ros.planning.surrogate import Surrogate

ROUNDING = 1e-12  # reordering a tour's legs changes their sum by less than this fraction


@dataclass(frozen=True)
class GreedyTour:
    tour: tuple[int, ...]
    selection: tuple[int, ...]  # the same sensors in the order of selection, for the surrogate H
    complete: bool  # False if the deadline cut the algorithm short


def rc_ratio(problem: Problem, deadline: Deadline = NO_DEADLINE) -> GreedyTour:
    """Keep adding the affordable sensor with the best ratio of gain in H to extra tour cost."""
    surrogate = Surrogate(problem.weights, problem.capacity, problem.thresholds)
    candidates = np.arange(len(problem.charge))
    round_trips = problem.travel[0, 1:] + problem.travel[1:, 0] + problem.charge
    single_values = surrogate.gains(candidates) * (round_trips <= problem.budget)

    selection: list[int] = []
    tour: tuple[int, ...] = ()
    while len(candidates) and not deadline.passed():
        gains = surrogate.gains(candidates)
        # Tasks only fill up, so a sensor that adds nothing now never will.
        candidates, gains = candidates[gains > 0], gains[gains > 0]
        costs = travel_with_each(problem, tour, candidates)
        costs += problem.charge_energy(tour) + problem.charge[candidates]
        ranking = _rank(gains, costs, problem.energy(tour))
        # Rejecting a sensor changes nothing, so one ranking serves until a sensor is accepted.
        examined = len(ranking)
        for place in np.flatnonzero(costs[ranking] <= problem.budget * (1 + ROUNDING)):
            sensor = int(candidates[ranking[place]])
            longer = nearest_neighbour_tour(problem, [*selection, sensor])
            if problem.energy(longer) <= problem.budget:
                selection.append(sensor)
                surrogate.append(sensor)
                tour, examined = longer, int(place) + 1
                break
        candidates = np.delete(candidates, ranking[:examined])

    complete = len(candidates) == 0
    best_single = single_values.max(initial=0.0)
    if best_single > 0 and best_single >= surrogate.value:
        single = (int(single_values.argmax()),)
        return GreedyTour(single, single, complete)
    return GreedyTour(tour, tuple(selection), complete)


def _rank(gains: Floats, costs: Floats, present_cost: float) -> Ints:
    """Rank candidates that add no cost first, by gain, and then the rest by gain per joule."""
    extra = costs - present_cost
    free = extra <= ROUNDING * present_cost
    return np.lexsort((-gains / np.where(free, 1.0, extra), ~free))
