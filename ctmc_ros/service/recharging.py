"""The car on its dock. Contacts can touch and carry nothing, so only a rising charge is trusted."""

import enum
import math

from ctmc_ros.model.scenario import Charger
from ctmc_ros.service.car_log import CarLog
from ctmc_ros.service.protocols import Car, Charge, Tick
from ctmc_ros.service.settings import DispatcherSettings

_MOST_DOCKINGS = 8  # in a row; then again in the next period
_LOOKS = 5  # at the battery, within the patience for a rise
_READY = 0.9  # of the battery, for a gauge that counts no joules
_FULL = 0.95  # of the battery; a charger may hold it anywhere above this
_RISE, _FALL = 0.005, 0.02  # of the battery
_SETTLING = 0.2  # of the patience; a voltage also rises when the motors stop


class Verdict(enum.Enum):
    UNKNOWN = enum.auto()
    CHARGING = enum.auto()
    NOT_CHARGING = enum.auto()


class ChargeWatch:
    """From one docking on."""

    def __init__(self, now: float, patience: float) -> None:
        self._patience = patience
        self._since = now + _SETTLING * patience  # of the last sign of charging
        self._level: float | None = None  # at that sign
        self._verdict = Verdict.UNKNOWN

    def see(self, charge: Charge | None, now: float) -> Verdict:
        if now < self._since:
            return self._verdict
        if charge is None:
            self._level = None
            return Verdict.UNKNOWN
        if self._level is None:
            self._level, self._since = charge.share, now
        waited = now - self._since >= self._patience
        if charge.share >= self._level + _RISE or (waited and charge.share >= _FULL):
            self._level, self._since, self._verdict = charge.share, now, Verdict.CHARGING
        elif charge.share < min(self._level - _FALL, _FULL) or (
            waited and self._verdict is not Verdict.CHARGING
        ):
            self._level, self._verdict = min(self._level, charge.share), Verdict.NOT_CHARGING
        return self._verdict


class Recharging:
    def __init__(
        self, charger: Charger, car: Car, log: CarLog, settings: DispatcherSettings, tick: Tick
    ) -> None:
        self._budget, self._dock, self._senses = charger.budget, car.dock, car.senses
        self._log, self._state, self._settings, self._tick = log, log.car, settings, tick
        self.look_again = settings.charge_patience / _LOOKS  # s
        self._last_reading = log.clock.steady()
        self.start_watching()

    def start_watching(self) -> None:
        self._watch = ChargeWatch(self._log.clock.steady(), self._settings.charge_patience)

    def dock(self) -> None:
        state = self._state
        with self._log.book.released():
            if state.dockings:
                # It fails if the car is off the dock, which is as good.
                self._dock.leave(self._tick)
            fault = "" if self._tick() else self._dock.enter(self._tick)
        if self._tick():
            return
        state.dockings, state.dock_fault = state.dockings + 1, fault
        state.docked_at = self._log.book.state.time
        self.start_watching()
        self._log.enter("docked")

    def watch(self) -> float:
        """Sends the car to dock again if need be. Gives the seconds until it should look again."""
        state, charge, now = self._state, self._senses.charge(), self._log.clock.steady()
        verdict = self._watch.see(charge, now)
        self._last_reading = now if charge else self._last_reading
        if verdict is Verdict.CHARGING or (self._unread() and not state.dock_fault):
            state.dockings, state.dock_fault = 0, ""
            self._log.flag("dock", "")
            return math.inf
        if state.dock_fault:
            self._dock_again(f"the car cannot dock: {state.dock_fault}")
        elif verdict is Verdict.NOT_CHARGING:
            self._dock_again("the battery's charge does not rise on the dock")
        return self.look_again

    def covers_a_tour(self) -> bool:
        state, charge = self._state, self._senses.charge()
        now = self._log.book.state.time or 0.0
        stay = math.inf if state.docked_at is None else now - state.docked_at
        long_enough = stay >= self._settings.recharge_time
        if charge is None:
            unread = "there is no battery reading, so nothing shows that the dock charges"
            self._log.flag("battery", unread if self._unread() else "")
            return self._unread() and long_enough and not state.dock_fault
        enough = charge.share >= _READY if charge.joules is None else charge.joules >= self._budget
        enough |= charge.share >= _FULL
        slow = long_enough and not enough and state.docked_at is not None
        self._log.flag("battery", "a long stay on the dock has not filled the battery" * slow)
        return enough

    def _unread(self) -> bool:
        """A driver that has only just started gets some time to speak."""
        return self._log.clock.steady() - self._last_reading >= self.look_again

    def _dock_again(self, reason: str) -> None:
        state = self._state
        if state.dockings >= _MOST_DOCKINGS:
            self._log.flag("dock", f"{reason}, after {state.dockings} tries")
        else:
            state.dockings = max(state.dockings, 1)
            self._log.flag("dock", f"{reason}; docking again")
            self._log.enter("docking")
