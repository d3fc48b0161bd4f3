"""The service's event loop: plan, send the cars on their tours, and allot, period after period.

The loop never blocks and owns all of its state. Its host, the ROS node or the simulator, feeds
it events and carries out its commands. Only planning runs outside the loop.
"""

import copy
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

from ctmc_ros.model.scenario import Scenario
from ctmc_ros.service import events
from ctmc_ros.service.car import SupervisedCar
from ctmc_ros.service.events import Decision
from ctmc_ros.service.planners import ServicePlanner
from ctmc_ros.service.recharging import BatteryMonitor
from ctmc_ros.service.repository import StateRepository
from ctmc_ros.service.rolling_horizon import Forecast
from ctmc_ros.service.scheduling.rules import lately_used
from ctmc_ros.service.settings import DispatcherSettings
from ctmc_ros.service.state import Activity, Phase, ServiceState, Trouble
from ctmc_ros.service.store import PeriodRecord
from ctmc_ros.service.supervisor import CarSupervisor
from ctmc_ros.service.touring import TourSupervisor
from ctmc_ros.service.traffic import Traffic

_GATHERING = 60.0  # s that a ready car waits for the others, so that one plan covers them all
_WHILE_WAITING = 120.0  # s between steps, while a car that is due cannot leave
_WHILE_CARS_ARE_OUT = 10.0  # s between steps, as a lost car's work may pass to the others


@dataclass(frozen=True)
class _PendingPlan:
    known: ServiceState  # the planner's copy of the state
    cars: list[SupervisedCar]  # the cars that wait for tours; empty if the plan only allots


