"""Short tours as tuples of sensors, of which a schedule holds many."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from ctmc_ros.model.problem import Fleet, Problem
from ctmc_ros.planning.rows import fast_rows

Route = tuple[int, ...]

DEPOT = -1


class Roads:
    def __init__(self, problem: Problem) -> None:
        # The depot comes last, so that it is index -1 and each sensor keeps its own.
        self._travel = fast_rows(np.roll(problem.travel.astype(float), (-1, -1), axis=(0, 1)))
        self._rounding = 1e-10 * float(problem.travel.max())

    def energy(self, route: Route) -> float:
        return float(sum(self._travel[a][b] for a, b in pairwise((DEPOT, *route, DEPOT))))

    def cheapest_place(self, route: Route, sensor: int) -> tuple[float, int]:
        """The energy that a stop adds, and its place in the route."""
        travel = self._travel
        out, row = travel[sensor], travel[DEPOT]
        best, place = np.inf, 0
        for index, following in enumerate((*route, DEPOT)):
            detour = row[sensor] + out[following] - row[following]
            if detour < best:
                best, place = detour, index
            row = travel[following]
        return best, place

    def saving(self, route: Route, place: int) -> float:
        travel, sensor = self._travel, route[place]
        left = route[place - 1] if place else DEPOT
        right = route[place + 1] if place + 1 < len(route) else DEPOT
        saved: float = travel[left][sensor] + travel[sensor][right] - travel[left][right]
        return saved

    def shortened(self, route: Route, give_up: Callable[[], bool]) -> Route:
        """A local optimum of reversing stretches and of moving single stops."""
        while not give_up():
            better = self._with_stops_moved(self._with_stretches_reversed(route))
            if better == route:
                break
            route = better
        return route

    def _with_stretches_reversed(self, route: Route) -> Route:
        travel, ring = self._travel, [DEPOT, *route, DEPOT]
        for first in range(1, len(route)):
            row, start = travel[ring[first - 1]], ring[first]
            turned = 0.0  # what the stretch itself costs more when driven backward
            for last in range(first + 1, len(route) + 1):
                before, end, beyond = ring[last - 1], ring[last], ring[last + 1]
                turned += travel[end][before] - travel[before][end]
                change = row[end] + travel[start][beyond] - row[start] - travel[end][beyond]
                if change + turned < -self._rounding:
                    ring[first : last + 1] = ring[last : first - 1 : -1]
                    break
        return tuple(ring[1:-1])

    def _with_stops_moved(self, route: Route) -> Route:
        for sensor in route:
            old = route.index(sensor)
            rest = route[:old] + route[old + 1 :]
            detour, place = self.cheapest_place(rest, sensor)
            if detour < self.saving(route, old) - self._rounding:
                route = (*rest[:place], sensor, *rest[place:])
        return route


def roads_of(fleet: Fleet) -> list[Roads]:
    """By car. Cars that share their travel costs share these too."""
    distinct = {id(car.travel): car for car in fleet}
    roads = {key: Roads(car) for key, car in distinct.items()}
    return [roads[id(car.travel)] for car in fleet]
