"""The utility that a tour is likely to deliver in the field, where little is quite as rated."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ctmc_ros.model.costs import real_costs
from ctmc_ros.planning.real.charges import best_charges
from ctmc_ros.planning.real.improvement import affordable
from ctmc_ros.planning.real.tours import Charged, Route, Tours, beside

_HARVEST = 0.925  # of the curve; measured parts store up to 15 % less than their datasheet
_DEAD_SENSORS = 0.05
_FAILED_LEGS = 0.05  # each costs one more stop
_EXTRA_MOVES = 1.0  # a stop: to square up after a leg that ends short, or to aim


def forecast(cars: Sequence[Tours], routes: Sequence[Route], planned: Sequence[Charged]) -> float:
    """The same stops, as far as each budget then goes."""
    weights, held = [], []
    for index, (tours, route) in enumerate(zip(cars, routes, strict=True)):
        tour = affordable(_expected(beside(tours, planned, index), route), route.order)
        stops = len(tour.route.order)
        weights.append(tours.priced.problem.weights[list(tour.route.order)])
        held.append((tour.held + tour.charges.given * _HARVEST)[:stops])
    first = cars[0]
    joules = np.concatenate([*held, first.serving_held]) * (1 - _DEAD_SENSORS)
    rows, none = np.vstack([*weights, first.serving_weights]), np.zeros(len(joules))
    return best_charges(rows, first.thresholds, joules, none, none, 0.0).utility


def _expected(tours: Tours, route: Route) -> Tours:
    """Powers lie midway in their tolerance."""
    costs, rated = tours.costs, real_costs(tours.scenario)
    thirst = 1 + costs.tolerance / 2
    settling = costs.stop_cost * (1 + _FAILED_LEGS) + _EXTRA_MOVES * costs.approach_cost
    return tours.at_costs(
        replace(
            costs,
            travel_cost=thirst * costs.travel_cost,
            # A dead sensor takes its leg, but leaves its charge to the others.
            charge_cost=thirst * costs.charge_cost * (1 - _DEAD_SENSORS),
            stop_cost=thirst * settling,
            turn_cost=thirst * costs.turn_cost,
            approach_cost=thirst * costs.approach_cost,
            reserve=max(costs.reserve, rated.reserve),
        ),
        route,
    )
