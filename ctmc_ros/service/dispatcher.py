"""The service: plan, undock, tour, dock, recharge and allot, period after period."""

from collections.abc import Callable

from ctmc_ros.model.scenario import Scenario
from ctmc_ros.service.foresight import Forecast, Foresight
from ctmc_ros.service.logbook import Logbook
from ctmc_ros.service.outing import Outing
from ctmc_ros.service.protocols import Car
from ctmc_ros.service.recharging import Recharging
from ctmc_ros.service.scheduling.rules import lately_used
from ctmc_ros.service.settings import Settings
from ctmc_ros.service.store import PeriodRecord
from ctmc_ros.site.site import Site

_LONGEST_WAIT = 3600.0  # s


class Dispatcher:
    """Call `step` for ever. It may be killed at any point, and built again on the same store."""

    def __init__(
        self,
        scenario: Scenario,
        site: Site,
        car: Car,
        logbook: Logbook,
        settings: Settings,
        exiting: Callable[[], bool] = lambda: False,
    ) -> None:
        self._car, self._log, self._state, self._exiting = car, logbook, logbook.state, exiting
        self._foresight = Foresight(scenario, site, logbook.calendar, settings)
        self._outing = Outing(scenario, car, logbook, self._foresight.rated_travel, self._tick)
        self._recharging = Recharging(scenario.charger, car, logbook, settings, self._tick)
        out_of_reach = ", ".join(self._foresight.unreachable)
        logbook.flag("reach", out_of_reach and f"the car cannot reach {out_of_reach}")

    def step(self) -> None:
        state = self._state
        self._tick()
        if self._log.take_clearance():
            self._recharging.start_watching()
        if state.phase == "docked" and not state.hold:
            self._outing.notice_other_missions()
        if state.hold:
            self._allot_if_overdue()
            self._idle("stopped", _LONGEST_WAIT)
        elif state.phase == "undocking":
            self._outing.undock()
        elif state.phase == "touring":
            self._outing.carry_on()
            if "navigator" in state.problems:
                self._allot_if_overdue()
        elif state.phase == "docking":
            self._recharging.dock()
        else:
            self._stay_or_go()

    def _tick(self) -> bool:
        """Keeps up with the world. True if whatever is going on should be given up."""
        log, senses = self._log, self._car.senses
        log.keep_time()
        for key, joules in senses.reports():
            log.hear(key, joules)
        if senses.emergency_stop():
            log.hold("the emergency stop was pressed")
        self._outing.supervise()
        log.save_if_due()
        return bool(self._state.hold) or self._exiting()

    def _stay_or_go(self) -> None:
        state, now = self._state, self._log.now
        patience = min(self._recharging.watch(), _LONGEST_WAIT)
        if state.phase != "docked":
            return
        if now is None:
            self._idle("waiting for the clock to be set", patience)
        elif state.allocation is not None:
            self._idle("docked", patience)
        elif (slot := self._slot(now)) is None:
            self._allot(self._plan(None))
        elif slot[0] > now:
            state.next_tour = slot[0]
            if state.tours_made:
                self._allot_if_overdue()
            self._idle("docked", min(patience, slot[0] - now))
        elif reason := self._why_not_yet():
            state.next_tour = now
            self._allot_if_overdue()
            self._idle(f"docked, waiting {reason}", min(patience, self._recharging.look_again))
        else:
            self._go(self._plan(slot[1]))

    def _slot(self, now: float) -> tuple[float, float] | None:
        tours_left = self._state.tours_made < self._log.calendar.service.tours
        return self._foresight.slot(now, self._state.period_end) if tours_left else None

    def _why_not_yet(self) -> str:
        if "store" in self._state.problems:
            return "until the store can be written"
        if not self._recharging.covers_a_tour():
            return "until the battery covers a tour"
        self._log.flag("navigator", missing := self._car.missions.missing())
        return missing and "for the navigator"

    def _plan(self, turn_home_by: float | None) -> Forecast | None:
        """None if events have overtaken the plan."""
        state, period = self._state, self._state.period
        self._log.say("planning")
        forecast = self._foresight.plan(state, turn_home_by, self._exiting)
        self._tick()
        overtaken = self._exiting() or state.period != period or self._log.now is None
        return None if overtaken else forecast

    def _go(self, forecast: Forecast | None) -> None:
        if forecast is None or self._state.hold:
            return
        if forecast.tour is not None:
            self._outing.begin(forecast.tour)
        else:
            # Charges that are too small for a visit must not be counted on.
            self._allot(self._plan(None) if forecast.now.tours else forecast)

    def _allot_if_overdue(self) -> None:
        """Tasks do not wait a whole period for a car that cannot go."""
        state, now = self._state, self._log.now
        if now is not None and now >= state.allot_by and state.allocation is None:
            self._outing.count_so_far()
            self._allot(self._plan(None))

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

    def _idle(self, activity: str, seconds: float) -> None:
        state, now = self._state, self._log.now
        self._log.say(activity)
        if now is not None:
            waiting = state.allocation is None and now < state.allot_by
            seconds = min(seconds, (state.allot_by if waiting else state.period_end) - now)
        self._log.clock.idle(seconds)
