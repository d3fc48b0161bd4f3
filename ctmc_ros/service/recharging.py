"""Watches a docked car's battery. Contacts can fail, so only a rising level proves charging."""

import math

from ctmc_ros.service.car import SupervisedCar
from ctmc_ros.service.charge_trend import FULL, LEAST_LIMIT, ChargeDetector, ChargeTrend
from ctmc_ros.service.events import BatteryLevel, Decision
from ctmc_ros.service.settings import DispatcherSettings
from ctmc_ros.service.state import Phase, Trouble

_MOST_DOCKINGS = 8  # after this many dockings without a tour, the car waits for the next period
_PAUSE_AFTER_A_FAULT = 30.0  # s, so that a docking server that is down does not use up the tries
_CHECKS = 5  # battery checks within `charge_patience`, the time in which the level must rise
_READY = 0.9  # the share of a full battery that is enough for a tour, if it does not report joules


class BatteryMonitor:
    """Decides whether a docked car must dock again, and whether its battery covers a tour."""

    def __init__(self, car: SupervisedCar, budget: float, settings: DispatcherSettings) -> None:
        self._car, self._budget, self._settings = car, budget, settings
        self._check_period = settings.charge_patience / _CHECKS  # s
        self._level: BatteryLevel | None = None
        self._unread_since = self._car.now
        self.restart()

    def restart(self) -> None:
        """Forgets the charging trend, after a docking or a call of service/clear."""
        self._detector: ChargeDetector | None = None
        self._restarted_at = self._car.now

    def read(self, level: BatteryLevel | None) -> None:
        car = self._car.state
        car.limit_is_tested |= car.phase is Phase.TOURING and car.charge_limit is not None
        if level is None and self._level is not None:
            self._unread_since = self._car.now
        self._level = level

    def must_dock_again(self, decision: Decision) -> bool:
        car, trend = self._car.state, self._follow_the_charge(decision)
        is_live = trend in (ChargeTrend.CHARGING, ChargeTrend.HELD)
        if is_live or (self._has_no_readings() and not car.dock_fault):
            # The count of dockings stays, so that no wrong verdict can lift the bound on them.
            car.dock_fault = ""
            self._report_an_unproven_limit(trend)
            return False
        decision.wake_in(self._check_period)
        if car.dock_fault:
            if (pause := self._car.phase_began + _PAUSE_AFTER_A_FAULT - self._car.now) > 0:
                decision.wake_in(pause)
                return False
            fault = f"the car cannot dock: {car.dock_fault}"
        elif trend is ChargeTrend.NOT_CHARGING:
            fault = "the battery's charge does not rise on the dock"
        else:
            return False
        if car.dockings >= _MOST_DOCKINGS:
            self._car.report(Trouble.DOCK, f"{fault}, after {car.dockings} tries")
            return False
        car.dockings = max(car.dockings, 1)
        self._car.report(Trouble.DOCK, f"{fault}; docking again")
        return True

    def covers_a_tour(self, decision: Decision) -> bool:
        """Whether the battery covers a tour, judged by its joules if the battery reports them.

        Otherwise it must be nearly full or at its charge limit. Without readings, the time on the
        dock decides.
        """
        car, level, now = self._car.state, self._level, self._car.service.time or 0.0
        stay = math.inf if car.docked_at is None else now - car.docked_at
        long_stay = stay >= self._settings.recharge_time
        problem = ""
        if level is None:
            covers = self._has_no_readings() and long_stay and not car.dock_fault
            if self._has_no_readings():
                problem = "there is no battery reading, so nothing shows that the dock charges"
        else:
            is_held = self._detector is not None and self._detector.trend is ChargeTrend.HELD
            if level.joules is None:
                covers = is_held or level.share >= _READY
            else:
                covers = level.joules >= self._budget
            if not covers and (is_held or level.share >= FULL):
                full = "full" if level.share >= FULL else "at its charger's limit"
                problem = (
                    f"the battery is {full}, but has less than a tour's budget of "
                    f"{self._budget:g} J above its low mark; lower the budget, or replace the "
                    "battery"
                )
            elif not covers and long_stay and car.docked_at is not None:
                problem = "a long stay on the dock has not filled the battery"
        if problem:
            self._car.report(Trouble.BATTERY, problem)
        else:
            self._car.resolve(Trouble.BATTERY)
        if not covers:
            decision.wake_in(self._check_period)
        return covers

    def _follow_the_charge(self, decision: Decision) -> ChargeTrend:
        """Passes the newest reading to the detector, and stores the charge limit that it finds."""
        car, now = self._car.state, self._car.now
        if self._level is None:
            self._detector = None
            return ChargeTrend.UNKNOWN
        share = self._level.share
        if car.charge_limit is None:
            # A car that is found on its dock has usually stood there until its charger stopped.
            car.charge_limit = min(max(share, LEAST_LIMIT), 1.0)
        patience = self._settings.charge_patience
        detector = self._detector or ChargeDetector(self._restarted_at, patience, car.charge_limit)
        detector.update(share, now)
        decision.wake_in(detector.wait(share, now))
        if detector.trend is ChargeTrend.NOT_CHARGING and detector.limit < car.charge_limit:
            car.limit_is_tested = False  # a power cut ends a rise just as a lower limit does
        self._detector, car.charge_limit = detector, detector.limit
        car.limit_is_tested |= detector.trend is ChargeTrend.CHARGING
        return detector.trend

    def _report_an_unproven_limit(self, trend: ChargeTrend) -> None:
        """Until the battery has been used or seen to charge, a dead dock looks like a limit."""
        car = self._car.state
        limit = car.charge_limit or 1.0
        if trend is ChargeTrend.HELD and limit < _READY and not car.limit_is_tested:
            self._car.report(
                Trouble.DOCK,
                f"the battery's charge does not rise above about {limit:.0%} on the dock; this is "
                "taken for the charger's limit until a tour tests it, but the dock may be dead",
            )
        else:
            self._car.resolve(Trouble.DOCK)

    def _has_no_readings(self) -> bool:
        """Whether readings have been missing for longer than a battery driver needs to start."""
        unread_for = self._car.now - self._unread_since
        return self._level is None and unread_for >= self._check_period
