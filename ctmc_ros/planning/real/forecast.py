"""The utility that a tour is likely to deliver in the field, where little is quite as rated."""

from dataclasses import replace

import numpy as np

from ctmc_ros.model.costs import real_costs
from ctmc_ros.planning.real.charges import best_charges
from ctmc_ros.planning.real.improvement import affordable
from ctmc_ros.planning.real.tours import Route, Tours

_HARVEST = 0.925  # of the curve; measured parts store up to 15 % less than their datasheet
_DEAD_SENSORS = 0.05
_FAILED_LEGS = 0.05  # each costs one more stop
_EXTRA_MOVES = 1.0  # a stop: to square up after a leg that ends short, or to aim


def forecast(tours: Tours, route: Route) -> float:
    """The same stops, as far as the budget then goes. Powers lie midway in their tolerance."""
    costs, rated = tours.costs, real_costs(tours.scenario)
    thirst = 1 + costs.tolerance / 2
    settling = costs.stop_cost * (1 + _FAILED_LEGS) + _EXTRA_MOVES * costs.approach_cost
    expected = tours.at_costs(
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
    tour = affordable(expected, route.order)
    gained = tour.charges.given * _HARVEST
    held, none = (tour.held + gained) * (1 - _DEAD_SENSORS), np.zeros(len(gained))
    weights = expected.weights(tour.route.order)
    return best_charges(weights, tours.thresholds, held, none, none, 0.0).utility
