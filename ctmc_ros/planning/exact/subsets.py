"""The paper's OPT for a few sensors: list the affordable sets, and prune them by dual prices.

Up to 20 sensors this is many times faster than branch and cut.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ctmc_ros.model.arrays import Floats, Ints, Mask
from ctmc_ros.model.problem import Fleet, Problem, Tours
from ctmc_ros.planning.deadline import Deadline
from ctmc_ros.planning.exact.bounds import BUDGET_TOLERANCE, cheapest_paths
from ctmc_ros.planning.exact.incumbent import Incumbent
from ctmc_ros.planning.incremental_allocation import IncrementalAllocator

MAX_SENSORS = 20  # time and memory double with each further sensor
_CHUNK = 250  # sets extended at once; few enough to fit the CPU cache


@dataclass(frozen=True)
class _Layer:
    """The sets of one size, as sorted bit masks, that an affordable tour can begin with."""

    sets: Ints
    # The last stop but one on the cheapest path through a set (row) to a sensor (column).
    previous: NDArray[np.int8]
    last: Ints  # the last stop of each set's cheapest tour
    affordable: Ints  # the sets whose tour, with the leg to the depot, is within the budget


class _FleetSets:
    """The sets of sensors that a fleet can visit, and how its cars can divide each of them."""

    def __init__(self, deadline: Deadline) -> None:
        self._deadline = deadline
        self._layers: list[list[_Layer]] = []  # by car
        self._own: list[Ints] = []  # the sets that each car can afford, with the empty set first
        self._covered: list[Mask] = []  # entry k marks the sets that cars 0 to k can visit together

    def enumerate(self, fleet: Fleet) -> bool:
        """List each car's affordable sets and their unions. Returns False if time runs out."""
        known: dict[tuple[int, int, float], list[_Layer] | None] = {}
        for car in fleet:
            kind = id(car.travel), id(car.charge), car.budget
            layers = known[kind] = known.get(kind) or _held_karp(car, self._deadline)
            if layers is None or self._deadline.passed():
                return False
            self._layers.append(layers)
            self._own.append(np.concatenate([[0], *(layer.affordable for layer in layers)]))
            covered = np.zeros(1 << len(car.charge), dtype=bool)
            covered[self._own[-1]] = True
            self._covered.append(_unions(self._covered[-1], covered) if self._covered else covered)
        return True

    def sets(self) -> Ints:
        """Every set that the fleet can visit, as a bit mask. Larger sets tend to come later."""
        return self._own[0][1:] if len(self._own) == 1 else np.flatnonzero(self._covered[-1])[1:]

    def tours(self, members: int, cars: int | None = None) -> Tours | None:
        """Disjoint tours of the first `cars` cars that visit exactly `members`.

        Returns None if the tours would have to overlap, as when a path via a sensor is shorter.
        """
        car = (len(self._own) if cars is None else cars) - 1
        if not car:
            return (_cheapest_tour(self._layers[0], members),)
        own = self._own[car][self._own[car] & ~members == 0]
        for part in own[self._covered[car - 1][members ^ own]].tolist():
            if self._deadline.passed():
                break
            if rest := self.tours(members ^ part, car):
                return (*rest, _cheapest_tour(self._layers[car], part))
        return None


def _unions(these: Mask, those: Mask) -> Mask:
    """Mark every union of a set in `these` and a set in `those`. Bit masks index the arrays.

    For each set, the product of the two subset sums counts the pairs of sets that lie inside it.
    The Moebius inverse of that product counts only the pairs whose union is exactly that set.
    """
    pairs = _over_subsets(these.astype(np.int64), 1) * _over_subsets(those.astype(np.int64), 1)
    return _over_subsets(pairs, -1) > 0


def _over_subsets(values: NDArray[np.int64], sign: int) -> NDArray[np.int64]:
    """In place, the sum over each set's subsets (sign 1), or its Moebius inverse (sign -1)."""
    for bit in range(len(values).bit_length() - 1):
        halves = values.reshape(-1, 2, 1 << bit)
        halves[:, 1] += sign * halves[:, 0]
    return values


