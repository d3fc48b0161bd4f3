"""One tour, from the dock until its journal is booked.

Whether this dispatcher started the tour or an earlier one did, the journal says how far it is.
"""

import contextlib
import math
from collections.abc import Callable, Sequence
from pathlib import Path

from ctmc_ros.mission.journal import journal_number
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.geometry import distance
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.service import booking
from ctmc_ros.service.booking import Journalled
from ctmc_ros.service.car_log import CarLog
from ctmc_ros.service.protocols import Car, Reply, Tick, Traffic
from ctmc_ros.service.state import Assignment

IN_THE_WAY = "another car is in the way"
_MOST_FAILURES = 3  # of one tour, and of starts in one period
_START_PATIENCE = 900.0  # s off the dock without a mission
_LOST_AFTER = 60.0  # s without its navigator, after which a fleet does without a car
_LOOK_FOR_IT = 30.0  # s
_AT_THE_DEPOT, _FAR_FROM_IT = 0.5, 2.0  # m
_LOST = (
    "it is out of touch, so its stops have gone to the others. They keep clear of where it was "
    "last heard; call service/clear once it is back at its depot"
)


class Outing:
    """`scenario` has this car alone."""

    def __init__(
        self,
        scenario: Scenario,
        car: Car,
        log: CarLog,
        rated_travel: Callable[[Sequence[str]], float],
        tick: Tick,
        traffic: Traffic | None,
    ) -> None:
        self._scenario, self._dock, self._missions = scenario, car.dock, car.missions
        self._senses = car.senses
        self._log, self._book, self._state, self._car = log, log.book, log.book.state, log.car
        self._rated_travel, self._tick, self._traffic = rated_travel, tick, traffic
        self._unfetched = "its journals have not been fetched yet" if traffic else ""
        self._missing_since = math.inf
        if traffic and self._car.phase == "touring":
            journal = self._journal_so_far()
            pose = (journal and journal.mission.pose) or scenario.depot
            traffic.expect(log.car_id, pose, log.clock.steady())

    def begin(self, tour: Assignment) -> None:
        self._log.forget_removed_journals()
        self._car.tour, self._car.tours_made = tour, self._car.tours_made + 1
        self._state.next_tour = None
        self._log.enter("undocking")

    def notice_other_missions(self) -> None:
        """One that a person started counts too, and the car docks again after it."""
        if self._fetch_journals() and self._car.phase == "docked" and self._new_journals():
            self._fetch_the_car(ours=False)

    def navigator_missing(self) -> str:
        """For a docked car whose tour is due."""
        self._log.flag("navigator", missing := self._missions.missing() or self._unfetched)
        if self._is_lost(missing):
            self._log.relieve()
        return missing

    def supervise(self) -> None:
        """The mission has its own deadline, but that cannot follow a clock that jumps."""
        tour, log = self._car.tour, self._log
        for key, joules in self._senses.harvests():
            if tour:
                tour.heard[key] = tour.heard.get(key, 0.0) + joules
                self._missing_since = math.inf  # a car that is cut off finishes its stop
        if self._traffic and tour and tour.turn_home_by:
            if self._car.hold or self._is_lost(self._missions.missing()):
                self._hand_over()
        elif self._traffic and self._car.hold:
            log.relieve()
        if tour and (doing := self._missions.doing()):
            if not log.held:
                log.say(f"on a tour: {doing}", lasting=False)
            # The others come home when one car's emergency stop is pressed.
            if self._traffic if log.held else tour.ours and not self._time_left():
                self._missions.recall()

    def undock(self) -> None:
        if not self._time_left() or "store" in self._state.problems:
            self._give_up("")
            return
        with self._book.released():
            fault = self._dock.leave(self._tick)
        if self._tick():
            return
        if fault:
            self._give_up(f"the car cannot undock: {fault}")
        else:
            self._car.dockings = 0
            self._log.enter("touring")

    def carry_on(self) -> None:
        log = self._log
        if self._missions.doing():
            log.flag("navigator", "")
            log.pause()
            return
        if not self._fetch_journals():
            log.flag("navigator", self._unfetched)
            log.say("out of touch")
            log.idle(_LOOK_FOR_IT) if self._car.relieved else log.pause()
            return
        paths = self._new_journals()
        try:
            journal = Journalled.read(paths[0]) if paths else None
        except InputError as error:
            self._car.journal = journal_number(paths[0])
            log.flag("tour", f"a tour's charges are unknown: {error}")
            fetching = self._tour.ours and not self._tour.levels
            self._fetch_the_car()
            if fetching:
                log.hold("its journals cannot be read")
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
        if self._car.tour and (journal := self._journal_so_far()):
            booking.credit(self._state, self._tour, journal)

    @property
    def _tour(self) -> Assignment:
        assert self._car.tour is not None
        return self._car.tour

    def _fetch_journals(self) -> bool:
        with self._book.released():
            self._unfetched = self._missions.fetch_journals()
        if not self._unfetched and self._car.journal is None:
            self._log.forget_removed_journals()
        return not self._unfetched

    def _new_journals(self) -> list[Path]:
        return booking.journals_after(self._log.folder, self._car.journal or 0)

    def _journal_so_far(self) -> Journalled | None:
        with contextlib.suppress(InputError):
            return next(map(Journalled.read, self._new_journals()), None)
        return None

    def _is_lost(self, missing: str) -> bool:
        now = self._log.clock.steady()
        self._missing_since = min(self._missing_since, now) if missing else math.inf
        return now - self._missing_since > _LOST_AFTER

    def _hand_over(self) -> None:
        """If the car is heard of again, it only comes home, and its journal has the rest."""
        self.count_so_far()
        booking.book_gains(self._state, self._tour, self._tour.heard)
        self._tour.turn_home_by = 0.0
        self._log.flag("lost", "" if self._car.hold else _LOST)
        self._log.relieve()
        self._book.save()

    def _start(self) -> None:
        tour, now = self._tour, self._book.now or 0.0
        if tour.levels and (not self._time_left() or now > tour.start + _START_PATIENCE):
            self._give_up(self._car.problems.get("navigator", ""))
            return
        tour.booked, tour.heard = {}, {}  # the mission starts from the estimates as they are now
        tour.left = self._book.now
        reply, why = self._ask(tour.scenario(self._scenario, self._state.sensors))
        if reply is Reply.REFUSED and tour.levels:
            self._give_up(f"the navigator refuses the tour: {why}")
        elif reply is Reply.REFUSED:
            self._fail(f"the car may be away from its dock, and the navigator refuses: {why}")

    def _resume(self, journal: Journalled) -> None:
        if self._has_lost_its_pose(journal):
            self._book.hold(f"{self._log.car_id} may have restarted on its tour; check its pose")
            return
        reply, why = self._ask(None)
        if reply is Reply.UNRESUMABLE:
            self._conclude(journal, then=Assignment(self._tour.start, 0.0))
        elif reply is Reply.REFUSED:
            self._fail(f"the car is away from its dock, and the navigator refuses: {why}")

    def _has_lost_its_pose(self, journal: Journalled) -> bool:
        """After a restart of its computer, a car believes that it is at its depot."""
        last, depot, tour = journal.mission.pose, self._scenario.depot, self._tour
        if self._traffic is None or last is None or tour.pose_doubted:
            return False
        at_home = distance(self._traffic.place(self._log.car_id), depot) < _AT_THE_DEPOT
        tour.pose_doubted = at_home and distance(last, depot) > _FAR_FROM_IT
        return tour.pose_doubted

    def _ask(self, tour: Scenario | None) -> tuple[Reply, str]:
        seconds = self._time_left()
        with self._book.released():
            reply, why = self._missions.run(tour, seconds, self._tick)
        self._log.flag("navigator", why if reply is Reply.UNKNOWN else "")
        if reply is Reply.ASTRAY:
            self._log.hold(why)
        elif reply is not Reply.ENDED:
            self._log.pause()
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
                if IN_THE_WAY in ending["message"]:
                    self._log.idle(_LOOK_FOR_IT)
        return self._log.held

    def _fail(self, reason: str) -> None:
        self._tour.failures += 1
        if self._tour.failures >= _MOST_FAILURES:
            self._log.hold(reason)

    def _conclude(self, journal: Journalled, then: Assignment | None) -> None:
        """All of this is saved together, so a kill leaves the journal booked once or not at all."""
        car, tour, ending = self._car, self._tour, journal.mission.ending
        record = booking.conclude(self._state, self._log.car_id, tour, journal, self._rated_travel)
        self._note_its_return()
        self._log.flag("navigator", "")
        if tour.levels:
            outcome = ending["outcome"] if ending else "failed"
            problem = f"the last tour failed: {record.message}" if outcome == "failed" else ""
            self._log.flag("tour", problem)
            if outcome == "cancelled" and not record.given:
                self._take_back()
            if outcome == "failed" or journal.mission.homeward in ("battery", "link"):
                self._log.relieve()
            car.tours_made -= journal.mission.homeward == "silence"
        car.tour, car.phase = then, "touring" if then else "docking"
        car.activity = car.activity if then else "docking"
        self._book.record(record)

    def _note_its_return(self) -> None:
        """The cars that could not get past where a lost one was last heard try again."""
        if "lost" in self._car.problems:
            for other in self._state.cars.values():
                if IN_THE_WAY in other.hold:
                    other.clear()
            self._log.flag("lost", "")

    def _fetch_the_car(self, *, ours: bool = True) -> None:
        self._car.tour = Assignment(self._state.time or 0.0, 0.0, ours=ours)
        self._log.enter("touring")

    def _give_up(self, problem: str) -> None:
        """On a tour that never left."""
        self._log.flag("tour", problem)
        self._take_back()
        self._note_its_return()
        if problem:
            self._log.relieve()
        self._car.tour = None
        self._log.enter("docking")

    def _take_back(self) -> None:
        """A false start does not count as one of the period's tours, unless it keeps happening."""
        car = self._car
        car.false_starts += 1
        if car.false_starts < _MOST_FAILURES and car.tours_made > 0:
            car.tours_made -= 1

    def _time_left(self) -> float:
        """Seconds until the car must turn home. With a doubtful clock there are none."""
        now, tour = self._book.now, self._tour
        return 0.0 if now is None or now < tour.start else max(tour.turn_home_by - now, 0.0)
