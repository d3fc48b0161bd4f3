"""Planning at real costs: the plan is what the cars will do if nothing disturbs them.

A first search, with default poses and full charges, chooses the sensors. For `refined`, each car's
`Evaluator` then chooses poses and partial charges, and a `FleetSearch` improves the tours.
"""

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
from ctmc_ros.planning.real.driven import as_driven, legs
from ctmc_ros.planning.real.evaluator import ChargedSensors, Evaluator, PosedRoute
from ctmc_ros.planning.real.fleet_search import FleetSearch
from ctmc_ros.planning.real.forecast import forecast
from ctmc_ros.planning.routing.travel import Route, travel_costs
from ctmc_ros.planning.solve import STOPPED, Solution, solve_until
from ctmc_ros.site.fleet import PricedFleet

_SEARCH_SHARE = 0.7  # the first search's share of the time
# The first search may exceed a budget by this share of the median stop's energy, as better poses
# save that energy later.
_OVERRUN = 0.5
_MAX_BUDGET_SHARE = 0.5  # a charge's largest share of a budget in the first search
# A replan keeps the current tour unless a new tour earns 1 % more, or earns more by 15 % of a mean
# stop's utility. On a long tour, the second condition is easier to meet.
_MIN_GAIN_TO_SWITCH, _MIN_GAIN_IN_STOPS = 1.01, 0.15
_QUICK_ITERATIONS = 100  # a search with no more moves than this is a quick replan
# If the current tour has more stops than this, a quick replan only improves that tour, as a short
# search from scratch cannot find a better tour.
_LONG_TOUR = 25


def real_plan(
    fleet: PricedFleet,
    serving: Sequence[Sensor],
    job: Job,
    deadline: Deadline,
    on_progress: Progress,
) -> Plan:
    """Divide the sensors among the cars as in the paper's model, then fit each tour to real costs.

    `fleet` has each car's reachable sensors and its `Problem`. `serving` are the sensors that serve
    their tasks with their stored energy and get no stop.
    """
    travel = travel_costs([priced.problem for priced in fleet.priced])
    evaluators = [
        Evaluator(car, priced, costs, job.start or car.scenario.depot, serving, deadline)
        for car, priced, costs in zip(fleet.cars, fleet.priced, travel, strict=True)
    ]
    first, options = evaluators[0], job.options
    shares = optimal_allocation(first.serving_weights, first.serving_stored, first.thresholds)
    earned = (shares * first.serving_weights).sum(axis=0)  # by task, without any stop
    unmet = np.maximum(first.thresholds - earned, 0.0)
    problems = [replace(car, thresholds=unmet) for car in fleet.problems]
    if options.algorithm == "refined":
        plan = _refined_plan(fleet, evaluators, problems, job, deadline, on_progress)
    else:
        solution = solve_until(problems, options, deadline, on_progress)
        plan = _with_full_charges(fleet, evaluators, solution, options.algorithm)

    if plan.rc_ratio_utility is not None:
        plan = replace(plan, rc_ratio_utility=plan.rc_ratio_utility + float(earned.sum()))
    bound = plan.upper_bound
    if options.upper_bound or bound is not None:
        # The solver's bound assumes a fixed allocation for the `serving` sensors, so the bound is
        # invalid if there are any such sensors.
        if bound is None or serving:
            full = {sensor.id: sensor.capacity for sensor in fleet.sensors}
            _, bound = allocate(first.scenario, full | {s.id: s.residual for s in serving})
        optimal = plan.optimal and not serving
        plan = replace(plan, upper_bound=max(bound, plan.utility), optimal=optimal)
    return plan


def _refined_plan(
    fleet: PricedFleet,
    evaluators: Sequence[Evaluator],
    problems: Fleet,
    job: Job,
    deadline: Deadline,
    on_progress: Progress,
) -> Plan:
    """The plan of `refined`, with chosen poses and partial charges."""
    options = replace(job.options, upper_bound=False)
    quick = (options.max_iterations or math.inf) <= _QUICK_ITERATIONS
    earlier = tuple(dict.fromkeys(fleet.numbers(0, job.earlier_tour)))
    search = FleetSearch(evaluators, [earlier, *[()] * (len(evaluators) - 1)])
    current = search.tours[0]
    notes: tuple[str, ...] = ()
    if not (quick and len(earlier) > _LONG_TOUR):
        solution = solve_until(_relaxed(problems), options, deadline.share(_SEARCH_SHARE))
        fresh, notes = FleetSearch(evaluators, fleet.own_numbers(solution.tours)), solution.notes
        if not earlier or fresh.utility > _MIN_GAIN_TO_SWITCH * search.utility:
            search = fresh
    on_progress(_stops(fleet, search), search.utility)
    search.improve(deadline, quick=quick)
    if len(evaluators) == 1 and current.route.order not in ((), search.tours[0].route.order):
        current = as_driven(evaluators[0], current)
        min_gain = min(_MIN_GAIN_TO_SWITCH, 1 + _MIN_GAIN_IN_STOPS / len(earlier))
        if search.utility <= min_gain * current.utility:
            search.put(0, current)
    on_progress(_stops(fleet, search), search.utility)

    routes = [tour.route for tour in search.tours]
    given = [tour.charges.given[: len(tour.route.order)] for tour in search.tours]
    plan = _plan(evaluators, routes, given, search.charged, options.algorithm)
    if not quick:  # RC-ratio runs only for comparison, so it gets the time that is left
        baseline = solve_until(problems, Options("rc-ratio"), deadline)
        plan = replace(plan, rc_ratio_utility=None if baseline.notes else baseline.utility)
    return replace(plan, notes=(STOPPED,) if deadline.cancelled() else notes)


