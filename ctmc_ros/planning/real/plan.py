"""A plan at real costs: what the cars will do if nothing disturbs them."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ctmc_ros.model.arrays import Floats
from ctmc_ros.model.plan import CarTour, Plan, Stop
from ctmc_ros.model.problem import Fleet, Progress
from ctmc_ros.model.scenario import Sensor
from ctmc_ros.planning.allocation import allocate, optimal_allocation
from ctmc_ros.planning.deadline import Deadline
from ctmc_ros.planning.job import Job
from ctmc_ros.planning.options import Options
from ctmc_ros.planning.real.driven import as_driven, dwell_times, legs
from ctmc_ros.planning.real.forecast import forecast
from ctmc_ros.planning.real.team import Team
from ctmc_ros.planning.real.tours import Charged, Order, Route, Tours
from ctmc_ros.planning.solve import STOPPED, Solution, solve_until
from ctmc_ros.site.fleet import PricedFleet

_SEARCH_SHARE = 0.7  # of the time, for the search with usual poses and whole charges
_OVERRUN = 0.5  # of a typical stop; better poses and a part charge make up for it
_MOST_OF_THE_BUDGET = 0.5  # that the search with whole charges lets one sensor take
_WORTH_A_CHANGE = 1.01  # times the utility of the tour in hand
_OF_A_STOP = 0.15  # of a mean stop's utility, which is worth a change on a long tour
_QUICK_ITERATIONS = 100
_LONG_TOUR = 25  # stops; a quick search from nothing cannot beat such a tour in hand


def real_plan(
    fleet: PricedFleet,
    serving: Sequence[Sensor],
    job: Job,
    deadline: Deadline,
    on_progress: Progress,
) -> Plan:
    """One search shares out the sensors. Each car's tour is then fitted beside the others'."""
    cars = [
        Tours(car, priced, job.start or car.scenario.depot, serving, deadline)
        for car, priced in zip(fleet.cars, fleet.priced, strict=True)
    ]
    lack = np.maximum(cars[0].thresholds - _earned(cars[0]), 0.0)
    options, problems = job.options, [replace(car, thresholds=lack) for car in fleet.problems]
    if options.algorithm != "refined":
        solution = solve_until(problems, options, deadline, on_progress)
        return _with_whole_charges(fleet, cars, solution, options.algorithm)

    plain = replace(options, upper_bound=False)
    quick = (options.max_iterations or math.inf) <= _QUICK_ITERATIONS
    earlier = tuple(dict.fromkeys(fleet.numbers(0, job.earlier_tour)))
    team = Team(cars, [earlier, *[()] * (len(cars) - 1)])
    in_hand = team.tours[0]
    notes: tuple[str, ...] = ()
    if not (quick and len(earlier) > _LONG_TOUR):
        solution = solve_until(_loosened(problems), plain, deadline.share(_SEARCH_SHARE))
        fresh, notes = Team(cars, fleet.own_numbers(solution.tours)), solution.notes
        if not earlier or fresh.utility > _WORTH_A_CHANGE * team.utility:
            team = fresh
    on_progress(_stops(fleet, team), team.utility)
    team.improve(deadline, quick=quick)
    if len(cars) == 1 and in_hand.route.order not in ((), team.tours[0].route.order):
        in_hand = as_driven(cars[0], in_hand)
        if team.utility <= min(_WORTH_A_CHANGE, 1 + _OF_A_STOP / len(earlier)) * in_hand.utility:
            team.put(0, in_hand)
    on_progress(_stops(fleet, team), team.utility)

    routes = [tour.route for tour in team.tours]
    given = [tour.charges.given[: len(tour.route.order)] for tour in team.tours]
    plan = _plan(cars, routes, given, team.charged, options.algorithm)
    return replace(
        plan,
        rc_ratio_utility=None if quick else _rc_ratio_utility(cars[0], problems, deadline),
        upper_bound=max(_all_filled(fleet, cars[0]), plan.utility) if options.upper_bound else None,
        notes=(STOPPED,) if deadline.cancelled() else notes,
    )


def _stops(fleet: PricedFleet, team: Team) -> Order:
    number_of = {sensor.id: number for number, sensor in enumerate(fleet.sensors)}
    return tuple(number_of[sensor.id] for each in team.charged for sensor in each)


def _rc_ratio_utility(tours: Tours, problems: Fleet, deadline: Deadline) -> float | None:
    """Only for comparison, so it gets the time that is left."""
    solution = solve_until(problems, Options("rc-ratio"), deadline)
    return None if solution.notes else solution.utility + float(_earned(tours).sum())


def _earned(tours: Tours) -> Floats:
    """By the sensors that serve without a stop."""
    shares = optimal_allocation(tours.serving_weights, tours.serving_held, tours.thresholds)
    earned: Floats = (shares * tours.serving_weights).sum(axis=0)
    return earned


def _loosened(problems: Fleet) -> Fleet:
    """For a search that knows only whole charges, and whose tours are then made to fit."""
    if not len(problems[0].charge):
        return problems
    fills = [_MOST_OF_THE_BUDGET * car.budget / np.maximum(car.charge, 1e-30) for car in problems]
    shares = np.minimum(np.max(fills, axis=0), 1.0)
    capacity, loosened = shares * problems[0].capacity, []
    for car in problems:
        charge = shares * car.charge
        # Within the budget, so that the way to a sensor out of a car's reach stays too dear.
        overrun = _OVERRUN * min(float(np.median(charge)), car.budget)
        loosened.append(replace(car, charge=charge, capacity=capacity, budget=car.budget + overrun))
    return loosened


def _with_whole_charges(
    fleet: PricedFleet, cars: Sequence[Tours], solution: Solution, algorithm: str
) -> Plan:
    """The other algorithms' answers and proofs are for the usual poses and whole charges."""
    routes, given, charged = [], [], []
    for tours, order in zip(cars, fleet.own_numbers(solution.tours), strict=True):
        priced = tours.priced
        usual = tuple(priced.approaches[number][0] for number in order)
        routes.append(Route(order, usual, priced.problem.travel_energy(order), math.nan))
        given.append(tours.room[list(order)])
        sensors = [priced.sensors[number] for number in order]
        charged.append([replace(sensor, residual=sensor.capacity) for sensor in sensors])
    plan, first = _plan(cars, routes, given, charged, algorithm), cars[0]
    baseline, bound = solution.rc_ratio_utility, solution.upper_bound
    if first.serving and bound is not None:
        # The proof took the allocation of those sensors as fixed.
        bound = _all_filled(fleet, first)
    return replace(
        plan,
        rc_ratio_utility=None if baseline is None else baseline + float(_earned(first).sum()),
        upper_bound=None if bound is None else max(bound, plan.utility),
        optimal=solution.optimal and not first.serving,
        notes=solution.notes,
    )


