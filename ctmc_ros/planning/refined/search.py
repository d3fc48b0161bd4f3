"""The plan that a local search holds, and the best affordable one that it has seen."""

import math
from dataclasses import dataclass

from ctmc_ros.model.problem import Problem, Progress
from ctmc_ros.planning.deadline import Deadline
from ctmc_ros.planning.refined import route, selection

_NOISE = 1e-9  # relative; running sums drift by less than this


@dataclass(frozen=True)
class Snapshot:
    utility: float
    energy: float
    stops: int
    route: route.State
    selection: selection.State


class Search:
    """`route` is changed freely; then `commit` either keeps the change or takes it back."""

    def __init__(self, problem: Problem, deadline: Deadline, on_progress: Progress) -> None:
        self.problem = problem
        self.route = route.Route(problem)
        self.selection = selection.Selection(problem)
        self.empty = self.current = self.best = self._snapshot()
        self.best_tour: tuple[int, ...] = ()
        self._out_of_time = deadline.passed
        self._on_progress = on_progress

    def start_from(self, tour: tuple[int, ...]) -> bool:
        """Returns False if the time ran out before the tour's allocation was optimal."""
        for sensor in tour:
            if not self.selection.change([], [sensor], -math.inf, self._out_of_time):
                return False
        self.route.follow(tour, self.problem.energy(tour))
        self.current = self.best = self._snapshot()
        self.best_tour = tour
        return True

    def go_to(self, snapshot: Snapshot) -> None:
        self.route.restore(snapshot.route)
        self.selection.restore(snapshot.selection)
        self.current = snapshot

    def commit(self, leaving: list[int], entering: list[int], needed: float) -> None:
        """Keep the changed route if its utility is at least `needed`. A record counts anyway."""
        affordable = self.route.energy <= self.problem.budget * (1 + _NOISE)
        record = self.best.utility * (1 - _NOISE) if affordable else math.inf
        if self.selection.change(leaving, entering, min(needed, record), self._out_of_time):
            if self.selection.utility >= record:
                self._consider_record()
            if self.selection.utility >= needed:
                self.current = self._snapshot()
                return
        self.go_to(self.current)

    def tidy(self) -> None:
        """Shorten the best route, drop stops that earn nothing, and add what still fits."""
        self.go_to(self.best)
        ring = self.route
        ring.untangle([0, *(sensor + 1 for sensor in self.best_tour)])
        self.commit([], [], -math.inf)
        for sensor in self.best_tour:
            keep = self.current.utility * (1 - _NOISE / 10)
            if self._out_of_time():
                return
            if ring.saving(sensor + 1) >= 0:
                ring.remove(sensor + 1)
                self.commit([sensor], [], keep)

        offers = []
        for node, following in enumerate(ring.after):
            if following < 0 and (gain := self.selection.most_gain(node - 1)):
                if self._out_of_time():
                    return
                offers.append((ring.cheapest_place(node, 0)[1] / gain, node))
        for _, node in sorted(offers):
            if self._out_of_time():
                return
            place, energy = ring.cheapest_place(node, 0)
            if ring.energy + energy <= self.problem.budget:
                ring.insert(node, place, energy)
                self.commit([], [node - 1], self.current.utility * (1 + 2 * _NOISE))

    def _consider_record(self) -> None:
        best, utility = self.best, self.selection.utility
        richer = utility > best.utility * (1 + _NOISE)
        energy = self.route.energy
        leaner = energy < best.energy * (1 - _NOISE) or (
            energy <= best.energy * (1 + _NOISE) and self.route.stops < best.stops
        )
        if richer or leaner:
            tour = self.route.tour()
            # The running sum has drifted; only the problem's own account decides.
            self.route.energy = self.problem.energy(tour)
            if self.route.energy <= self.problem.budget:
                self.best, self.best_tour = self._snapshot(), tour
                if richer:
                    self._on_progress(tour, utility)

    def _snapshot(self) -> Snapshot:
        ring, chosen = self.route, self.selection
        return Snapshot(chosen.utility, ring.energy, ring.stops, ring.save(), chosen.save())
