"""Local search on tours at real costs.

The prices of a tour's allocation bound what a change can gain, so few changes need trying.
"""

from collections.abc import Iterator

import numpy as np

from ctmc_ros.model.arrays import Floats, Ints
from ctmc_ros.planning.deadline import Deadline
from ctmc_ros.planning.real.evaluator import ChargedTour, Evaluator, Order

_ROUNDING = 1e-7  # relative
_POSE_LEEWAY = 1.0  # m by which other poses may shorten a change that looks longer
_SWAPPED = 3  # the best additions and the best removals that are also tried in pairs


def affordable(evaluator: Evaluator, order: Order) -> ChargedTour:
    """The tour in this order, less its longest detours until the budget covers the driving."""
    while (tour := evaluator.charge(evaluator.route(order))) is None:
        order = _without(order, int(_savings(evaluator, order).argmax()))
    return tour


def improve(
    evaluator: Evaluator, tour: ChargedTour, patience: int, deadline: Deadline
) -> ChargedTour:
    """Improve the tour until its `patience` most promising changes all fail."""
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
    for order in _other_orders(evaluator, tour.route.order, patience):
        if deadline.passed():
            break
        route = evaluator.route(order)
        if route.score < tour.route.score * (1 - _ROUNDING):
            other = evaluator.charge(route)
            if other is not None and other.utility >= tour.utility * (1 - _ROUNDING):
                return other
    return None


def _reselected(
    evaluator: Evaluator, tour: ChargedTour, patience: int, deadline: Deadline
) -> ChargedTour | None:
    for order in _other_selections(evaluator, tour)[:patience]:
        if deadline.passed():
            break
        other = evaluator.charge(evaluator.route(order))
        if other is None:
            continue
        # A stop that earns nothing goes. Any other change has to earn more than those lose.
        shorter = len(order) < len(tour.route.order)
        as_good = other.utility >= tour.utility * (1 - _ROUNDING)
        if (shorter and as_good) or other.utility > tour.utility * (
            1 + _ROUNDING * (len(order) + 2)
        ):
            return other
    return None


def _other_orders(evaluator: Evaluator, order: Order, count: int) -> Iterator[Order]:
    """With a stretch reversed, or one stop moved; the shortest by their usual poses first."""
    travel, nodes = evaluator.priced.problem.travel, np.array([-1, *order, -1]) + 1
    before, stop, after = nodes[:-2], nodes[1:-1], nodes[2:]
    reversing = travel[before[:, None], stop] + travel[stop[:, None], after]
    reversing -= travel[before, stop][:, None] + travel[stop, after]
    reversing[np.tril_indices(len(order))] = np.inf
    moving = _insertions(travel, nodes, stop) - _savings(evaluator, order)[:, None]
    offsets = np.arange(len(order) + 1) - np.arange(len(order))[:, None]
    moving[(offsets >= -1) & (offsets <= 2)] = np.inf  # no change, or a reversal of two
    changes = np.concatenate([reversing.ravel(), moving.ravel()])
    for change in np.argsort(changes, kind="stable")[:count].tolist():
        if changes[change] > _POSE_LEEWAY * evaluator.costs.travel_cost:
            return
        if change < reversing.size:
            first, last = divmod(change, len(order))
            yield (*order[:first], *reversed(order[first : last + 1]), *order[last + 1 :])
        else:
            index, place = divmod(change - reversing.size, len(order) + 1)
            rest, place = _without(order, index), place - (place > index)
            yield (*rest[:place], order[index], *rest[place:])


def _other_selections(evaluator: Evaluator, tour: ChargedTour) -> list[Order]:
    """With a stop more, one fewer, or one for another; by the most that each could gain."""
    problem, order, price = evaluator.priced.problem, tour.route.order, tour.charges.energy_price
    rates = (problem.weights * tour.charges.task_prices).max(axis=1, initial=0.0)
    usual = evaluator.charge_prices([options[0] for options in evaluator.priced.approaches])
    usual[list(order)] = evaluator.charge_prices(tour.route.approaches)
    value = evaluator.stored * rates + evaluator.headroom * np.maximum(rates - price * usual, 0.0)

    everyone = np.arange(len(rates)) + 1
    detours = _insertions(problem.travel, np.array([-1, *order, -1]) + 1, everyone).min(axis=1)
    leeway = _POSE_LEEWAY * evaluator.costs.travel_cost
    adding = value - price * np.maximum(detours - leeway, 0.0)
    adding[value <= _ROUNDING * tour.utility] = adding[list(order)] = adding[
        evaluator.taken
    ] = -np.inf
    savings = _savings(evaluator, order)
    dropping = price * savings - value[list(order)]

    spare = evaluator.budget - tour.route.travel + leeway
    # With budget to spare its price is 0, and then a near sensor is the likelier gain.
    entering = np.argsort(-adding / (detours + usual * evaluator.headroom + 1e-9), kind="stable")
    entering = entering[adding[entering] > -np.inf]
    fitting = entering[detours[entering] < spare][: 10 * _SWAPPED].tolist()
    leaving = np.argsort(-dropping, kind="stable")[:_SWAPPED].tolist()
    changes = [(adding[j], _with(evaluator, order, j)) for j in fitting]
    changes += [(dropping[index], _without(order, index)) for index in leaving]
    changes += [
        # Both bounds are loose, so a pair would crowd out the single changes.
        ((adding[j] + dropping[index]) / 2, _with(evaluator, _without(order, index), j))
        for j in entering[:_SWAPPED].tolist()
        for index in leaving
    ]
    changes.sort(key=lambda change: -change[0])
    return [other for gain, other in changes if gain >= -_ROUNDING * tour.utility]


def _savings(evaluator: Evaluator, order: Order) -> Floats:
    travel, nodes = evaluator.priced.problem.travel, np.array([-1, *order, -1]) + 1
    before, stop, after = nodes[:-2], nodes[1:-1], nodes[2:]
    savings: Floats = travel[before, stop] + travel[stop, after] - travel[before, after]
    return savings


def _insertions(travel: Floats, nodes: Ints, entering: Ints) -> Floats:
    """Joules to put each node into each leg."""
    a, b = nodes[:-1], nodes[1:]
    extra: Floats = travel[np.ix_(a, entering)].T + travel[np.ix_(entering, b)] - travel[a, b]
    return extra


def cheapest_addition(evaluator: Evaluator, order: Order, sensor: int) -> tuple[float, Order]:
    """The joules of the shortest detour to a sensor, and the order with it."""
    nodes = np.array([-1, *order, -1]) + 1
    (detours,) = _insertions(evaluator.priced.problem.travel, nodes, np.array([sensor + 1]))
    place = int(detours.argmin())
    return float(detours[place]), (*order[:place], sensor, *order[place:])


def _with(evaluator: Evaluator, order: Order, sensor: int) -> Order:
    return cheapest_addition(evaluator, order, sensor)[1]


def _without(order: Order, index: int) -> Order:
    return (*order[:index], *order[index + 1 :])
