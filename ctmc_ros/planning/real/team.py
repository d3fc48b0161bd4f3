"""A fleet's tours at real costs, each fitted while the others stay as they are."""

from collections.abc import Iterator, Sequence
from copy import copy

import numpy as np

from ctmc_ros.planning.deadline import Deadline
from ctmc_ros.planning.real.driven import as_driven, with_lit_neighbours
from ctmc_ros.planning.real.improvement import affordable, cheapest_addition, improve
from ctmc_ros.planning.real.tours import Charged, Order, Tour, Tours, beside

_PATIENCE, _QUICK_PATIENCE = 25, 3
_HANDING_SHARE = 0.3  # of the time
_WORTH_HANDING = 1.0001  # times the utility


class Team:
    """A tour for each car. The one that was fitted last knows the utility of them all."""

    def __init__(self, cars: Sequence[Tours], orders: Sequence[Order]) -> None:
        self._cars = cars
        self.tours: list[Tour] = []
        self.charged: list[Charged] = []
        for car, order in enumerate(orders):
            self._fit(car, order)

    def put(self, car: int, tour: Tour) -> None:
        self.tours = [*self.tours[:car], tour, *self.tours[car + 1 :]]
        charged = self._cars[car].charged(tour)
        self.charged = [*self.charged[:car], charged, *self.charged[car + 1 :]]
        self.utility = tour.utility

    def improve(self, deadline: Deadline, *, quick: bool) -> None:
        count, patience = len(self._cars), _QUICK_PATIENCE if quick else _PATIENCE
        handing = deadline.share(_HANDING_SHARE)
        while count > 1 and self._hand_over(patience, handing):
            pass
        for car, own in enumerate(self._cars):
            if count > 1:  # the others have changed since it was weighed
                self._fit(car, self.tours[car].route.order)
            tours, share = beside(own, self.charged, car), deadline.share(1 / (count - car))
            tour = as_driven(tours, improve(tours, self.tours[car], patience, share))
            self.put(car, tour if quick else with_lit_neighbours(tours, tour, share))

    def _fit(self, car: int, order: Order) -> None:
        self.put(car, affordable(beside(self._cars[car], self.charged, car), order))

    def _hand_over(self, patience: int, deadline: Deadline) -> bool:
        """Pass one stop from a car that is short of energy to one that has more, if that pays."""
        if deadline.passed():
            return False
        for _, giver, place, taker, order in sorted(self._hand_overs())[:patience]:
            if deadline.passed():
                break
            other, kept = copy(self), self.tours[giver].route.order
            # The giver is weighed last, when it is known what the sensor gets from the taker.
            other.charged = [() if car == giver else c for car, c in enumerate(self.charged)]
            other._fit(taker, order)
            other._fit(giver, (*kept[:place], *kept[place + 1 :]))
            if other.utility > _WORTH_HANDING * self.utility:
                self.tours, self.charged, self.utility = other.tours, other.charged, other.utility
                return True
        return False

    def _hand_overs(self) -> Iterator[tuple[float, int, int, int, Order]]:
        """The taker's detour, the giver, the stop's place in its tour, the taker and its order."""
        prices = np.array([tour.charges.energy_price for tour in self.tours])
        for taker, tours in enumerate(self._cars):
            number_of = {sensor.id: number for number, sensor in enumerate(tours.priced.sensors)}
            for giver in np.flatnonzero(prices > prices[taker]).tolist():
                for place, sensor in enumerate(self.charged[giver]):
                    if sensor.id in number_of:
                        own = self.tours[taker].route.order
                        detour, order = cheapest_addition(tours, own, number_of[sensor.id])
                        if detour < tours.budget:
                            yield detour, giver, place, taker, order
