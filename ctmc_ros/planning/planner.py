"""Turns a scenario into a `Plan`.

This module works out the energy cost of each leg and stop, which is called pricing the site, and
runs an algorithm on those costs. It then turns the algorithm's sensor indices into stops, each with
a sensor id, a pose and an energy.
"""

import time
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

from ctmc_ros.model.costs import Costs, paper_costs
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.geometry import Pose, bearing
from ctmc_ros.model.plan import CarTour, Plan, Stop
from ctmc_ros.model.problem import Progress, check_size
from ctmc_ros.model.scenario import Scenario, Sensor
from ctmc_ros.planning.allocation import allocate, by_id
from ctmc_ros.planning.deadline import Deadline
from ctmc_ros.planning.job import Job
from ctmc_ros.planning.options import Options
from ctmc_ros.planning.real.plan import real_plan
from ctmc_ros.planning.solve import STOPPED, solve_until
from ctmc_ros.site.fleet import CarOnSite, PricedFleet, cars_on_site, first_site, out_of_reach
from ctmc_ros.site.pricing import Priced
from ctmc_ros.site.progress import StoppedError, supervised
from ctmc_ros.site.site import Site

__all__ = ["Job", "allocate", "plan", "plan_on_site"]

# A plan's notes explain at most this many unreachable sensors. `ctmc check` explains them all.
_MAX_EXPLAINED = 3
_MIN_SEARCH_SHARE = 0.5  # the search's least share of the time limit, however slow pricing was

TourProgress = Callable[[tuple[str, ...], float], None]  # takes a tour's sensor ids and utility


def plan(
    scenario: Scenario,
    options: Options | None = None,
    *,
    start: Pose | None = None,
    costs: Costs | None = None,
    should_stop: Callable[[], bool] | None = None,
    on_progress: TourProgress | None = None,
) -> Plan:
    """Choose the sensors to charge, their order and their allocation.

    The tour runs from `start` (the depot by default) to the depot, and is priced with `costs` (the
    paper's costs by default). Once `should_stop()` is true, the best plan so far is returned.
    `on_progress` is given each better tour and its utility.

    A fleet's tours are chosen together. Each car's costs come from that car's parameters. They are
    real costs if `costs` holds real costs, and otherwise the paper's costs. Any field of `costs`
    that differs from the scenario's value overrides that field for every car. `start` is allowed
    only with a single car.
    """
    began = time.monotonic()
    job = Job(scenario, costs or paper_costs(scenario), start, options or Options())
    return plan_on_site(first_site(scenario), job, should_stop, on_progress, began)


def plan_on_site(
    site: Site,
    job: Job,
    should_stop: Callable[[], bool] | None = None,
    on_progress: TourProgress | None = None,
    began: float | None = None,
) -> Plan:
    """Plan as `plan` does, but on an existing site, whose cached paths and poses are reused.

    `job` holds the scenario, the costs, the start and the options. The site must include the job's
    sensors and depots. The time limit counts from `began` on the monotonic clock, or else from now.
    """
    began = time.monotonic() if began is None else began
    scenario = job.scenario
    check_size(len(scenario.sensors), len(scenario.tasks))
    serving = _serving_without_stop(job)
    others = [sensor for sensor in scenario.sensors if sensor.id not in serving]
    try:
        with supervised(should_stop):  # This raises `StoppedError` once `should_stop()` is true.
            cars = cars_on_site(scenario, site, job.costs)
            fleet = PricedFleet.of(cars, others if serving else None, job.start)
    except StoppedError:
        idle = [CarTour(c.id, (), 0.0, 0.0, (job.start or c.depot, c.depot)) for c in scenario.cars]
        empty = Plan.of(job.options.algorithm, idle, {}, 0.0)
        return replace(empty, notes=(STOPPED,), solve_seconds=time.monotonic() - began)

    def report(tour: tuple[int, ...], value: float) -> None:
        if on_progress is not None:
            on_progress(tuple(fleet.sensors[j].id for j in tour), value)

    seconds, notes = _time_left(job.options.time_limit, time.monotonic() - began)
    deadline = Deadline.after(seconds, should_stop)
    with supervised(lambda: False):  # from here on, a request to stop keeps the best plan so far
        if job.costs.stand_off:  # true for real costs, and false for the paper's costs
            result = real_plan(fleet, [*serving.values()], job, deadline, report)
        else:
            result = _paper_plan(fleet, job, deadline, report)
    unreachable = out_of_reach(fleet.priced)
    # Replans and cancelled searches do not explain why sensors are unreachable.
    if not (job.visited or job.earlier_tour or deadline.cancelled()):
        left_out = [scenario.sensor_by_id[key] for key in unreachable[:_MAX_EXPLAINED]]
        why = cars[0].site.why_unreachable
        notes += tuple(f"{sensor.id} is left out, as {why(sensor)}" for sensor in left_out)
    notes, seconds = (*notes, *result.notes), time.monotonic() - began
    return replace(result, unreachable=unreachable, notes=notes, solve_seconds=seconds)


