"""The paper's evaluation: the four sweeps of section VI and the two sweeps of section VII."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any

from ctmc_ros.planning.options import Options
from ctmc_ros.planning.paper_settings import OFFICE, SIMULATION, SOCCER_FIELD, Setting
from ctmc_ros.planning.solve import solve

_COUNTS = tuple(range(10, 71, 10))  # the numbers of sensors or tasks in a sweep


@dataclass(frozen=True)
class Sweep:
    """A series of settings that differ in one parameter."""

    name: str
    title: str
    setting: Setting  # the parameters from which random problems are drawn
    parameter: str  # the field of the setting that varies
    values: tuple[int, ...]


SWEEPS = (
    Sweep("sensors", "Number of sensors", SIMULATION, "sensors", _COUNTS),
    Sweep("tasks", "Number of tasks", SIMULATION, "tasks", _COUNTS),
    Sweep("budget", "Charger capacity (J)", SIMULATION, "budget", tuple(range(2000, 5001, 500))),
    Sweep("capacity", "Sensor capacity (J)", SIMULATION, "capacity", tuple(range(90, 151, 10))),
    Sweep("office", "Number of tasks, office", OFFICE, "tasks", _COUNTS),
    Sweep("soccer_field", "Number of tasks, soccer field", SOCCER_FIELD, "tasks", _COUNTS),
)
COMPARED = ("random", "rc-ratio", "refined", "exact")


@dataclass(frozen=True)
class Run:
    """One algorithm's result on one random problem, at one `value` of a sweep's parameter."""

    sweep: str
    value: int
    seed: int
    algorithm: str
    utility: float
    charge_share: float  # the share of the budget spent on charging, as in the paper's figure 6
    stops: int
    upper_bound: float | None  # a bound on any plan's utility, if the algorithm gives a bound
    optimal: bool


@dataclass(frozen=True)
class Point:
    """The mean of one algorithm's runs at one value of a sweep."""

    value: int
    utility: float
    charge_share: float
    unproven: int  # runs that were not proven optimal


def run_point(sweep: Sweep, value: int, seed: int, time_limit: float) -> Iterator[Run]:
    """Run every algorithm on one problem.

    Only `exact` has a time limit, so the results of the other algorithms are repeatable.
    """
    change: dict[str, Any] = {sweep.parameter: value}
    problem = replace(sweep.setting, **change).draw(seed)
    for algorithm in COMPARED:
        limit = time_limit if algorithm == "exact" else None
        solution = solve(problem, Options(algorithm, seed, limit))
        yield Run(
            sweep.name,
            value,
            seed,
            algorithm,
            solution.utility,
            problem.charge_energy(solution.tour) / problem.budget,
            len(solution.tour),
            solution.upper_bound,
            solution.optimal,
        )


def curve(runs: Sequence[Run], sweep: Sweep, algorithm: str) -> list[Point]:
    """One algorithm's mean result at each value of a sweep."""
    points = []
    for value in sweep.values:
        here = [
            r for r in runs if (r.sweep, r.value, r.algorithm) == (sweep.name, value, algorithm)
        ]
        utility, share = fmean(r.utility for r in here), fmean(r.charge_share for r in here)
        points.append(Point(value, utility, share, sum(not r.optimal for r in here)))
    return points


def ratios(these: Sequence[Point], those: Sequence[Point]) -> list[float]:
    """The utility of the curve `these` divided by the utility of `those`, point by point."""
    return [this.utility / that.utility for this, that in zip(these, those, strict=True)]
