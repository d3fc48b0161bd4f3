"""A plan at real costs: what the car will do if nothing disturbs it."""

import math
from dataclasses import replace

import numpy as np

from ctmc_ros.model.arrays import Floats
from ctmc_ros.model.plan import Plan, Stop
from ctmc_ros.model.problem import Problem, Progress
from ctmc_ros.planning.allocation import allocate, optimal_allocation
from ctmc_ros.planning.deadline import Deadline
from ctmc_ros.planning.job import Job
from ctmc_ros.planning.options import Options
from ctmc_ros.planning.real.driven import as_driven, dwell_times, legs, with_lit_neighbours
from ctmc_ros.planning.real.forecast import forecast
from ctmc_ros.planning.real.improvement import affordable, improve
from ctmc_ros.planning.real.tours import Order, Route, Tour, Tours
from ctmc_ros.planning.solve import STOPPED, Solution, solve_until

_SEARCH_SHARE = 0.7  # of the time, for the search with usual poses and whole charges
_OVERRUN = 0.5  # of a typical stop; better poses and a part charge make up for it
_MOST_OF_THE_BUDGET = 0.5  # that the search with whole charges lets one sensor take
_WORTH_A_CHANGE = 1.01  # times the utility of the tour in hand
_OF_A_STOP = 0.15  # of a mean stop's utility, which is worth a change on a long tour
_PATIENCE, _QUICK_PATIENCE, _QUICK_ITERATIONS = 25, 3, 100
_LONG_TOUR = 25  # stops; a quick search from nothing cannot beat such a tour in hand


def real_plan(tours: Tours, job: Job, deadline: Deadline, on_progress: Progress) -> Plan:
    options, problem = job.options, _what_is_left(tours)
    if options.algorithm != "refined":
        solution = solve_until(problem, options, deadline, on_progress)
        return _with_whole_charges(tours, solution, options.algorithm)

    plain = replace(options, upper_bound=False)
    quick = (options.max_iterations or math.inf) <= _QUICK_ITERATIONS
    patience = _QUICK_PATIENCE if quick else _PATIENCE
    number_of = {sensor.id: number for number, sensor in enumerate(tours.priced.sensors)}
    earlier = tuple(dict.fromkeys(number_of[k] for k in job.earlier_tour if k in number_of))
    tour = in_hand = affordable(tours, earlier)
    notes: tuple[str, ...] = ()
    if not (quick and len(earlier) > _LONG_TOUR):
        solution = solve_until(_loosened(problem), plain, deadline.share(_SEARCH_SHARE))
        fresh, notes = affordable(tours, solution.tour), solution.notes
        if not earlier or fresh.utility > _WORTH_A_CHANGE * tour.utility:
            tour = fresh
    on_progress(tour.route.order, tour.utility)
    tour = as_driven(tours, improve(tours, tour, patience, deadline))
    if not quick:
        tour = with_lit_neighbours(tours, tour, deadline)
    if in_hand.route.order and tour.route.order != in_hand.route.order:
        in_hand = as_driven(tours, in_hand)
        margin = min(_WORTH_A_CHANGE, 1 + _OF_A_STOP / len(earlier))
        tour = tour if tour.utility > margin * in_hand.utility else in_hand
    on_progress(tour.route.order, tour.utility)

    plan = _plan(tours, tour.route, _levels(tours, tour), options.algorithm)
    return replace(
        plan,
        rc_ratio_utility=None if quick else _rc_ratio_utility(tours, problem, deadline),
        upper_bound=max(_all_filled(tours), plan.utility) if options.upper_bound else None,
        notes=(STOPPED,) if deadline.cancelled() else notes,
    )


def _rc_ratio_utility(tours: Tours, problem: Problem, deadline: Deadline) -> float | None:
    """Only for comparison, so it gets the time that is left."""
    solution = solve_until(problem, Options("rc-ratio"), deadline)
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
    rows = zip(route.order, route.approaches, dwell_times(tours, route, given), held, strict=True)
    power, sensors = tours.scenario.charger.charging_power, tours.priced.sensors
    stops = tuple(
        Stop(sensors[j].id, each.pose, float(seconds), float(seconds * power), float(joules))
        for j, each, seconds, joules in rows
    )
    path = [tours.start]
    for index, (_, way) in enumerate(legs(tours, route)):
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