def _serving_without_stop(job: Job) -> dict[str, Sensor]:
    """The visited and the full sensors, by id, which serve tasks without getting a stop.

    At the paper's costs (`stand_off` is False) the result is empty, as a sensor serves tasks only
    if it gets a stop.
    """
    if not job.costs.stand_off:
        return {}
    for field, ids in (("visited", job.visited), ("earlier_tour", job.earlier_tour)):
        if unknown := sorted(set(ids) - set(job.scenario.sensor_by_id)):
            raise InputError(f"{field}: there is no sensor {unknown[0]!r}")
    visited = set(job.visited)
    return {s.id: s for s in job.scenario.sensors if s.id in visited or s.is_full(s.residual)}


def _time_left(limit: float | None, used: float) -> tuple[float | None, tuple[str, ...]]:
    """The seconds left for the search, and a note if pricing the site took most of the limit."""
    if limit is None:
        return None, ()
    if limit - used >= _MIN_SEARCH_SHARE * limit:
        return limit - used, ()
    seconds = _MIN_SEARCH_SHARE * limit
    return seconds, (f"pricing the site took {used:.2g} s, so the search had only {seconds:.2g} s",)


def _paper_plan(fleet: PricedFleet, job: Job, deadline: Deadline, report: Progress) -> Plan:
    """The plan at the paper's costs, in which every stop fills its sensor."""
    solution = solve_until(fleet.problems, job.options, deadline, report)
    # `own_numbers` turns the fleet's sensor indices into indices of each car's reachable sensors.
    tours = [
        _paper_tour(car, priced, job.start or car.scenario.depot, order)
        for car, priced, order in zip(
            fleet.cars, fleet.priced, fleet.own_numbers(solution.tours), strict=True
        )
    ]
    tour = list(solution.tour)
    sensors = [fleet.sensors[j] for j in tour]
    allocation = by_id(solution.allocation[tour], sensors, job.scenario.tasks)
    return replace(
        Plan.of(job.options.algorithm, tours, allocation, solution.utility),
        rc_ratio_utility=solution.rc_ratio_utility,
        upper_bound=solution.upper_bound,
        optimal=solution.optimal,
        notes=solution.notes,
    )


def _paper_tour(car: CarOnSite, priced: Priced, start: Pose, order: tuple[int, ...]) -> CarTour:
    """One car's stops and path. `order` indexes `priced.sensors`, the car's reachable sensors."""
    scenario, site, problem = car.scenario, car.site, priced.problem
    sensors = [priced.sensors[j] for j in order]
    poses = [start, *(priced.approaches[j][0].pose for j in order)]
    if site.is_open:  # no obstacles, so the car arrives facing along a straight leg
        poses[1:] = [Pose(b.x, b.y, bearing(a, b)) for a, b in pairwise(poses)]
    path = [poses[0]]
    for here, there in pairwise([*poses, scenario.depot]):
        path += [there] if site.is_open else site.path_or_line(here, there)[1:]
    charges, power = problem.charge[list(order)].tolist(), scenario.charger.transmit_power
    stops = tuple(
        Stop(sensor.id, pose, joules / power, joules, sensor.capacity)
        for sensor, pose, joules in zip(sensors, poses[1:], charges, strict=True)
    )
    travel, charge = problem.travel_energy(order), problem.charge_energy(order)
    return CarTour(car.id, stops, travel, charge, tuple(path))
