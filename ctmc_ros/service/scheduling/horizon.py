"""The problem over several periods, and the accounts of an answer to it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from operator import add
from typing import NamedTuple

import numpy as np

from ctmc_ros.model.arrays import Floats
from ctmc_ros.model.problem import Fleet, Problem

Stops = tuple[tuple[int, float], ...]  # a tour: each sensor, and the joules that it is given

_INSIDE = 1 - 1e-12  # keeps rounding from overstepping a limit
_DUST = 1e-9  # of a sensor's capacity


class Slot(NamedTuple):
    """A tour that may be made."""

    period: int
    car: int


@dataclass(frozen=True, eq=False)
class Horizon:
    fleet: Fleet  # each of one tour, with `charge` for filling an empty sensor
    held: Floats  # J in each sensor at the start
    drain: Floats  # J that each loses in a period
    tours: tuple[int, ...]  # the most that a car makes in each period
    first_tours: tuple[int, ...] | None = None  # by car, in place of `tours[0]`

    @property
    def problem(self) -> Problem:
        """The first car's, for what all have in common."""
        return self.fleet[0]

    def with_fleet(self, fleet: Fleet) -> "Horizon":
        return replace(self, fleet=fleet)

    @cached_property
    def rates(self) -> Floats:
        """Each car's joules for each one that a sensor stores, as (cars, sensors)."""
        capacity = self.problem.capacity
        return np.array([car.charge for car in self.fleet]) / np.where(capacity > 0, capacity, 1.0)

    @cached_property
    def slots(self) -> list[Slot]:
        """By period, then round by round."""
        slots = []
        for period, count in enumerate(self.tours):
            counts = (not period and self.first_tours) or (count,) * len(self.fleet)
            for turn in range(max(counts)):
                slots += [Slot(period, car) for car, most in enumerate(counts) if turn < most]
        return slots

    @property
    def period_of(self) -> list[int]:
        return [slot.period for slot in self.slots]

    @property
    def budgets(self) -> list[float]:
        """J for each slot."""
        fleet = self.fleet
        return [fleet[slot.car].budget for slot in self.slots]

    @property
    def useful(self) -> list[int]:
        """The sensors that can serve a task."""
        problem = self.problem
        serves = (problem.weights[:, problem.thresholds > 0] > 0).any(axis=1)
        return [int(sensor) for sensor in np.flatnonzero(serves & (problem.capacity > self.drain))]

    def part(self, first: int, count: int, held: Floats) -> "Horizon":
        tours, first_tours = self.tours[first : first + count], None if first else self.first_tours
        return replace(self, held=held, tours=tours, first_tours=first_tours)


@dataclass(frozen=True, eq=False)
class Period:
    tours: tuple[Stops, ...]
    cars: tuple[int, ...]  # of each tour
    energies: tuple[float, ...]  # J, likewise
    shares: dict[tuple[int, int], float]  # J by sensor and task
    earned: Floats  # by task
    held: Floats  # J at the end
    travel_energy: float
    charge_energy: float


class Accounts:
    """Plays periods by the model's rules. Whatever oversteps a limit is cut down to it.

    Cars drive at once, so within a period a sensor belongs to the first car that stops there.
    """

    def __init__(self, horizon: Horizon) -> None:
        self._horizon, self._rates = horizon, horizon.rates
        self.held = horizon.held.astype(float)
        self.periods: list[Period] = []
        self._tours: list[tuple[int, Stops]] = []  # each with its car

    def taken(self, car: int) -> set[int]:
        """The sensors that other cars have had in this period."""
        return {j for other, stops in self._tours if other != car for j, _ in stops}

    def drive(self, car: int, stops: Sequence[tuple[int, float]]) -> None:
        problem, rate, taken = self._horizon.fleet[car], self._rates[car], self.taken(car)
        stops = [stop for stop in stops if stop[0] not in taken]
        room = problem.capacity - self.held
        gifts = {j: max(min(joules, float(room[j]) * _INSIDE), 0.0) for j, joules in stops}
        tour = list(gifts)
        for sensor in gifts:
            rest = [j for j in tour if j != sensor]
            idle = gifts[sensor] <= _DUST * problem.capacity[sensor]
            # With stated distances, the way past a sensor can be the shorter one.
            if idle and problem.travel_energy(rest) <= problem.travel_energy(tour) / _INSIDE:
                tour = rest
        spare = problem.budget * _INSIDE - problem.travel_energy(tour)
        cost = sum(gifts[j] * float(rate[j]) for j in tour)
        if spare < 0 or not any(gifts[j] for j in tour):
            return
        share = spare / cost if cost > spare else 1.0
        self._tours.append((car, tuple((j, gifts[j] * share) for j in tour)))
        self.held[tour] += [gifts[j] * share for j in tour]

    def lose_drain(self) -> None:
        self.held = np.maximum(self.held - self._horizon.drain, 0.0)

    def spend(self, shares: dict[tuple[int, int], float]) -> None:
        """Ends the period."""
        problem, fleet, tours = self._horizon.problem, self._horizon.fleet, self._tours
        sensors, tasks = np.array([*shares], dtype=np.intp).reshape(-1, 2).T
        joules = np.array([*shares.values()], dtype=float)
        wanted = np.bincount(sensors, joules, len(self.held))
        joules *= np.minimum(self.held * _INSIDE / np.where(wanted > 0, wanted, 1.0), 1.0)[sensors]
        offered = np.bincount(
            tasks, joules * problem.weights[sensors, tasks], len(problem.thresholds)
        )
        self.held = np.maximum(self.held - np.bincount(sensors, joules, len(self.held)), 0.0)
        travel = [fleet[car].travel_energy([j for j, _ in stops]) for car, stops in tours]
        charge = [sum(x * float(self._rates[car, j]) for j, x in stops) for car, stops in tours]
        self.periods.append(
            Period(
                tours=tuple(stops for _, stops in tours),
                cars=tuple(car for car, _ in tours),
                energies=tuple(map(add, travel, charge)),
                shares={
                    key: each for key, each in zip(shares, joules.tolist(), strict=True) if each
                },
                earned=np.minimum(offered, problem.thresholds),
                held=self.held.copy(),
                travel_energy=sum(travel),
                charge_energy=sum(charge),
            )
        )
        self._tours = []


def utility(periods: Sequence[Period]) -> float:
    return sum(float(period.earned.sum()) for period in periods)


def energy(periods: Sequence[Period]) -> float:
    return sum(period.travel_energy + period.charge_energy for period in periods)


def beats(one: Sequence[Period], other: Sequence[Period]) -> bool:
    """More utility, or the same for less of the car's energy."""
    lead, noise = utility(one) - utility(other), 1e-8 * utility(other)
    return lead > noise or (lead >= -noise and energy(one) < energy(other) * (1 - 1e-9))