def _all_filled(fleet: PricedFleet, tours: Tours) -> float:
    filled = {sensor.id: sensor.capacity for sensor in fleet.sensors}
    return allocate(tours.scenario, filled | {s.id: s.residual for s in tours.serving})[1]


def _plan(
    cars: Sequence[Tours],
    routes: Sequence[Route],
    given: Sequence[Floats],
    charged: Sequence[Charged],
    algorithm: str,
) -> Plan:
    tours = list(map(_car_tour, cars, routes, given, charged))
    energies = {stop.sensor_id: stop.energy for tour in tours for stop in tour.stops}
    energies |= {sensor.id: sensor.residual for sensor in cars[0].serving if sensor.residual}
    plan = Plan.of(algorithm, tours, *allocate(cars[0].scenario, energies))
    return replace(plan, forecast=min(forecast(cars, routes, charged), plan.utility))


def _car_tour(tours: Tours, route: Route, given: Floats, charged: Charged) -> CarTour:
    rows = zip(charged, route.approaches, dwell_times(tours, route, given).tolist(), strict=True)
    power = tours.scenario.charger.charging_power
    stops = tuple(
        Stop(sensor.id, each.pose, seconds, seconds * power, float(sensor.residual))
        for sensor, each, seconds in rows
    )
    path = [tours.start]
    for index, (_, way) in enumerate(legs(tours, route)):
        path += way[1:]
        path += [each.pose for each in route.approaches[index : index + 1] if each.metres]
    path[-1] = tours.scenario.depot
    charge = sum(stop.charge_energy for stop in stops)
    return CarTour(tours.car, stops, route.travel, charge, tuple(path))