def search_subsets(fleet: Fleet, best: Incumbent, bound: float, deadline: Deadline) -> float:
    """Improve `best` until it is optimal or the deadline passes.

    `bound` is a known upper bound on the utility. Returns the upper bound that has been reached.
    """
    problem, fleet_sets = fleet[0], _FleetSets(deadline)
    if not fleet_sets.enumerate(fleet):
        return bound
    sets = fleet_sets.sets()
    bounds = np.full(len(sets), bound)
    allocator = IncrementalAllocator(problem.weights, problem.capacity, problem.thresholds)
    empty, sensors = allocator.save(), range(len(problem.charge))
    closed = best.utility
    while len(sets) and not deadline.passed():
        top = len(sets) - 1 - int(bounds[::-1].argmax())  # ties go to the later, larger set
        members = int(sets[top])
        allocator.restore(empty)
        if sum(allocator.add(j) for j in sensors if members >> j & 1) > best.utility:
            if tours := fleet_sets.tours(members):
                best.offer(tours)
            elif deadline.passed():
                break
        # This set's dual prices bound the utility of every set. The bound is exact for this set.
        prices = np.where(problem.thresholds > 0, allocator.threshold_prices(), 1.0)
        values = (problem.weights * (1 - prices)).max(axis=1) * problem.capacity
        totals = _sums(np.minimum(values, allocator.standalone), sets)
        bounds = np.minimum(bounds, prices @ problem.thresholds + totals)
        bounds[top] = best.utility
        alive = bounds > best.to_beat
        closed = max(closed, float(bounds[~alive].max()))
        sets, bounds = sets[alive], bounds[alive]
    return max(closed, float(bounds.max(initial=0.0)))


def _sums(values: Floats, sets: Ints) -> Floats:
    """The sum of `values` over each set's members, using a lookup table for each mask byte."""
    totals = np.zeros(len(sets))
    for first in range(0, len(values), 8):
        table = np.zeros(1)
        for value in values[first : first + 8]:
            table = np.concatenate([table, table + value])
        totals += table[sets >> first & 255]
    return totals


def _held_karp(problem: Problem, deadline: Deadline) -> list[_Layer] | None:
    """The affordable sets by size, from Held and Karp's recursion; None if time runs out."""
    sensors = len(problem.charge)
    bits = 1 << np.arange(sensors)
    budget = problem.budget * BUDGET_TOLERANCE
    onward = np.ascontiguousarray((problem.travel[1:, 1:] + problem.charge).T)
    stop = np.append(0.0, problem.charge)
    allowed = budget - (cheapest_paths(problem.travel.T, stop) - stop)[1:]

    sets, costs = bits, np.full((sensors, sensors), np.inf)
    np.fill_diagonal(costs, problem.travel[0, 1:] + problem.charge)
    previous = np.zeros(costs.shape, dtype=np.int8)
    layers = []
    while len(sets):
        home = costs + problem.travel[1:, 0]
        layers.append(_Layer(sets, previous, home.argmin(axis=1), sets[home.min(axis=1) <= budget]))
        longer, through = np.empty(costs.shape), np.empty(costs.shape, dtype=np.int8)
        for first in range(0, len(sets), _CHUNK):
            if deadline.passed():
                return None
            chunk = slice(first, first + _CHUNK)
            totals = costs[chunk, None, :] + onward
            choice = through[chunk] = totals.argmin(axis=2)
            longer[chunk] = np.take_along_axis(totals, choice[..., None], axis=2)[..., 0]
        rows, ends = np.nonzero((longer <= allowed) & (sets[:, None] & bits == 0))
        grown = sets[rows] | bits[ends]
        reached = np.zeros(1 << sensors, dtype=bool)
        reached[grown] = True
        sets, places = np.flatnonzero(reached), reached.cumsum()[grown] - 1
        costs = np.full((len(sets), sensors), np.inf)
        previous = np.zeros(costs.shape, dtype=np.int8)
        costs[places, ends], previous[places, ends] = longer[rows, ends], through[rows, ends]
    return layers


def _cheapest_tour(layers: list[_Layer], members: int) -> tuple[int, ...]:
    tour: list[int] = []
    for layer in reversed(layers[: members.bit_count()]):
        row = np.searchsorted(layer.sets, members)
        if not tour:
            tour.append(int(layer.last[row]))
        members ^= 1 << tour[-1]
        if members:
            tour.append(int(layer.previous[row, tour[-1]]))
    return tuple(reversed(tour))
