"""Plans several periods ahead from the present estimates; only the first tours are then made."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ctmc_ros.model.costs import real_costs
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.plan import Plan
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.planning.deadline import Deadline
from ctmc_ros.service.departure import DepartureCheck
from ctmc_ros.service.hours import Calendar
from ctmc_ros.service.schedule import Period, Scheduler, Tour
from ctmc_ros.service.scheduling import horizon as arrays
from ctmc_ros.service.scheduling.look_ahead import look_ahead
from ctmc_ros.service.scheduling.rules import RULES, Past, follow_rule
from ctmc_ros.service.settings import DispatcherSettings
from ctmc_ros.service.state import Assignment, ServiceState
from ctmc_ros.site.site import Site

_SHORT_EFFORT = 0.1  # the share of a full search that is run if there is no time limit
_ALLOCATION_SHARE = 0.3  # the share of the usual effort when no tour is left this period
_SLOWNESS = 2.0  # the path home may take this many times its rated time
_TIME_TO_DOCK = 120.0  # s
_LARGEST_MARGIN = 0.25  # the largest share of the working hours that is set aside for docking


@dataclass(frozen=True)
class Forecast:
    """The result that a planner returns to the dispatcher."""

    now: Period  # the tours and the allocation planned for the rest of this period
    tours: Mapping[str, Assignment]  # the tours to start now, by car id
    next_tour: float | None  # s since 1970 at which the first tour of a later period is due
    plan: Plan | None = None  # set only by the planner for a single mission


class RollingHorizonPlanner:
    """The `ServicePlanner` of a service. planners.py explains the methods' parameters."""

    def __init__(
        self, scenario: Scenario, site: Site, calendar: Calendar, settings: DispatcherSettings
    ) -> None:
        self._scenario, self._calendar, self._settings = scenario, calendar, settings
        self._scheduler = Scheduler(scenario, site, real_costs(scenario))
        self._site = site
        self._rows = {sensor.id: row for row, sensor in enumerate(scenario.sensors)}
        # The last plan, from which the next search starts, as (first period's number, periods).
        self._last_plan: tuple[int, Sequence[arrays.PeriodResult]] = (0, ())
        metres = self._scheduler.longest_paths_home()
        seconds = [metres[car.id] / car.charger.speed for car in scenario.cars]
        self._seconds_home = max(seconds)
        shortest = min(calendar.open_seconds, calendar.service.period)
        docking = min(_TIME_TO_DOCK, _LARGEST_MARGIN * shortest)
        queueing = sum(seconds) - self._seconds_home  # cars may have to go home one after another
        # A car must turn home this many seconds before the working hours or the period end.
        self._margin = _SLOWNESS * self._seconds_home + queueing + docking
        needed = self._margin + self._seconds_home
        if shortest <= needed:
            raise InputError(
                f"service: a tour needs more than {needed:.0f} s for driving "
                f"and docking, but period and hours leave {shortest:g} s"
            )
        self.unreachable = self._scheduler.unreachable

    def slot(self, time: float, period_end: float) -> tuple[float, float] | None:
        """The times at which the next tour can leave and must turn home; None if no tour fits."""
        while time < period_end:
            opens, closes = self._calendar.window(time)
            leave, turn = max(time, opens), min(closes, period_end) - self._margin
            if turn - leave > self._seconds_home:
                return leave, turn
            time = closes
        return None

    def rated_travel(self, car: str, visited: Sequence[str]) -> float:
        """The joules that a car's drive to these sensors and home should cost by its ratings."""
        rows = [self._rows[key] for key in visited if key in self._rows]
        rank = [each.id for each in self._scenario.cars].index(car)
        return self._scheduler.fleet[rank].travel_energy(rows)

    def plan(
        self,
        state: ServiceState,
        tours_left: Mapping[str, int],
        turn_home_by: float,
        give_up: Callable[[], bool],
    ) -> Forecast:
        """Plan from now. `tours_left` counts each available car's remaining tours this period."""
        last_filled = state.last_filled
        forecast = self._plan(state, tours_left, turn_home_by, give_up, {})
        if not forecast.tours or give_up():
            return forecast
        checks = {
            car.id: DepartureCheck(
                self._scenario, self._site, car, state.cars[car.id].drive_settles
            )
            for car in self._scenario.cars
        }
        if all(checks[car].sets_out(tour.levels) for car, tour in forecast.tours.items()):
            return forecast
        # A car could not afford any of its sensors as a first stop, so plan again without such
        # sensors. The first plan allows such sensors, as a mission can often afford them later,
        # once its gauge has shown what the car draws.
        too_far = {car: check.too_far() for car, check in checks.items()}
        state.last_filled = last_filled
        return self._plan(state, tours_left, turn_home_by, give_up, too_far)

    def _plan(
        self,
        state: ServiceState,
        tours_left: Mapping[str, int],
        turn_home_by: float,
        give_up: Callable[[], bool],
        too_far: Mapping[str, Sequence[str]],
    ) -> Forecast:
        """`too_far` has, by car id, the sensors that the car must not be given."""
        assert state.time is not None
        service, settings, calendar = self._calendar.service, self._settings, self._calendar
        following = calendar.period(state.period_end)
        slots = [
            self.slot(max(calendar.start(n), state.period_end), calendar.start(n + 1))
            for n in range(following, following + settings.horizon - 1)
        ]
        left = max(tours_left.values(), default=0)
        counts = (left, *(service.tours if slot else 0 for slot in slots))
        horizon = self._horizon(state, counts, tours_left, too_far)
        share = _ALLOCATION_SHARE if not left and self._last_plan[0] == state.period else 1.0
        deadline = Deadline.after(
            settings.planning_time and share * settings.planning_time, give_up
        )
        if settings.policy in RULES:
            used = np.array([estimate.used for estimate in state.sensors.values()])
            past = Past(used, self._rows.get(state.last_filled or ""))
            found = follow_rule(
                settings.policy, replace(horizon, tours=horizon.tours[:1]), past, deadline
            )
            if found[0].tours and past.last_filled is not None:
                state.last_filled = self._scenario.sensors[past.last_filled].id
            later = slots
        else:
            start = self._last_plan[1][max(state.period - self._last_plan[0], 0) :]
            effort = None if deadline.limited else share * _SHORT_EFFORT
            found = look_ahead(horizon, deadline, state.period, effort, start)
            self._last_plan = state.period, found
            later = [slot for slot, period in zip(slots, found[1:], strict=True) if period.tours]
        now = self._scheduler.described(found[:1])[0]
        tours = {}
        for car, first in {tour.car: tour for tour in reversed(now.tours)}.items():
            if levels := self._levels(state, first):
                worths = {key: _worth(horizon, found, self._rows[key]) for key in levels}
                tours[car] = Assignment(state.time, turn_home_by, levels, worths)
        return Forecast(now, tours, next((slot[0] for slot in later if slot), None))

    def _levels(self, state: ServiceState, tour: Tour) -> dict[str, float]:
        """The joules that a tour is to leave in each of its sensors."""
        levels = {}
        for stop in tour.stops:
            sensor, held = self._scenario.sensor_by_id[stop.sensor], state.sensors[stop.sensor].held
            # Leave out a sensor that is nearly at its level, as a mission would skip it.
            if not replace(sensor, capacity=held + stop.joules).is_full(held):
                levels[sensor.id] = min(held + stop.joules, sensor.capacity)
        return levels

    def _horizon(
        self,
        state: ServiceState,
        tours: tuple[int, ...],
        tours_left: Mapping[str, int],
        too_far: Mapping[str, Sequence[str]],
    ) -> arrays.Horizon:
        """The arrays to plan on, with the learnt costs. `tours` is each period's number of tours.

        The sensors of tours under way count as charged, and are left out of new tours.
        """
        assert state.time is not None
        estimates, period = state.sensors, self._calendar.service.period
        promised = state.promised() if tours_left else {}
        held = state.held() | promised
        # The scheduler subtracts a whole period's drain, so add back what has drained already.
        gone = max(period - (state.period_end - state.time), 0.0)
        horizon = self._scheduler.horizon(
            {key: held[key] + each.drain * gone for key, each in estimates.items()},
            {key: each.drain for key, each in estimates.items()},
            tours,
            tours_left,
        )
        backed_off = [key for key, each in estimates.items() if each.next_try > state.period]
        cars = zip(state.cars, horizon.fleet, horizon.rates.tolist(), strict=True)
        learnt = []
        for car_id, problem, rated in cars:
            rates = [each.rate(rate) for each, rate in zip(estimates.values(), rated, strict=True)]
            travel = problem.travel * state.cars[car_id].travel_factor
            barred = [
                self._rows[key] + 1 for key in {*backed_off, *promised, *too_far.get(car_id, ())}
            ]
            travel[:, barred] += 2 * problem.budget + 1  # puts these sensors beyond the budget
            charge = np.array(rates) * problem.capacity
            learnt.append(replace(problem, travel=travel, charge=charge))
        return horizon.with_fleet(learnt)


def _worth(horizon: arrays.Horizon, periods: Sequence[arrays.PeriodResult], sensor: int) -> float:
    """The mean utility that a joule of this sensor earns in a plan."""
    weights = horizon.problem.weights[sensor]
    uses = [(i, x) for period in periods for (j, i), x in period.shares.items() if j == sensor]
    if not uses:
        return float(weights.max()) or 1.0
    return float(sum(weights[task] * joules for task, joules in uses) / sum(x for _, x in uses))
