"""The service's event loop: plan, send the cars on their tours, and allot, period after period.

The loop never blocks and owns all of its state. Its host feeds it events and carries out its
commands, and only planning runs elsewhere.
"""

import copy
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial

from ctmc_ros.model.scenario import Scenario
from ctmc_ros.service import events
from ctmc_ros.service.events import Decision
from ctmc_ros.service.planners import ServicePlanner
from ctmc_ros.service.repository import StateRepository
from ctmc_ros.service.rolling_horizon import Forecast
from ctmc_ros.service.scheduling.rules import lately_used
from ctmc_ros.service.settings import DispatcherSettings
from ctmc_ros.service.state import Activity, Phase, ServiceState, Trouble
from ctmc_ros.service.store import PeriodRecord
from ctmc_ros.service.supervisor import CarSupervisor
from ctmc_ros.service.traffic import Traffic

_GATHERING = 60.0  # s that a ready car waits for the others, so that one plan has them all
_WHILE_CARS_ARE_OUT = 10.0  # s between steps, as a lost car's fate may give the others work


@dataclass(frozen=True)
class _PendingPlan:
    known: ServiceState  # the planner's copy of the state
    cars: list[CarSupervisor]  # that wait for tours; none for a plan that only allots


class Dispatcher:
    """It may be killed at any moment, and built again on the same store."""

    def __init__(
        self,
        scenario: Scenario,
        planner: ServicePlanner,
        repository: StateRepository,
        settings: DispatcherSettings,
        traffic: Traffic | None = None,
    ) -> None:
        """Only a fleet has `traffic`."""
        self._repository, self._state = repository, repository.state
        self._planner, self._once, self._traffic = planner, settings.once, traffic
        self._cars = {
            car.id: CarSupervisor(
                car.id,
                scenario.of_car(car.id),
                repository,
                settings,
                partial(self._planner.rated_travel, car.id),
                traffic,
            )
            for car in scenario.cars
        }
        self._pending: _PendingPlan | None = None
        self._gathering_since = math.inf
        # By car, the state's revision at which a plan had no tour for it.
        self._not_needed: dict[str, tuple[int, ...]] = {}
        repository.resolve(Trouble.REACH)
        if out_of_reach := ", ".join(self._planner.unreachable):
            who = "the car cannot" if len(self._cars) == 1 else "no car can"
            repository.report(Trouble.REACH, f"{who} reach {out_of_reach}")

    def step(self, news: Iterable[events.ServiceEvent]) -> Decision:
        """Takes the events since the last step, in their order, and decides what to do."""
        decision, forecast = Decision(), None
        self._repository.keep_time()
        for event in news:
            match event:
                case events.PlanReady():
                    forecast = event.forecast
                case events.Cleared():
                    self._clear()
                case events.SensorReported():
                    self._repository.hear(event.sensor_id, event.joules)
                case _:
                    self._cars[event.car].handle(event)
        for supervisor in self._cars.values():
            supervisor.advance(decision)
        if forecast is not None:
            self._adopt(forecast, decision)
        if self._traffic and self._state.phase is Phase.TOURING:
            for car_id in sorted(self._traffic.parked_cars_in_the_way(self._steady())):
                self._cars[car_id].make_way(decision)
        self._direct_docked_cars(decision)
        self._set_timers(decision)
        self._repository.save_if_due()
        return decision

    def _clear(self) -> None:
        self._repository.clear()
        for supervisor in self._cars.values():
            supervisor.battery.restart()
        if self._traffic:
            self._traffic.forget_lost_cars(self._steady())

    def _direct_docked_cars(self, decision: Decision) -> None:
        """Plans the tours that are due, or else the allocation once no more tours are."""
        now = self._repository.now
        docked = [supervisor for supervisor in self._cars.values() if supervisor.is_free]
        if self._pending:
            _show(docked, Activity.PLANNING)
        elif now is None:
            _show(docked, Activity.AWAITING_CLOCK)
        elif self._state.allocation is not None:
            _show(docked, Activity.DONE if self._once else Activity.DOCKED)
        else:
            due = self._cars_due(docked, now, decision)
            if ready := [each for each in due if self._is_ready(each, decision)]:
                self._plan_tours(ready, due, now, decision)
                return
            if self._is_time_to_allot(docked, now):
                for supervisor in self._cars.values():
                    if supervisor.car.tour:
                        supervisor.booker.book_so_far(supervisor.car.tour)
                self._start_planning([], 0.0, decision)
                _show(docked, Activity.PLANNING)
        self._gathering_since = math.inf

    def _cars_due(
        self, docked: list[CarSupervisor], now: float, decision: Decision
    ) -> list[CarSupervisor]:
        """Gives the cars whose next tour could leave now."""
        due = []
        for supervisor in docked:
            slot = self._next_slot(supervisor, now)
            if slot is not None:
                self._state.next_tour = slot[0]
                if slot[0] <= now:
                    due.append(supervisor)
                    continue
                decision.wake_in(slot[0] - now)
            supervisor.show(Activity.DOCKED)
        return due

    def _next_slot(self, supervisor: CarSupervisor, now: float) -> tuple[float, float] | None:
        """Gives the times at which a car can next leave in this period, and must turn home."""
        needed = self._not_needed.get(supervisor.id) != self._state.revision()
        if needed and self._tours_left(supervisor) > 0:
            return self._planner.slot(now, self._state.period_end)
        return None

    def _tours_left(self, supervisor: CarSupervisor) -> int:
        car = supervisor.car
        return self._repository.calendar.service.tours + car.extra_tours - car.tours_made

    def _is_ready(self, supervisor: CarSupervisor, decision: Decision) -> bool:
        waiting = supervisor.why_not_ready()
        if waiting is None and self._traffic and self._traffic.delay(self._steady()) > 0:
            waiting = Activity.AWAITING_TRAFFIC
        if waiting is not None:
            supervisor.show(waiting)
            decision.wake_in(supervisor.battery.check_period)
        if supervisor.is_lost:
            supervisor.go_off_duty()
        return waiting is None

    def _plan_tours(
        self, ready: list[CarSupervisor], due: list[CarSupervisor], now: float, decision: Decision
    ) -> None:
        self._gathering_since = min(self._gathering_since, self._steady())
        awaited = [each for each in due if each not in ready and not each.car.off_duty]
        if awaited and self._steady() - self._gathering_since < _GATHERING:
            _show(ready, Activity.AWAITING_OTHER_CARS)
            decision.stay_awake()
        elif slot := self._next_slot(ready[0], now):
            self._start_planning(ready, slot[1], decision)
            _show(ready, Activity.PLANNING)

    def _is_time_to_allot(self, docked: list[CarSupervisor], now: float) -> bool:
        """Tasks get their energy after the period's tours, or at its middle if no car can go."""
        has_finished = any(self._next_slot(each, now) is None for each in docked)
        if has_finished and not self._expects_tours(self._cars.values(), now):
            return True
        return now >= self._state.allot_by and not any(
            self._is_on_schedule(each, now) for each in self._cars.values()
        )

    def _expects_tours(self, cars: Iterable[CarSupervisor], now: float) -> bool:
        """Whether one of these cars is on a tour or will make one, and can be counted on."""
        for supervisor in cars:
            car = supervisor.car
            if supervisor.stopped:
                continue
            if car.tour and car.tour.is_promised:
                return True
            if not car.off_duty and self._next_slot(supervisor, now):
                return True
        return False

    def _is_on_schedule(self, supervisor: CarSupervisor, now: float) -> bool:
        """Whether a car is out on a tour, or only waits for the hours of its first."""
        car = supervisor.car
        if supervisor.stopped:
            return False
        if car.phase is not Phase.DOCKED:
            return supervisor.status is not None and car.tour is not None and car.tour.is_promised
        slot = self._next_slot(supervisor, now)
        return slot is not None and slot[0] > now and not car.tours_made

    def _start_planning(
        self, cars: list[CarSupervisor], turn_home_by: float, decision: Decision
    ) -> None:
        self._pending = _PendingPlan(copy.deepcopy(self._state), cars)
        tours_left: Mapping[str, int] = {each.id: self._tours_left(each) for each in cars}
        job = partial(self._planner.plan, self._pending.known, tours_left, turn_home_by)
        decision.commands.append(events.StartPlanning(job))

    def _adopt(self, forecast: Forecast, decision: Decision) -> None:
        """Acts on a plan, unless events have overtaken it. Then the next step plans anew."""
        assert self._pending is not None
        state, now, pending, self._pending = self._state, self._repository.now, self._pending, None
        all_free = all(supervisor.is_free for supervisor in pending.cars)
        if now is None or not all_free or pending.known.revision() != state.revision():
            return
        state.last_filled = pending.known.last_filled
        if state.first_plan is None and forecast.plan is not None:
            state.note_first_plan(forecast.plan)
        for supervisor in pending.cars:
            if tour := forecast.tours.get(supervisor.id):
                supervisor.begin_tour(tour, decision)
            else:
                self._not_needed[supervisor.id] = state.revision()
        # A plan whose charges are too small for a visit counts on them, so it must not be allotted.
        has_tours = bool(forecast.tours or forecast.now.tours)
        if not pending.cars or not (has_tours or self._expects_tours(self._cars.values(), now)):
            self._allot(forecast, now)

    def _allot(self, forecast: Forecast, now: float) -> None:
        """Hands the sensors the period's allocation, which ends its tours."""
        state = self._state
        state.allocation = {key: dict(each) for key, each in forecast.now.allocation.items()}
        state.next_tour = forecast.next_tour
        for key, estimate in state.sensors.items():
            joules = sum(state.allocation.get(key, {}).values())
            estimate.allot(joules, state.period_end - now)
            estimate.used = lately_used(estimate.used, joules)
        utility = forecast.now.utility
        self._repository.save(
            PeriodRecord(
                state.period, state.period_start, now, utility, state.opening, state.held()
            )
        )

    def _set_timers(self, decision: Decision) -> None:
        state, now = self._state, self._repository.now
        if self._pending:
            decision.stay_awake()
        if state.allocation is None and state.phase is not Phase.DOCKED and self._traffic:
            decision.wake_in(_WHILE_CARS_ARE_OUT)
        if now is not None:
            allots_later = state.allocation is None and now < state.allot_by
            decision.wake_in((state.allot_by if allots_later else state.period_end) - now)

    def _steady(self) -> float:
        return self._repository.clock.steady()


def _show(cars: Iterable[CarSupervisor], activity: Activity) -> None:
    for supervisor in cars:
        supervisor.show(activity)
