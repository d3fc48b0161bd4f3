"""What a tour earns at real costs, with the best pose and the best charge for each stop."""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ctmc_ros.model.arrays import Floats
from ctmc_ros.model.costs import Costs
from ctmc_ros.model.geometry import Pose, wrap
from ctmc_ros.model.problem import weight_matrix
from ctmc_ros.model.scenario import Sensor
from ctmc_ros.model.stop import ROLLING_TURN, approach_energy, charge_price
from ctmc_ros.planning.deadline import Deadline
from ctmc_ros.planning.real.charges import Charges, best_charges
from ctmc_ros.site.approaches import Approach
from ctmc_ros.site.fleet import CarOnSite
from ctmc_ros.site.pricing import Priced

_END = -1  # the start at the beginning of a tour, and the depot at its end

Order = tuple[int, ...]
Charged = Sequence[Sensor]  # those of a tour, each with the residual that it is left with


@dataclass(frozen=True, eq=False)
class Route:
    order: Order  # the priced sensors' numbers
    approaches: tuple[Approach, ...]
    travel: float  # J for the legs and the approaches
    score: float  # J with full charges and unease; what the poses were chosen by
    kept_back: float = 0.0  # J for further tries at a tight way home


@dataclass(frozen=True, eq=False)
class Tour:
    route: Route
    held: Floats  # J before its stop; the stops' sensors, and then those that serve without one
    charges: Charges  # in the same order

    @property
    def utility(self) -> float:
        return self.charges.utility


