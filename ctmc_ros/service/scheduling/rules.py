"""The usual charging rules, as baselines for the look-ahead policy.

A rule chooses the tours, and each period then gets the allocation that is best for that period
alone. In a fleet the cars choose in turn, and each car sees the earlier cars' charges.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ctmc_ros.model.arrays import Floats, Values
from ctmc_ros.planning.allocation import optimal_allocation
from ctmc_ros.planning.deadline import Deadline
from ctmc_ros.planning.greedy.car_by_car import remaining_problem
from ctmc_ros.planning.greedy.nearest import nearest_neighbour_tour
from ctmc_ros.planning.greedy.rc_ratio import rc_ratio
from ctmc_ros.planning.routing.travel import Route, TravelCosts, travel_costs
from ctmc_ros.service.scheduling.horizon import Horizon, PeriodResult, PeriodSimulator

_REQUEST_LEVEL = 0.3  # a sensor that stores less than this share of its capacity requests a charge
_TRACE = 1e-3  # this share of capacity is added to stored energy, to rank empty sensors
_SMOOTHING = 0.5  # the weight of earlier periods in the moving average of a sensor's use


@dataclass
class Past:
    """What the rules remember of earlier tours."""

    used: Floats  # J a period that each sensor spends on tasks, as a moving average
    last_filled: int | None = None  # the sensor that was charged last; round robin goes on after it
    ring: Route | None = None  # round robin's order of all sensors
    taken: Sequence[int] = ()  # the sensors that other cars have visited in this period


def lately_used(before: Values, now: Values) -> Values:
    """The moving average of a sensor's use, after one more period."""
    return _SMOOTHING * before + (1 - _SMOOTHING) * now


def _rc_ratio(horizon: Horizon, held: Floats, past: Past, deadline: Deadline) -> Sequence[int]:
    """The paper's RC-ratio tour for the sensors' present energy."""
    charge = horizon.rates[0] * (horizon.problem.capacity - held)
    problem = remaining_problem(replace(horizon.problem, charge=charge), past.taken)
    return rc_ratio(problem, deadline).tour


def _nearest_job(horizon: Horizon, held: Floats, past: Past, _: Deadline) -> Sequence[int]:
    """The nearest sensor that requests a charge comes next, as in He et al.'s nearest job next."""
    return nearest_neighbour_tour(horizon.problem, _requesting(horizon, held, past))


def _earliest_deadline(horizon: Horizon, held: Floats, past: Past, _: Deadline) -> Sequence[int]:
    """Of the sensors that request a charge, the one that will be empty soonest comes first."""
    # Among empty sensors, the one that was used most comes first.
    lifetimes = (held + _TRACE * horizon.problem.capacity) / (past.used + 1e-12)
    return sorted(_requesting(horizon, held, past), key=lambda sensor: float(lifetimes[sensor]))


def _round_robin(horizon: Horizon, held: Floats, past: Past, _: Deadline) -> Sequence[int]:
    """The sensors follow one fixed ring, starting after the sensor that was charged last."""
    if past.ring is None:
        ring = nearest_neighbour_tour(horizon.problem, horizon.useful)
        past.ring = TravelCosts(horizon.problem.travel).shortened(ring)
    start = past.ring.index(past.last_filled) + 1 if past.last_filled in past.ring else 0
    return [sensor for sensor in past.ring[start:] + past.ring[:start] if sensor not in past.taken]


# Each rule takes a one-car horizon and the stored joules, and returns the sensors by priority.
RULES = {
    "rc-ratio": _rc_ratio,
    "nearest-job": _nearest_job,
    "earliest-deadline": _earliest_deadline,
    "round-robin": _round_robin,
}


def follow_rule(name: str, horizon: Horizon, past: Past, deadline: Deadline) -> list[PeriodResult]:
    """The schedule that a rule gives. Updates `past`, and leaves periods empty once time is up."""
    one_car = [horizon.with_fleet([car]) for car in horizon.fleet]
    problem, simulator = horizon.problem, PeriodSimulator(horizon)
    travel = travel_costs(horizon.fleet)
    cars: list[list[int]] = [[] for _ in horizon.tours]
    for slot in horizon.slots:
        cars[slot.period].append(slot.car)
    for turns in cars:
        for car in turns:
            if not deadline.passed():
                past.taken = sorted(simulator.taken(car))
                order = RULES[name](one_car[car], simulator.held, past, deadline)
                route, charges = _fill(one_car[car], travel[car], simulator.held, order)
                past.last_filled = next(reversed(charges), past.last_filled)
                simulator.drive(car, [(sensor, charges[sensor]) for sensor in route])
        simulator.lose_drain()
        usable = simulator.held.copy()
        shares = {}
        if not deadline.passed():
            joules = optimal_allocation(problem.weights, simulator.held, problem.thresholds)
            shares = {(j, i): float(joules[j, i]) for j, i in np.argwhere(joules > 0).tolist()}
        simulator.spend(shares)
        past.used = lately_used(past.used, usable - simulator.held)
    return simulator.periods


def _requesting(horizon: Horizon, held: Floats, past: Past) -> list[int]:
    requests = held < _REQUEST_LEVEL * horizon.problem.capacity
    requests[list(past.taken)] = False
    return [j for j in horizon.useful if requests[j]]


def _fill(
    horizon: Horizon, travel: TravelCosts, held: Floats, order: Sequence[int]
) -> tuple[Route, dict[int, float]]:
    """Fill the sensors in `order` until the budget is spent. Returns the route and the charges.

    `order` decides only which sensors are charged: each is inserted where it lengthens the route
    least. A sensor whose detour exceeds the rest of the budget is skipped.
    """
    problem, rate = horizon.problem, horizon.rates[0]
    left, charges = problem.budget, {}
    route: Route = ()
    for sensor in order:
        need = float(problem.capacity[sensor] - held[sensor])
        detour, longer = travel.cheapest_insertion(route, sensor)
        if need > 1e-9 * problem.capacity[sensor] and detour < left:
            route, left = longer, left - detour
            if need * rate[sensor] > left:
                charges[sensor] = float(left / rate[sensor])
                break
            charges[sensor] = need
            left -= need * rate[sensor]
    return route, charges
