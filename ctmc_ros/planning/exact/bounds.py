"""Quick bounds on the legs that a tour can use and the utility that it can earn."""

import numpy as np

from ctmc_ros.model.arrays import Floats, Mask
from ctmc_ros.model.problem import Fleet, Problem
from ctmc_ros.planning.deadline import Deadline
from ctmc_ros.planning.surrogate import standalone_utilities

BUDGET_TOLERANCE = 1 + 1e-9  # a factor on budgets, so that rounding rules out no affordable tour
_PRICE_ROUNDS = 150  # the most subgradient steps in `knapsack_bound`


def usable_arcs(problem: Problem) -> Mask:
    """A mask over `problem.travel` of the legs that an affordable tour with a stop could use."""
    stop = np.append(0.0, problem.charge)
    least = problem.travel + cheapest_paths(problem.travel, stop)[:, None]
    least += cheapest_paths(problem.travel.T, stop)
    usable = least <= problem.budget * BUDGET_TOLERANCE
    np.fill_diagonal(usable, False)
    return usable


def cheapest_paths(travel: Floats, stop: Floats) -> Floats:
    """The least energy from node 0 to each node, by Dijkstra's algorithm.

    `travel` has the joules of each leg, and `stop` has the joules of a stop at each node. A detour
    may be cheaper than the direct leg, as distances need not obey the triangle inequality.
    """
    cost: Floats = travel[0] + stop
    cost[0] = 0.0
    settled = np.zeros(len(stop))
    settled[0] = np.inf
    for _ in range(len(stop) - 1):
        node = (cost + settled).argmin()
        settled[node] = np.inf
        np.minimum(cost, cost[node] + travel[node] + stop, out=cost)
    return cost


def knapsack_bound(fleet: Fleet, known_utility: float, deadline: Deadline) -> float:
    """An upper bound on the utility, from a knapsack problem whose items are the stops.

    A stop costs its charge plus the mean of its cheapest leg in and its cheapest leg out. For any
    task prices from 0 to 1, the utility is at most `prices @ thresholds` plus the visited sensors'
    earnings at `weights * (1 - prices)`. Subgradient steps look for prices that lower this bound.
    `known_utility` is the utility of some feasible plan, and sets the size of the steps.
    """
    problem = fleet[0]
    if deadline.passed():
        every_sensor = problem.capacity @ problem.weights.max(axis=1, initial=0.0)
        return float(min(every_sensor, problem.thresholds.sum()))
    costs, budget = _pooled(fleet, deadline)
    sensors = np.flatnonzero(np.isfinite(costs) & problem.weights.any(axis=1))
    if not len(sensors):
        return 0.0
    costs = costs[sensors]
    weights, capacity = problem.weights[sensors], problem.capacity[sensors]
    standalone = standalone_utilities(weights, capacity, problem.thresholds)
    rows, tasks = np.nonzero(weights)
    yields = weights[rows, tasks] * capacity[rows]
    firsts = np.searchsorted(rows, np.arange(len(sensors)))

    thresholds = problem.thresholds
    prices = np.zeros(len(thresholds))
    best, step = float(thresholds.sum()), 1.0
    for _ in range(_PRICE_ROUNDS):
        earnings = yields * (1 - prices[tasks])
        top = np.maximum.reduceat(earnings, firsts)
        values = np.minimum(top, standalone)
        shares = _fractional_knapsack(values, costs, budget)
        bound = float(prices @ thresholds + shares @ values)
        best, step = min(best, bound), step if bound < best else step * 0.9
        chosen = np.maximum.reduceat(np.arange(len(rows)) * (earnings == top[rows]), firsts)
        delivered = np.bincount(tasks[chosen], shares * yields[chosen], len(thresholds))
        surplus = np.where(prices > 0, delivered - thresholds, (delivered - thresholds).clip(0))
        if deadline.passed() or not surplus.any():
            break
        prices += step * (bound - known_utility) * surplus / (surplus @ surplus)
        prices = prices.clip(0.0, 1.0)
    return best


def _pooled(fleet: Fleet, deadline: Deadline) -> tuple[Floats, float]:
    """Pool the fleet into one knapsack, in which energy counts as a fraction of its car's budget.

    Returns each stop's smallest cost for any car, and the knapsack's size.
    """
    costs, budget = np.full(len(fleet[0].charge), np.inf), 0.0
    for number, car in enumerate(fleet):
        legs = np.zeros(len(car.travel))
        if not number or not deadline.passed():
            usable = usable_arcs(car)
            shortest = [car.travel.min(axis, where=usable, initial=np.inf) for axis in (0, 1)]
            legs = (shortest[0] + shortest[1]) / 2
        np.minimum(costs, (legs[1:] + car.charge) / (car.budget or 1.0), out=costs)
        budget += max(car.budget * BUDGET_TOLERANCE - legs[0], 0.0) / (car.budget or 1.0)
    return costs, budget


def _fractional_knapsack(values: Floats, costs: Floats, budget: float) -> Floats:
    """The share of each item to take for the most value within the budget."""
    order = np.argsort(np.divide(costs, values, out=np.full(len(costs), np.inf), where=values > 0))
    left = budget - (np.cumsum(costs[order]) - costs[order])
    shares = np.ones(len(costs))
    shares[order] = np.divide(left, costs[order], out=shares.copy(), where=costs[order] > 0)
    return shares.clip(0.0, 1.0)
