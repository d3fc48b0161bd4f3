"""The scheduling problem over several periods, and the simulation that evaluates a schedule.

In each period the cars make their tours, then the sensors lose their drain, and then they serve
tasks.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from operator import add
from typing import NamedTuple

import numpy as np

from ctmc_ros.model.arrays import Floats
from ctmc_ros.model.problem import Fleet, Problem

Stops = tuple[tuple[int, float], ...]  # a tour: each sensor, and the joules that it is given

_JUST_UNDER = 1 - 1e-12  # a factor that keeps rounding errors from exceeding a limit
NEGLIGIBLE = 1e-9  # relative; a smaller amount is a rounding error


class TourSlot(NamedTuple):
    """A tour that a car may make in a period."""

    period: int
    car: int


@dataclass(frozen=True, eq=False)
class Horizon:
    """The periods to schedule: the cars, the sensors' energy, and how many tours are allowed."""

    fleet: Fleet  # each car's problem for one tour, where `charge` fills an empty sensor
    held: Floats  # J stored in each sensor at the start
    drain: Floats  # J that each sensor loses by itself in a period
    tours: tuple[int, ...]  # for each period, the most tours that one car may make
    first_tours: tuple[int, ...] | None = None  # by car; replaces `tours[0]` in the first period

    @property
    def problem(self) -> Problem:
        """The first car's problem, for the sensors and tasks that all cars share."""
        return self.fleet[0]

    def with_fleet(self, fleet: Fleet) -> "Horizon":
        return replace(self, fleet=fleet)

    @cached_property
    def rates(self) -> Floats:
        """The joules that a car spends for each joule that a sensor stores, as (cars, sensors)."""
        capacity = self.problem.capacity
        return np.array([car.charge for car in self.fleet]) / np.where(capacity > 0, capacity, 1.0)

    @cached_property
    def slots(self) -> list[TourSlot]:
        """Every allowed tour, by period. In a period, all first tours precede any second tour."""
        slots = []
        for period, count in enumerate(self.tours):
            counts = (count,) * len(self.fleet)
            if period == 0 and self.first_tours:
                counts = self.first_tours
            for turn in range(max(counts)):
                slots += [TourSlot(period, car) for car, most in enumerate(counts) if turn < most]
        return slots

    @property
    def period_of(self) -> list[int]:
        return [slot.period for slot in self.slots]

    @cached_property
    def budgets(self) -> list[float]:
        """The budget of each slot, in J."""
        return [self.fleet[slot.car].budget for slot in self.slots]

    @cached_property
    def useful(self) -> list[int]:
        """The sensors that can serve a task, and whose capacity exceeds one period's drain."""
        problem = self.problem
        serves = (problem.weights[:, problem.thresholds > 0] > 0).any(axis=1)
        return [int(sensor) for sensor in np.flatnonzero(serves & (problem.capacity > self.drain))]

    def part(self, first: int, count: int, held: Floats) -> "Horizon":
        """The `count` periods from `first` on, starting with `held` joules in the sensors."""
        tours, first_tours = self.tours[first : first + count], None if first else self.first_tours
        return replace(self, held=held, tours=tours, first_tours=first_tours)


@dataclass(frozen=True, eq=False)
class PeriodResult:
    """What happens in one period of a schedule, with cars, sensors and tasks by index."""

    tours: tuple[Stops, ...]
    cars: tuple[int, ...]  # the car that makes each tour
    energies: tuple[float, ...]  # J that each tour takes
    shares: dict[tuple[int, int], float]  # J spent on tasks, by (sensor, task)
    earned: Floats  # utility by task
    held: Floats  # J stored in each sensor at the end
    travel_energy: float  # J for all tours together
    charge_energy: float  # J for all tours together


