"""Small random changes to a schedule's visit pattern, which are tried in order to improve it.

A pattern has a route for each tour slot, and says in which periods each sensor is *live*, which
means that it holds energy. The linear programme in `amounts.py` finds the best charges for each
changed pattern. This finds schedules that the earlier search, by simulated annealing, cannot
represent, such as one that builds up a sensor's charge over several stops.
"""

from collections.abc import Sequence
from random import Random

import numpy as np

from ctmc_ros.planning.routing.travel import Route, TravelCosts
from ctmc_ros.service.scheduling.amounts import VisitPattern
from ctmc_ros.service.scheduling.horizon import Horizon, PeriodResult, TourSlot

# With this chance, a change flips whether one sensor is live in one period. Otherwise it changes
# the routes.
_TOGGLE_CHANCE = 0.25
# The chance of each change to the routes. The last four concern a single stop.
_CHANGES = {"swap": 0.15, "copy": 0.1, "move": 0.15, "remove": 0.15, "replace": 0.15, "add": 0.3}


def routes_of(horizon: Horizon, periods: Sequence[PeriodResult]) -> tuple[Route, ...]:
    """A route for each tour slot of these periods, empty where no tour is made."""
    made: dict[TourSlot, list[Route]] = {}
    for number, period in enumerate(periods):
        for car, stops in zip(period.cars, period.tours, strict=True):
            made.setdefault(TourSlot(number, car), []).append(tuple(sensor for sensor, _ in stops))
    slots = [slot for slot in horizon.slots if slot.period < len(periods)]
    return tuple(made[slot].pop(0) if made.get(slot) else () for slot in slots)


def pattern_of(horizon: Horizon, periods: Sequence[PeriodResult]) -> VisitPattern:
    """A schedule's pattern, in which a sensor is live only while it stores energy that is used."""
    live = np.zeros((len(periods) + 1, len(horizon.held)), dtype=bool)
    for number in reversed(range(len(periods))):
        live[number] = live[number + 1] & (periods[number].held > 1e-7 * horizon.problem.capacity)
        # `shares` has an entry for each (sensor, task) pair with energy spent in the period.
        live[number, [sensor for sensor, _ in periods[number].shares]] = True
    return VisitPattern(routes_of(horizon, periods), live[:-1])


def varied(
    horizon: Horizon, travel: Sequence[TravelCosts], pattern: VisitPattern, random: Random
) -> VisitPattern:
    """A pattern with one to three random changes. `travel` has an entry for each tour slot."""
    routes, live = pattern.routes, pattern.live.copy()
    for _ in range(random.choice((1, 1, 2, 2, 3))):
        if not routes or random.random() < _TOGGLE_CHANCE:
            live[random.randrange(len(live)), random.choice(horizon.useful)] ^= True
            continue
        changed = _changed_routes(horizon, travel, routes, random)
        if _allowed(horizon, travel, changed):
            for old, new, slot in zip(routes, changed, horizon.slots, strict=True):
                for sensor in set(new) - set(old):  # a stop is useless unless its sensor is live
                    live[slot.period : random.randrange(slot.period, len(live)) + 1, sensor] = True
            routes = changed
    return VisitPattern(routes, live)


def _changed_routes(
    horizon: Horizon, travel: Sequence[TravelCosts], old: tuple[Route, ...], random: Random
) -> tuple[Route, ...]:
    routes, tour = list(old), random.randrange(len(old))
    step = random.choice((-2, -1, -1, 1, 1, 2)) * random.randint(1, len(horizon.fleet))
    nearby = min(max(tour + step, 0), len(routes) - 1)
    (change,) = random.choices(list(_CHANGES), list(_CHANGES.values()))
    if change == "swap":
        routes[tour], routes[nearby] = routes[nearby], routes[tour]
    elif change == "copy":
        routes[tour] = random.choice([*routes, ()])
    else:
        sensor = random.choice(horizon.useful)  # These are the sensors that can serve a task.
        if routes[tour] and change != "add":
            leaving = random.choice(routes[tour])
            _, routes[tour] = travel[tour].removal(routes[tour], leaving)
            if change == "move":
                sensor, tour = leaving, nearby
        if change != "remove" and sensor not in routes[tour]:
            _, routes[tour] = travel[tour].cheapest_insertion(routes[tour], sensor)
    return tuple(r if r == old[n] else travel[n].shortened(r) for n, r in enumerate(routes))


def _allowed(horizon: Horizon, travel: Sequence[TravelCosts], routes: Sequence[Route]) -> bool:
    """Whether each route is within its budget, and no two cars share a sensor in a period."""
    owners: dict[tuple[int, int], int] = {}
    for route, costs, (period, car) in zip(routes, travel, horizon.slots, strict=True):
        shared = any(owners.setdefault((period, sensor), car) != car for sensor in route)
        if shared or costs.energy(route) > horizon.fleet[car].budget:
            return False
    return True
