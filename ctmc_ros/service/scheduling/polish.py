"""Small random changes to a visit pattern, each of which a linear programme then evaluates.

They find what the annealing cannot express, such as a charge that is built up over several stops.
"""

from collections.abc import Sequence
from random import Random

import numpy as np

from ctmc_ros.service.scheduling.amounts import VisitPattern
from ctmc_ros.service.scheduling.horizon import Horizon, PeriodResult, TourSlot
from ctmc_ros.service.scheduling.routing import Roads, Route


def routes_of(horizon: Horizon, periods: Sequence[PeriodResult]) -> tuple[Route, ...]:
    """A route for each tour slot of these periods, empty where no tour is made."""
    made: dict[TourSlot, list[Route]] = {}
    for number, period in enumerate(periods):
        for car, stops in zip(period.cars, period.tours, strict=True):
            made.setdefault(TourSlot(number, car), []).append(tuple(sensor for sensor, _ in stops))
    slots = [slot for slot in horizon.slots if slot.period < len(periods)]
    return tuple(made[slot].pop(0) if made.get(slot) else () for slot in slots)


def pattern_of(horizon: Horizon, periods: Sequence[PeriodResult]) -> VisitPattern:
    """A schedule's pattern, in which a sensor is live only while it holds energy that is used."""
    live = np.zeros((len(periods) + 1, len(horizon.held)), dtype=bool)
    for number in reversed(range(len(periods))):
        live[number] = live[number + 1] & (periods[number].held > 1e-7 * horizon.problem.capacity)
        live[number, [sensor for sensor, _ in periods[number].shares]] = True
    return VisitPattern(routes_of(horizon, periods), live[:-1])


class Variations:
    def __init__(self, horizon: Horizon, roads: Sequence[Roads], random: Random) -> None:
        self._slots, self._cars, self._random = horizon.slots, len(horizon.fleet), random
        self._roads = [roads[slot.car] for slot in horizon.slots]  # by tour
        self._useful, self._period_of = horizon.useful, horizon.period_of
        self._budgets = horizon.budgets

    def of(self, pattern: VisitPattern) -> VisitPattern:
        random = self._random
        varied = VisitPattern(pattern.routes, pattern.live.copy())
        for _ in range(random.choice((1, 1, 2, 2, 3))):
            if pattern.routes and random.random() < 0.75:
                varied = VisitPattern(self._other_routes(varied), varied.live)
            else:
                sensor = random.choice(self._useful)
                varied.live[random.randrange(len(varied.live)), sensor] ^= True
        return varied

    def _other_routes(self, pattern: VisitPattern) -> tuple[Route, ...]:
        """The routes after one random change. Marks sensors with new stops live in `pattern`."""
        random, routes = self._random, list(pattern.routes)
        tour = random.randrange(len(routes))
        step = random.choice((-2, -1, -1, 1, 1, 2))
        if self._cars > 1:
            step *= random.randint(1, self._cars)
        other = min(max(tour + step, 0), len(routes) - 1)
        kind = random.random()
        if kind < 0.15:
            routes[tour], routes[other] = routes[other], routes[tour]
        elif kind < 0.25:
            routes[tour] = random.choice([*routes, ()])
        else:
            sensor = random.choice(self._useful)
            if routes[tour] and kind < 0.7:
                leaving = random.choice(routes[tour])
                routes[tour] = tuple(each for each in routes[tour] if each != leaving)
                if kind < 0.4:
                    sensor, tour = leaving, other
            if not 0.4 <= kind < 0.55 and sensor not in routes[tour]:
                place = self._roads[tour].cheapest_place(routes[tour], sensor)[1]
                routes[tour] = (*routes[tour][:place], sensor, *routes[tour][place:])
        for tour, route in enumerate(routes):
            if route != pattern.routes[tour]:
                routes[tour] = self._roads[tour].shortened(route, lambda: False)
                first = self._period_of[tour]
                for sensor in set(route) - set(pattern.routes[tour]):
                    last = random.randrange(first, len(pattern.live))
                    pattern.live[first : last + 1, sensor] = True
        return tuple(routes) if self._allowed(routes) else pattern.routes

    def _allowed(self, routes: Sequence[Route]) -> bool:
        """Whether each route is within its budget, and no two cars share a sensor in a period."""
        owners: dict[tuple[int, int], int] = {}
        for tour, (route, (period, car)) in enumerate(zip(routes, self._slots, strict=True)):
            if self._roads[tour].energy(route) > self._budgets[tour]:
                return False
            if any(owners.setdefault((period, sensor), car) != car for sensor in route):
                return False
        return True
