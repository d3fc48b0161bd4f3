"""The navigator's logic: it runs one mission at a time, journals it, and reports its status."""

import contextlib
import math
import secrets
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from ctmc_ros.mission.executive import Executive, Policy
from ctmc_ros.mission.journal import Event, Journal
from ctmc_ros.mission.narration import describe
from ctmc_ros.mission.protocols import Robot, RobotError
from ctmc_ros.mission.reasons import Reason
from ctmc_ros.mission.requests import Requests
from ctmc_ros.mission.resuming import resumable_mission, written_journals
from ctmc_ros.mission.state import MissionState
from ctmc_ros.mission.status import Ending, NavigatorStatus
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.site.site import Site

_CANCEL_MARK = ".cancel"  # starts the name of the empty file that records the last cancel
_CANCELS_BY_A_PERSON = (Reason.CANCELLED_BY_OPERATOR, Reason.EMERGENCY_STOP)


@dataclass(frozen=True)
class MissionGoal:
    """A request to run a mission, from a person or a dispatcher."""

    # Blocks until the robot can work or the goal is cancelled, and gives the mission's scenario.
    prepare: Callable[[Requests], Scenario]
    resume: bool = False  # go on with the mission of the newest journal
    time_allowed: float = math.inf  # s after which the car turns home
    # The number of the status on which a dispatcher based this goal; 0 for a person.
    answers: int = 0
    live: bool = True  # use the sensor bridge's value for each sensor's energy, if it has a value


class MissionRun(NamedTuple):
    """The result of a goal. A goal that started no mission has only an ending."""

    ending: Ending
    state: MissionState | None = None
    journal: Path | None = None


