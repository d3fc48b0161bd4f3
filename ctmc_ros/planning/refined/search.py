"""The plan that a local search holds, and the best affordable one that it has seen."""

import math
from dataclasses import dataclass
from operator import le

from ctmc_ros.model.problem import Fleet, Problem, Progress, Tours, joined
from ctmc_ros.planning.deadline import Deadline
from ctmc_ros.planning.refined import route, selection

_NOISE = 1e-9  # relative; running sums drift by less than this


@dataclass(frozen=True)
class SearchState:
    utility: float
    energy: tuple[float, ...]  # by car
    stops: int
    route: route.State
    selection: selection.State


class Search:
    """`route` is changed freely; then `commit` either keeps the change or takes it back."""

    def __init__(self, fleet: Fleet, deadline: Deadline, on_progress: Progress) -> None:
        self.fleet = fleet
        self.route = route.Routes(fleet)
        self.selection = selection.Selection(fleet[0])
        self._limits = [car.budget * (1 + _NOISE) for car in fleet]
        self.empty = self.current = self.best = self._snapshot()
        self.best_tours: Tours = ((),) * len(fleet)
        self._out_of_time = deadline.passed
        self._on_progress = on_progress

    def start_from(self, tours: Tours) -> bool:
        """Returns False if the time ran out before the tours' allocation was optimal."""
        for sensor in joined(tours):
            if not self.selection.change([], [sensor], -math.inf, self._out_of_time):
                return False
        self.route.follow(tours)
        self.current = self.best = self._snapshot()
        self.best_tours = tours
        return True

    def begin_anew(self, tours: Tours) -> SearchState:
        """From tours that need not be affordable. If the time runs out, from none."""
        self.go_to(self.empty)
        self.route.follow(tours)
        self.route.two_opt(list(joined(tours)))
        self.commit([], list(joined(tours)), -math.inf)
        return self.current

    def go_to(self, snapshot: SearchState) -> None:
        self.route.restore(snapshot.route)
        self.selection.restore(snapshot.selection)
        self.current = snapshot

    def commit(self, leaving: list[int], entering: list[int], needed: float) -> None:
        """Keep the changed route if its utility is at least `needed`. A record counts anyway."""
        affordable = all(map(le, self.route.energy, self._limits))
        record = self.best.utility * (1 - _NOISE) if affordable else math.inf
        if self.selection.change(leaving, entering, min(needed, record), self._out_of_time):
            if self.selection.utility >= record:
                self._consider_record()
            if self.selection.utility >= needed:
                self.current = self._snapshot()
                return
        self.go_to(self.current)

    def tidy(self) -> None:
        """Shorten the best routes, drop stops that earn nothing, and add what still fits."""
        self.go_to(self.best)
        ring = self.route
        ring.two_opt([*ring.depots, *joined(self.best_tours)])
        self.commit([], [], -math.inf)
        for sensor in joined(self.best_tours):
            keep = self.current.utility * (1 - _NOISE / 10)
            if self._out_of_time():
                return
            if ring.saving(sensor) >= 0:
                ring.remove(sensor)
                self.commit([sensor], [], keep)

        offers = []
        for node in ring.nodes:
            if ring.after[node] < 0 and (gain := self.selection.gain_bound(node)):
                if self._out_of_time():
                    return
                offers.append((min(ring.cheapest_places(node, ring.depots)[1]) / gain, node))
        for _, node in sorted(offers):
            if self._out_of_time():
                return
            places, detours = ring.cheapest_places(node, ring.depots)
            for energy, place in sorted(zip(detours, places, strict=True)):
                car = ring.car[place]
                if ring.energy[car] + energy <= self.fleet[car].budget:
                    ring.insert(node, place, energy)
                    self.commit([], [node], self.current.utility * (1 + 2 * _NOISE))
                    break

    def _consider_record(self) -> None:
        best, utility = self.best, self.selection.utility
        richer = utility > best.utility * (1 + _NOISE)
        energy, least = sum(self.route.energy), sum(best.energy)
        leaner = energy < least * (1 - _NOISE) or (
            energy <= least * (1 + _NOISE) and self.route.stops < best.stops
        )
        if richer or leaner:
            tours = self.route.tours()
            # The running sums have drifted; only the problems' own accounts decide.
            self.route.energy[:] = map(Problem.energy, self.fleet, tours)
            if all(map(le, self.route.energy, (car.budget for car in self.fleet))):
                self.best, self.best_tours = self._snapshot(), tours
                if richer:
                    self._on_progress(joined(tours), utility)

    def _snapshot(self) -> SearchState:
        ring, chosen = self.route, self.selection
        return SearchState(
            chosen.utility, tuple(ring.energy), ring.stops, ring.save(), chosen.save()
        )
