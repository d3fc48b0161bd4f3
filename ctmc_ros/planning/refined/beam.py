"""Good tours through different parts of a site, for the annealing to start from.

Annealing finds the best tour through a region quickly, but seldom leaves that region. A beam search
grows thousands of tours at once, a stop a step, at the greedy utility H of section IV-B. For each
last stop it keeps the best few that have passed through different districts.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctmc_ros.model.arrays import Floats, Ints, Mask
from ctmc_ros.model.problem import Problem

_SUCCESSORS = 12  # the nearest sensors that may follow a stop
_TASKS = 4  # that a sensor is taken to serve
_DISTRICTS = 16
_MOST_ALIKE = 40  # tours for each last stop
_BYTES_A_TOUR = 8000  # copying so many takes as long as extending a tour
_MOST_TOURS = 10_000  # in the beam, where they are small
_SHORT, _OVER = 2.0, 0.75  # mean stops by which a finished tour may miss the budget
_KEPT_A_STEP = 1500  # finished tours
_MOST_SHARED = 0.65  # of its stops, that a start has in common with a better one


class _Beam(NamedTuple):
    """A row for each tour. Node 0 is the depot and node j + 1 is sensor j."""

    last: Ints
    utility: Floats
    energy: Floats  # without the way home
    districts: Ints  # a bit for each
    visited: Mask  # (tours, nodes)
    room: NDArray[np.float32]  # (tours, tasks)


class BeamSearch:
    def __init__(self, problem: Problem, price: float, stops: int) -> None:
        """A joule costs `price` in utility, and the budget buys about so many stops."""
        self._problem, self._price, self._stops = problem, price, stops
        travel = problem.travel
        onward = travel[:, 1:].astype(float)
        np.fill_diagonal(onward[1:], np.inf)
        self._next = _least(onward, _SUCCESSORS) + 1
        charge = np.append(0.0, problem.charge)
        self._legs = np.take_along_axis(travel, self._next, axis=1) + charge[self._next]
        self._district = 1 << _districts(travel)
        self._capacity = np.append(0.0, problem.capacity).astype(np.float32)
        weights = problem.weights * (problem.thresholds > 0)
        tasks = _least(-weights, min(_TASKS, int(np.count_nonzero(weights, axis=1).max())))
        best = np.take_along_axis(weights, tasks, axis=1).astype(np.float32)
        self._tasks, self._weights = (np.pad(a, ((1, 0), (0, 0))).T.copy() for a in (tasks, best))

    @staticmethod
    def width(problem: Problem, stops: int, work: float) -> int:
        """The most tours in a beam that extends about so many small ones in all."""
        sensors, tasks = problem.weights.shape
        size = 1 + (4 * tasks + sensors) / _BYTES_A_TOUR
        return int(min(min(work / stops, _MOST_TOURS) / size, _MOST_ALIKE * sensors))

    def tours(self, width: int, give_up: Callable[[], bool]) -> Iterator[tuple[int, ...]]:
        """The best first, and each unlike those before. They may be a little over the budget."""
        problem, nodes = self._problem, len(self._problem.travel)
        none, nothing = np.zeros(1, dtype=np.intp), np.zeros(1)
        room = problem.thresholds.astype(np.float32)[None]
        beam = _Beam(none, nothing, nothing, none, np.zeros((1, nodes), dtype=bool), room)
        steps: list[tuple[Ints, Ints]] = []  # each tour's last node, and its row a step earlier
        finished: list[tuple[Floats, Ints]] = []
        while len(beam.last) and len(steps) < 2 * self._stops and not give_up():
            beam, parents = self._extended(beam, width)
            steps.append((beam.last, parents))
            energy = beam.energy + problem.travel[beam.last, 0]
            rows = np.flatnonzero(energy >= problem.budget * (1 - _SHORT / self._stops))
            scores = (beam.utility - self._price * energy)[rows]
            best = np.argsort(-scores, kind="stable")[:_KEPT_A_STEP]
            if len(best):
                finished.append((scores[best], _traced(steps, rows[best], 2 * self._stops)))
        if finished:
            scores, tours = map(np.concatenate, zip(*finished, strict=True))
            yield from _unlike(scores, tours, nodes)

    def _extended(self, beam: _Beam, width: int) -> tuple[_Beam, Ints]:
        nodes, energy = self._next[beam.last], beam.energy[:, None] + self._legs[beam.last]
        limit = self._problem.budget * (1 + _OVER / self._stops)
        allowed = energy + self._problem.travel[:, 0][nodes] <= limit
        allowed &= ~np.take_along_axis(beam.visited, nodes, axis=1)
        rows, nodes, energy = allowed.nonzero()[0], nodes[allowed], energy[allowed]
        utility = beam.utility[rows] + self._earn(beam.room, rows, nodes, keep=False)
        districts = beam.districts[rows] | self._district[nodes]

        kept = np.argsort(self._price * energy - utility, kind="stable")
        kept = kept[np.sort(np.unique((nodes << _DISTRICTS | districts)[kept], True)[1])]
        alike = np.argsort(nodes[kept].astype(np.int16), kind="stable")
        ends = nodes[kept[alike]]
        rank = np.arange(len(kept)) - np.searchsorted(ends, ends)  # among those with that last stop
        kept = kept[np.sort(alike[rank < math.ceil(width / len(self._problem.charge))])[:width]]

        parents, last, rows = rows[kept], nodes[kept], np.arange(len(kept))
        visited, room = beam.visited[parents], beam.room[parents]
        visited[rows, last] = True
        self._earn(room, rows, last, keep=True)
        return _Beam(last, utility[kept], energy[kept], districts[kept], visited, room), parents

    def _earn(self, room: NDArray[np.float32], rows: Ints, nodes: Ints, *, keep: bool) -> Floats:
        """What each node adds to the tour in its row. With `keep`, the tasks' room shrinks."""
        flat, firsts = room.reshape(-1), rows * room.shape[1]
        left, earned = self._capacity[nodes], np.zeros(len(nodes))
        for tasks, weights in zip(self._tasks, self._weights, strict=True):
            cells, weight = firsts + tasks[nodes], weights[nodes]
            units = np.minimum(flat[cells], left * weight)
            left = np.maximum(left - units / np.maximum(weight, np.float32(1e-30)), 0)
            earned += units
            if keep:
                flat[cells] -= units
        return earned


