"""A local search's current plan, and the best affordable plan that the search has seen."""

import math
from dataclasses import dataclass
from operator import le

from ctmc_ros.model.problem import Fleet, Problem, Progress, Tours, joined
from ctmc_ros.planning.deadline import Deadline
from ctmc_ros.planning.refined import selection
from ctmc_ros.planning.refined.neighbours import empty_routes, reachable_sensors
from ctmc_ros.planning.routing.routes import ABSENT, State

_ROUNDING = 1e-9  # relative; running sums drift by less than this


@dataclass(frozen=True)
class SearchState:
    """A saved plan that `Search.go_to` can return to."""

    utility: float
    energy: tuple[float, ...]  # J by car
    stops: int  # on all routes together
    routes: State  # the routes' linked lists, from `Routes.save`
    selection: selection.State  # the visited sensors and their allocation, from `Selection.save`


class Search:
    """A move changes `routes` freely; `commit` then either keeps the change or takes it back.

    `selection` tracks the utility of the visited sensors. `nodes` are the reachable sensors and the
    depots. `on_progress` is given each better plan's sensors and utility.
    """

    def __init__(self, fleet: Fleet, deadline: Deadline, on_progress: Progress) -> None:
        self.fleet = fleet
        reachable = reachable_sensors(fleet)
        self.routes = empty_routes(fleet, reachable)
        self.nodes: list[int] = [*reachable.nonzero()[0].tolist(), *self.routes.depots]
        self.selection = selection.Selection(fleet[0])
        self._limits = [car.budget * (1 + _ROUNDING) for car in fleet]
        self.empty = self.current = self.best = self._snapshot()
        self.best_tours: Tours = ((),) * len(fleet)
        self._out_of_time = deadline.passed
        self._on_progress = on_progress

    def start_from(self, tours: Tours) -> bool:
        """Begin with these affordable tours. Returns False if the time runs out meanwhile."""
        for sensor in joined(tours):
            if not self.selection.change([], [sensor], -math.inf, self._out_of_time):
                return False
        self.routes.load(tours)
        self.current = self.best = self._snapshot()
        self.best_tours = tours
        return True

    def restart(self, tours: Tours) -> SearchState:
        """Restart from `tours`, which may exceed the budget, or from empty tours if time is up."""
        self.go_to(self.empty)
        self.routes.load(tours)
        self.routes.two_opt(list(joined(tours)))
        self.commit([], list(joined(tours)), -math.inf)
        return self.current

    def go_to(self, snapshot: SearchState) -> None:
        self.routes.restore(snapshot.routes)
        self.selection.restore(snapshot.selection)
        self.current = snapshot

    def commit(self, leaving: list[int], entering: list[int], min_utility: float) -> None:
        """Keep the changed routes if they earn at least `min_utility`, and otherwise undo them.

        `leaving` and `entering` are the sensors that the change removed and added. A new best plan
        is recorded in either case.
        """
        affordable = all(map(le, self.routes.energy, self._limits))
        # Routes that earn at least this utility may be a new best plan.
        record = self.best.utility * (1 - _ROUNDING) if affordable else math.inf
        if self.selection.change(leaving, entering, min(min_utility, record), self._out_of_time):
            if self.selection.utility >= record:
                self._consider_record()
            if self.selection.utility >= min_utility:
                self.current = self._snapshot()
                return
        self.go_to(self.current)

    def tidy(self) -> None:
        """Shorten the best routes, drop stops that earn nothing, and add stops that still fit."""
        self.go_to(self.best)
        routes = self.routes
        routes.two_opt([*routes.depots, *joined(self.best_tours)])
        self.commit([], [], -math.inf)
        for sensor in joined(self.best_tours):
            keep = self.current.utility * (1 - _ROUNDING / 10)
            if self._out_of_time():
                return
            if routes.saving(sensor) >= 0:
                routes.remove(sensor)
                self.commit([sensor], [], keep)

        offers = []  # (joules per unit of utility, sensor) for the unvisited sensors
        for node in self.nodes:
            if routes.after[node] == ABSENT and (gain := self.selection.gain_bound(node)):
                if self._out_of_time():
                    return
                energy, _ = min(routes.cheapest_insertions(node, routes.depots))
                offers.append((energy / gain, node))
        for _, node in sorted(offers):
            if self._out_of_time():
                return
            for energy, place in sorted(routes.cheapest_insertions(node, routes.depots)):
                car = routes.car[place]
                if routes.energy[car] + energy <= self.fleet[car].budget:
                    routes.insert(node, place)
                    self.commit([], [node], self.current.utility * (1 + 2 * _ROUNDING))
                    break

    def _consider_record(self) -> None:
        """Record the routes if they earn more than the best plan, or as much for less energy."""
        best, utility = self.best, self.selection.utility
        earns_more = utility > best.utility * (1 + _ROUNDING)
        energy, least = sum(self.routes.energy), sum(best.energy)
        fewer_stops = energy <= least * (1 + _ROUNDING) and self.routes.stops < best.stops
        if earns_more or energy < least * (1 - _ROUNDING) or fewer_stops:
            tours = self.routes.tours()
            # The running sums have drifted; `Problem.energy` decides if a tour is affordable.
            self.routes.energy[:] = map(Problem.energy, self.fleet, tours)
            if all(map(le, self.routes.energy, (car.budget for car in self.fleet))):
                self.best, self.best_tours = self._snapshot(), tours
                if earns_more:
                    self._on_progress(joined(tours), utility)

    def _snapshot(self) -> SearchState:
        routes, chosen = self.routes, self.selection
        return SearchState(
            chosen.utility, tuple(routes.energy), routes.stops, routes.save(), chosen.save()
        )
