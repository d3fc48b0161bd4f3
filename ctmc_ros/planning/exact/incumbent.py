"""The best plan that an exact search knows."""

from ctmc_ros.model.arrays import Floats
from ctmc_ros.model.problem import Problem, Progress
from ctmc_ros.planning.allocation import optimal_allocation, utility

GAP = 1e-6  # relative; a plan this close to the bound counts as optimal


class Incumbent:
    def __init__(
        self, problem: Problem, tour: tuple[int, ...], allocation: Floats, report: Progress
    ) -> None:
        self._problem, self._report = problem, report
        self.tour, self.allocation = tour, allocation
        self.utility = utility(problem.weights, allocation, problem.thresholds)

    @property
    def to_beat(self) -> float:
        return self.utility * (1 + GAP)

    def offer(self, tour: tuple[int, ...]) -> None:
        problem = self._problem
        energies = problem.capacity * 0.0
        energies[list(tour)] = problem.capacity[list(tour)]
        allocation = optimal_allocation(problem.weights, energies, problem.thresholds)
        value = utility(problem.weights, allocation, problem.thresholds)
        if value > self.utility * (1 + 1e-9) and problem.energy(tour) <= problem.budget:
            self.tour, self.allocation, self.utility = tour, allocation, value
            self._report(tour, value)
