"""The service: plan, undock, tour, dock, recharge and allot, period after period."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

from ctmc_ros.model.scenario import Scenario
from ctmc_ros.service.car_log import CarLog
from ctmc_ros.service.logbook import Logbook
from ctmc_ros.service.outing import Outing
from ctmc_ros.service.protocols import Car, Traffic
from ctmc_ros.service.recharging import Recharging
from ctmc_ros.service.rolling_horizon import Forecast, RollingHorizonPlanner
from ctmc_ros.service.scheduling.rules import lately_used
from ctmc_ros.service.settings import DispatcherSettings
from ctmc_ros.service.single_mission import Planner, SingleMissionPlanner
from ctmc_ros.service.store import PeriodRecord
from ctmc_ros.site.site import Site

_LONGEST_WAIT = 3600.0  # s
_LOOK_AT_OTHERS = 10.0  # s, while what they do may give this car work
_GATHERING = 60.0  # s that a car waits for others to be ready, so that one plan has them all


@dataclass
class _Member:
    car: Car
    log: CarLog
    outing: Outing
    recharging: Recharging
    ready_since: float | None = None
    excused: tuple[int, ...] | None = None  # the `news` at which a plan had no tour for it


class Dispatcher:
    """Call `step` for ever for each car, each from a thread of its own.

    It may be killed at any point, and built again on the same store. `cars` go by id. A simulation
    passes a `planner` that remembers its plans.
    """

    def __init__(
        self,
        scenario: Scenario,
        site: Site,
        cars: Mapping[str, Car],
        logbook: Logbook,
        settings: DispatcherSettings,
        exiting: Callable[[], bool] = lambda: False,
        traffic: Traffic | None = None,
        planner: Planner | None = None,
    ) -> None:
        self._log, self._state, self._exiting = logbook, logbook.state, exiting
        self._once, self._traffic, self._planning = settings.once, traffic, False
        self._foresight: RollingHorizonPlanner | SingleMissionPlanner = (
            SingleMissionPlanner(scenario, site, settings, planner)
            if settings.once
            else RollingHorizonPlanner(scenario, site, logbook.calendar, settings)
        )
        self._members: dict[str, _Member] = {}
        for each in scenario.cars:
            car, log, own = cars[each.id], CarLog(logbook, each.id), scenario.of_car(each.id)
            tick, rated = partial(self._tick, log), partial(self._foresight.rated_travel, each.id)
            outing = Outing(own, car, log, rated, tick, traffic)
            recharging = Recharging(own.charger, car, log, settings, tick)
            self._members[each.id] = _Member(car, log, outing, recharging)
        out_of_reach = ", ".join(self._foresight.unreachable)
        who = "the car cannot" if len(cars) == 1 else "no car can"
        logbook.flag("reach", out_of_reach and f"{who} reach {out_of_reach}")

    def step(self, car_id: str) -> None:
        member = self._members[car_id]
        log, car = member.log, member.log.car
        with self._log.lock:
            self._tick(log)
            self._take_clearance()
            if car.phase == "docked" and not log.held:
                member.outing.notice_other_missions()
            if log.held:
                self._allot_if_overdue(member)
                self._idle(member, "stopped", _LONGEST_WAIT)
            elif car.phase == "undocking":
                member.outing.undock()
            elif car.phase == "touring":
                member.outing.carry_on()
                if "navigator" in car.problems:
                    self._allot_if_overdue(member)
            elif car.phase == "docking":
                member.recharging.dock()
            else:
                self._stay_or_go(member)

    def _tick(self, log: CarLog) -> bool:
        """Keeps up with the world. True if whatever this car is doing should be given up."""
        book = self._log
        with book.lock:
            book.keep_time()
            for member in self._members.values():
                for key, joules in member.car.senses.reports():
                    book.hear(key, joules)
                if member.car.senses.emergency_stop():
                    whose = f" of {member.log.car_id}" * (len(self._members) > 1)
                    book.hold(f"the emergency stop{whose} was pressed")
                member.outing.supervise()
            book.save_if_due()
            return log.held or self._exiting()

    def _take_clearance(self) -> None:
        if self._log.take_clearance():
            for member in self._members.values():
                member.recharging.start_watching()
            if self._traffic:
                self._traffic.forget_the_lost(self._log.clock.steady())

    def _stay_or_go(self, member: _Member) -> None:
        state, now, car = self._state, self._log.now, member.log.car
        patience = _LONGEST_WAIT if self._once else min(member.recharging.watch(), _LONGEST_WAIT)
        ready_since, member.ready_since = member.ready_since, None
        if car.phase != "docked":
            return
        if now is None:
            self._idle(member, "waiting for the clock to be set", patience)
        elif state.allocation is not None:
            self._idle(member, "done" if self._once else "docked", patience)
        elif self._planning:
            member.ready_since = ready_since
            member.log.pause()
        elif (slot := self._slot(member, now)) is None:
            self._allot_unless_others_work(member, patience)
        elif slot[0] > now:
            state.next_tour = slot[0]
            if car.tours_made:
                self._allot_if_overdue(member)
            self._idle(member, "docked", min(patience, slot[0] - now))
        elif reason := self._why_not_yet(member):
            state.next_tour, patience = now, min(patience, member.recharging.look_again)
            self._allot_if_overdue(member)
            self._idle(member, f"docked, waiting {reason}", patience)
        else:
            member.ready_since = self._log.clock.steady() if ready_since is None else ready_since
            self._go_with_the_others(member, now, slot[1])

    def _slot(self, member: _Member, now: float) -> tuple[float, float] | None:
        if self._tours_left(member) <= 0 or member.excused == self._state.news():
            return None
        return self._foresight.slot(now, self._state.period_end)

    def _tours_left(self, member: _Member) -> int:
        return self._log.calendar.service.tours - member.log.car.tours_made

    def _why_not_yet(self, member: _Member) -> str:
        if "store" in self._state.problems:
            return "until the store can be written"
        if not (self._once or member.recharging.covers_a_tour()):
            return "until the battery covers a tour"
        if member.outing.navigator_missing():
            return "for the navigator"
        held_up = self._traffic and self._traffic.hold(self._log.clock.steady())
        return "until a silent car has had its turn" if held_up else ""

    def _go_with_the_others(self, member: _Member, now: float, turn_home_by: float) -> None:
        due = [
            each
            for each in self._members.values()
            if each.log.car.phase == "docked" and not each.log.held and self._slot(each, now)
        ]
        ready = [each for each in due if each.ready_since is not None]
        waited = self._log.clock.steady() - (member.ready_since or 0.0)
        if (
            any(not each.log.car.relieved for each in due if each not in ready)
            and waited < _GATHERING
        ):
            member.log.say("docked, waiting for the other cars")
            member.log.pause()
            return
        forecast = self._plan(
            member, {m.log.car_id: self._tours_left(m) for m in ready}, turn_home_by
        )
        if forecast is None or member.log.held:
            return
        if self._state.first_plan is None and forecast.plan is not None:
            self._state.note_first_plan(forecast.plan)
        for each in ready:
            each.ready_since = None
            if tour := forecast.tours.get(each.log.car_id):
                each.outing.begin(tour)
            else:
                each.excused = self._state.news()
        # Charges that are too small for a visit must not be counted on.
        if not (forecast.tours or forecast.now.tours or self._others_work(member)):
            self._allot(forecast)

    def _others_work(self, member: _Member) -> bool:
        """Whether another car is on a tour or will make one, and can be counted on."""
        now = self._log.now
        for each in self._members.values():
            car = each.log.car
            if each is member or each.log.held:
                continue
            if car.tour and car.tour.turn_home_by:
                return True
            if not car.relieved and now is not None and self._slot(each, now):
                return True
        return False

    def _plan(
        self, member: _Member, tours_left: Mapping[str, int], turn_home_by: float = 0.0
    ) -> Forecast | None:
        """None if events have overtaken the plan. The other cars are seen to meanwhile."""
        state, log = self._state, self._log

        def situation() -> object:
            return state.news(), [state.cars[key].phase for key in tours_left]

        member.log.say("planning")
        before, known, self._planning = situation(), copy.deepcopy(state), True
        try:
            with log.released():
                forecast = self._foresight.plan(known, tours_left, turn_home_by, self._exiting)
        finally:
            self._planning = False
        state.last_filled = known.last_filled
        self._tick(member.log)
        return None if self._exiting() or situation() != before or log.now is None else forecast

    def _allot_unless_others_work(self, member: _Member, patience: float) -> None:
        if self._others_work(member):
            self._allot_if_overdue(member)
            self._idle(member, "docked", patience)
        else:
            self._allot_now(member)

    def _allot_if_overdue(self, member: _Member) -> None:
        """Tasks do not wait a whole period for a car that cannot go."""
        state, now = self._state, self._log.now
        if now is not None and now >= state.allot_by and state.allocation is None:
            self._allot_now(member)

    def _allot_now(self, member: _Member) -> None:
        if not self._planning:
            for each in self._members.values():
                each.outing.count_so_far()
            self._allot(self._plan(member, {}))

    def _allot(self, forecast: Forecast | None) -> None:
        """This ends the period's tours."""
        state = self._state
        if forecast is None or state.time is None:
            return
        state.allocation = {key: dict(each) for key, each in forecast.now.allocation.items()}
        state.next_tour = forecast.next_tour
        for key, estimate in state.sensors.items():
            joules = sum(state.allocation.get(key, {}).values())
            estimate.allot(joules, state.period_end - state.time)
            estimate.used = lately_used(estimate.used, joules)
        times = state.period_start, state.time
        self._log.record(
            PeriodRecord(state.period, *times, forecast.now.utility, state.opening, state.held())
        )

    def _idle(self, member: _Member, activity: str, seconds: float) -> None:
        state, now = self._state, self._log.now
        member.log.say(activity)
        if now is not None:
            waiting = state.allocation is None and now < state.allot_by
            seconds = min(seconds, (state.allot_by if waiting else state.period_end) - now)
        others = [car for car in state.cars.values() if car is not member.log.car]
        if state.allocation is None and any(car.phase != "docked" for car in others):
            seconds = min(seconds, _LOOK_AT_OTHERS)
        member.log.idle(seconds)
