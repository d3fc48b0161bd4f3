"""A beam search for good tours through different regions, as starts for the annealing.

Annealing finds the best tour through a region quickly, but seldom leaves that region. The beam
grows thousands of tours at once, one stop per step, scored by the greedy utility H of the paper's
section IV-B. For each last stop, the beam keeps the best few tours that differ in their regions.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctmc_ros.model.arrays import Floats, Ints, Mask
from ctmc_ros.model.problem import Problem
from ctmc_ros.planning.routing.travel import smallest_columns

_SUCCESSORS = 12  # only this many of the nearest sensors may follow a stop
_TASKS_PER_SENSOR = 4  # only this many of a sensor's best tasks are counted
_REGIONS = 16  # the site is divided into this many regions
_MAX_WIDTH = 10_000  # the most tours in the beam
_MAX_PER_LAST_STOP = 40  # the most tours in the beam that end at one sensor
_BYTES_PER_EXTENSION = 8000  # copying this many bytes takes as long as extending one tour
# A tour counts as finished if its energy is at most this far under or over the budget, in units of
# a mean stop's energy.
_STOPS_UNDER, _STOPS_OVER = 2.0, 0.75
_FINISHED_PER_STEP = 1500  # finished tours that are kept from each step
_MAX_OVERLAP = 0.65  # the largest share of a yielded tour's stops that a better tour may have


class _PartialTours(NamedTuple):
    """A row for each tour. Node 0 is the depot and node j + 1 is sensor j."""

    last: Ints  # the node at which the tour ends so far
    utility: Floats
    energy: Floats  # J, without the leg back to the depot
    regions: Ints  # a bit for each region visited
    visited: Mask  # (tours, nodes)
    unmet: NDArray[np.float32]  # the tasks' remaining demand, (tours, tasks)


class BeamSearch:
    def __init__(self, problem: Problem, price: float, stops: int) -> None:
        """`price` is the utility that a joule costs, and the budget buys about `stops` stops."""
        self._problem, self._price, self._stops = problem, price, stops
        travel = problem.travel
        onward = travel[:, 1:].astype(float)
        np.fill_diagonal(onward[1:], np.inf)
        self._next = smallest_columns(onward, _SUCCESSORS) + 1
        charge = np.append(0.0, problem.charge)
        self._legs = np.take_along_axis(travel, self._next, axis=1) + charge[self._next]
        self._region_bit = 1 << _regions(travel)
        self._capacity = np.append(0.0, problem.capacity).astype(np.float32)
        weights = problem.weights * (problem.thresholds > 0)
        most_tasks = int(np.count_nonzero(weights, axis=1).max())
        tasks = smallest_columns(-weights, min(_TASKS_PER_SENSOR, most_tasks))
        best = np.take_along_axis(weights, tasks, axis=1).astype(np.float32)
        self._tasks, self._weights = (np.pad(a, ((1, 0), (0, 0))).T.copy() for a in (tasks, best))

    @staticmethod
    def width(problem: Problem, stops: int, work: float) -> int:
        """The widest beam that takes about as long as `work` extensions of a small tour."""
        sensors, tasks = problem.weights.shape
        size = 1 + (4 * tasks + sensors) / _BYTES_PER_EXTENSION
        return int(min(min(work / stops, _MAX_WIDTH) / size, _MAX_PER_LAST_STOP * sensors))

    def tours(self, width: int, should_stop: Callable[[], bool]) -> Iterator[tuple[int, ...]]:
        """Yield diverse tours, best first, from a beam of `width` tours. Some exceed the budget."""
        problem, nodes = self._problem, len(self._problem.travel)
        depot, zero, visited = np.zeros(1, dtype=np.intp), np.zeros(1), np.zeros((1, nodes), bool)
        unmet = problem.thresholds.astype(np.float32)[None]
        beam = _PartialTours(depot, zero, zero, np.zeros_like(depot), visited, unmet)
        steps: list[tuple[Ints, Ints]] = []  # each tour's last node, and its row a step earlier
        finished: list[tuple[Floats, Ints]] = []
        while len(beam.last) and len(steps) < 2 * self._stops and not should_stop():
            beam, parents = self._extended(beam, width)
            steps.append((beam.last, parents))
            energy = beam.energy + problem.travel[beam.last, 0]
            rows = np.flatnonzero(energy >= problem.budget * (1 - _STOPS_UNDER / self._stops))
            scores = (beam.utility - self._price * energy)[rows]
            best = np.argsort(-scores, kind="stable")[:_FINISHED_PER_STEP]
            if len(best):
                finished.append((scores[best], _backtrack(steps, rows[best], 2 * self._stops)))
        if finished:
            scores, tours = map(np.concatenate, zip(*finished, strict=True))
            yield from _diverse(scores, tours, nodes)

    def _extended(self, beam: _PartialTours, width: int) -> tuple[_PartialTours, Ints]:
        """The best tours that are one stop longer, and the row of `beam` that each grew from."""
        nodes, energy = self._next[beam.last], beam.energy[:, None] + self._legs[beam.last]
        limit = self._problem.budget * (1 + _STOPS_OVER / self._stops)
        allowed = energy + self._problem.travel[:, 0][nodes] <= limit
        allowed &= ~np.take_along_axis(beam.visited, nodes, axis=1)
        rows, nodes, energy = allowed.nonzero()[0], nodes[allowed], energy[allowed]
        utility = beam.utility[rows] + self._earn(beam.unmet, rows, nodes, keep=False)
        regions = beam.regions[rows] | self._region_bit[nodes]

        # Keep the best tour for each pair of last stop and set of regions. Then keep at most
        # `quota` tours for each last stop.
        kept = np.argsort(self._price * energy - utility, kind="stable")
        kept = kept[np.sort(np.unique((nodes << _REGIONS | regions)[kept], True)[1])]
        by_last_stop = np.argsort(nodes[kept].astype(np.int16), kind="stable")
        ends = nodes[kept[by_last_stop]]
        # Each tour is ranked among the tours with the same last stop.
        rank = np.arange(len(kept)) - np.searchsorted(ends, ends)
        quota = math.ceil(width / len(self._problem.charge))
        kept = kept[np.sort(by_last_stop[rank < quota])[:width]]

        parents, last, rows = rows[kept], nodes[kept], np.arange(len(kept))
        visited, unmet = beam.visited[parents], beam.unmet[parents]
        visited[rows, last] = True
        self._earn(unmet, rows, last, keep=True)
        return _PartialTours(
            last, utility[kept], energy[kept], regions[kept], visited, unmet
        ), parents

    def _earn(self, unmet: NDArray[np.float32], rows: Ints, nodes: Ints, *, keep: bool) -> Floats:
        """The utility that each node adds to its row's tour. With `keep`, `unmet` is reduced."""
        flat, firsts = unmet.reshape(-1), rows * unmet.shape[1]
        left, earned = self._capacity[nodes], np.zeros(len(nodes))
        for tasks, weights in zip(self._tasks, self._weights, strict=True):
            cells, weight = firsts + tasks[nodes], weights[nodes]
            units = np.minimum(flat[cells], left * weight)
            left = np.maximum(left - units / np.maximum(weight, np.float32(1e-30)), 0)
            earned += units
            if keep:
                flat[cells] -= units
        return earned


