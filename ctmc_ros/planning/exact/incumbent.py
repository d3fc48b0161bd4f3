"""The best plan that an exact search knows."""

from ctmc_ros.model.arrays import Floats
from ctmc_ros.model.problem import Fleet, Progress, Tours, joined
from ctmc_ros.planning.allocation import optimal_allocation, utility

GAP = 1e-6  # a plan within this fraction of the upper bound counts as optimal


class Incumbent:
    def __init__(self, fleet: Fleet, tours: Tours, allocation: Floats, report: Progress) -> None:
        """Start from a feasible plan. `report` is given each better plan's sensors and utility."""
        self._fleet, self._report = fleet, report
        self.tours, self.allocation = tours, allocation
        self.utility = utility(fleet[0].weights, allocation, fleet[0].thresholds)

    @property
    def to_beat(self) -> float:
        """The utility that an upper bound must exceed for further search to be worthwhile."""
        return self.utility * (1 + GAP)

    def offer(self, tours: Tours) -> None:
        """Take these tours if they are affordable and earn more than the best so far."""
        problem, tour = self._fleet[0], joined(tours)
        energies = problem.capacity * 0.0
        energies[list(tour)] = problem.capacity[list(tour)]
        allocation = optimal_allocation(problem.weights, energies, problem.thresholds)
        value = utility(problem.weights, allocation, problem.thresholds)
        fits = all(
            car.energy(own) <= car.budget for car, own in zip(self._fleet, tours, strict=True)
        )
        if value > self.utility * (1 + 1e-9) and fits:
            self.tours, self.allocation, self.utility = tours, allocation, value
            self._report(tour, value)
