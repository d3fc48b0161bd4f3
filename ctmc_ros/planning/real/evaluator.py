"""Evaluates an order of stops at real costs, with the best pose and charge for each stop."""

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
from ctmc_ros.planning.routing.travel import Route, TravelCosts
from ctmc_ros.site.approaches import Approach
from ctmc_ros.site.fleet import CarOnSite
from ctmc_ros.site.pricing import Priced

_END = -1  # in place of a sensor index: the start pose before a tour, or the depot after it

ChargedSensors = Sequence[Sensor]  # a tour's sensors, with their stored energy after the charge


@dataclass(frozen=True, eq=False)
class PosedRoute:
    """An order of stops with the approach chosen for each."""

    order: Route  # indices into the sensors that the car can reach, `Evaluator.priced.sensors`
    approaches: tuple[Approach, ...]
    travel: float  # J for the legs and the approaches
    # The joules that the choice of poses minimises: travel, full charges and tight-approach
    # penalties.
    score: float
    retry_reserve: float = 0.0  # J kept for retries on a narrow path home


@dataclass(frozen=True, eq=False)
class ChargedTour:
    """A route with the charge for each of its stops."""

    route: PosedRoute
    # J stored before charging, by the stops' sensors and then by `Evaluator.serving`.
    stored: Floats
    charges: Charges  # in the same order as `stored`

    @property
    def utility(self) -> float:
        return self.charges.utility


