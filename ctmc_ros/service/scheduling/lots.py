"""The bookkeeping of a candidate schedule: which energy serves which task, and which tour pays.

A *demand* is one task in one period. A *lot* is the energy of one stop, or a sensor's initial
energy. A lot supplies demands until its sensor's next stop, and covers the sensor's drain up to the
last period that it supplies. A `tour` is an index into `Horizon.slots`.
"""

from bisect import bisect_right
from collections.abc import Iterator
from copy import copy
from typing import NamedTuple

from ctmc_ros.planning.routing.travel import Route
from ctmc_ros.planning.surrogate import by_falling_weight
from ctmc_ros.service.scheduling.horizon import NEGLIGIBLE, Horizon

INITIAL = -1  # stands for the period and the tour of a lot of initial energy

Key = tuple[int, int]  # identifies a lot: its sensor and the period of its stop
# A lot's supply to one demand: the utility, the car's joules per unit of utility, and the tour.
Supply = tuple[float, float, int]
# A supply to be recorded: the demand, the utility, and the lot that is displaced, if any.
Delivery = tuple[int, float, Key | None]


class Lot(NamedTuple):
    tour: int
    demands: tuple[int, ...] = ()  # the demands that the lot supplies or has supplied
    cost: float = 0.0  # J that the car spends on charging the lot
    last: int = INITIAL  # the last period whose drain the lot covers
    inherited: float = 0.0  # J that the lot takes over from the sensor's initial energy


class LotTable:
    """All lots and routes. `rates` and `energy` have an extra, last entry for INITIAL."""

    def __init__(self, horizon: Horizon) -> None:
        problem, sensors, tours = horizon.problem, len(horizon.held), len(horizon.slots)
        self.periods, self.tasks = len(horizon.tours), len(problem.thresholds)
        rates: list[list[float]] = horizon.rates.tolist()
        self.rates = [*(rates[slot.car] for slot in horizon.slots), [0.0] * sensors]  # by tour
        self.initial: list[float] = horizon.held.tolist()  # J by sensor
        self.drain: list[float] = horizon.drain.tolist()  # J a period, by sensor
        self.weights = [  # by sensor and task, largest first
            {task: float(row[task]) for task in by_falling_weight(row).tolist()}
            for row in problem.weights * (problem.thresholds > 0)
        ]
        # By demand, the utility below which an amount is only a rounding error.
        self.negligible: list[float] = (NEGLIGIBLE * problem.thresholds).tolist() * self.periods

        self.routes: list[Route] = [()] * tours
        self.energy = [0.0] * (tours + 1)  # J by tour, for travel and charging
        self.stops: list[tuple[int, ...]] = [()] * sensors  # the periods of each sensor's stops
        self.lots = {(sensor, INITIAL): Lot(INITIAL) for sensor in range(sensors)}
        # The utility that each demand can still earn. A demand's number is period * tasks + task.
        self.unmet: list[float] = problem.thresholds.astype(float).tolist() * self.periods
        # Each demand's supplies. A dictionary is never changed in place, so copies can share it.
        self.supplies: list[dict[Key, Supply]] = [{}] * len(self.unmet)

    def copied(self) -> "LotTable":
        other = copy(self)
        other.routes, other.energy, other.stops = self.routes[:], self.energy[:], self.stops[:]
        other.lots, other.unmet, other.supplies = dict(self.lots), self.unmet[:], self.supplies[:]
        return other

    def lot_at(self, sensor: int, period: int) -> Key:
        """The lot that a sensor serves from in a period."""
        index = bisect_right(self.stops[sensor], period)
        return sensor, self.stops[sensor][index - 1] if index else INITIAL

    def next_stop(self, sensor: int, period: int) -> int:
        """The period of a sensor's first stop after `period`, or else the horizon's end."""
        return next((each for each in self.stops[sensor] if each > period), self.periods)

    def supplied(self, key: Key, first: int, end: int) -> Iterator[tuple[int, Supply]]:
        """The demands that a lot supplies from period `first` up to `end`, with its supplies."""
        low, high = first * self.tasks, end * self.tasks
        for demand in self.lots[key].demands:
            if low <= demand < high and key in self.supplies[demand]:
                yield demand, self.supplies[demand][key]

    def initial_left(self, sensor: int, period: int) -> float:
        """The joules of a sensor's initial energy that are left when a period begins."""
        left = self.initial[sensor] - self.drain[sensor] * period
        if left > 0:
            for demand, (utility, _, _) in self.supplied((sensor, INITIAL), 0, period):
                left -= utility / self.weights[sensor][demand % self.tasks]
        return max(left, 0.0)

    def profit(self, key: Key, period: int, price: float) -> float:
        """A lot's utility from `period` on, less `price` for each joule that the car spends."""
        if self.lots[key].last < period:
            return 0.0
        supplies = self.supplied(key, period, self.periods)
        earned = sum(utility * (1 - cost * price) for _, (utility, cost, _) in supplies)
        return earned - price * self._drain_cost(key, period)

    def assign(self, key: Key, lot: Lot, deliveries: list[Delivery]) -> None:
        """Record a lot and its deliveries. The lot must not supply any demand yet."""
        rate, weights = self.rates[lot.tour][key[0]], self.weights[key[0]]
        for demand, utility, displaced in deliveries:
            if displaced is not None:
                self._withdraw(displaced, demand, utility)
            left = self.unmet[demand] - utility
            self.unmet[demand] = left if left > self.negligible[demand] else 0.0
            supplies = self.supplies[demand] = dict(self.supplies[demand])
            total = utility + supplies[key][0] if key in supplies else utility
            supplies[key] = total, rate / weights[demand % self.tasks], lot.tour
        self.lots[key] = lot
        self.energy[lot.tour] += lot.cost

    def release(self, key: Key, period: int) -> list[int]:
        """Take back a lot's supplies from `period` on, and return the demands that lose them."""
        lot = self.lots[key]
        if lot.last < period:
            return []
        refund, freed = self._drain_cost(key, period), []
        for demand, (utility, cost, _) in self.supplied(key, period, self.periods):
            supplies = self.supplies[demand] = dict(self.supplies[demand])
            del supplies[key]
            self.unmet[demand] += utility
            refund += utility * cost
            freed.append(demand)
        if period == INITIAL:
            self.energy[lot.tour] -= lot.cost
            self.lots[key] = Lot(lot.tour)
        else:
            self._refund(key, refund, period - 1)
        return freed

    def _withdraw(self, key: Key, demand: int, amount: float) -> None:
        """Reduce a lot's supply to one demand by `amount`, which is in units of utility."""
        supplies = self.supplies[demand] = dict(self.supplies[demand])
        utility, cost, tour = supplies.pop(key)
        if utility - amount > self.negligible[demand]:
            supplies[key] = utility - amount, cost, tour
        self.unmet[demand] += amount
        self._refund(key, amount * cost, self.lots[key].last)

    def _refund(self, key: Key, joules: float, last: int) -> None:
        """Give joules back to a lot's tour, and let the lot end with period `last`."""
        tour, demands, cost, _, inherited = self.lots[key]
        joules = min(joules, cost)
        self.energy[tour] -= joules
        self.lots[key] = Lot(tour, demands, cost - joules, last, inherited)

    def _drain_cost(self, key: Key, period: int) -> float:
        """The joules that the car spends to cover a lot's drain from `period` on."""
        lot, sensor = self.lots[key], key[0]
        return self.rates[lot.tour][sensor] * self.drain[sensor] * (lot.last - period + 1)
