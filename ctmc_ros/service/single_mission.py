"""The dispatcher's plans for one joint mission, in place of a service."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from ctmc_ros.model.costs import real_costs
from ctmc_ros.model.plan import Plan, task_utilities
from ctmc_ros.model.scenario import Car, Scenario, Service
from ctmc_ros.planning.options import Options
from ctmc_ros.planning.planner import Job, allocate, plan_on_site
from ctmc_ros.service.rolling_horizon import Forecast
from ctmc_ros.service.schedule import Period
from ctmc_ros.service.settings import DispatcherSettings
from ctmc_ros.service.state import Assignment, ServiceState
from ctmc_ros.site.site import Site

_FOR_EVER = 1e10 + 1  # s
_LEAST_REST = 0.1  # of a budget; a mission keeps about that much back, and would not set off
_LEAST_WORTH = 1e-6  # utility a joule

Planner = Callable[[Job, Callable[[], bool]], Plan]


def without_periods(scenario: Scenario) -> Scenario:
    """A mission goes when it is started, whatever the `hours`."""
    return replace(scenario, service=Service(period=_FOR_EVER))


class SingleMissionPlanner:
    """As `Foresight`. A car that takes over from another has only what is left of its budget."""

    unreachable: tuple[str, ...] = ()  # the plan leaves them out, and says so

    def __init__(
        self,
        scenario: Scenario,
        site: Site,
        settings: DispatcherSettings,
        planner: Planner | None = None,
    ) -> None:
        self._scenario = scenario
        self._options = Options(settings.algorithm, time_limit=settings.planning_time)
        self._planner = planner or (lambda job, give_up: plan_on_site(site, job, give_up))

    def slot(self, time: float, period_end: float) -> tuple[float, float] | None:
        return time, period_end

    def rated_travel(self, car: str, visited: Sequence[str]) -> float:
        return 0.0  # no later tour would gain from learning it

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
        promised = state.promised()
        missed = {key for key, each in state.sensors.items() if each.misses}
        held = state.held() | promised | dict.fromkeys(missed, 0.0)
        cars = [_with_the_rest(car, state) for car in self._scenario.cars if car.id in tours_left]
        sensors = tuple(replace(s, residual=held[s.id]) for s in self._scenario.sensors)
        known = replace(self._scenario, sensors=sensors, fleet=tuple(cars))
        done = {key for key, finished in state.served.items() if finished} | missed | {*promised}
        job = Job(known, real_costs(known), None, self._options, tuple(sorted(done & {*held})))
        plan = self._planner(job, give_up)
        tours = {}
        for car, tour in zip(cars, plan.tours, strict=True):
            levels = {stop.sensor_id: stop.energy for stop in tour.stops}
            worths = {key: self._worth(plan, key) for key in levels}
            if levels:
                tours[car.id] = Assignment(
                    state.time, turn_home_by, levels, worths, budget=car.charger.budget
                )
        return Forecast(self._outcome(state), tours, None, plan=plan)

    def _outcome(self, state: ServiceState) -> Period:
        """As in a single car's mission, only the charged and the full sensors serve."""
        held = state.held()
        full = [s.id for s in self._scenario.sensors if s.is_full(held[s.id])]
        serving = {key: held[key] for key in (*state.served, *full) if key in held}
        allocation, utility = allocate(self._scenario, serving)
        earned = task_utilities(self._scenario.tasks, allocation)
        return Period((), allocation, utility, earned, held, 0.0, 0.0)

    def _worth(self, plan: Plan, sensor_id: str) -> float:
        shares = plan.allocation.get(sensor_id, {})
        offered = sum(
            task.weights.get(sensor_id, 0.0) * shares.get(task.id, 0.0)
            for task in self._scenario.tasks
        )
        return max(offered / (sum(shares.values()) or 1.0), _LEAST_WORTH)


def _with_the_rest(car: Car, state: ServiceState) -> Car:
    rest = car.charger.budget - state.cars[car.id].spent
    budget = rest if rest >= _LEAST_REST * car.charger.budget else 0.0
    return replace(car, charger=replace(car.charger, budget=budget))
