"""Local search on a fleet's tours at real costs, one car at a time."""

from collections.abc import Iterator, Sequence
from copy import copy

import numpy as np

from ctmc_ros.planning.deadline import Deadline
from ctmc_ros.planning.real.driven import as_driven, with_spillover_stops
from ctmc_ros.planning.real.evaluator import ChargedSensors, ChargedTour, Evaluator
from ctmc_ros.planning.real.improvement import affordable, improve
from ctmc_ros.planning.routing.travel import Route

# This many failed changes in a row end a full search and a quick replan, respectively.
_PATIENCE, _QUICK_PATIENCE = 25, 3
_TRANSFER_SHARE = 0.3  # the share of the time that is for moving stops between cars
_MIN_TRANSFER_GAIN = 1.0001  # a transfer must multiply the utility by more than this factor


class FleetSearch:
    """Holds a tour for each car, and improves them.

    A car's `Evaluator` chooses its poses and charges, and counts what the other cars' sensors earn
    too. So the tour that was evaluated last has the whole fleet's utility.
    """

    def __init__(self, evaluators: Sequence[Evaluator], orders: Sequence[Route]) -> None:
        self._evaluators = evaluators
        self.tours: list[ChargedTour] = []
        self.charged: list[ChargedSensors] = []  # each car's sensors, as they are after charging
        for car, order in enumerate(orders):
            self._fit(car, order)

    def put(self, car: int, tour: ChargedTour) -> None:
        """Replace a car's tour. The lists are made anew, as copies of the search share them."""
        self.tours = [*self.tours[:car], tour, *self.tours[car + 1 :]]
        charged = self._evaluators[car].charged(tour)
        self.charged = [*self.charged[:car], charged, *self.charged[car + 1 :]]
        self.utility = tour.utility

    def improve(self, deadline: Deadline, *, quick: bool) -> None:
        """Move stops between the cars, then improve each tour while the others stay fixed."""
        count, patience = len(self._evaluators), _QUICK_PATIENCE if quick else _PATIENCE
        transfers = deadline.share(_TRANSFER_SHARE)
        while count > 1 and self._transfer_stop(patience, transfers):
            pass
        for car, own in enumerate(self._evaluators):
            if count > 1:  # other tours have changed since this tour was evaluated
                self._fit(car, self.tours[car].route.order)
            evaluator, share = (
                own.alongside_others(self.charged, car),
                deadline.share(1 / (count - car)),
            )
            tour = as_driven(evaluator, improve(evaluator, self.tours[car], patience, share))
            self.put(car, tour if quick else with_spillover_stops(evaluator, tour, share))

    def _fit(self, car: int, order: Route) -> None:
        """Give a car these stops, less any that its budget cannot cover."""
        self.put(car, affordable(self._evaluators[car].alongside_others(self.charged, car), order))

    def _transfer_stop(self, patience: int, deadline: Deadline) -> bool:
        """Move one stop from a car that is short of energy to a car with more energy to spare.

        The `patience` transfers with the shortest detours are tried, and the first transfer that
        raises the utility is made. Returns whether a transfer was made.
        """
        if deadline.passed():
            return False
        for _, giver, place, taker, order in sorted(self._possible_transfers())[:patience]:
            if deadline.passed():
                break
            other, kept = copy(self), self.tours[giver].route.order
            # The giving car is evaluated last, once the taking car's charge of the sensor is known.
            other.charged = [() if car == giver else c for car, c in enumerate(self.charged)]
            other._fit(taker, order)
            other._fit(giver, (*kept[:place], *kept[place + 1 :]))
            if other.utility > _MIN_TRANSFER_GAIN * self.utility:
                self.tours, self.charged, self.utility = other.tours, other.charged, other.utility
                return True
        return False

    def _possible_transfers(self) -> Iterator[tuple[float, int, int, int, Route]]:
        """Yield (detour, giving car, stop's index, taking car, taking car's new order)."""
        # A car's energy price is the utility of one more joule. A high price means a tight budget.
        prices = np.array([tour.charges.energy_price for tour in self.tours])
        for taker, evaluator in enumerate(self._evaluators):
            index_of = {sensor.id: j for j, sensor in enumerate(evaluator.priced.sensors)}
            own = self.tours[taker].route.order
            for giver in np.flatnonzero(prices > prices[taker]).tolist():
                for place, stop in enumerate(self.charged[giver]):
                    if stop.id in index_of:
                        detour, order = evaluator.travel.cheapest_insertion(own, index_of[stop.id])
                        if detour < evaluator.budget:
                            yield detour, giver, place, taker, order
