"""Keeps the service's state in step with the clock and the disk, and tells others of changes."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import tzinfo

from ctmc_ros.model.errors import InputError
from ctmc_ros.model.scenario import Scenario, Service
from ctmc_ros.service.hours import Calendar
from ctmc_ros.service.protocols import Clock
from ctmc_ros.service.status import local_time
from ctmc_ros.service.store import PeriodRecord, Store, TourRecord

Record = PeriodRecord | TourRecord

_SMALL_STEP_BACK = 60.0  # s; a time server's correction
_SAVE_NEWS, _SAVE_ANYWAY = 10.0, 6 * 3600.0  # s
_SAVE_REPORTS = 600.0  # s; spares a memory card


class Logbook:
    """Hold `lock` to use it or its state. `on_save` is called with the lock held."""

    def __init__(
        self,
        scenario: Scenario,
        store: Store,
        clock: Clock,
        on_save: Callable[[Record | None], None] = lambda _record: None,
        zone: tzinfo | None = None,
    ) -> None:
        self.state, self.folder, self.clock = store.state, store.folder, clock
        self.calendar = Calendar(scenario.service or Service(), zone)
        self.now: float | None = None  # as of `keep_time`; None while the clock is doubtful
        self._due = clock.steady()
        self.clearance = threading.Event()  # any thread may set it, for a person
        self._store, self._on_save = store, on_save
        self.lock = threading.RLock()
        self.state.follow_edit(scenario)

    def keep_time(self) -> None:
        """Time only ever runs forward here, so no period can come twice."""
        state, now, self.now = self.state, self.clock.now(), None
        if now is None:
            self.flag("clock", "the clock is not known to be set")
            return
        before = now if state.time is None else state.time
        if now < before - _SMALL_STEP_BACK:
            last = f"{local_time(before)}, when the service last ran"
            self.flag("clock", f"the clock is before {last}; set it, or call service/clear")
            return
        self.flag("clock", "")
        state.time = self.now = now = max(now, before)
        for estimate in state.sensors.values():
            estimate.let_pass(now - before)
        if not state.period or now >= state.period_end:
            passed = self.calendar.period(now) - self.calendar.period(state.period_end)
            state.period += 1 + passed if state.period else 1
            self._place_period(now)
            state.opening, state.allocation, state.served = state.held(), None, {}
            for car in state.cars.values():
                car.begin_period()
            self.save()

    def hear(self, sensor_id: str, joules: float) -> None:
        estimate = self.state.sensors.get(sensor_id)
        if estimate is None:
            return
        before, tours = estimate.held, [car.tour for car in self.state.cars.values() if car.tour]
        estimate.hear(joules, self.calendar.service.period, charged=bool(tours))
        for tour in tours:
            tour.booked[sensor_id] = tour.booked.get(sensor_id, 0.0) + estimate.held - before
        self.save_within(_SAVE_REPORTS)

    def hold(self, reason: str) -> None:
        if not self.state.hold:
            self.state.hold = reason
            self.save()

    def note_boot(self, boot: str) -> None:
        """Localisation starts from the depot again, wherever the car stands.

        The cars of a fleet have computers of their own.
        """
        before, self.state.boot = self.state.boot, boot
        if before != boot and self.state.phase == "touring" and len(self.state.cars) == 1:
            self.hold("the computer restarted during a tour, so check the car's pose")

    def take_clearance(self) -> bool:
        """A person has seen to things: try everything again, and believe the clock."""
        if not self.clearance.is_set():
            return False
        state, now = self.state, self.clock.now()
        state.hold, state.problems = "", {k: v for k, v in state.problems.items() if k == "reach"}
        for estimate in state.sensors.values():
            estimate.misses = estimate.next_try = 0
        set_back = now is not None and self.now is None
        for car in state.cars.values():
            car.clear()
            car.docked_at = None if set_back else car.docked_at
        if now is not None and set_back:
            state.time, state.next_tour = now, None
            self._place_period(now)
        self.save()
        self.clearance.clear()
        return True

    def flag(self, kind: str, problem: str, problems: dict[str, str] | None = None) -> None:
        """An empty problem is one that has gone. `problems` are a car's, or else the service's."""
        problems = self.state.problems if problems is None else problems
        if problems.get(kind, "") != problem:
            problems.pop(kind, None)
            problems.update({kind: problem} if problem else {})
            self.save_within(0.0)

    @contextmanager
    def released(self) -> Iterator[None]:
        """For a thread that holds the lock once, and is about to block."""
        self.lock.release()
        try:
            yield
        finally:
            self.lock.acquire()

    def record(self, record: Record) -> None:
        self._store.add(record)
        self.save(record)

    def save_if_due(self) -> None:
        if self.clock.steady() >= self._due:
            self.save()

    def save(self, record: Record | None = None) -> None:
        """A full disk must not strand the car, so a failure is only noted."""
        self.state.problems.pop("store", None)
        self._due = self.clock.steady() + _SAVE_ANYWAY
        try:
            self._store.save()
        except InputError as error:
            self.state.problems["store"] = f"the state cannot be saved: {error}"
            self.save_within(_SAVE_NEWS)
        self._on_save(record)

    def _place_period(self, now: float) -> None:
        state, number = self.state, self.calendar.period(now)
        state.period_start, state.period_end = map(self.calendar.start, (number, number + 1))
        state.allot_by = (now + state.period_end) / 2

    def save_within(self, seconds: float) -> None:
        self._due = min(self._due, self.clock.steady() + seconds)
