"""Watches a docked car's battery. Contacts can fail, so only a rising level proves charging."""

import enum
import math

from ctmc_ros.service.car import SupervisedCar
from ctmc_ros.service.events import BatteryLevel, Decision
from ctmc_ros.service.settings import DispatcherSettings
from ctmc_ros.service.state import Trouble

_MOST_DOCKINGS = 8  # after this many dockings in a row, the car waits for the next period to retry
_PAUSE_AFTER_A_FAULT = 30.0  # s, so that a docking server that is down does not use up the tries
_CHECKS = 5  # battery checks within `charge_patience`, the time in which the level must rise
_SETTLING = 0.2  # share of `charge_patience` ignored at first, as voltage rises when motors stop
# Shares of a full battery.
_READY = 0.9  # enough for a tour, if the battery does not report joules
_FULL = 0.95  # a dock may hold a full battery anywhere above this
_RISE, _FALL = 0.005, 0.02  # the changes that count as charging and as discharging


class ChargeTrend(enum.Enum):
    UNKNOWN = enum.auto()
    CHARGING = enum.auto()
    NOT_CHARGING = enum.auto()


class ChargeDetector:
    """Tells whether the dock charges: the battery's level must rise within `patience` seconds."""

    def __init__(self, now: float, patience: float) -> None:
        self._patience = patience
        self._since = now + _SETTLING * patience  # the time of the last sign of charging
        self._share: float | None = None  # the battery's share at that time
        self._trend = ChargeTrend.UNKNOWN

    def update(self, level: BatteryLevel | None, now: float) -> ChargeTrend:
        if now < self._since:
            return self._trend
        if level is None:
            self._share = None
            return ChargeTrend.UNKNOWN
        if self._share is None:
            self._share, self._since = level.share, now
        waited = now - self._since >= self._patience
        has_fallen = level.share < min(self._share - _FALL, _FULL)
        if level.share >= self._share + _RISE or (waited and level.share >= _FULL):
            self._share, self._since, self._trend = level.share, now, ChargeTrend.CHARGING
        elif has_fallen or (waited and self._trend is not ChargeTrend.CHARGING):
            self._share, self._trend = min(self._share, level.share), ChargeTrend.NOT_CHARGING
        return self._trend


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
        self._detector = ChargeDetector(self._car.now, self._settings.charge_patience)

    def read(self, level: BatteryLevel | None) -> None:
        if level is None and self._level is not None:
            self._unread_since = self._car.now
        self._level = level

    def must_dock_again(self, decision: Decision) -> bool:
        car, trend = self._car.state, self._detector.update(self._level, self._car.now)
        if trend is ChargeTrend.CHARGING or (self._has_no_readings() and not car.dock_fault):
            car.dockings, car.dock_fault = 0, ""
            self._car.resolve(Trouble.DOCK)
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

        Otherwise its share of a full charge decides or, without readings, the time on the dock.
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
            covers = level.share >= _READY if level.joules is None else level.joules >= self._budget
            if not covers and level.share >= _FULL:
                problem = (
                    f"the battery is full, but has less than a tour's budget of {self._budget:g} J "
                    "above its low mark; lower the budget, or replace the battery"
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

    def _has_no_readings(self) -> bool:
        """Whether readings have been missing for longer than a battery driver needs to start."""
        unread_for = self._car.now - self._unread_since
        return self._level is None and unread_for >= self._check_period
