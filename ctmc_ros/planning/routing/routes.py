"""Routes as linked lists, with insertion, removal and 2-opt among a node's nearest neighbours.

Node j is sensor j, and the cars' depots follow the sensors.
"""

from collections.abc import Sequence
from itertools import pairwise
from math import inf

from ctmc_ros.model.problem import Tours

ABSENT = -1  # in place of a node or a car, for a sensor that is on no route
_ROUNDING = 1e-12  # relative; a smaller saving may be a rounding error

Legs = Sequence[Sequence[float]]  # J from each node to each other
# A copy of the fields `after`, `before`, `car`, `energy` and `stops` of `Routes`.
State = tuple[list[int], list[int], list[int], list[float], int]


class Routes:
    """For each car, a doubly linked cycle of nodes through its depot."""

    def __init__(
        self,
        legs: Sequence[Legs],
        stop_costs: Sequence[Sequence[float]],
        neighbours: Sequence[Sequence[int]],
    ) -> None:
        """`legs` and `stop_costs` have each car's joules for driving, and for each sensor's stop.

        `neighbours` lists the nodes near each node, nearest first.
        """
        self._legs, self._stop_costs, self.neighbours = legs, stop_costs, neighbours
        self.sensors = len(stop_costs[0])
        self.depots = range(self.sensors, self.sensors + len(legs))
        # An insertion is tried beside this many of the nearest stops.
        self._nearest = 4 if len(legs) == 1 else 6
        self.after: list[int] = []  # each node's successor, or ABSENT if it is on no route
        self.before: list[int] = []  # each node's predecessor
        self.car: list[int] = []  # the car that visits each node
        self.energy: list[float] = []  # J by car
        self.load(((),) * len(legs))

    def load(self, tours: Tours) -> None:
        """Replace all routes."""
        self.after[:] = self.before[:] = self.car[:] = [ABSENT] * self.depots.stop
        self.energy[:] = [sum(self._stop_costs[k][j] for j in tour) for k, tour in enumerate(tours)]
        for car, (depot, tour) in enumerate(zip(self.depots, tours, strict=True)):
            for node, following in pairwise((depot, *tour, depot)):
                self.after[node], self.before[following], self.car[node] = following, node, car
                self.energy[car] += self._legs[car][node][following]
        self.stops = sum(map(len, tours))  # the number of stops on all routes

    def save(self) -> State:
        return self.after[:], self.before[:], self.car[:], self.energy[:], self.stops

    def restore(self, state: State) -> None:
        self.after[:], self.before[:], self.car[:], self.energy[:], self.stops = state

    def tours(self) -> Tours:
        return tuple(tuple(self.between(depot, depot) or ()) for depot in self.depots)

    def between(self, start: int, end: int) -> list[int] | None:
        """The stops after `start` and before `end`, or None if a depot lies between them."""
        stops, node = [], self.after[start]
        while node != end:
            if node >= self.sensors:
                return None
            stops.append(node)
            node = self.after[node]
        return stops

    def saving(self, node: int) -> float:
        """The energy that removing a stop would save."""
        car, left, right = self.car[node], self.before[node], self.after[node]
        legs = self._legs[car]
        detour = legs[left][node] + legs[node][right] - legs[left][right]
        return detour + self._stop_costs[car][node]

    def remove(self, node: int) -> None:
        self.energy[self.car[node]] -= self.saving(node)
        left, right = self.before[node], self.after[node]
        self.after[left], self.before[right] = right, left
        self.after[node] = ABSENT
        self.stops -= 1

    def insert(self, node: int, place: int) -> None:
        """Make `node` the stop after `place`."""
        right = self.after[place]
        self.after[place] = self.before[right] = node
        self.before[node], self.after[node] = place, right
        car = self.car[node] = self.car[place]
        self.energy[car] += self.saving(node)
        self.stops += 1

    def cheapest_insertions(self, node: int, hints: Sequence[int]) -> list[tuple[float, int]]:
        """For each car, the least energy that `node` would add, and the stop to put it after.

        The legs into and out of the nearest stops are tried. `hints` has one node on each car's
        route, such as its depot. The leg out of that node is tried too, so every car has a result.
        """
        after, before, cars = self.after, self.before, self.car
        all_legs, stop_costs = self._legs, self._stop_costs
        places: list[int] = []
        wanted = 2 * self._nearest  # each stop has two legs
        if self.stops > wanted:
            for stop in self.neighbours[node]:
                if after[stop] != ABSENT:
                    places += stop, before[stop]
                    if len(places) == wanted:
                        break
        # No neighbour is on a route: try every leg, unless the routes are too long to be worth it.
        if not places and self.stops <= len(self.neighbours[node]):
            for depot in self.depots:
                places += depot, *(self.between(depot, depot) or ())
        best = [(inf, ABSENT)] * len(hints)
        for place in (*hints, *places):
            car, right = cars[place], after[place]
            legs = all_legs[car]
            from_place = legs[place]
            energy = from_place[node] + legs[node][right] - from_place[right]
            energy += stop_costs[car][node]
            if energy < best[car][0]:
                best[car] = energy, place
        return best

    def relocate(self, node: int) -> None:
        """Move a stop to the cheapest place in its car's route."""
        car, hints = self.car[node], list(self.depots)
        hints[car] = self.before[node]
        self.remove(node)
        self.insert(node, self.cheapest_insertions(node, hints)[car][1])

    def two_opt(self, nodes: list[int]) -> None:
        """Apply 2-opt around `nodes`, and again around every change. This empties `nodes`."""
        after, before, cars = self.after, self.before, self.car
        while nodes:
            node = nodes.pop()
            right, left, car = after[node], before[node], cars[node]
            if right == ABSENT:
                continue
            legs = self._legs[car]
            leaving = legs[node]
            outward, inward = leaving[right], legs[left][node]
            longer = outward if outward > inward else inward
            for other in self.neighbours[node]:
                new_leg = leaving[other]
                if new_leg >= longer:
                    break
                beyond = after[other]
                if beyond == ABSENT or cars[other] != car:
                    continue
                shorter = new_leg + legs[right][beyond] < outward + legs[other][beyond]
                if shorter and self._reverse(node, other):
                    nodes += (node, right, other, beyond)
                    break
                beyond = before[other]
                shorter = new_leg + legs[left][beyond] < inward + legs[beyond][other]
                if shorter and self._reverse(left, beyond):
                    nodes += (node, left, other, beyond)
                    break

    def _reverse(self, first: int, last: int) -> bool:
        """Reverse the segment between the legs that leave two stops, if that saves energy."""
        after, before, car = self.after, self.before, self.car[first]
        if after[first] == last or after[last] == first:
            return False
        legs, depot = self._legs[car], self.sensors + car
        node = after[first]
        while node != depot and node != last:
            node = after[node]
        if node == depot:  # the depot must stay outside the segment
            first, last = last, first
        start, end = after[first], after[last]
        old = legs[first][start] + legs[last][end]
        new = legs[first][last] + legs[start][end]
        node = start
        while node != last:  # legs may be asymmetric, so the segment's inner legs count too
            right = after[node]
            old += legs[node][right]
            new += legs[right][node]
            node = right
        if new >= old * (1 - _ROUNDING):
            return False
        node = start
        while node != end:
            right = after[node]
            after[node], before[node] = before[node], right
            node = right
        after[first], before[last], after[start], before[end] = last, first, end, start
        self.energy[car] += new - old
        return True
