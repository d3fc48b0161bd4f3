"""Schedules a scenario over many periods: the tours, the charges and the allocations."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from numbers import Integral

import numpy as np

from ctmc_ros.model.costs import Costs, paper_costs
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.plan import Allocation
from ctmc_ros.model.problem import check_size
from ctmc_ros.model.scenario import Scenario, Sensor, Service
from ctmc_ros.planning.deadline import Deadline
from ctmc_ros.planning.options import Options
from ctmc_ros.service.hours import Calendar
from ctmc_ros.service.scheduling import horizon as arrays
from ctmc_ros.service.scheduling.horizon import Horizon
from ctmc_ros.service.scheduling.look_ahead import look_ahead
from ctmc_ros.service.scheduling.rules import RULES, Past, follow_rule
from ctmc_ros.site.fleet import (
    CarOnSite,
    cars_on_site,
    first_site,
    joint_problems,
    out_of_reach,
    price_cars,
)
from ctmc_ros.site.site import Site

DEFAULT_POLICY = "look-ahead"
POLICIES = (DEFAULT_POLICY, *RULES)
MOST_PERIODS = 10_000

_MET_SHARE = 1 - 1e-6  # a task that earns less than this share of its threshold is starved
_SECOND_SEARCH = 0.2  # the share of the effort for the search with one more tour a period
# Seconds kept for building the result: a fixed part, plus a part per sensor or task in each period.
_OUTPUT_SECONDS, _OUTPUT_SECONDS_PER_ENTRY = 0.02, 4e-6


@dataclass(frozen=True)
class Visit:
    """One stop of a scheduled tour."""

    sensor: str
    joules: float  # the energy that the sensor gains


@dataclass(frozen=True)
class Tour:
    """One car's tour from its depot and back."""

    car: str
    stops: tuple[Visit, ...]
    energy: float = 0.0  # J that the car spends on travel and charging


@dataclass(frozen=True)
class Period:
    """One period's tours, and what the sensors then spend on the tasks."""

    tours: tuple[Tour, ...]
    allocation: Allocation
    utility: float
    earned: Mapping[str, float]  # utility by task id
    held: Mapping[str, float]  # J stored at the period's end, by sensor id
    travel_energy: float  # J
    charge_energy: float  # J


@dataclass(frozen=True)
class Schedule:
    """The tours and allocations of consecutive periods, and what they earn."""

    policy: str
    periods: tuple[Period, ...]
    utility: float
    most_utility: float  # the utility if every task earned its threshold in every period
    starved: Mapping[str, float]  # each task's total missed utility, largest first
    one_more_tour: float | None  # the utility gained if each car made one more tour a period
    unreachable: tuple[str, ...] = ()  # ids of the sensors that no car can reach
    notes: tuple[str, ...] = ()
    solve_seconds: float = 0.0

    def what_a_tour_brings(self) -> str:
        """Describe the gain in `one_more_tour` for a person to read."""
        gain = self.one_more_tour
        if gain is None:
            return "not worked out"
        if gain <= (1 - _MET_SHARE) * self.utility:
            return "no gain was found"
        return f"{gain:.1f} more" + (f" (+{gain / self.utility:.1%})" if self.utility else "")


