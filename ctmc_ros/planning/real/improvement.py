"""Local search on one car's tour at real costs.

The `Evaluator` gives an order of stops its best poses and charges, which makes a `ChargedTour`. The
dual prices of a tour's allocation bound the gain from each change, so few changes need trying.
"""

from itertools import pairwise

import numpy as np

from ctmc_ros.planning.deadline import Deadline
from ctmc_ros.planning.real.evaluator import ChargedTour, Evaluator
from ctmc_ros.planning.routing.travel import Route

_ROUNDING = 1e-7  # a smaller relative difference in utility or energy may be a rounding error
_POSE_LEEWAY = 1.0  # m by which better poses may shorten a detour
_MAX_ADDITIONS = 30  # the most new sensors that one step considers
_MAX_SWAPPED = 3  # this many of the best additions and removals are also tried in pairs


def affordable(evaluator: Evaluator, order: Route) -> ChargedTour:
    """The tour in this order, with its longest detours dropped until the budget covers driving."""
    while (tour := evaluator.charge(evaluator.route(order))) is None:
        _, order = max(evaluator.travel.removal(order, sensor) for sensor in order)
    return tour


def improve(
    evaluator: Evaluator, tour: ChargedTour, patience: int, deadline: Deadline
) -> ChargedTour:
    """Improve the tour until its `patience` most promising changes of each kind all fail."""
    while not deadline.passed():
        better = _reordered(evaluator, tour, patience, deadline)
        better = better or _reselected(evaluator, tour, patience, deadline)
        if better is None:
            break
        tour = better
    return tour


def _reordered(
    evaluator: Evaluator, tour: ChargedTour, patience: int, deadline: Deadline
) -> ChargedTour | None:
    """The same stops in a cheaper order that earns as much, or None if no such order is found."""
    travel, order = evaluator.travel, tour.route.order
    # 2-opt sees only the default poses. With other poses, reversing the tour or swapping two
    # consecutive stops may be cheaper.
    swaps = [(*order[:n], b, a, *order[n + 2 :]) for n, (a, b) in enumerate(pairwise(order))]
    orders = sorted({travel.shortened(order), order[::-1], *swaps} - {order}, key=travel.energy)
    limit = travel.energy(order) + _POSE_LEEWAY * evaluator.costs.travel_cost
    for other_order in orders[:patience]:
        if travel.energy(other_order) > limit or deadline.passed():
            break
        route = evaluator.route(other_order)
        if route.score < tour.route.score * (1 - _ROUNDING):
            other = evaluator.charge(route)
            if other is not None and other.utility >= tour.utility * (1 - _ROUNDING):
                return other
    return None


def _reselected(
    evaluator: Evaluator, tour: ChargedTour, patience: int, deadline: Deadline
) -> ChargedTour | None:
    """The first better tour with other stops, or None if none is found."""
    for order in _other_selections(evaluator, tour)[:patience]:
        if deadline.passed():
            break
        other = evaluator.charge(evaluator.route(order))
        if other is None:
            continue
        # A stop that earns nothing may be removed. Any other change must gain more than such
        # removals can lose by rounding, or the search could cycle.
        shorter = len(order) < len(tour.route.order)
        as_good = other.utility >= tour.utility * (1 - _ROUNDING)
        better = other.utility > tour.utility * (1 + _ROUNDING * (len(order) + 2))
        if better or (shorter and as_good):
            return other
    return None


def _other_selections(evaluator: Evaluator, tour: ChargedTour) -> list[Route]:
    """Orders with a stop added, removed or exchanged, with the highest possible gain first."""
    travel, order, price = evaluator.travel, tour.route.order, tour.charges.energy_price
    weights = evaluator.priced.problem.weights
    joule_values = (weights * tour.charges.task_prices).max(axis=1, initial=0.0)
    charge_prices = evaluator.charge_prices([each[0] for each in evaluator.priced.approaches])
    charge_prices[list(order)] = evaluator.charge_prices(tour.route.approaches)
    profits = np.maximum(joule_values - price * charge_prices, 0.0)
    values = evaluator.stored * joule_values + evaluator.headroom * profits

    detours, leeway = travel.detours(order), _POSE_LEEWAY * evaluator.costs.travel_cost
    gains = values - price * np.maximum(detours - leeway, 0.0)
    useful = (values > _ROUNDING * tour.utility) & ~evaluator.in_other_tours
    useful[list(order)] = False
    # With budget to spare, energy has price 0. Dividing by energy then favours nearby sensors.
    energies = detours + charge_prices * evaluator.headroom + 1e-9
    entering = [j for j in np.argsort(-gains / energies, kind="stable").tolist() if useful[j]]
    spare = evaluator.budget - tour.route.travel + leeway
    fitting = [j for j in entering if detours[j] < spare][:_MAX_ADDITIONS]
    additions = [(gains[j], travel.cheapest_insertion(order, j)[1]) for j in fitting]

    removals = []
    for sensor in order:
        saving, rest = travel.removal(order, sensor)
        removals.append((price * saving - values[sensor], rest))
    removals = sorted(removals, reverse=True)[:_MAX_SWAPPED]
    # The gains of an addition and a removal are both overestimates. A swap is ranked by their mean,
    # as their sum would put the swaps ahead of every single change.
    swaps = [
        ((gains[j] + gain) / 2, travel.cheapest_insertion(rest, j)[1])
        for j in entering[:_MAX_SWAPPED]
        for gain, rest in removals
    ]
    changes = sorted(additions + removals + swaps, key=lambda change: -change[0])
    return [other for gain, other in changes if gain >= -_ROUNDING * tour.utility]
