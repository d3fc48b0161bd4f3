"""The problem over several periods, and the accounts of an answer to it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ctmc_ros.model.arrays import Floats
from ctmc_ros.model.problem import Problem

Stops = tuple[tuple[int, float], ...]  # a tour: each sensor, and the joules that it is given

_INSIDE = 1 - 1e-12  # keeps rounding from overstepping a limit
_DUST = 1e-9  # of a sensor's capacity


@dataclass(frozen=True, eq=False)
class Horizon:
    problem: Problem  # of one tour, with `charge` for filling an empty sensor
    held: Floats  # J in each sensor at the start
    drain: Floats  # J that each loses in a period
    tours: tuple[int, ...]  # the most in each period

    @property
    def rate(self) -> Floats:
        """The car's joules for each one that a sensor stores."""
        capacity = self.problem.capacity
        return self.problem.charge / np.where(capacity > 0, capacity, 1.0)

    @property
    def period_of(self) -> list[int]:
        """For each tour that may be made."""
        return [period for period, count in enumerate(self.tours) for _ in range(count)]

    @property
    def useful(self) -> list[int]:
        """The sensors that can serve a task."""
        problem = self.problem
        serves = (problem.weights[:, problem.thresholds > 0] > 0).any(axis=1)
        return [int(sensor) for sensor in np.flatnonzero(serves & (problem.capacity > self.drain))]

    def part(self, first: int, count: int, held: Floats) -> "Horizon":
        return replace(self, held=held, tours=self.tours[first : first + count])


@dataclass(frozen=True, eq=False)
class Period:
    tours: tuple[Stops, ...]
    shares: dict[tuple[int, int], float]  # J by sensor and task
    earned: Floats  # by task
    held: Floats  # J at the end
    travel_energy: float
    charge_energy: float


class Accounts:
    """Plays periods by the model's rules. Whatever oversteps a limit is cut down to it."""

    def __init__(self, horizon: Horizon) -> None:
        self._horizon, self._rate = horizon, horizon.rate
        self.held = horizon.held.astype(float)
        self.periods: list[Period] = []
        self._tours: list[Stops] = []

    def drive(self, stops: Sequence[tuple[int, float]]) -> None:
        problem = self._horizon.problem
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
        cost = sum(gifts[j] * float(self._rate[j]) for j in tour)
        if spare < 0 or not any(gifts[j] for j in tour):
            return
        share = spare / cost if cost > spare else 1.0
        self._tours.append(tuple((j, gifts[j] * share) for j in tour))
        self.held[tour] += [joules for _, joules in self._tours[-1]]

    def lose_drain(self) -> None:
        self.held = np.maximum(self.held - self._horizon.drain, 0.0)

    def spend(self, shares: dict[tuple[int, int], float]) -> None:
        """Ends the period."""
        problem = self._horizon.problem
        sensors, tasks = np.array([*shares], dtype=np.intp).reshape(-1, 2).T
        joules = np.array([*shares.values()], dtype=float)
        wanted = np.bincount(sensors, joules, len(self.held))
        joules *= np.minimum(self.held * _INSIDE / np.where(wanted > 0, wanted, 1.0), 1.0)[sensors]
        offered = np.bincount(
            tasks, joules * problem.weights[sensors, tasks], len(problem.thresholds)
        )
        self.held = np.maximum(self.held - np.bincount(sensors, joules, len(self.held)), 0.0)
        self.periods.append(
            Period(
                tours=tuple(self._tours),
                shares={
                    key: each for key, each in zip(shares, joules.tolist(), strict=True) if each
                },
                earned=np.minimum(offered, problem.thresholds),
                held=self.held.copy(),
                travel_energy=sum(problem.travel_energy([j for j, _ in t]) for t in self._tours),
                charge_energy=sum(x * float(self._rate[j]) for t in self._tours for j, x in t),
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
