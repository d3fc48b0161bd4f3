"""The fleet's tours, cheap to change. Node j is sensor j, and the cars' depots follow."""

import math
from collections.abc import Sequence

import numpy as np

from ctmc_ros.model.arrays import Floats, Mask
from ctmc_ros.model.problem import Fleet, Tours
from ctmc_ros.planning.exact.bounds import BUDGET_TOLERANCE, cheapest_paths
from ctmc_ros.planning.rows import fast_rows

ABSENT = -1
_NEIGHBOURS = 64  # kept for each node
_PLACES, _FLEET_PLACES = 4, 6  # a node is tried beside so many of the nearest stops

State = tuple[list[int], list[int], list[int], list[float], int]


class Routes:
    """For each car a ring of nodes through its depot, linked both ways."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self.sensors = sensors = len(fleet[0].charge)
        self.depots = range(sensors, sensors + len(fleet))
        rows = [*range(1, sensors + 1), *[0] * len(fleet)]  # of each node in a problem's matrix
        distinct = {id(car.travel): car.travel for car in fleet}
        tables = {
            key: fast_rows(np.asarray(travel, dtype=float)[np.ix_(rows, rows)])
            for key, travel in distinct.items()
        }
        self._travel = [tables[id(car.travel)] for car in fleet]
        self._charge: list[list[float]] = [car.charge.tolist() for car in fleet]
        self._rounding = [1e-12 * min(car.budget, float(car.travel.max())) for car in fleet]
        least_charge = np.min([car.charge for car in fleet], axis=0)
        self.least_charge: list[float] = least_charge.tolist()
        self._places = _PLACES if len(fleet) == 1 else _FLEET_PLACES
        usable = _within_reach(fleet, least_charge)
        self.nodes = [*np.flatnonzero(usable).tolist(), *self.depots]  # that a tour can have
        self.neighbours = _neighbours(fleet, usable)  # of each node, nearest first
        self.after: list[int] = []
        self.before: list[int] = []
        self.car: list[int] = []  # of each node that is on a route
        self.energy: list[float] = []  # by car
        self.follow(((),) * len(fleet))

    def follow(self, tours: Tours) -> None:
        self.after[:] = self.before[:] = self.car[:] = [ABSENT] * self.depots.stop
        for car, (depot, tour) in enumerate(zip(self.depots, tours, strict=True)):
            for node, following in zip([depot, *tour], [*tour, depot], strict=True):
                self.after[node], self.before[following], self.car[node] = following, node, car
        self.energy[:] = [car.energy(tour) for car, tour in zip(self._fleet, tours, strict=True)]
        self.stops = sum(map(len, tours))

    def save(self) -> State:
        return self.after[:], self.before[:], self.car[:], self.energy[:], self.stops

    def restore(self, state: State) -> None:
        self.after[:], self.before[:], self.car[:], self.energy[:], self.stops = state

    def tour(self, car: int) -> tuple[int, ...]:
        after, depot = self.after, self.depots[car]
        sensors, node = [], after[depot]
        while node != depot:
            sensors.append(node)
            node = after[node]
        return tuple(sensors)

    def tours(self) -> Tours:
        return tuple(map(self.tour, range(len(self.depots))))

    def saving(self, node: int) -> float:
        car, left, right = self.car[node], self.before[node], self.after[node]
        travel = self._travel[car]
        detour: float = travel[left][node] + travel[node][right] - travel[left][right]
        return detour + self._charge[car][node]

    def remove(self, node: int) -> None:
        self.energy[self.car[node]] -= self.saving(node)
        left, right = self.before[node], self.after[node]
        self.after[left], self.before[right] = right, left
        self.after[node] = ABSENT
        self.stops -= 1

    def detour(self, node: int, place: int) -> float:
        """The energy that a stop would add after another."""
        car, right = self.car[place], self.after[place]
        travel = self._travel[car]
        extra: float = travel[place][node] + travel[node][right] - travel[place][right]
        return extra + self._charge[car][node]

    def between(self, start: int, end: int) -> list[int] | None:
        """The stops from one node on to another. None if a depot comes first."""
        stops, node = [], self.after[start]
        while node != end:
            if node >= self.sensors:
                return None
            stops.append(node)
            node = self.after[node]
        return stops

    def cheapest_places(self, node: int, gaps: Sequence[int]) -> tuple[list[int], list[float]]:
        """For each car, the stop to put `node` after, and the energy that this would add.

        Tried are the legs at the nearest stops, and the long one that may follow each gap.
        """
        tables, after, before, cars = self._travel, self.after, self.before, self.car
        places, detours = list(gaps), []
        for travel, stop in zip(tables, gaps, strict=False):
            row, right = travel[stop], after[stop]
            detours.append(row[node] + travel[node][right] - row[right])
        left = self._places
        for stop in self.neighbours[node] if self.stops > 2 * _PLACES else ():
            right = after[stop]
            if right < 0:
                continue
            car = cars[stop]
            travel = tables[car]
            row, out = travel[stop], travel[node]
            detour = row[node] + out[right] - row[right]
            if detour < detours[car]:
                detours[car], places[car] = detour, stop
            row = travel[before[stop]]
            detour = row[node] + out[stop] - row[stop]
            if detour < detours[car]:
                detours[car], places[car] = detour, before[stop]
            left -= 1
            if not left:
                break
        for car, gap in enumerate(gaps):
            stop = after[gap] if left == self._places else gap
            while stop != gap:
                travel, right = tables[car], after[stop]
                detour = travel[stop][node] + travel[node][right] - travel[stop][right]
                if detour < detours[car]:
                    detours[car], places[car] = detour, stop
                stop = right
            detours[car] += self._charge[car][node]
        return places, detours

    def cheapest_place(self, node: int, gaps: Sequence[int]) -> tuple[int, float]:
        """`cheapest_places` for a fleet of one. It is the innermost loop, so it keeps no lists.

        Nor does it go along a long tour for a node that lies far from it, and so would seldom pay.
        """
        travel, after, before, place = self._travel[0], self.after, self.before, gaps[0]
        out, row, right = travel[node], travel[place], after[place]
        best, left = row[node] + out[right] - row[right], _PLACES
        for stop in self.neighbours[node] if self.stops > 2 * _PLACES else ():
            right = after[stop]
            if right < 0:
                continue
            row = travel[stop]
            detour = row[node] + out[right] - row[right]
            if detour < best:
                best, place = detour, stop
            row = travel[before[stop]]
            detour = row[node] + out[stop] - row[stop]
            if detour < best:
                best, place = detour, before[stop]
            left -= 1
            if not left:
                break
        if left == _PLACES and self.stops <= _NEIGHBOURS:
            (place,), (energy,) = self.cheapest_places(node, gaps)
            return place, energy
        return place, best + self._charge[0][node]

    def insert(self, node: int, place: int, energy: float) -> None:
        right = self.after[place]
        self.after[place] = self.before[right] = node
        self.before[node], self.after[node] = place, right
        car = self.car[node] = self.car[place]
        self.energy[car] += energy
        self.stops += 1

    def two_opt(self, nodes: list[int]) -> None:
        """2-opt around these nodes, and around every change that it makes. Empties the list."""
        after, before, cars = self.after, self.before, self.car
        while nodes:
            node = nodes.pop()
            right, left, car = after[node], before[node], cars[node]
            if right < 0:
                continue
            travel = self._travel[car]
            out = travel[node]
            onward, inward = out[right], travel[left][node]
            longer = onward if onward > inward else inward
            for other in self.neighbours[node]:
                joined = out[other]
                if joined >= longer:
                    break
                beyond = after[other]
                if beyond < 0 or cars[other] != car:
                    continue
                if joined + travel[right][beyond] < onward + travel[other][beyond] and (
                    self._reverse(node, other)
                ):
                    nodes += (node, right, other, beyond)
                    break
                beyond = before[other]
                if joined + travel[left][beyond] < inward + travel[beyond][other] and (
                    self._reverse(left, beyond)
                ):
                    nodes += (node, left, other, beyond)
                    break

    def _reverse(self, first: int, last: int) -> bool:
        """Turn round the stretch between the legs that leave two stops, if that saves energy."""
        after, before, car = self.after, self.before, self.car[first]
        if after[first] == last or after[last] == first:
            return False
        travel, depot = self._travel[car], self.sensors + car
        node = after[first]
        while node not in (depot, last):
            node = after[node]
        if node == depot:  # it must stay outside the stretch
            first, last = last, first
        start, end = after[first], after[last]
        change = travel[first][last] + travel[start][end] - travel[first][start] - travel[last][end]
        node = start
        while node != last:
            right = after[node]
            change += travel[right][node] - travel[node][right]
            node = right
        if change >= -self._rounding[car]:
            return False
        node = start
        while node != end:
            right = after[node]
            after[node], before[node] = before[node], right
            node = right
        after[first], before[last], after[start], before[end] = last, first, end, start
        self.energy[car] += change
        return True


def _within_reach(fleet: Fleet, least_charge: Floats) -> Mask:
    usable, stop = np.zeros(len(least_charge), dtype=bool), np.append(0.0, least_charge)
    largest = {id(car.travel): car for car in sorted(fleet, key=lambda car: car.budget)}
    for car in largest.values():
        usable |= (
            car.travel[0, 1:] + car.travel[1:, 0] + least_charge <= car.budget * BUDGET_TOLERANCE
        )
        if not usable.all():
            trips = cheapest_paths(car.travel, stop) + cheapest_paths(car.travel.T, stop) - stop
            usable |= trips[1:] <= car.budget * BUDGET_TOLERANCE
    return usable


def _neighbours(fleet: Fleet, usable: Mask) -> list[list[int]]:
    """Between sensors, by the car that finds them nearest, measured in its own typical legs."""
    sensors = len(fleet[0].charge)
    apart = np.full((sensors + len(fleet),) * 2, math.inf)
    distinct = {id(car.travel): car.travel for car in fleet}
    units = {key: _typical(travel) for key, travel in distinct.items()}
    between = apart[:sensors, :sensors]
    for key, travel in distinct.items():
        if units[key] or not any(units.values()):
            for row, out, back in zip(between, travel[1:, 1:], travel.T[1:, 1:], strict=True):
                np.minimum(row, (out + back) / (units[key] or 1.0), out=row)
    for depot, car in enumerate(fleet, start=sensors):
        # A tour may end elsewhere than it starts, and a sensor near either end is a neighbour.
        legs = 2 * np.minimum(car.travel[0, 1:], car.travel[1:, 0])
        apart[depot, :sensors] = apart[:sensors, depot] = legs / (units[id(car.travel)] or 1.0)
    np.fill_diagonal(apart, math.inf)
    apart[:, np.flatnonzero(~usable)] = math.inf
    neighbours, count = [], min(_NEIGHBOURS, len(apart) - 1)
    for row in apart:
        near = ((row <= np.partition(row, count)[count]) & (row < math.inf)).nonzero()[0]
        neighbours.append(near[row[near].argsort(kind="stable")[:count]].tolist())
    return neighbours


def _typical(travel: Floats) -> float:
    """J of a short leg from the depot. The median would count sensors that are out of reach."""
    legs = travel[0][travel[0] > 0]
    return float(np.quantile(legs, 0.1)) if len(legs) else 0.0
