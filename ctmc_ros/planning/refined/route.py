"""A tour that is cheap to change. Node 0 is the depot and node j + 1 is sensor j."""

import math
from collections.abc import Sequence

import numpy as np

from ctmc_ros.model.arrays import Floats
from ctmc_ros.model.problem import Problem
from ctmc_ros.planning.rows import fast_rows

ABSENT = -1
_NEIGHBOURS = 64  # kept for each node
_PLACES = 4  # a node is tried beside this many of the nearest stops

State = tuple[list[int], list[int], float, int]


class Route:
    """A ring of nodes, linked both ways."""

    def __init__(self, problem: Problem) -> None:
        self._travel = fast_rows(np.ascontiguousarray(problem.travel, dtype=float))
        self._charge: list[float] = [0.0, *problem.charge.tolist()]
        self._rounding = 1e-12 * min(problem.budget, float(problem.travel.max()))
        self.neighbours = _neighbours(problem.travel)  # of each node, nearest first
        self.after: list[int] = []
        self.before: list[int] = []
        self.follow((), problem.energy(()))

    def follow(self, tour: Sequence[int], energy: float) -> None:
        self.after[:] = self.before[:] = [ABSENT] * len(self._charge)
        ring = [0, *(sensor + 1 for sensor in tour)]
        for node, following in zip(ring, [*ring[1:], 0], strict=True):
            self.after[node], self.before[following] = following, node
        self.energy, self.stops = energy, len(tour)

    def save(self) -> State:
        return self.after[:], self.before[:], self.energy, self.stops

    def restore(self, state: State) -> None:
        self.after[:], self.before[:], self.energy, self.stops = state

    def tour(self) -> tuple[int, ...]:
        sensors, node = [], self.after[0]
        while node:
            sensors.append(node - 1)
            node = self.after[node]
        return tuple(sensors)

    def saving(self, node: int) -> float:
        travel, left, right = self._travel, self.before[node], self.after[node]
        detour: float = travel[left][node] + travel[node][right] - travel[left][right]
        return detour + self._charge[node]

    def remove(self, node: int) -> None:
        self.energy -= self.saving(node)
        left, right = self.before[node], self.after[node]
        self.after[left], self.before[right] = right, left
        self.after[node] = ABSENT
        self.stops -= 1

    def cheapest_place(self, node: int, gap: int) -> tuple[int, float]:
        """The stop to put `node` after, and the energy that this would add.

        Tried are the legs at the nearest stops, and the one after `gap`, which may be long.
        """
        travel, after, before = self._travel, self.after, self.before
        out = travel[node]
        place = gap = gap if after[gap] >= 0 else 0
        best = travel[gap][node] + out[after[gap]] - travel[gap][after[gap]]
        places = _PLACES
        if self.stops > 2 * _PLACES:
            for stop in self.neighbours[node]:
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
                places -= 1
                if not places:
                    break
        if places == _PLACES:
            stop = after[gap]
            while stop != gap:
                row, right = travel[stop], after[stop]
                detour = row[node] + out[right] - row[right]
                if detour < best:
                    best, place = detour, stop
                stop = right
        return place, best + self._charge[node]

    def insert(self, node: int, place: int, energy: float) -> None:
        right = self.after[place]
        self.after[place] = self.before[right] = node
        self.before[node], self.after[node] = place, right
        self.energy += energy
        self.stops += 1

    def untangle(self, nodes: list[int]) -> None:
        """2-opt around these nodes, and around every change that it makes. Empties the list."""
        travel, after, before = self._travel, self.after, self.before
        while nodes:
            node = nodes.pop()
            right, left, out = after[node], before[node], travel[node]
            if right < 0:
                continue
            onward, inward = out[right], travel[left][node]
            longer = onward if onward > inward else inward
            for other in self.neighbours[node]:
                joined = out[other]
                if joined >= longer:
                    break
                beyond = after[other]
                if beyond < 0:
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
        travel, after, before = self._travel, self.after, self.before
        if after[first] == last or after[last] == first:
            return False
        node = after[first]
        while node and node != last:
            node = after[node]
        if not node:  # the depot must stay outside the stretch
            first, last = last, first
        start, end = after[first], after[last]
        change = travel[first][last] + travel[start][end] - travel[first][start] - travel[last][end]
        node = start
        while node != last:
            right = after[node]
            change += travel[right][node] - travel[node][right]
            node = right
        if change >= -self._rounding:
            return False
        node = start
        while node != end:
            right = after[node]
            after[node], before[node] = before[node], right
            node = right
        after[first], before[last], after[start], before[end] = last, first, end, start
        self.energy += change
        return True


def _neighbours(travel: Floats) -> list[list[int]]:
    count = min(_NEIGHBOURS, len(travel) - 1)
    neighbours = []
    for node, row in enumerate(travel):
        apart = row + travel[:, node]
        apart[node] = math.inf
        near = (apart <= np.partition(apart, count)[count]).nonzero()[0]
        neighbours.append(near[apart[near].argsort(kind="stable")[:count]].tolist())
    return neighbours