class PeriodSimulator:
    """Applies tours and allocations period by period, cutting down whatever exceeds a limit.

    Cars drive at the same time, so in a period only the first car to stop at a sensor charges it.
    """

    def __init__(self, horizon: Horizon) -> None:
        self._horizon, self._rates = horizon, horizon.rates
        self.held = horizon.held.astype(float)
        self.periods: list[PeriodResult] = []
        self._tours: list[tuple[int, Stops]] = []  # this period's tours so far, as (car, stops)

    def taken(self, car: int) -> set[int]:
        """The sensors that other cars have visited in this period."""
        return {j for other, stops in self._tours if other != car for j, _ in stops}

    def drive(self, car: int, stops: Sequence[tuple[int, float]]) -> None:
        """Make a tour that gives each sensor its joules, and skip the stops that give nothing."""
        problem, rate, taken = self._horizon.fleet[car], self._rates[car], self.taken(car)
        stops = [stop for stop in stops if stop[0] not in taken]
        headroom = (problem.capacity - self.held) * _JUST_UNDER
        charges = {j: max(min(joules, float(headroom[j])), 0.0) for j, joules in stops}
        tour = list(charges)
        for sensor in charges:
            rest = [j for j in tour if j != sensor]
            idle = charges[sensor] <= NEGLIGIBLE * problem.capacity[sensor]
            # If the scenario states distances, a path via a sensor can beat the direct path.
            if idle and problem.travel_energy(rest) <= problem.travel_energy(tour) / _JUST_UNDER:
                tour = rest
        spare = problem.budget * _JUST_UNDER - problem.travel_energy(tour)
        cost = sum(charges[j] * float(rate[j]) for j in tour)
        if spare < 0 or not any(charges[j] for j in tour):
            return
        share = spare / cost if cost > spare else 1.0
        self._tours.append((car, tuple((j, charges[j] * share) for j in tour)))
        self.held[tour] += [charges[j] * share for j in tour]

    def lose_drain(self) -> None:
        self.held = np.maximum(self.held - self._horizon.drain, 0.0)

    def spend(self, shares: dict[tuple[int, int], float]) -> None:
        """Spend these joules, by sensor and task, and end the period."""
        problem, fleet, tours = self._horizon.problem, self._horizon.fleet, self._tours
        sensors, tasks = np.array([*shares], dtype=np.intp).reshape(-1, 2).T
        joules = np.array([*shares.values()], dtype=float)
        wanted = np.bincount(sensors, joules, len(self.held))
        covered = np.minimum(self.held * _JUST_UNDER / np.where(wanted > 0, wanted, 1.0), 1.0)
        joules *= covered[sensors]
        units = joules * problem.weights[sensors, tasks]
        offered = np.bincount(tasks, units, len(problem.thresholds))
        self.held = np.maximum(self.held - np.bincount(sensors, joules, len(self.held)), 0.0)
        travel = [fleet[car].travel_energy([j for j, _ in stops]) for car, stops in tours]
        charge = [sum(x * float(self._rates[car, j]) for j, x in stops) for car, stops in tours]
        self.periods.append(
            PeriodResult(
                tours=tuple(stops for _, stops in tours),
                cars=tuple(car for car, _ in tours),
                energies=tuple(map(add, travel, charge)),
                shares={key: x for key, x in zip(shares, joules.tolist(), strict=True) if x},
                earned=np.minimum(offered, problem.thresholds),
                held=self.held.copy(),
                travel_energy=sum(travel),
                charge_energy=sum(charge),
            )
        )
        self._tours = []


def simulate(
    horizon: Horizon,
    charges_of: Callable[[int], Sequence[tuple[int, float]]],
    shares_of: Callable[[int], dict[tuple[int, int], float]],
) -> list[PeriodResult]:
    """The schedule with these charges for each tour slot, and these shares for each period."""
    simulator = PeriodSimulator(horizon)
    for period in range(len(horizon.tours)):
        for tour, slot in enumerate(horizon.slots):
            if slot.period == period and (charges := charges_of(tour)):
                simulator.drive(slot.car, charges)
        simulator.lose_drain()
        simulator.spend(shares_of(period))
    return simulator.periods


def utility(periods: Sequence[PeriodResult]) -> float:
    return sum(float(period.earned.sum()) for period in periods)


def energy(periods: Sequence[PeriodResult]) -> float:
    return sum(period.travel_energy + period.charge_energy for period in periods)


def beats(one: Sequence[PeriodResult], other: Sequence[PeriodResult]) -> bool:
    """Whether `one` earns more utility than `other`, or equal utility for less car energy."""
    lead, noise = utility(one) - utility(other), 1e-8 * utility(other)
    return lead > noise or (lead >= -noise and energy(one) < energy(other) * (1 - 1e-9))
