"""The dispatcher's plans for one joint mission, in place of a service."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from ctmc_ros.model.costs import real_costs
from ctmc_ros.model.plan import Plan, task_utilities
from ctmc_ros.model.scenario import Car, Scenario, Service
from ctmc_ros.planning.options import Options
from ctmc_ros.planning.planner import Job, allocate, plan_on_site
from ctmc_ros.service.departure import DepartureCheck
from ctmc_ros.service.rolling_horizon import Forecast
from ctmc_ros.service.schedule import Period
from ctmc_ros.service.settings import DispatcherSettings
from ctmc_ros.service.state import Assignment, ServiceState
from ctmc_ros.site.site import Site

_ENDLESS_PERIOD = 1e10 + 1  # s; about 300 years
_LEAST_WORTH = 1e-6  # utility per joule; a mission would skip a stop that is worth nothing

# A planner's second argument is a function that returns True to end planning early.
Planner = Callable[[Job, Callable[[], bool]], Plan]


def without_periods(scenario: Scenario) -> Scenario:
    """The scenario with one endless period, as a mission ignores the service's `hours`."""
    return replace(scenario, service=Service(period=_ENDLESS_PERIOD))


class SingleMissionPlanner:
    """A `ServicePlanner` (see planners.py) for one period that never ends.

    The cars do not recharge, so a second tour has only the rest of the budget.
    """

    unreachable: tuple[str, ...] = ()  # empty, as the plan itself lists the unreachable sensors

    def __init__(
        self,
        scenario: Scenario,
        site: Site,
        settings: DispatcherSettings,
        planner: Planner | None = None,
    ) -> None:
        self._scenario, self._site = scenario, site
        self._options = Options(settings.algorithm, time_limit=settings.planning_time)
        self._planner = planner or (lambda job, give_up: plan_on_site(site, job, give_up))

    def slot(self, time: float, period_end: float) -> tuple[float, float] | None:
        return time, period_end

    def rated_travel(self, car: str, visited: Sequence[str]) -> float:
        return 0.0  # one mission does not learn the cost of driving

    def plan(
        self,
        state: ServiceState,
        tours_left: Mapping[str, int],
        turn_home_by: float,
        give_up: Callable[[], bool],
    ) -> Forecast:
        assert state.time is not None
        if not tours_left:
            return Forecast(self._outcome(state), {}, None)
        cars = [
            _with_less_budget(car, state.cars[car.id].spent)
            for car in self._scenario.cars
            if car.id in tours_left
        ]
        plan = self._affordable_plan(state, cars, give_up)
        tours = {}
        for car, tour in zip(cars, plan.tours, strict=True):
            levels = {stop.sensor_id: stop.energy for stop in tour.stops}
            worths = {key: self._worth(plan, key) for key in levels}
            if levels:
                tours[car.id] = Assignment(
                    state.time, turn_home_by, levels, worths, budget=car.charger.budget
                )
        return Forecast(self._outcome(state), tours, None, plan=plan)

    def _affordable_plan(
        self, state: ServiceState, cars: Sequence[Car], give_up: Callable[[], bool]
    ) -> Plan:
        """A plan in which each car that has a tour would also set out on it.

        If a car could not afford its first stop, planning is repeated with a smaller budget for
        that car, and the next time with a budget of zero.
        """
        checks = {
            car.id: DepartureCheck(
                self._scenario, self._site, car, state.cars[car.id].drive_settles
            )
            for car in cars
        }
        cuts: dict[str, float] = {}  # J by car id
        while True:
            fleet = [_with_less_budget(car, cuts.get(car.id, 0.0)) for car in cars]
            plan = self._planner(self._job(state, fleet), give_up)
            staying = [
                car.id
                for car, tour in zip(cars, plan.tours, strict=True)
                if tour.stops and not checks[car.id].sets_out(s.sensor_id for s in tour.stops)
            ]
            if not staying:
                return plan
            for key in staying:
                cuts[key] = math.inf if key in cuts else checks[key].budget_cut()

    def _job(self, state: ServiceState, cars: Sequence[Car]) -> Job:
        """The job to plan. Sensors on running tours count as charged; missed sensors, as empty."""
        promised = state.promised()
        missed = {key for key, estimate in state.sensors.items() if estimate.misses}
        stored = state.held() | promised | dict.fromkeys(missed, 0.0)
        sensors = tuple(replace(s, residual=stored[s.id]) for s in self._scenario.sensors)
        known = replace(self._scenario, sensors=sensors, fleet=tuple(cars))
        done = {key for key, finished in state.served.items() if finished} | missed | {*promised}
        return Job(known, real_costs(known), None, self._options, tuple(sorted(done & {*stored})))

    def _outcome(self, state: ServiceState) -> Period:
        """The mission's result so far. Only charged or full sensors count for the tasks."""
        stored = state.held()
        full = [s.id for s in self._scenario.sensors if s.is_full(stored[s.id])]
        serving = {key: stored[key] for key in (*state.served, *full) if key in stored}
        allocation, utility = allocate(self._scenario, serving)
        earned = task_utilities(self._scenario.tasks, allocation)
        return Period((), allocation, utility, earned, stored, 0.0, 0.0)

    def _worth(self, plan: Plan, sensor_id: str) -> float:
        """The mean utility that a joule of this sensor earns in the plan."""
        shares = plan.allocation.get(sensor_id, {})
        earned = sum(
            task.weights.get(sensor_id, 0.0) * shares.get(task.id, 0.0)
            for task in self._scenario.tasks
        )
        return max(earned / (sum(shares.values()) or 1.0), _LEAST_WORTH)


def _with_less_budget(car: Car, joules: float) -> Car:
    return replace(car, charger=replace(car.charger, budget=max(car.charger.budget - joules, 0.0)))
