"""One tour, from the dock until its journal is booked.

Whether this dispatcher started the tour or an earlier one did, the journal says how far it is.
"""

import contextlib
from collections.abc import Callable, Sequence

from ctmc_ros.model.errors import InputError
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.service import booking
from ctmc_ros.service.booking import Journalled
from ctmc_ros.service.logbook import Logbook
from ctmc_ros.service.protocols import Car, Reply, Tick
from ctmc_ros.service.state import Assignment

_MOST_FAILURES = 3  # of one tour, and of starts in one period
_START_PATIENCE = 900.0  # s off the dock without a mission


class Outing:
    def __init__(
        self,
        scenario: Scenario,
        car: Car,
        logbook: Logbook,
        rated_travel: Callable[[Sequence[str]], float],
        tick: Tick,
    ) -> None:
        self._scenario, self._dock, self._missions = scenario, car.dock, car.missions
        self._log, self._state = logbook, logbook.state
        self._rated_travel, self._tick = rated_travel, tick

    def begin(self, tour: Assignment) -> None:
        state = self._state
        self._log.forget_removed_journals()
        state.tour, state.next_tour, state.tours_made = tour, None, state.tours_made + 1
        self._log.enter("undocking")

    def notice_other_missions(self) -> None:
        """One that a person started counts too, and the car docks again after it."""
        if booking.journals_after(self._log.folder, self._state.journal):
            self._fetch_the_car(ours=False)

    def supervise(self) -> None:
        """The mission has its own deadline, but that cannot follow a clock that jumps."""
        tour = self._state.tour
        if tour and not self._state.hold and (doing := self._missions.doing()):
            self._log.say(f"on a tour: {doing}", lasting=False)
            if tour.ours and not self._time_left():
                self._missions.recall()

    def undock(self) -> None:
        if not self._time_left() or "store" in self._state.problems:
            self._give_up("")
            return
        fault = self._dock.leave(self._tick)
        if self._tick():
            return
        if fault:
            self._give_up(f"the car cannot undock: {fault}")
        else:
            self._state.dockings = 0
            self._log.enter("touring")

    def carry_on(self) -> None:
        state, log = self._state, self._log
        if self._missions.doing():
            log.flag("navigator", "")
            log.clock.pause()
            return
        paths = booking.journals_after(log.folder, state.journal)
        try:
            journal = Journalled.read(paths[0]) if paths else None
        except InputError as error:
            state.journal = booking.journal_number(paths[0])
            log.flag("tour", f"a tour's charges are unknown: {error}")
            self._fetch_the_car()
            return
        if self._tour.judged is None:
            self._tour.judged = len(journal.events) if journal else 0
        if journal is None:
            self._start()
        elif len(paths) > 1:
            self._conclude(journal, then=Assignment(self._tour.start, 0.0, ours=False))
        elif not self._needs_a_person(journal):
            if journal.mission.finished:
                self._conclude(journal, then=None)
            else:
                self._resume(journal)

    def count_so_far(self) -> None:
        """What a tour that is stuck has given."""
        paths = booking.journals_after(self._log.folder, self._state.journal)
        if paths and self._state.tour:
            with contextlib.suppress(InputError):
                booking.credit(self._state, self._tour, Journalled.read(paths[0]))

    @property
    def _tour(self) -> Assignment:
        assert self._state.tour is not None
        return self._state.tour

    def _start(self) -> None:
        tour, now = self._tour, self._log.now or 0.0
        if tour.levels and (not self._time_left() or now > tour.start + _START_PATIENCE):
            self._give_up(self._state.problems.get("navigator", ""))
            return
        tour.booked = {}  # the mission starts from the estimates as they are now
        reply, why = self._ask(tour.scenario(self._scenario, self._state.sensors))
        if reply is Reply.REFUSED and tour.levels:
            self._give_up(f"the navigator refuses the tour: {why}")
        elif reply is Reply.REFUSED:
            self._fail(f"the car may be away from its dock, and the navigator refuses: {why}")

    def _resume(self, journal: Journalled) -> None:
        reply, why = self._ask(None)
        if reply is Reply.UNRESUMABLE:
            self._conclude(journal, then=Assignment(self._tour.start, 0.0))
        elif reply is Reply.REFUSED:
            self._fail(f"the car is away from its dock, and the navigator refuses: {why}")

    def _ask(self, tour: Scenario | None) -> tuple[Reply, str]:
        reply, why = self._missions.run(tour, self._time_left(), self._tick)
        self._log.flag("navigator", why if reply is Reply.UNKNOWN else "")
        if reply is Reply.ASTRAY:
            self._log.hold(why)
        elif reply is not Reply.ENDED:
            self._log.clock.pause()
        return reply, why

    def _needs_a_person(self, journal: Journalled) -> bool:
        """Each of a mission's endings is judged once."""
        ending = journal.mission.ending
        if ending is not None and self._tour.judged != len(journal.events):
            self._tour.judged = len(journal.events)
            if ending["outcome"] == "cancelled":
                if "shutting down" not in ending["message"]:
                    self._log.hold(f"the tour was cancelled ({ending['message']})")
            elif not journal.mission.finished:
                self._fail(f"the car is away from its dock: {ending['message']}")
        return bool(self._state.hold)

    def _fail(self, reason: str) -> None:
        self._tour.failures += 1
        if self._tour.failures >= _MOST_FAILURES:
            self._log.hold(reason)

    def _conclude(self, journal: Journalled, then: Assignment | None) -> None:
        """All of this is saved together, so a kill leaves the journal booked once or not at all."""
        state, tour, ending = self._state, self._tour, journal.mission.ending
        record = booking.conclude(state, tour, journal, self._rated_travel)
        if tour.levels:
            outcome = ending["outcome"] if ending else "failed"
            problem = f"the last tour failed: {record.message}" if outcome == "failed" else ""
            self._log.flag("tour", problem)
            if outcome == "cancelled" and not record.given:
                self._take_back()
        state.tour, state.phase = then, "touring" if then else "docking"
        self._log.record(record)

    def _fetch_the_car(self, *, ours: bool = True) -> None:
        self._state.tour = Assignment(self._state.time or 0.0, 0.0, ours=ours)
        self._log.enter("touring")

    def _give_up(self, problem: str) -> None:
        """On a tour that never left."""
        self._log.flag("tour", problem)
        self._take_back()
        self._state.tour = None
        self._log.enter("docking")

    def _take_back(self) -> None:
        """A false start does not count as one of the period's tours, unless it keeps happening."""
        state = self._state
        state.false_starts += 1
        if state.false_starts < _MOST_FAILURES:
            state.tours_made = max(state.tours_made - 1, 0)

    def _time_left(self) -> float:
        """Seconds until the car must turn home. With a doubtful clock there are none."""
        now, tour = self._log.now, self._tour
        return 0.0 if now is None or now < tour.start else max(tour.turn_home_by - now, 0.0)
