"""Keeps the service's state in step with the clock and the disk, and announces each save."""

from collections.abc import Callable
from datetime import tzinfo
from typing import Protocol

from ctmc_ros.model.errors import InputError
from ctmc_ros.model.scenario import Scenario, Service
from ctmc_ros.service.hours import Calendar
from ctmc_ros.service.state import CarState, Phase, Trouble
from ctmc_ros.service.status import local_time, zone_name
from ctmc_ros.service.store import Record, Store

_SMALL_STEP_BACK = 60.0  # s that the clock may jump back unreported, as when NTP corrects it
# The longest delays before a change is saved, in seconds. Saving rarely reduces memory card wear.
SAVE_SOON = 10.0
_SAVE_REPORTS = 600.0  # for sensors' reports
_SAVE_ANYWAY = 6 * 3600.0  # for everything else


class ServiceClock(Protocol):
    def now(self) -> float | None:
        """Gives the seconds since 1970 in UTC, or None while the clock is not known to be set."""

    def steady(self) -> float:
        """Gives the seconds since any fixed moment, without jumps."""


class StateRepository:
    """Owns the service's state, and is used only by the dispatcher's loop.

    `on_save` is called after each attempt to save, with the new period and tour records.
    """

    def __init__(
        self,
        scenario: Scenario,
        store: Store,
        clock: ServiceClock,
        on_save: Callable[[list[Record]], None] = lambda _records: None,
        zone: tzinfo | None = None,
    ) -> None:
        self.state, self.folder, self.clock = store.state, store.folder, clock
        self.calendar = Calendar(scenario.service or Service(), zone)
        self.now: float | None = None  # as of `keep_time`; None while the clock is in doubt
        self._store, self._on_save = store, on_save
        self._save_at = clock.steady()
        self.state.follow_edit(scenario)
        self._follow_edited_hours()

    def keep_time(self) -> None:
        """Advances the estimates and the period to the present time.

        The stored time only runs forward, so no period can come twice.
        """
        state, now, self.now = self.state, self.clock.now(), None
        if now is None:
            self.report(Trouble.CLOCK, "the clock is not known to be set")
            return
        before = now if state.time is None else state.time
        if now < before - _SMALL_STEP_BACK:
            last = f"{local_time(state, before)} ({zone_name(state)}), when the service last ran"
            self.report(Trouble.CLOCK, f"the clock is before {last}; set it, or call service/clear")
            return
        self.resolve(Trouble.CLOCK)
        state.time = self.now = now = max(now, before)
        for estimate in state.sensors.values():
            estimate.let_pass(now - before)
        if not state.period or now >= state.period_end:
            self._begin_period(now)

    def hear(self, sensor_id: str, joules: float) -> None:
        """Takes a sensor's own report of its stored energy."""
        estimate = self.state.sensors.get(sensor_id)
        if estimate is None:
            return
        before, cars = estimate.held, self.state.cars.values()
        estimate.hear(joules, self.calendar.service.period, charged=any(car.tour for car in cars))
        # The report includes the energy from a tour under way, so booking must not add it again.
        for car in cars:
            counted = car.tour.booked if car.tour else car.reported
            counted[sensor_id] = counted.get(sensor_id, 0.0) + estimate.held - before
        self.save_within(_SAVE_REPORTS)

    def stop_service(self, message: str) -> None:
        if not self.state.stop:
            self.state.stop = message
            self.save()

    def note_boot(self, boot: str) -> None:
        """Stops the service if its only car was on a tour when the computer restarted.

        `boot` identifies this start of the computer. After a restart the car believes that it is at
        the depot, wherever it stands. A fleet's cars have their own computers and are unaffected.
        """
        state = self.state
        before, state.boot = state.boot, boot
        if before != boot and state.phase is Phase.TOURING and len(state.cars) == 1:
            self.stop_service("the computer restarted during a tour, so check the car's pose")

    def clear(self) -> None:
        """Handles service/clear: lifts all stops, resets failures, and accepts the clock's time."""
        state, now = self.state, self.clock.now()
        state.stop = ""
        for estimate in state.sensors.values():
            estimate.misses = estimate.blocked_tours = estimate.next_try = 0
        for car in state.cars.values():
            car.clear()
        if now is not None and self.now is None:
            state.time, state.next_tour = now, None
            self._place_period(now)
            for car in state.cars.values():
                car.docked_at = None
            self.keep_time()
        self.save()

    def report(self, kind: Trouble, message: str, car: CarState | None = None) -> None:
        """Tells a person of a problem of one car, or else of the whole service."""
        problems = (car or self.state).problems
        if problems.get(kind) != message:
            problems[kind] = message
            self.save_within(0.0)

    def resolve(self, kind: Trouble, car: CarState | None = None) -> None:
        if (car or self.state).problems.pop(kind, None) is not None:
            self.save_within(0.0)

    def save(self, *records: Record) -> None:
        """Writes the state and new records in one transaction.

        A full disk must not strand a car, so a failed save is only reported and retried later.
        """
        self.state.problems.pop(Trouble.STORE, None)
        self._save_at = self.clock.steady() + _SAVE_ANYWAY
        for record in records:
            self._store.add(record)
        try:
            self._store.save()
        except InputError as error:
            self.state.problems[Trouble.STORE] = f"the state cannot be saved: {error}"
            self.save_within(SAVE_SOON)
        self._on_save(list(records))

    def save_within(self, seconds: float) -> None:
        self._save_at = min(self._save_at, self.clock.steady() + seconds)

    def save_if_due(self) -> None:
        if self.clock.steady() >= self._save_at:
            self.save()

    def _follow_edited_hours(self) -> None:
        """Keeps what was planned before a restart within the hours, which may have been edited."""
        state, calendar = self.state, self.calendar
        state.hours, state.timezone = calendar.describe(), calendar.zone_name
        if state.next_tour is not None:
            state.next_tour = max(state.next_tour, calendar.window(state.next_tour)[0])
        for car in state.cars.values():
            if car.tour and car.tour.is_promised:
                opens, closes = calendar.window(car.tour.start)
                latest = closes if opens <= car.tour.start else car.tour.start
                car.tour.turn_home_by = min(car.tour.turn_home_by, latest)

    def _begin_period(self, now: float) -> None:
        state = self.state
        if state.period:
            skipped = self.calendar.period(now) - self.calendar.period(state.period_end)
            state.period += skipped
        state.period += 1
        self._place_period(now)
        state.opening, state.allocation, state.served = state.held(), None, {}
        for car in state.cars.values():
            car.begin_period()
        self.save()

    def _place_period(self, now: float) -> None:
        """Sets the start, the end and the allocation deadline of the period that contains `now`."""
        state, number = self.state, self.calendar.period(now)
        state.period_start, state.period_end = map(self.calendar.start, (number, number + 1))
        state.allot_by = (now + state.period_end) / 2
