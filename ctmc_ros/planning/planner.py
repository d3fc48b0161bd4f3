"""Plans in a scenario's own terms: ids, poses and joules."""

import time
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

from ctmc_ros.model.costs import Costs, paper_costs
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.geometry import Pose, bearing
from ctmc_ros.model.plan import Plan, Stop
from ctmc_ros.model.problem import Progress, check_size
from ctmc_ros.model.scenario import Scenario, Sensor
from ctmc_ros.planning.allocation import allocate, by_id
from ctmc_ros.planning.deadline import Deadline
from ctmc_ros.planning.job import Job
from ctmc_ros.planning.options import Options
from ctmc_ros.planning.real.plan import real_plan
from ctmc_ros.planning.real.tours import Tours
from ctmc_ros.planning.solve import STOPPED, solve_until
from ctmc_ros.site.pricing import Priced, price
from ctmc_ros.site.progress import StoppedError, supervised
from ctmc_ros.site.site import Site

__all__ = ["Job", "allocate", "plan", "plan_on_site"]

_MOST_EXPLAINED = 3  # unreachable sensors; `ctmc check` explains all
_LEAST_SEARCH = 0.5  # of the time limit, however long the site took to price

TourProgress = Callable[[tuple[str, ...], float], None]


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

    The tour runs from `start` (the depot by default) to the depot, at `costs` (the paper's by
    default). Once `should_stop()` is true the best plan so far is returned. `on_progress` is given
    each better tour and its utility.
    """
    began = time.monotonic()
    check_size(len(scenario.sensors), len(scenario.tasks))
    job = Job(scenario, costs or paper_costs(scenario), start, options or Options())
    return plan_on_site(Site(scenario), job, should_stop, on_progress, began)


def plan_on_site(
    site: Site,
    job: Job,
    should_stop: Callable[[], bool] | None = None,
    on_progress: TourProgress | None = None,
    began: float | None = None,
) -> Plan:
    """A site keeps its ways and poses, and serves any job whose places are among its own.

    The time limit counts from `began` on the monotonic clock, by default from now.
    """
    began = time.monotonic() if began is None else began
    scenario, start = job.scenario, job.start or job.scenario.depot
    check_size(len(scenario.sensors), len(scenario.tasks))
    serving = _serving(job)
    others = [sensor for sensor in scenario.sensors if sensor.id not in serving]
    try:
        with supervised(should_stop):
            priced = price(
                scenario.with_sensors(others) if serving else scenario, site, job.costs, job.start
            )
    except StoppedError:
        empty = Plan(job.options.algorithm, (), {}, 0.0, 0.0, 0.0, (start, scenario.depot))
        return replace(empty, notes=(STOPPED,), solve_seconds=time.monotonic() - began)

    def report(tour: tuple[int, ...], value: float) -> None:
        if on_progress is not None:
            on_progress(tuple(priced.sensors[j].id for j in tour), value)

    seconds, notes = _time_left(job.options.time_limit, time.monotonic() - began)
    deadline = Deadline.after(seconds, should_stop)
    with supervised(lambda: False):  # from here on, a request to stop keeps the best plan so far
        if job.costs.stand_off:
            tours = Tours(scenario, site, priced, job.costs, start, [*serving.values()], deadline)
            result = real_plan(tours, job, deadline, report)
        else:
            result = _paper_plan(site, priced, job, deadline, report)
    if not (job.visited or job.earlier_tour or deadline.cancelled()):
        left_out = [scenario.sensor_by_id[key] for key in priced.unreachable[:_MOST_EXPLAINED]]
        notes += tuple(f"{s.id} is left out, as {site.why_unreachable(s)}" for s in left_out)
    return replace(result, notes=(*notes, *result.notes), solve_seconds=time.monotonic() - began)


def _serving(job: Job) -> dict[str, Sensor]:
    """The sensors that serve their tasks without a stop. The paper knows none."""
    if not job.costs.stand_off:
        return {}
    for field, ids in (("visited", job.visited), ("earlier_tour", job.earlier_tour)):
        if unknown := sorted(set(ids) - set(job.scenario.sensor_by_id)):
            raise InputError(f"{field}: there is no sensor {unknown[0]!r}")
    visited = set(job.visited)
    return {s.id: s for s in job.scenario.sensors if s.id in visited or s.is_full(s.residual)}


def _time_left(limit: float | None, used: float) -> tuple[float | None, tuple[str, ...]]:
    if limit is None or limit - used >= _LEAST_SEARCH * limit:
        return limit and limit - used, ()
    seconds = _LEAST_SEARCH * limit
    return seconds, (f"pricing the site took {used:.2g} s, so the search had only {seconds:.2g} s",)


def _paper_plan(site: Site, priced: Priced, job: Job, deadline: Deadline, report: Progress) -> Plan:
    scenario, problem = job.scenario, priced.problem
    solution = solve_until(problem, job.options, deadline, report)
    tour = list(solution.tour)
    sensors = [priced.sensors[j] for j in tour]
    poses = [job.start or scenario.depot, *(priced.approaches[j][0].pose for j in tour)]
    if site.is_open:
        poses[1:] = [Pose(b.x, b.y, bearing(a, b)) for a, b in pairwise(poses)]
    path = [poses[0]]
    for here, there in pairwise([*poses, scenario.depot]):
        path += [there] if site.is_open else site.path_or_line(here, there)[1:]
    charges, power = problem.charge[tour].tolist(), scenario.charger.transmit_power
    return Plan(
        algorithm=job.options.algorithm,
        stops=tuple(
            Stop(sensor.id, pose, joules / power, joules, sensor.capacity)
            for sensor, pose, joules in zip(sensors, poses[1:], charges, strict=True)
        ),
        allocation=by_id(solution.allocation[tour], sensors, scenario.tasks),
        utility=solution.utility,
        travel_energy=problem.travel_energy(tour),
        charge_energy=problem.charge_energy(tour),
        path=tuple(path),
        unreachable=priced.unreachable,
        rc_ratio_utility=solution.rc_ratio_utility,
        upper_bound=solution.upper_bound,
        optimal=solution.optimal,
        notes=solution.notes,
    )
