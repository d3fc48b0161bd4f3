"""One car's travel costs, for routes that are plain tuples of sensors."""

from itertools import pairwise

import numpy as np

from ctmc_ros.model.arrays import Floats, Ints
from ctmc_ros.model.problem import Fleet
from ctmc_ros.planning.routing.routes import Legs, Routes
from ctmc_ros.planning.rows import fast_rows

Route = tuple[int, ...]

NEIGHBOURS = 64  # insertion and 2-opt consider only this many of a node's nearest nodes
_DEPOT = -1  # the depot is the last row and column of the matrix


class TravelCosts:
    def __init__(self, travel: Floats) -> None:
        """`travel` is `Problem.travel`: the joules of each leg, with the depot as node 0."""
        self._matrix = depots_last(travel, 1)
        self._legs: Legs = fast_rows(self._matrix)

    def energy(self, route: Route) -> float:
        return sum(self._legs[a][b] for a, b in pairwise((_DEPOT, *route, _DEPOT)))

    def cheapest_insertion(self, route: Route, sensor: int) -> tuple[float, Route]:
        """The least energy that a stop at `sensor` adds, and the route with that stop."""
        legs = self._legs
        from_sensor, from_previous = legs[sensor], legs[_DEPOT]
        least, place = np.inf, 0
        for index, following in enumerate((*route, _DEPOT)):
            detour = from_previous[sensor] + from_sensor[following] - from_previous[following]
            if detour < least:
                least, place = detour, index
            from_previous = legs[following]
        return least, (*route[:place], sensor, *route[place:])

    def detours(self, route: Route) -> Floats:
        """The energy of `cheapest_insertion` for all sensors at once."""
        matrix, tails, heads = self._matrix, [_DEPOT, *route], [*route, _DEPOT]
        by_leg = matrix[tails].T + matrix[:, heads] - matrix[tails, heads]
        least: Floats = by_leg[:_DEPOT].min(axis=1)
        return least

    def removal(self, route: Route, sensor: int) -> tuple[float, Route]:
        """The energy that leaving out the stop at `sensor` saves, and the route without it."""
        legs, place = self._legs, route.index(sensor)
        left, _, right = (_DEPOT, *route, _DEPOT)[place : place + 3]
        saving = legs[left][sensor] + legs[sensor][right] - legs[left][right]
        return saving, route[:place] + route[place + 1 :]

    def shortened(self, route: Route) -> Route:
        """The same stops, after 2-opt and relocation of single stops have found no more saving."""
        if len(route) < 2:
            return route
        nodes, stops = np.array([*route, _DEPOT]), range(len(route))
        matrix = self._matrix[nodes][:, nodes]
        legs = fast_rows(matrix.copy())
        np.fill_diagonal(matrix, np.inf)
        neighbours = smallest_columns(matrix, min(NEIGHBOURS, len(route))).tolist()
        routes = Routes([legs], [[0.0] * len(route)], neighbours)
        routes.load((tuple(stops),))
        energy = np.inf
        while routes.energy[0] < energy * (1 - 1e-9):
            energy = routes.energy[0]
            routes.two_opt([*stops, *routes.depots])
            for stop in stops:
                routes.relocate(stop)
            # Sum the energy afresh: a sum that rounding has made negative would never end the loop.
            routes.load(routes.tours())
        return tuple(route[stop] for stop in routes.tours()[0])


def travel_costs(fleet: Fleet) -> list[TravelCosts]:
    """Each car's travel costs. Cars with the same matrix share one object."""
    matrices = {id(car.travel): car.travel for car in fleet}
    costs = {key: TravelCosts(travel) for key, travel in matrices.items()}
    return [costs[id(car.travel)] for car in fleet]


def depots_last(travel: Floats, depots: int) -> Floats:
    """Reorder `Problem.travel` so that sensor j is node j, and `depots` depot copies follow."""
    nodes = [*range(1, len(travel)), *[0] * depots]
    return np.asarray(travel, dtype=float)[np.ix_(nodes, nodes)]


def smallest_columns(values: Floats, count: int) -> Ints:
    """The columns of each row's `count` smallest values, smallest first."""
    count = min(count, values.shape[1])
    columns = np.argpartition(values, count - 1, axis=1)[:, :count]
    order = np.take_along_axis(values, columns, axis=1).argsort(axis=1, kind="stable")
    return np.take_along_axis(columns, order, axis=1)