def schedule(
    scenario: Scenario,
    periods: int,
    *,
    policy: str = DEFAULT_POLICY,
    time_limit: float | None = None,
    seed: int = 0,
    costs: Costs | None = None,
    one_more_tour: bool = False,
    should_stop: Callable[[], bool] | None = None,
) -> Schedule:
    """Plan all tours and allocations of some periods, at `costs` (the paper's by default).

    With `one_more_tour`, a second search finds the gain if each car made one more tour a period.
    `time_limit` is in seconds and covers both searches. Once `should_stop()` is true, the best
    schedule so far is returned.
    """
    began = time.perf_counter()
    check_policy(policy)
    Options(seed=seed, time_limit=time_limit)  # raises InputError if either is invalid
    is_whole = isinstance(periods, Integral) and not isinstance(periods, bool)
    if not is_whole or not 0 < periods <= MOST_PERIODS:
        raise InputError(
            f"periods must be a whole number from 1 to {MOST_PERIODS}, not {periods!r}"
        )
    deadline = Deadline.after(time_limit, should_stop)
    entries = periods * (len(scenario.sensors) + len(scenario.tasks))
    output_seconds = _OUTPUT_SECONDS + _OUTPUT_SECONDS_PER_ENTRY * entries
    deadline = deadline.earlier(min(output_seconds, deadline.remaining() / 4))
    scheduler = Scheduler(scenario, first_site(scenario), costs or paper_costs(scenario))
    held = {sensor.id: sensor.residual for sensor in scenario.sensors}
    drains = {sensor.id: sensor.drain for sensor in scenario.sensors}
    tours = scheduler.service.tours
    notes: list[str] = []
    working = _working_periods(scheduler.service, periods, notes)

    def search(
        tours: int, deadline: Deadline, effort: float, start: Sequence[arrays.PeriodResult] = ()
    ) -> list[arrays.PeriodResult]:
        horizon = scheduler.horizon(held, drains, tuple(tours if is_on else 0 for is_on in working))
        if policy in RULES:
            return follow_rule(policy, horizon, Past(horizon.drain), deadline)
        fixed_effort = None if deadline.limited else effort
        return look_ahead(
            horizon, deadline, int(seed), fixed_effort, start, None if start else notes
        )

    share = 1 - _SECOND_SEARCH if one_more_tour and policy not in RULES else 1.0
    best = search(tours, deadline.share(share), 1.0)
    found = scheduler.described(best)
    if deadline.cancelled():
        notes.append("stopped on request; this is the best schedule found until then")
    elif policy in RULES and deadline.passed():
        notes.append(f"the time limit cut {policy} short, and the last periods are left empty")
    utility = sum(period.utility for period in found)
    starved = _starved(scenario, found)
    gain = 0.0 if one_more_tour and not starved else None
    if one_more_tour and starved and not deadline.passed():
        more = arrays.utility(search(tours + 1, deadline, _SECOND_SEARCH, best))
        if not deadline.cancelled() and not (policy in RULES and deadline.passed()):
            gain = max(more - utility, 0.0)
    return Schedule(
        policy=policy,
        periods=found,
        utility=utility,
        most_utility=periods * sum(task.threshold for task in scenario.tasks),
        starved=starved,
        one_more_tour=gain,
        unreachable=scheduler.unreachable,
        notes=tuple(notes),
        solve_seconds=time.perf_counter() - began,
    )


def _working_periods(service: Service, periods: int, notes: list[str]) -> list[bool]:
    """Tell for each period whether `days` allow tours in it. The periods are a simulation's."""
    if not service.days:
        return [True] * periods
    calendar = Calendar(service)
    first = calendar.period(calendar.first_day) + 1
    start = datetime.fromtimestamp(calendar.start(first), calendar.zone)
    notes.append(f"the first period begins on a {start:%A} at {start:%H:%M}")
    return [calendar.has_hours_in(period) for period in range(first, first + periods)]


def check_policy(name: str) -> str:
    if name not in POLICIES:
        raise InputError(f"policy must be one of {', '.join(POLICIES)}, not {name!r}")
    return name