class Evaluator:
    """Chooses poses and charges for one car's tours, and caches the costs of legs and stops.

    `priced` has the sensors that the car can reach, their approaches, and the car's `Problem`.
    `serving` are the sensors that get no stop from this car, but spend their stored energy on
    tasks.
    """

    def __init__(
        self,
        car: CarOnSite,
        priced: Priced,
        travel: TravelCosts,
        start: Pose,
        serving: Sequence[Sensor],
        deadline: Deadline,
    ) -> None:
        self._deadline = deadline
        self._options: dict[int, list[Approach]] = {}  # the approaches considered, by sensor
        self.car, self.scenario, self.site, self.costs = car.id, car.scenario, car.site, car.costs
        self.priced, self.start = priced, start
        self.budget = priced.problem.budget
        self.travel = travel  # between the sensors' default (first) approaches
        self.stored = np.array([sensor.residual for sensor in priced.sensors], dtype=float)
        self.headroom = priced.problem.capacity - self.stored  # J that would fill each sensor
        self.thresholds = np.array([task.threshold for task in self.scenario.tasks], dtype=float)
        self._serve_with(serving)
        self._legs: dict[tuple[int, int], Floats] = {}
        self._stops: dict[int, tuple[Floats, Floats]] = {}

    def alongside_others(self, charged: Sequence[ChargedSensors], car: int) -> "Evaluator":
        """A copy for car number `car`, whose `serving` includes the other cars' charged sensors.

        `charged` has an entry for each car.
        """
        others = [sensor for k, sensors in enumerate(charged) if k != car for sensor in sensors]
        if not others:
            return self
        other = copy(self)
        other._serve_with([*self.serving, *others])
        return other

    def _serve_with(self, serving: Sequence[Sensor]) -> None:
        """Set `serving`, and mark its sensors in `in_other_tours` so that they get no stop."""
        self.serving = serving
        self.serving_weights = weight_matrix(serving, self.scenario.tasks)
        self.serving_stored = np.array([sensor.residual for sensor in serving], dtype=float)
        ids = {sensor.id for sensor in serving}
        self.in_other_tours = np.array(
            [sensor.id in ids for sensor in self.priced.sensors], dtype=bool
        )

    def charged(self, tour: ChargedTour) -> ChargedSensors:
        """The tour's sensors as they are after their charge."""
        levels = (tour.stored + tour.charges.given).tolist()
        stops = zip(tour.route.order, levels, strict=False)
        return [replace(self.priced.sensors[j], residual=joules) for j, joules in stops]

    def at_costs(self, costs: Costs, route: PosedRoute) -> "Evaluator":
        """A copy with other costs, in which a route's stops keep their approaches."""
        other = copy(self)
        other.costs, other.budget = costs, max(costs.budget - costs.reserve, 0.0)
        other._options = {j: [each] for j, each in zip(route.order, route.approaches, strict=True)}
        other._legs, other._stops = {}, {}
        return other

    def route(self, order: Route) -> PosedRoute:
        """The cheapest poses for stops in this order, by dynamic programming."""
        if not order:
            home = float(self.priced.problem.travel[0, 0])
            return PosedRoute((), (), home, home)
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
        return PosedRoute(order, approaches, float(travel), float(scores[0]))

    def charge(self, route: PosedRoute, spillover: Floats | float = 0.0) -> ChargedTour | None:
        """The route with its best charges, or None if the budget does not cover the driving.

        `spillover` is the joules that each stop's sensor gets for free from earlier stops.
        """
        left = self.budget - route.travel - route.retry_reserve
        if route.order and left < 0:
            return None
        rows, none = list(route.order), np.zeros(len(self.serving))
        free = np.minimum(spillover, self.headroom[rows])
        stored = np.concatenate([self.stored[rows] + free, self.serving_stored])
        charges = best_charges(
            np.vstack([self.priced.problem.weights[rows], self.serving_weights]),
            self.thresholds,
            stored,
            np.concatenate([self.headroom[rows] - free, none]),
            np.concatenate([self.charge_prices(route.approaches), none]),
            left,
        )
        return ChargedTour(route, stored, charges)

    def dwell_times(self, route: PosedRoute, given: Floats) -> Floats:
        """The seconds at each stop in which its sensor stores the `given` joules."""
        return given * self.charge_prices(route.approaches) / self.scenario.charger.charging_power

    def charge_prices(self, approaches: Sequence[Approach]) -> Floats:
        """The car's joules for each joule that a sensor stores, at each of these approaches."""
        powers = [approach.stored_power for approach in approaches]
        return np.array([charge_price(self.scenario, self.costs, watts) for watts in powers])

    def _choices(self, sensor: int) -> list[Approach]:
        """A sensor's approaches. After the deadline, a new sensor gets only its default approach.

        The paths between default approaches are already cached.
        """
        if sensor not in self._options:
            approaches = self.priced.approaches[sensor]
            self._options[sensor] = approaches[:1] if self._deadline.passed() else approaches
        return self._options[sensor]

    def _stop(self, sensor: int) -> tuple[Floats, Floats]:
        """The joules to drive each approach, and the same joules plus the charge and penalty."""
        if sensor not in self._stops:
            options = self._choices(sensor)
            closing = np.array([approach_energy(each.metres, self.costs) for each in options])
            prices = self.charge_prices(options)
            # The charge is capped at what the whole budget can pay for.
            charge = prices * min(self.headroom[sensor], self.budget / max(prices.min(), 1e-30))
            penalty = np.array([each.penalty for each in options]) * self.costs.travel_cost
            self._stops[sensor] = closing, closing + charge + penalty
        return self._stops[sensor]

    def _leg(self, a: int, b: int) -> Floats:
        """The joules from each approach of sensor `a` (rows) to each approach of `b` (columns)."""
        if (a, b) not in self._legs:
            options, costs = self._choices, self.costs
            starts = np.array([self.start] if a == _END else [each.pose for each in options(a)])
            ends = np.array([self.scenario.depot] if b == _END else [e.begin for e in options(b)])
            metres = self.site.lengths(starts[:, :2], ends[:, :2])
            metres = np.maximum(metres, self.priced.least_metres(a + 1, b + 1))
            # Turns are estimated as if the leg were straight. `as_driven` measures the true paths.
            east, north = (ends[:, axis] - starts[:, axis, None] for axis in (0, 1))
            heading = np.arctan2(north, east)
            turns = np.maximum(abs(wrap(heading - starts[:, 2:])) - ROLLING_TURN, 0.0)
            if b != _END:
                turns += abs(wrap(ends[:, 2] - heading))
            joules = costs.travel_cost * np.where(metres < math.inf, metres, 0.0)
            joules += costs.turn_cost * turns + costs.stop_cost
            self._legs[a, b] = np.where(metres < math.inf, joules, math.inf)
        return self._legs[a, b]