def _regions(travel: Floats) -> Ints:
    """Each node's region, which is the number of the centre nearest to the node.

    The depot is the first centre. Each further centre is the node furthest from all earlier
    centres.
    """
    apart, region = travel[0] + travel[:, 0], np.zeros(len(travel), dtype=np.intp)
    for number in range(1, _REGIONS):
        centre = int(apart.argmax())
        to_centre = travel[centre] + travel[:, centre]
        region[to_centre < apart] = number
        apart = np.minimum(apart, to_centre)
    return region


def _backtrack(steps: list[tuple[Ints, Ints]], rows: Ints, length: int) -> Ints:
    """The nodes of the tours in these rows of the last step, filled up with zeros."""
    tours = np.zeros((len(rows), length), dtype=np.intp)
    for step, (last, parents) in reversed(list(enumerate(steps))):
        tours[:, step], rows = last[rows], parents[rows]
    return tours


def _diverse(scores: Floats, tours: Ints, nodes: int) -> Iterator[tuple[int, ...]]:
    """Yield the tours by falling score, skipping any that overlap an earlier tour too much."""
    tours = tours[np.argsort(-scores, kind="stable")]
    while len(tours):
        tour = tours[0][tours[0] > 0]
        yield tuple((tour - 1).tolist())
        member = np.zeros(nodes, dtype=bool)
        member[tour] = True
        tours = tours[member[tours].sum(axis=1) <= _MAX_OVERLAP * np.count_nonzero(tours, axis=1)]
