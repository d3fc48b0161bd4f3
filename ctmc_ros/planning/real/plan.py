"""A plan at real costs: what the car will do if nothing disturbs it."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ctmc_ros.model.arrays import Floats
from ctmc_ros.model.geometry import Pose, distance, path_length
from ctmc_ros.model.plan import Plan, Stop
from ctmc_ros.model.problem import Problem, Progress
from ctmc_ros.model.stop import approach_energy, leg_energy, straight_in
from ctmc_ros.planning.allocation import allocate, optimal_allocation
from ctmc_ros.planning.deadline import Deadline
from ctmc_ros.planning.job import Job
from ctmc_ros.planning.options import Options
from ctmc_ros.planning.real.forecast import forecast
from ctmc_ros.planning.real.improvement import affordable, improve
from ctmc_ros.planning.real.tours import Order, Route, Tour, Tours
from ctmc_ros.planning.solve import STOPPED, Solution, solve_until
from ctmc_ros.site.pricing import energy_for_retries

_SEARCH_SHARE = 0.7  # of the time, for the search with usual poses and whole charges
_OVERRUN = 0.5  # of a typical stop; better poses and a part charge make up for it
_MOST_OF_THE_BUDGET = 0.5  # that the search with whole charges lets one sensor take
_WORTH_A_CHANGE = 1.01  # times the utility of the tour in hand
_PATIENCE, _QUICK_PATIENCE, _QUICK_ITERATIONS = 25, 3, 100
_LONG_TOUR = 25  # stops; a quick search from nothing cannot beat such a tour in hand
_LEAST_SPILL = 0.005  # of a sensor's own power


def real_plan(tours: Tours, job: Job, deadline: Deadline, on_progress: Progress) -> Plan:
    options, problem = job.options, _what_is_left(tours)
    if options.algorithm != "refined":
        solution = solve_until(problem, options, deadline, on_progress)
        return _with_whole_charges(tours, solution, options.algorithm)

    plain = replace(options, upper_bound=False)
    quick = (options.max_iterations or math.inf) <= _QUICK_ITERATIONS
    baseline = None if quick else _rc_ratio_utility(tours, problem, deadline)
    patience = _QUICK_PATIENCE if quick else _PATIENCE
    number_of = {sensor.id: number for number, sensor in enumerate(tours.priced.sensors)}
    earlier = tuple(dict.fromkeys(number_of[k] for k in job.earlier_tour if k in number_of))
    tour = affordable(tours, earlier)
    notes: tuple[str, ...] = ()
    if not (quick and len(earlier) > _LONG_TOUR):
        solution = solve_until(_loosened(problem), plain, deadline.share(_SEARCH_SHARE))
        fresh, notes = affordable(tours, solution.tour), solution.notes
        if not earlier or fresh.utility > _WORTH_A_CHANGE * tour.utility:
            tour = fresh
    on_progress(tour.route.order, tour.utility)
    tour = _as_driven(tours, improve(tours, tour, patience, deadline))
    on_progress(tour.route.order, tour.utility)

    plan = _plan(tours, tour.route, _levels(tours, tour), options.algorithm)
    return replace(
        plan,
        rc_ratio_utility=baseline,
        upper_bound=max(_all_filled(tours), plan.utility) if options.upper_bound else None,
        notes=(STOPPED,) if deadline.cancelled() else notes,
    )


def _rc_ratio_utility(tours: Tours, problem: Problem, deadline: Deadline) -> float | None:
    solution = solve_until(problem, Options("rc-ratio"), deadline.share(1 - _SEARCH_SHARE))
    return None if solution.notes else solution.utility + _served(tours)


def _what_is_left(tours: Tours) -> Problem:
    """The problem less what is earned by the sensors that serve without a stop."""
    return replace(
        tours.priced.problem, thresholds=np.maximum(tours.thresholds - _earned(tours), 0.0)
    )


def _earned(tours: Tours) -> Floats:
    shares = optimal_allocation(tours.serving_weights, tours.serving_held, tours.thresholds)
    earned: Floats = (shares * tours.serving_weights).sum(axis=0)
    return earned


def _served(tours: Tours) -> float:
    return float(_earned(tours).sum())


def _loosened(problem: Problem) -> Problem:
    """For a search that knows only whole charges, and whose tour is then made to fit."""
    if not len(problem.charge):
        return problem
    most = _MOST_OF_THE_BUDGET * problem.budget
    shares = np.minimum(most / np.maximum(problem.charge, 1e-30), 1.0)
    charge = shares * problem.charge
    budget = problem.budget + _OVERRUN * float(np.median(charge))
    return replace(problem, charge=charge, capacity=shares * problem.capacity, budget=budget)


def _as_driven(tours: Tours, tour: Tour) -> Tour:
    """With the very ways and turns, and with what sensors receive before their own stop."""
    route = tour.route
    while (fitted := tours.charge(_measured(tours, route))) is None:
        route = tours.route(route.order[:-1])
    spills = _spills(tours, route)
    if spills.any():
        for _ in range(2):
            dwell_times = _dwell_times(tours, fitted.route, fitted.charges.given[: len(spills)])
            fitted = tours.charge(fitted.route, dwell_times @ spills) or fitted
    return fitted


def _measured(tours: Tours, route: Route) -> Route:
    costs, joules, legs = tours.costs, 0.0, _legs(tours, route)
    rows = pairwise((0, *(sensor + 1 for sensor in route.order), 0))
    for (yaw, way), (row, column) in zip(legs, rows, strict=True):
        lacking = max(tours.priced.least_metres(row, column) - path_length(way), 0.0)
        joules += leg_energy(way, yaw, costs) + costs.travel_cost * lacking
    joules += sum(approach_energy(each.metres, costs) for each in route.approaches)
    risk = energy_for_retries(tours.site, legs[-1][1], costs)
    return replace(route, travel=joules, kept_back=risk) if route.order else route


def _legs(tours: Tours, route: Route) -> list[tuple[float, list[Pose]]]:
    """Each way, with the heading that the car has before it."""
    starts = [tours.start, *(each.pose for each in route.approaches)]
    ends = [*(each.begin for each in route.approaches), tours.scenario.depot]
    legs = [(a.yaw, tours.site.path_or_line(a, b)) for a, b in zip(starts, ends, strict=True)]
    return [*legs[:-1], (legs[-1][0], straight_in(legs[-1][1]))]


def _spills(tours: Tours, route: Route) -> Floats:
    """Watts that each stop stores in the sensors of later ones."""
    scenario, count = tours.scenario, len(route.order)
    sensors = [tours.priced.sensors[number] for number in route.order]
    reach = scenario.link.range_for(_LEAST_SPILL * scenario.link.power(scenario.charger.stand_off))
    spills = np.zeros((count, count))
    for stop, approach in enumerate(route.approaches):
        for later in range(stop + 1, count):
            if distance(approach.pose, sensors[later]) > reach:
                continue
            power = scenario.link.stored_power(
                scenario.received_power(sensors[later], approach.pose)
            )
            counts = power >= _LEAST_SPILL * route.approaches[later].stored_power
            if counts and tours.site.in_sight(sensors[later], approach.pose):
                spills[stop, later] = power
    return spills


def _dwell_times(tours: Tours, route: Route, given: Floats) -> Floats:
    seconds: Floats = given * tours.prices(route.approaches) / tours.scenario.charger.charging_power
    return seconds


def _levels(tours: Tours, tour: Tour) -> tuple[Floats, Floats]:
    """The joules that each stop gives, and those that its sensor then holds."""
    stops = len(tour.route.order)
    return tour.charges.given[:stops], (tour.held + tour.charges.given)[:stops]


def _with_whole_charges(tours: Tours, solution: Solution, algorithm: str) -> Plan:
    """The other algorithms' answers and proofs are for the usual poses and whole charges."""
    order: Order = solution.tour
    usual = tuple(tours.priced.approaches[number][0] for number in order)
    route = Route(order, usual, tours.priced.problem.travel_energy(order), math.nan)
    levels = tours.room[list(order)], tours.priced.problem.capacity[list(order)]
    plan, served = _plan(tours, route, levels, algorithm), _served(tours)
    baseline, bound = solution.rc_ratio_utility, solution.upper_bound
    if tours.serving and bound is not None:
        # The proof took the allocation of those sensors as fixed.
        bound = _all_filled(tours)
    return replace(
        plan,
        rc_ratio_utility=None if baseline is None else baseline + served,
        upper_bound=None if bound is None else max(bound, plan.utility),
        optimal=solution.optimal and not tours.serving,
        notes=solution.notes,
    )


