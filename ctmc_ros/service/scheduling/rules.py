"""The usual rules, as baselines. Each gets the best allocation of every single period.

A fleet follows them one car after another, each with the sensors as the one before left them.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ctmc_ros.model.arrays import Floats, Values
from ctmc_ros.planning.allocation import optimal_allocation
from ctmc_ros.planning.deadline import Deadline
from ctmc_ros.planning.greedy.nearest import nearest_neighbour_tour
from ctmc_ros.planning.greedy.rc_ratio import rc_ratio
from ctmc_ros.planning.greedy.turns import left_over
from ctmc_ros.service.scheduling.horizon import Accounts, Horizon, Period
from ctmc_ros.service.scheduling.routing import Roads, Route, roads_of

_ASKS_BELOW = 0.3  # of a sensor's capacity
_TRACE = 1e-3  # of a sensor's capacity
_MEMORY = 0.5  # the weight of earlier periods in what a sensor has lately used


@dataclass
class Past:
    """What the rules remember of earlier tours."""

    used: Floats  # J a period that each sensor has lately spent on tasks
    last_filled: int | None = None
    ring: Route | None = None  # the one that all cars go round
    taken: Sequence[int] = ()  # the sensors that other cars have had in this period


class Rule(Protocol):
    def order(self, held: Floats, past: Past, deadline: Deadline) -> Iterable[int]:
        """The sensors in the order in which to fill them."""


def lately_used(before: Values, now: Values) -> Values:
    return _MEMORY * before + (1 - _MEMORY) * now


class RcRatio:
    """The paper's tour for what the sensors hold."""

    def __init__(self, horizon: Horizon) -> None:
        self._problem, self._rate = horizon.problem, horizon.rates[0]

    def order(self, held: Floats, past: Past, deadline: Deadline) -> Iterable[int]:
        charge = self._rate * (self._problem.capacity - held)
        left = left_over(replace(self._problem, charge=charge), past.taken)
        return rc_ratio(left, deadline).tour


class NearestJob:
    """The nearest sensor that asks, as in He et al.'s nearest job next."""

    def __init__(self, horizon: Horizon) -> None:
        self._horizon = horizon

    def order(self, held: Floats, past: Past, deadline: Deadline) -> Iterable[int]:
        return nearest_neighbour_tour(self._horizon.problem, _asking(self._horizon, held, past))


class EarliestDeadline:
    """Those that ask, by what they hold over what they have lately used."""

    def __init__(self, horizon: Horizon) -> None:
        self._horizon = horizon

    def order(self, held: Floats, past: Past, deadline: Deadline) -> Iterable[int]:
        # Among empty sensors, the one that was used most comes first.
        lasts = (held + _TRACE * self._horizon.problem.capacity) / (past.used + 1e-12)
        return sorted(_asking(self._horizon, held, past), key=lambda sensor: float(lasts[sensor]))


class RoundRobin:
    """Along one short tour of all useful sensors, going on where the last one ended."""

    def __init__(self, horizon: Horizon) -> None:
        self._horizon = horizon

    def order(self, held: Floats, past: Past, deadline: Deadline) -> Iterable[int]:
        if past.ring is None:
            problem = self._horizon.problem
            ring = nearest_neighbour_tour(problem, self._horizon.useful)
            past.ring = Roads(problem).shortened(ring, deadline.passed)
        ring = past.ring
        start = ring.index(past.last_filled) + 1 if past.last_filled in ring else 0
        return [sensor for sensor in ring[start:] + ring[:start] if sensor not in past.taken]


RULES: dict[str, Callable[[Horizon], Rule]] = {
    "rc-ratio": RcRatio,
    "nearest-job": NearestJob,
    "earliest-deadline": EarliestDeadline,
    "round-robin": RoundRobin,
}


def follow_rule(name: str, horizon: Horizon, past: Past, deadline: Deadline) -> list[Period]:
    """`past` is brought up to date. After the deadline, periods pass with nothing done."""
    alone = [horizon.with_fleet([car]) for car in horizon.fleet]
    rules = [RULES[name](each) for each in alone]
    problem, accounts, roads = horizon.problem, Accounts(horizon), roads_of(horizon.fleet)
    cars: list[list[int]] = [[] for _ in horizon.tours]
    for slot in horizon.slots:
        cars[slot.period].append(slot.car)
    for turns in cars:
        for car in turns:
            if not deadline.passed():
                past.taken = sorted(accounts.taken(car))
                order = rules[car].order(accounts.held, past, deadline)
                route, gifts = _fill(alone[car], roads[car], accounts.held, order)
                past.last_filled = next(reversed(gifts), past.last_filled)
                accounts.drive(car, [(sensor, gifts[sensor]) for sensor in route])
        accounts.lose_drain()
        usable = accounts.held.copy()
        shares = {}
        if not deadline.passed():
            joules = optimal_allocation(problem.weights, accounts.held, problem.thresholds)
            shares = {(j, i): float(joules[j, i]) for j, i in np.argwhere(joules > 0).tolist()}
        accounts.spend(shares)
        past.used = lately_used(past.used, usable - accounts.held)
    return accounts.periods


def _asking(horizon: Horizon, held: Floats, past: Past) -> list[int]:
    asks = held < _ASKS_BELOW * horizon.problem.capacity
    asks[list(past.taken)] = False
    return [j for j in horizon.useful if asks[j]]


def _fill(
    horizon: Horizon, roads: Roads, held: Floats, order: Iterable[int]
) -> tuple[Route, dict[int, float]]:
    """A route, and joules by sensor until the budget is spent, with a part charge at the last.

    The order decides who is served. The car takes them along a short route, and one that is out
    of its reach is passed over.
    """
    problem, rate = horizon.problem, horizon.rates[0]
    left, gifts = problem.budget, {}
    route: Route = ()
    for sensor in order:
        need = float(problem.capacity[sensor] - held[sensor])
        detour, place = roads.cheapest_place(route, sensor)
        if need > 1e-9 * problem.capacity[sensor] and detour < left:
            route, left = (*route[:place], sensor, *route[place:]), left - detour
            if need * rate[sensor] > left:
                gifts[sensor] = float(left / rate[sensor])
                break
            gifts[sensor] = need
            left -= need * rate[sensor]
    return route, gifts
