"""The utility that a plan is likely to deliver on hardware that falls short of its rating."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ctmc_ros.model.costs import real_costs
from ctmc_ros.planning.real.charges import best_charges
from ctmc_ros.planning.real.evaluator import ChargedSensors, Evaluator, PosedRoute
from ctmc_ros.planning.real.improvement import affordable

_HARVEST = 0.925  # the share of the rated harvest; measured parts store up to 15 % less than rated
_DEAD_SENSORS = 0.05  # the expected share of sensors that do not work
_FAILED_LEGS = 0.05  # the expected share of legs that fail; each adds one `stop_cost`
_EXTRA_MOVES = 1.0  # small moves per stop, to aim the beam or to finish a leg that ended short


def forecast(
    evaluators: Sequence[Evaluator], routes: Sequence[PosedRoute], planned: Sequence[ChargedSensors]
) -> float:
    """The expected utility of the planned stops that the budgets cover at the expected costs.

    Each argument has an entry per car. `planned` has each car's sensors, with the energy that they
    are to store.
    """
    weights, stored = [], []
    for index, (evaluator, route) in enumerate(zip(evaluators, routes, strict=True)):
        tour = affordable(_expected(evaluator.alongside_others(planned, index), route), route.order)
        stops = len(tour.route.order)
        weights.append(evaluator.priced.problem.weights[list(tour.route.order)])
        stored.append((tour.stored + tour.charges.given * _HARVEST)[:stops])
    first = evaluators[0]
    joules = np.concatenate([*stored, first.serving_stored]) * (1 - _DEAD_SENSORS)
    rows, none = np.vstack([*weights, first.serving_weights]), np.zeros(len(joules))
    return best_charges(rows, first.thresholds, joules, none, none, 0.0).utility


def _expected(evaluator: Evaluator, route: PosedRoute) -> Evaluator:
    """An evaluator at expected costs, with the car's power draw raised by half its tolerance."""
    costs, rated = evaluator.costs, real_costs(evaluator.scenario)
    power_factor = 1 + costs.tolerance / 2
    settling = costs.stop_cost * (1 + _FAILED_LEGS) + _EXTRA_MOVES * costs.approach_cost
    return evaluator.at_costs(
        replace(
            costs,
            travel_cost=power_factor * costs.travel_cost,
            # The car still drives to a dead sensor, but spends nothing on charging it.
            charge_cost=power_factor * costs.charge_cost * (1 - _DEAD_SENSORS),
            stop_cost=power_factor * settling,
            turn_cost=power_factor * costs.turn_cost,
            approach_cost=power_factor * costs.approach_cost,
            reserve=max(costs.reserve, rated.reserve),
        ),
        route,
    )