def _stops(fleet: PricedFleet, search: FleetSearch) -> Route:
    """All cars' stops, as indices into the fleet's sensors."""
    number_of = {sensor.id: number for number, sensor in enumerate(fleet.sensors)}
    return tuple(number_of[sensor.id] for each in search.charged for sensor in each)


def _relaxed(problems: Fleet) -> Fleet:
    """The problems with a little more budget, and with charges cut to what a budget can pay.

    The first search knows only full charges, and its tours are made to fit afterwards.
    """
    if not len(problems[0].charge):
        return problems
    fills = [_MAX_BUDGET_SHARE * car.budget / np.maximum(car.charge, 1e-30) for car in problems]
    shares = np.minimum(np.max(fills, axis=0), 1.0)
    capacity, relaxed = shares * problems[0].capacity, []
    for car in problems:
        charge = shares * car.charge
        # Capped by the budget, so that a sensor out of a car's reach stays unaffordable.
        overrun = _OVERRUN * min(float(np.median(charge)), car.budget)
        relaxed.append(replace(car, charge=charge, capacity=capacity, budget=car.budget + overrun))
    return relaxed


def _with_full_charges(
    fleet: PricedFleet, evaluators: Sequence[Evaluator], solution: Solution, algorithm: str
) -> Plan:
    """The plan of an algorithm other than `refined`, which keeps default poses and full charges."""
    routes, given, charged = [], [], []
    for evaluator, order in zip(evaluators, fleet.own_numbers(solution.tours), strict=True):
        priced = evaluator.priced
        default = tuple(priced.approaches[number][0] for number in order)
        routes.append(PosedRoute(order, default, priced.problem.travel_energy(order), math.nan))
        given.append(evaluator.headroom[list(order)])
        sensors = [priced.sensors[number] for number in order]
        charged.append([replace(sensor, residual=sensor.capacity) for sensor in sensors])
    return replace(
        _plan(evaluators, routes, given, charged, algorithm),
        rc_ratio_utility=solution.rc_ratio_utility,
        upper_bound=solution.upper_bound,
        optimal=solution.optimal,
        notes=solution.notes,
    )


def _plan(
    evaluators: Sequence[Evaluator],
    routes: Sequence[PosedRoute],
    given: Sequence[Floats],
    charged: Sequence[ChargedSensors],
    algorithm: str,
) -> Plan:
    """Assemble the plan. For each car, `given` has the joules that each stop's sensor gains."""
    tours = list(map(_car_tour, evaluators, routes, given, charged))
    energies = {stop.sensor_id: stop.energy for tour in tours for stop in tour.stops}
    energies |= {sensor.id: sensor.residual for sensor in evaluators[0].serving if sensor.residual}
    plan = Plan.of(algorithm, tours, *allocate(evaluators[0].scenario, energies))
    return replace(plan, forecast=min(forecast(evaluators, routes, charged), plan.utility))


def _car_tour(
    evaluator: Evaluator, route: PosedRoute, given: Floats, charged: ChargedSensors
) -> CarTour:
    rows = zip(charged, route.approaches, evaluator.dwell_times(route, given).tolist(), strict=True)
    power = evaluator.scenario.charger.charging_power
    stops = tuple(
        Stop(sensor.id, each.pose, seconds, seconds * power, float(sensor.residual))
        for sensor, each, seconds in rows
    )
    path = [evaluator.start]
    for index, (_, leg_path) in enumerate(legs(evaluator, route)):
        path += leg_path[1:]
        path += [each.pose for each in route.approaches[index : index + 1] if each.metres]
    path[-1] = evaluator.scenario.depot
    charge = sum(stop.charge_energy for stop in stops)
    return CarTour(evaluator.car, stops, route.travel, charge, tuple(path))
