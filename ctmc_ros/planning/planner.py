"""Plans in a scenario's own terms: ids, poses and joules."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ctmc_ros.model.arrays import Floats
from ctmc_ros.model.costs import Costs, paper_costs
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.geometry import Pose, bearing
from ctmc_ros.model.plan import Allocation, Plan, Stop
from ctmc_ros.model.problem import check_size, weight_matrix
from ctmc_ros.model.scenario import Scenario, Sensor, Task
from ctmc_ros.planning.allocation import optimal_allocation, utility
from ctmc_ros.planning.options import Options
from ctmc_ros.planning.solve import solve
from ctmc_ros.site.pricing import price
from ctmc_ros.site.site import Site

_NEGLIGIBLE = 1e-12  # J; what a linear programme leaves behind in place of 0

TourProgress = Callable[[tuple[str, ...], float], None]


@dataclass(frozen=True)
class Job:
    scenario: Scenario
    costs: Costs
    start: Pose | None
    options: Options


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
    job = Job(scenario, costs or paper_costs(scenario), start, options or Options())
    return plan_on_site(Site(scenario), job, should_stop, on_progress)


def plan_on_site(
    site: Site,
    job: Job,
    should_stop: Callable[[], bool] | None = None,
    on_progress: TourProgress | None = None,
) -> Plan:
    """A site keeps its ways and poses, and serves any job whose places are among its own."""
    scenario, costs = job.scenario, job.costs
    check_size(len(scenario.sensors), len(scenario.tasks))
    priced = price(scenario, site, costs, job.start)

    def report(tour: tuple[int, ...], value: float) -> None:
        if on_progress is not None:
            on_progress(tuple(priced.sensors[j].id for j in tour), value)

    began = time.perf_counter()
    solution = solve(priced.problem, job.options, should_stop=should_stop, on_progress=report)
    solve_seconds = time.perf_counter() - began

    tour = list(solution.tour)
    sensors = [priced.sensors[j] for j in tour]
    poses = [job.start or scenario.depot, *(priced.poses[j] for j in tour)]
    straight = site.is_open and not costs.stand_off
    if straight:
        poses[1:] = [Pose(b.x, b.y, bearing(a, b)) for a, b in pairwise(poses)]
    path = [poses[0]]
    for here, there in pairwise([*poses, scenario.depot]):
        path += [there] if straight else site.path_or_line(here, there)[1:]
    return Plan(
        algorithm=job.options.algorithm,
        stops=tuple(
            Stop(sensor.id, pose, float(priced.dwell_times[j]), float(priced.problem.charge[j]))
            for j, sensor, pose in zip(tour, sensors, poses[1:], strict=True)
        ),
        allocation=_by_id(solution.allocation[tour], sensors, scenario.tasks),
        utility=solution.utility,
        travel_energy=priced.problem.travel_energy(tour),
        charge_energy=priced.problem.charge_energy(tour),
        path=tuple(path),
        unreachable=priced.unreachable,
        rc_ratio_utility=solution.rc_ratio_utility,
        upper_bound=solution.upper_bound,
        optimal=solution.optimal,
        notes=solution.notes,
        solve_seconds=solve_seconds,
    )


def allocate(scenario: Scenario, energies: Mapping[str, float]) -> tuple[Allocation, float]:
    """The best allocation of the joules that some sensors hold, by id, and its utility."""
    unknown = sorted(set(energies) - set(scenario.sensor_by_id))
    if unknown:
        raise InputError(f"energies: the scenario has no sensor {unknown[0]!r}")
    amounts = np.array(list(energies.values()), dtype=float)
    if not (np.isfinite(amounts) & (amounts >= 0)).all():
        raise InputError("energies: each must be a finite number of joules, 0 or more")
    sensors = [scenario.sensor_by_id[sensor_id] for sensor_id in energies]
    weights = weight_matrix(sensors, scenario.tasks)
    thresholds = np.array([task.threshold for task in scenario.tasks], dtype=float)
    shares = optimal_allocation(weights, amounts, thresholds)
    return _by_id(shares, sensors, scenario.tasks), utility(weights, shares, thresholds)


def _by_id(shares: Floats, sensors: Sequence[Sensor], tasks: Sequence[Task]) -> Allocation:
    return {
        sensor.id: {tasks[i].id: float(row[i]) for i in np.flatnonzero(row > _NEGLIGIBLE).tolist()}
        for sensor, row in zip(sensors, shares, strict=True)
    }
