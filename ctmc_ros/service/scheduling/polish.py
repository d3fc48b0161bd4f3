"""Small changes to an outline, each judged exactly by its linear programme.

They find what a draft cannot express, such as a charge that is built up over several stops.
"""

from collections.abc import Sequence
from random import Random

import numpy as np

from ctmc_ros.service.scheduling.amounts import Outline
from ctmc_ros.service.scheduling.horizon import Horizon, Period
from ctmc_ros.service.scheduling.routing import Roads, Route


def routes_of(horizon: Horizon, periods: Sequence[Period]) -> tuple[Route, ...]:
    """One for each tour that the horizon allows in these periods."""
    routes: list[Route] = []
    for period, most in zip(periods, horizon.tours, strict=False):
        routes += [tuple(sensor for sensor, _ in stops) for stops in period.tours[:most]]
        routes += [()] * (most - len(period.tours))
    return tuple(routes)


def outline_of(horizon: Horizon, periods: Sequence[Period]) -> Outline:
    """Without the stops that give nothing, and the drain that is paid for nothing."""
    live = np.zeros((len(periods) + 1, len(horizon.held)), dtype=bool)
    for number in reversed(range(len(periods))):
        live[number] = live[number + 1] & (periods[number].held > 1e-7 * horizon.problem.capacity)
        live[number, [sensor for sensor, _ in periods[number].shares]] = True
    return Outline(routes_of(horizon, periods), live[:-1])


class Variations:
    def __init__(self, horizon: Horizon, roads: Roads, random: Random) -> None:
        self._roads, self._random = roads, random
        self._useful, self._period_of = horizon.useful, horizon.period_of
        self._budget = horizon.problem.budget

    def of(self, outline: Outline) -> Outline:
        random = self._random
        varied = Outline(outline.routes, outline.live.copy())
        for _ in range(random.choice((1, 1, 2, 2, 3))):
            if outline.routes and random.random() < 0.75:
                varied = Outline(self._other_routes(varied), varied.live)
            else:
                sensor = random.choice(self._useful)
                varied.live[random.randrange(len(varied.live)), sensor] ^= True
        return varied

    def _other_routes(self, outline: Outline) -> tuple[Route, ...]:
        """Marks the sensors of new stops as live for a while."""
        random, routes = self._random, list(outline.routes)
        tour = random.randrange(len(routes))
        other = min(max(tour + random.choice((-2, -1, -1, 1, 1, 2)), 0), len(routes) - 1)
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
                place = self._roads.cheapest_place(routes[tour], sensor)[1]
                routes[tour] = (*routes[tour][:place], sensor, *routes[tour][place:])
        for tour, route in enumerate(routes):
            if route != outline.routes[tour]:
                routes[tour] = self._roads.shortened(route, lambda: False)
                first = self._period_of[tour]
                for sensor in set(route) - set(outline.routes[tour]):
                    last = random.randrange(first, len(outline.live))
                    outline.live[first : last + 1, sensor] = True
        fits = all(self._roads.energy(route) <= self._budget for route in routes)
        return tuple(routes) if fits else outline.routes