def _least(values: Floats, count: int) -> Ints:
    """The columns of each row's least values, in order."""
    count = min(count, values.shape[1])
    columns = np.argpartition(values, count - 1, axis=1)[:, :count]
    order = np.take_along_axis(values, columns, axis=1).argsort(axis=1, kind="stable")
    return np.take_along_axis(columns, order, axis=1)


def _districts(travel: Floats) -> Ints:
    """Each node's nearest centre. Each new centre is the node furthest from those before."""
    apart, district = travel[0] + travel[:, 0], np.zeros(len(travel), dtype=np.intp)
    for number in range(1, _DISTRICTS):
        centre = int(apart.argmax())
        to_centre = travel[centre] + travel[:, centre]
        district[to_centre < apart] = number
        apart = np.minimum(apart, to_centre)
    return district


def _traced(steps: list[tuple[Ints, Ints]], rows: Ints, length: int) -> Ints:
    """The nodes of the tours in these rows of the last step, filled up with zeros."""
    tours = np.zeros((len(rows), length), dtype=np.intp)
    for step, (last, parents) in reversed(list(enumerate(steps))):
        tours[:, step], rows = last[rows], parents[rows]
    return tours


def _unlike(scores: Floats, tours: Ints, nodes: int) -> Iterator[tuple[int, ...]]:
    tours = tours[np.argsort(-scores, kind="stable")]
    while len(tours):
        tour = tours[0][tours[0] > 0]
        yield tuple((tour - 1).tolist())
        member = np.zeros(nodes, dtype=bool)
        member[tour] = True
        tours = tours[member[tours].sum(axis=1) <= _MOST_SHARED * np.count_nonzero(tours, axis=1)]