class MissionRunner:
    """`run` blocks for a whole mission. Other threads may call the other methods meanwhile."""

    def __init__(
        self,
        robot: Robot,
        site: Site,
        scenario: Scenario,
        folder: Path,
        *,
        policy: Policy = Policy.CLOSED_LOOP,
        journal_type: type[Journal] = Journal,
        on_change: Callable[[], None] = lambda: None,
    ) -> None:
        """`folder` has the journals. `on_change` is called when a status should be sent at once."""
        self._robot, self._site, self._scenario, self._folder = robot, site, scenario, folder
        self._policy, self._journal_type, self._on_change = policy, journal_type, on_change
        # The running goal's pause, recall and cancel requests; None while no goal runs.
        self.requests: Requests | None = None
        self._emergency_stop = False
        self._lock = threading.RLock()
        # A cache of the newest journal's path, its size, and the bytes of its whole lines.
        self._measured = folder, 0, 0
        first = secrets.randbits(62) + 1
        self._status = NavigatorStatus(first, first, drive_settles=robot.drive.settles)
        self._resumable: Path | None = None
        with contextlib.suppress(InputError, OSError):
            self._read_earlier_run()
        self._describe_newest_journal()

    def status(self) -> NavigatorStatus:
        """Gives the next status to send. Call it about once a second, and on `on_change`."""
        with self._lock:
            recalled = self.requests is not None and self.requests.return_home
            self._status = replace(self._status, number=self._status.number + 1, recalled=recalled)
            if not self._status.busy:
                self._describe_newest_journal()
            return self._status

    def cancel(self, reason: Reason) -> None:
        """Stops the car where it is, if a goal is running."""
        with self._lock:
            if self.requests is None or self.requests.cancel in _CANCELS_BY_A_PERSON:
                return
            self.requests.cancel = reason
            if reason in _CANCELS_BY_A_PERSON:
                self._note_cancel(reason)

    def set_emergency_stop(self, latched: bool) -> None:
        """While the stop is latched, every goal is cancelled."""
        with self._lock:
            pressed, self._emergency_stop = latched and not self._emergency_stop, latched
            if pressed:
                self._note_cancel(Reason.EMERGENCY_STOP)
            if latched and self.requests is not None:
                self.requests.cancel = Reason.EMERGENCY_STOP

    def run(
        self, goal: MissionGoal, on_event: Callable[[Event, MissionState], None] = lambda *_: None
    ) -> MissionRun:
        with self._lock:
            if self._status.busy:
                return _refusal(Reason.BUSY, "another mission is running")
            if goal.answers and not self._status.accepts(goal.answers):
                return _refusal(Reason.STALE_GOAL, "the goal answers a status that is out of date")
            self.requests = requests = Requests(return_home=goal.time_allowed == 0)
            if self._emergency_stop:
                requests.cancel = Reason.EMERGENCY_STOP
            self._announce(replace(self._status, busy=True, dispatched=bool(goal.answers)))
        run = _refusal(Reason.ROBOT_FAULT, "the navigator had an internal error")
        try:
            run = self._run(goal, requests, on_event)
        except (InputError, OSError) as error:
            run = _refusal(Reason.INVALID_GOAL, str(error))
        except RobotError as error:
            run = _refusal(Reason.ROBOT_FAULT, str(error))
        finally:
            self._finish(run)
        return run

    def _run(
        self, goal: MissionGoal, requests: Requests, on_event: Callable[[Event, MissionState], None]
    ) -> MissionRun:
        clock = self._robot.clock
        turn_home_at = clock.now() + goal.time_allowed
        state = MissionState(goal.prepare(requests))
        if requests.cancel:
            return MissionRun(Ending(0, "cancelled", requests.cancel, describe(requests.cancel)))
        resumed = None
        if goal.resume:
            found = resumable_mission(self._folder, self._scenario)
            if found is None:
                return _refusal(
                    Reason.NOTHING_TO_RESUME,
                    f"resume: the newest journal in {self._folder} is not of an unfinished "
                    "mission in this scenario",
                )
            resumed, state = found
        journal = self._open_journal(resumed)
        path = self._resumable = journal.path if isinstance(journal, Journal) else resumed

        def record(event: Event) -> None:
            if clock.now() >= turn_home_at and not requests.return_home:
                requests.recall()
            try:
                if isinstance(journal, OSError):
                    raise journal
                journal.append(event)
            finally:
                self._note_progress(state)
                on_event(event, state)

        executive = Executive(
            self._robot, self._site, state, policy=self._policy, requests=requests, on_event=record
        )
        try:
            end = executive.resume() if goal.resume else executive.start(live=goal.live)
        finally:
            if isinstance(journal, Journal):
                journal.close()
        if state.finished:
            self._resumable = None
        reason = Reason(end["code"])
        ending = Ending(
            0, end["outcome"], reason, end["message"], state.finished, len(state.charged)
        )
        return MissionRun(ending, state, path)

    def _open_journal(self, resumed: Path | None) -> Journal | OSError:
        """Gives the journal, or the error from opening it. After an error the car goes home."""
        try:
            if resumed:
                return self._journal_type.reopen(resumed)
            return self._journal_type.create(self._folder)
        except OSError as error:
            return error

    def _finish(self, run: MissionRun) -> None:
        with self._lock:
            status, self.requests = self._status, None
            # A person's goal that was refused has changed nothing that a dispatcher must know.
            if status.dispatched or run.state is not None:
                status = replace(status, ending=replace(run.ending, id=status.number))
            self._announce(replace(status, busy=False, dispatched=False, phase="", sensor_id=""))

    def _announce(self, status: NavigatorStatus) -> None:
        """Adopts a changed status. From now on, goals based on an earlier status are refused."""
        self._status = replace(status, number=status.number + 1, changed=status.number + 1)
        self._on_change()

    def _note_progress(self, state: MissionState) -> None:
        with self._lock:
            old, sensor_id = self._status, state.sensor_id or ""
            self._status = replace(
                old, phase=state.phase, sensor_id=sensor_id, events=old.events + 1
            )
            if (state.phase, sensor_id) != (old.phase, old.sensor_id):
                self._on_change()

    def _note_cancel(self, reason: Reason) -> None:
        """Records the cancel in the name of an empty file, which works even on a full disk."""
        cancel_id = secrets.token_hex(8)
        mark = self._folder / f"{_CANCEL_MARK}-{reason.value}-{cancel_id}"
        with contextlib.suppress(OSError):
            self._folder.mkdir(parents=True, exist_ok=True)
            if earlier := self._cancel_mark():
                earlier.rename(mark)
            else:
                mark.touch()
        self._announce(replace(self._status, cancel_id=cancel_id, cancel_reason=reason))

    def _cancel_mark(self) -> Path | None:
        return next(self._folder.glob(f"{_CANCEL_MARK}-*-*"), None)

    def _read_earlier_run(self) -> None:
        """Reads the last cancel and the unfinished mission that a restart left on the disk."""
        if mark := self._cancel_mark():
            stop = f"-{Reason.EMERGENCY_STOP.value}-" in mark.name
            self._status = replace(
                self._status,
                cancel_id=mark.name.rpartition("-")[2],
                cancel_reason=Reason.EMERGENCY_STOP if stop else Reason.CANCELLED_BY_OPERATOR,
            )
        if found := resumable_mission(self._folder, self._scenario):
            self._resumable, state = found
            if mark is None and state.end_reason in _CANCELS_BY_A_PERSON:
                # Earlier releases wrote no cancel file, so the journal's name serves as the
                # cancel's id.
                self._status = replace(
                    self._status, cancel_id=self._resumable.name, cancel_reason=state.end_reason
                )

    def _describe_newest_journal(self) -> None:
        path = next(written_journals(self._folder), None)
        if path is None:
            self._status = replace(self._status, journal="", journal_size=0, resumable=False)
            return
        try:
            size = path.stat().st_size
            if self._measured[:2] != (path, size):
                self._measured = path, size, path.read_bytes().rfind(b"\n") + 1
        except OSError:
            self._measured = path, 0, 0  # the dispatcher reports a journal that it cannot read
        self._status = replace(
            self._status,
            journal=path.name,
            journal_size=self._measured[2],
            resumable=path == self._resumable,
        )


def _refusal(reason: Reason, message: str) -> MissionRun:
    return MissionRun(Ending(0, "failed", reason, message))