class Tours:
    """Those that one car could make."""

    def __init__(
        self,
        car: CarOnSite,
        priced: Priced,
        start: Pose,
        serving: Sequence[Sensor],
        deadline: Deadline,
    ) -> None:
        self._deadline = deadline
        self._options: dict[int, list[Approach]] = {}
        self.car, self.scenario, self.site, self.costs = car.id, car.scenario, car.site, car.costs
        self.priced, self.start = priced, start
        self.budget = priced.problem.budget
        self.held = np.array([sensor.residual for sensor in priced.sensors], dtype=float)
        self.room = priced.problem.capacity - self.held
        self.thresholds = np.array([task.threshold for task in self.scenario.tasks], dtype=float)
        self._serve_with(serving)
        self._legs: dict[tuple[int, int], Floats] = {}
        self._stops: dict[int, tuple[Floats, Floats]] = {}

    def beside(self, charged: Charged) -> "Tours":
        """With sensors that other cars charge."""
        if not charged:
            return self
        other = copy(self)
        other._serve_with([*self.serving, *charged])
        return other

    def _serve_with(self, serving: Sequence[Sensor]) -> None:
        self.serving = serving
        self.serving_weights = weight_matrix(serving, self.scenario.tasks)
        self.serving_held = np.array([sensor.residual for sensor in serving], dtype=float)
        ids = {sensor.id for sensor in serving}
        self.taken = np.array([sensor.id in ids for sensor in self.priced.sensors], dtype=bool)

    def charged(self, tour: Tour) -> Charged:
        levels = (tour.held + tour.charges.given).tolist()
        stops = zip(tour.route.order, levels, strict=False)
        return [replace(self.priced.sensors[j], residual=joules) for j, joules in stops]

    def at_costs(self, costs: Costs, route: Route) -> "Tours":
        """For weighing a route's own stops anew."""
        other = copy(self)
        other.costs, other.budget = costs, max(costs.budget - costs.reserve, 0.0)
        other._options = {j: [each] for j, each in zip(route.order, route.approaches, strict=True)}
        other._legs, other._stops = {}, {}
        return other

    def route(self, order: Order) -> Route:
        """The cheapest poses for stops in this order, by dynamic programming."""
        if not order:
            home = float(self.priced.problem.travel[0, 0])
            return Route((), (), home, home)
        ends = list(pairwise((_END, *order, _END)))
        scores, origins = np.zeros(1), []
        for a, b in ends:
            totals = scores[:, None] + self._leg(a, b)
            origins.append(totals.argmin(axis=0))
            scores = totals.min(axis=0) + (0.0 if b == _END else self._stop(b)[1])
        chosen = [0]
        for origin in reversed(origins):
            chosen.insert(0, int(origin[chosen[0]]))
        travel = sum(self._leg(*leg)[at] for leg, at in zip(ends, pairwise(chosen), strict=True))
        stops = list(zip(order, chosen[1:-1], strict=True))
        travel += sum(self._stop(j)[0][k] for j, k in stops)
        approaches = tuple(self._choices(j)[k] for j, k in stops)
        return Route(order, approaches, float(travel), float(scores[0]))

    def charge(self, route: Route, spilled: Floats | float = 0.0) -> Tour | None:
        """None if the budget does not cover the driving. Stops may get `spilled` joules free."""
        left = self.budget - route.travel - route.kept_back
        if route.order and left < 0:
            return None
        rows, none = list(route.order), np.zeros(len(self.serving))
        free = np.minimum(spilled, self.room[rows])
        held = np.concatenate([self.held[rows] + free, self.serving_held])
        charges = best_charges(
            self.weights(route.order),
            self.thresholds,
            held,
            np.concatenate([self.room[rows] - free, none]),
            np.concatenate([self.prices(route.approaches), none]),
            left,
        )
        return Tour(route, held, charges)

    def weights(self, order: Order) -> Floats:
        return np.vstack([self.priced.problem.weights[list(order)], self.serving_weights])

    def prices(self, approaches: Sequence[Approach]) -> Floats:
        return np.array(
            [charge_price(self.scenario, self.costs, each.stored_power) for each in approaches]
        )

    def _choices(self, sensor: int) -> list[Approach]:
        """Once time is up, only the usual one, whose ways are known."""
        if sensor not in self._options:
            self._options[sensor] = self.priced.approaches[sensor][
                : 1 if self._deadline.passed() else None
            ]
        return self._options[sensor]

    def _stop(self, sensor: int) -> tuple[Floats, Floats]:
        """For each approach: the joules to close in, and those with all else that it decides."""
        if sensor not in self._stops:
            options = self._choices(sensor)
            closing = np.array([approach_energy(each.metres, self.costs) for each in options])
            prices = self.prices(options)
            # A sensor that the budget cannot fill takes the budget at most.
            charge = prices * min(self.room[sensor], self.budget / max(prices.min(), 1e-30))
            unease = np.array([each.unease for each in options]) * self.costs.travel_cost
            self._stops[sensor] = closing, closing + charge + unease
        return self._stops[sensor]

    def _leg(self, a: int, b: int) -> Floats:
        """Joules from each approach of one stop to each of the next."""
        if (a, b) not in self._legs:
            options, costs = self._choices, self.costs
            starts = np.array([self.start] if a == _END else [each.pose for each in options(a)])
            ends = np.array([self.scenario.depot] if b == _END else [e.begin for e in options(b)])
            metres = self.site.lengths(starts[:, :2], ends[:, :2])
            metres = np.maximum(metres, self.priced.least_metres(a + 1, b + 1))
            # Turns are taken as for a straight leg. The plan's own ways are measured in the end.
            east, north = (ends[:, axis] - starts[:, axis, None] for axis in (0, 1))
            heading = np.arctan2(north, east)
            turns = np.maximum(abs(wrap(heading - starts[:, 2:])) - ROLLING_TURN, 0.0)
            if b != _END:
                turns += abs(wrap(ends[:, 2] - heading))
            joules = costs.travel_cost * np.where(metres < math.inf, metres, 0.0)
            joules += costs.turn_cost * turns + costs.stop_cost
            self._legs[a, b] = np.where(metres < math.inf, joules, math.inf)
        return self._legs[a, b]


def beside(tours: Tours, charged: Sequence[Charged], car: int) -> Tours:
    """A car's tours while all the others keep to theirs."""
    return tours.beside([s for other, each in enumerate(charged) if other != car for s in each])