class Scheduler:
    """Translates between a scenario and the arrays that the policies work on.

    A sensor that no car can reach stays in the arrays, as it serves tasks with its stored energy.
    `site` may be any car's site. It caches the other cars' paths for the next scheduler.
    """

    def __init__(self, scenario: Scenario, site: Site, costs: Costs) -> None:
        check_size(len(scenario.sensors), len(scenario.tasks))
        self.scenario, self.service = scenario, scenario.service or Service()
        self.sensors: Sequence[Sensor] = scenario.sensors
        empty = scenario.with_sensors([replace(s, residual=0.0) for s in scenario.sensors])
        self.cars = [self._within_hours(car) for car in cars_on_site(empty, site, costs)]
        self._priced = price_cars(self.cars)
        self.unreachable = out_of_reach(self._priced)
        self.fleet = joint_problems(self.cars, self._priced, scenario.sensors)

    def _within_hours(self, car: CarOnSite) -> CarOnSite:
        """Cut the car's budget to what it can spend in the working hours.

        The paper's costs (`stand_off` is False) do not model time, so their budget is not cut.
        """
        if not car.costs.stand_off:
            return car
        seconds = min(Calendar(self.service).open_seconds, self.service.period)
        budget = min(car.costs.budget, energy_within(car.scenario, seconds))
        return replace(car, costs=replace(car.costs, budget=budget))

    def longest_paths_home(self) -> dict[str, float]:
        """The metres from each car's furthest stop to its depot, by car id."""
        metres = {}
        for car, priced in zip(self.cars, self._priced, strict=True):
            places = np.array([each[0].pose[:2] for each in priced.approaches]).reshape(-1, 2)
            lengths = car.site.lengths(places, np.array([car.scenario.depot[:2]]))
            metres[car.id] = float(lengths.max(initial=0.0))
        return metres

    def horizon(
        self,
        held: Mapping[str, float],
        drains: Mapping[str, float],
        tours: tuple[int, ...],
        first_tours: Mapping[str, int] | None = None,
    ) -> Horizon:
        """Build the policies' input from each sensor's stored joules and drain in watts, by id.

        `tours` has, for each period, the most tours that one car may make. `first_tours` replaces
        that number for the first period, by car id; a car that is not listed makes no tour then.
        """
        return Horizon(
            self.fleet,
            np.array([held[sensor.id] for sensor in self.sensors], dtype=float),
            np.array([drains[s.id] * self.service.period for s in self.sensors], dtype=float),
            tours,
            None if first_tours is None else tuple(first_tours.get(c.id, 0) for c in self.cars),
        )

    def described(self, periods: Sequence[arrays.PeriodResult]) -> tuple[Period, ...]:
        """Convert a policy's results, which use indices, to periods that use ids."""
        return tuple(map(self._described, periods))

    def _described(self, period: arrays.PeriodResult) -> Period:
        ids, tasks = [sensor.id for sensor in self.sensors], [t.id for t in self.scenario.tasks]
        allocation: dict[str, dict[str, float]] = {}
        for (sensor, task), joules in sorted(period.shares.items()):
            allocation.setdefault(ids[sensor], {})[tasks[task]] = joules
        return Period(
            tours=tuple(
                Tour(self.cars[car].id, tuple(Visit(ids[j], float(x)) for j, x in stops), joules)
                for car, stops, joules in zip(
                    period.cars, period.tours, period.energies, strict=True
                )
            ),
            allocation=allocation,
            utility=float(period.earned.sum()),
            earned=dict(zip(tasks, period.earned.tolist(), strict=True)),
            held=dict(zip(ids, period.held.tolist(), strict=True)),
            travel_energy=float(period.travel_energy),
            charge_energy=float(period.charge_energy),
        )


def energy_within(scenario: Scenario, seconds: float) -> float:
    """The least energy that a car spends if it drives or charges for `seconds`."""
    charger = scenario.charger
    charging = charger.transmit_power + charger.parked_power
    return seconds * min(charger.running_power or charging, charging)


def _starved(scenario: Scenario, periods: Sequence[Period]) -> dict[str, float]:
    """The utility that each starved task misses in all periods, largest first."""
    missed = {}
    for task in scenario.tasks:
        earned = [period.earned[task.id] for period in periods]
        if min(earned) < _MET_SHARE * task.threshold:
            missed[task.id] = task.threshold * len(periods) - sum(earned)
    return dict(sorted(missed.items(), key=lambda item: -item[1]))