class Dispatcher:
    """Runs a service. It may be killed at any moment, and built again on the same store."""

    def __init__(
        self,
        scenario: Scenario,
        planner: ServicePlanner,
        repository: StateRepository,
        settings: DispatcherSettings,
        traffic: Traffic | None = None,
    ) -> None:
        """`traffic` is a fleet's traffic control, and None for a single car."""
        self._repository, self._state = repository, repository.state
        self._planner, self._once, self._traffic = planner, settings.once, traffic
        self._supervisors: dict[str, CarSupervisor] = {}
        for listed in scenario.cars:
            car, own = SupervisedCar(listed.id, repository), scenario.of_car(listed.id)
            tours = TourSupervisor(car, own, partial(planner.rated_travel, car.id), traffic)
            battery = None if settings.once else BatteryMonitor(car, own.charger.budget, settings)
            self._supervisors[car.id] = CarSupervisor(car, tours, battery)
        self._cars = [supervisor.car for supervisor in self._supervisors.values()]
        self._pending: _PendingPlan | None = None
        self._gathering_since = math.inf
        # By car id, the state's `revision()` when a plan last gave that car no tour. The car is
        # not planned for again until the revision changes.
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
                    self._clear(event)
                case events.SensorReported():
                    self._repository.hear(event.sensor_id, event.joules)
                case _:
                    self._supervisors[event.car].handle(event)
        for supervisor in self._supervisors.values():
            supervisor.advance(decision)
        if forecast is not None:
            self._adopt(forecast, decision)
        if self._traffic and self._state.phase is Phase.TOURING:
            for car_id in sorted(self._traffic.parked_cars_in_the_way(self._steady())):
                self._supervisors[car_id].make_way(decision)
        self._direct_docked_cars(decision)
        self._set_timers(decision)
        self._repository.save_if_due()
        return decision

    def _clear(self, event: events.Cleared) -> None:
        self._repository.clear()
        for supervisor in self._supervisors.values():
            supervisor.handle(event)
        if self._traffic:
            self._traffic.forget_lost_cars(self._steady())

    def _direct_docked_cars(self, decision: Decision) -> None:
        """Starts planning the tours that are due or, once none remain, the period's allocation."""
        now, docked = self._repository.now, [car for car in self._cars if car.is_free]
        if self._pending:
            _show(docked, Activity.PLANNING)
        elif now is None:
            _show(docked, Activity.AWAITING_CLOCK)
        elif self._state.allocation is not None:
            _show(docked, Activity.DONE if self._once else Activity.DOCKED)
        else:
            due = self._cars_due(docked, now, decision)
            if ready := [car for car in due if self._is_ready(car, decision)]:
                self._plan_tours(ready, due, now, decision)
                return
            if self._is_time_to_allot(docked, now):
                for supervisor in self._supervisors.values():
                    if tour := supervisor.car.state.tour:
                        supervisor.tours.booker.book_so_far(tour)
                self._start_planning([], 0.0, decision)
                _show(docked, Activity.PLANNING)
        self._gathering_since = math.inf

    def _cars_due(
        self, docked: list[SupervisedCar], now: float, decision: Decision
    ) -> list[SupervisedCar]:
        """Gives the cars whose next tour could leave now."""
        due = []
        for car in docked:
            if slot := self._next_slot(car, now):
                self._state.next_tour = slot[0]
                if slot[0] <= now:
                    due.append(car)
                    continue
                decision.wake_in(slot[0] - now)
            car.show(Activity.DOCKED)
        return due

    def _next_slot(self, car: SupervisedCar, now: float) -> tuple[float, float] | None:
        """Gives the times at which a car can next leave in this period, and must turn home."""
        if self._tours_left(car) > 0 and self._not_needed.get(car.id) != self._state.revision():
            return self._planner.slot(now, self._state.period_end)
        return None

    def _tours_left(self, car: SupervisedCar) -> int:
        usual = self._repository.calendar.service.tours
        return usual + car.state.extra_tours - car.state.tours_made

    def _is_ready(self, car: SupervisedCar, decision: Decision) -> bool:
        waiting = self._supervisors[car.id].why_not_ready(decision)
        if waiting is None and self._traffic and self._traffic.delay(self._steady()) > 0:
            waiting = Activity.AWAITING_TRAFFIC
        if waiting is not None:
            car.show(waiting)
            decision.wake_in(_WHILE_WAITING)
        if car.is_lost:
            car.go_off_duty()
        return waiting is None

    def _plan_tours(
        self, ready: list[SupervisedCar], due: list[SupervisedCar], now: float, decision: Decision
    ) -> None:
        self._gathering_since = min(self._gathering_since, self._steady())
        awaited = [car for car in due if car not in ready and not car.state.off_duty]
        if awaited and self._steady() - self._gathering_since < _GATHERING:
            _show(ready, Activity.AWAITING_OTHER_CARS)
            decision.stay_awake()
        elif slot := self._next_slot(ready[0], now):
            self._start_planning(ready, slot[1], decision)
            _show(ready, Activity.PLANNING)

    def _is_time_to_allot(self, docked: list[SupervisedCar], now: float) -> bool:
        """Whether the period's tours are over, or `allot_by` has passed with no car on schedule."""
        has_finished = any(self._next_slot(car, now) is None for car in docked)
        if has_finished and not self._expects_tours(now):
            return True
        overdue = now >= self._state.allot_by
        return overdue and not any(self._is_on_schedule(car, now) for car in self._cars)

    def _expects_tours(self, now: float) -> bool:
        """Whether any car that may move will make a tour, or is on a tour that plans rely on."""
        for car in self._cars:
            on_tour = car.state.tour is not None and car.state.tour.is_promised
            will_go = not car.state.off_duty and self._next_slot(car, now) is not None
            if (on_tour or will_go) and not car.stopped:
                return True
        return False

    def _is_on_schedule(self, car: SupervisedCar, now: float) -> bool:
        """Whether a car is on a tour that is not overdue, or waits for its first tour's start."""
        if car.stopped:
            return False
        if car.state.tour is not None:
            responds = car.status is not None and Trouble.HUNG not in car.state.problems
            return responds and car.state.tour.turn_home_by > now
        slot = self._next_slot(car, now)
        return slot is not None and slot[0] > now and not car.state.tours_made

    def _start_planning(
        self, cars: list[SupervisedCar], turn_home_by: float, decision: Decision
    ) -> None:
        self._pending = _PendingPlan(copy.deepcopy(self._state), cars)
        tours_left = {car.id: self._tours_left(car) for car in cars}
        job = partial(self._planner.plan, self._pending.known, tours_left, turn_home_by)
        decision.commands.append(events.StartPlanning(job))

    def _adopt(self, forecast: Forecast, decision: Decision) -> None:
        """Acts on a finished plan, or drops it if the state has changed since planning began."""
        assert self._pending is not None
        state, now, pending = self._state, self._repository.now, self._pending
        self._pending = None
        all_free = all(car.is_free for car in pending.cars)
        if now is None or not all_free or pending.known.revision() != state.revision():
            return
        state.last_filled = pending.known.last_filled
        if state.first_plan is None and forecast.plan is not None:
            state.note_first_plan(forecast.plan)
        for car in pending.cars:
            if tour := forecast.tours.get(car.id):
                car.state.tours_made += 1
                state.next_tour = None
                self._supervisors[car.id].begin_tour(tour, decision)
            else:
                self._not_needed[car.id] = state.revision()
        # A plan may have charges that are too small for any car to be sent. The plan's allocation
        # relies on those charges, so that allocation must not be handed out.
        has_tours = bool(forecast.tours or forecast.now.tours)
        if not pending.cars or not (has_tours or self._expects_tours(now)):
            self._allot(forecast, now)

    def _allot(self, forecast: Forecast, now: float) -> None:
        """Hands the sensors the period's allocation. No more tours are planned in this period."""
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


def _show(cars: Iterable[SupervisedCar], activity: Activity) -> None:
    for car in cars:
        car.show(activity)