def _all_filled(tours: Tours) -> float:
    filled = {sensor.id: sensor.capacity for sensor in tours.priced.sensors}
    return allocate(tours.scenario, filled | {s.id: s.residual for s in tours.serving})[1]


def _plan(tours: Tours, route: Route, levels: tuple[Floats, Floats], algorithm: str) -> Plan:
    given, held = levels
    rows = zip(route.order, route.approaches, _dwell_times(tours, route, given), held, strict=True)
    power, sensors = tours.scenario.charger.charging_power, tours.priced.sensors
    stops = tuple(
        Stop(sensors[j].id, each.pose, float(seconds), float(seconds * power), float(joules))
        for j, each, seconds, joules in rows
    )
    path = [tours.start]
    for index, (_, way) in enumerate(_legs(tours, route)):
        path += way[1:]
        path += [each.pose for each in route.approaches[index : index + 1] if each.metres]
    path[-1] = tours.scenario.depot
    energies = {stop.sensor_id: stop.energy for stop in stops}
    energies |= {sensor.id: sensor.residual for sensor in tours.serving if sensor.residual}
    allocation, utility = allocate(tours.scenario, energies)
    return Plan(
        algorithm=algorithm,
        stops=stops,
        allocation=allocation,
        utility=utility,
        travel_energy=route.travel,
        charge_energy=sum(stop.charge_energy for stop in stops),
        path=tuple(path),
        unreachable=tours.priced.unreachable,
        forecast=min(forecast(tours, route), utility),
    )
