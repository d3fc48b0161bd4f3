"""Books a tour: adds what its journals say to the sensors' estimates, and records the tour."""

import contextlib
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from ctmc_ros.mission.coming_back import may_come_back
from ctmc_ros.mission.journal import Event, journal_number, newest_journal
from ctmc_ros.mission.reasons import MAY_PASS, NOT_THE_SENSORS_FAULT, Reason
from ctmc_ros.mission.resuming import written_journals
from ctmc_ros.mission.state import MissionState, restore
from ctmc_ros.mission.status import NavigatorStatus
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.geometry import Pose
from ctmc_ros.service.repository import StateRepository
from ctmc_ros.service.state import Assignment, Trouble
from ctmc_ros.service.store import TourRecord

_TRAVEL_STEP = 0.3  # the weight of the latest tour in the learnt cost of driving
_TRAVEL_RANGE = (0.5, 2.0)  # limits on one tour's ratio of real to rated driving energy
_LEAST_RF_SHARE = 0.1  # of the transmitter's power; with less between two events, RF was refused


@dataclass(frozen=True)
class Journalled:
    """A mission's final state and its events, as read from its journal."""

    path: Path
    mission: MissionState
    events: Sequence[Event]

    @classmethod
    def read(cls, path: Path) -> "Journalled":
        return cls(path, *restore(path))

    def gains(self) -> dict[str, float]:
        """Gives the joules that each sensor gained, spillover included."""
        mission, first = self.mission, self.events[0].get("held", {})
        gains = {
            key: held - first.get(key, mission.scenario.sensor_by_id[key].residual)
            for key, held in mission.held.items()
        }
        return {key: joules for key, joules in gains.items() if joules > 0}

    def costs(self) -> dict[str | None, float]:
        """Gives the joules spent charging each sensor. All other joules are under the key None.

        Joules spent waiting for a transmitter that refuses RF are left out.
        """
        costs: dict[str | None, float] = defaultdict(float)
        least_power = _LEAST_RF_SHARE * self.mission.scenario.charger.transmit_power
        for before, after in pairwise(self.events):
            radiated = abs(after["energy"]["charge"] - before["energy"]["charge"])
            if before["rf"] and radiated < least_power * (after["t"] - before["t"]):
                continue
            spent = sum(after["energy"].values()) - sum(before["energy"].values())
            costs[before["sensor"] if before["phase"] == "charging" else None] += spent
        return costs

    def finished_stops(self) -> set[str]:
        """Gives the ids of the sensors that the car left, unless a passing cause made it leave."""
        left = {event["sensor"] for event in self.events if event["event"] == "leave"}
        return left - {key for key, why in self.mission.shortfalls.items() if why.code in MAY_PASS}

    def misses(self) -> dict[str, Reason]:
        """Gives the skips that count against their sensors.

        A failed drive may be due to a passing cause, so it counts only if every try has failed.
        """
        return {
            key: reason
            for key, reason in self.mission.skip_reasons.items()
            if reason not in NOT_THE_SENSORS_FAULT
            and not (reason in MAY_PASS and may_come_back(self.mission, key))
        }

    def was_held_up(self) -> bool:
        """Whether the car waited for a blocked path or came back to a stop."""
        waits = (Reason.PATH_BLOCKED, Reason.STOP_POSTPONED)
        return bool(self.mission.retries) or any(e.get("code") in waits for e in self.events)


def journals_after(folder: Path, number: int) -> list[Path]:
    """Gives the journals numbered above `number`, the oldest first."""
    return list(written_journals(folder, number))[::-1]


class JournalBooker:
    """Books one car's journals, from the dispatcher's folder, so that each joule counts once."""

    def __init__(self, car_id: str, repository: StateRepository) -> None:
        self._car_id, self._repository, self._state = car_id, repository, repository.state
        self._car = repository.state.cars[car_id]
        self.folder = repository.folder / self._car.folder

    def has_unbooked(self, status: NavigatorStatus) -> bool:
        """Whether the navigator has written a journal since the last booked one."""
        return journal_number(Path(status.journal)) > (self._car.journal or 0)

    def has_arrived(self, status: NavigatorStatus) -> bool:
        """Whether the dispatcher's folder has the whole of the navigator's current journal."""
        with contextlib.suppress(OSError):
            return (self.folder / status.journal).stat().st_size >= status.journal_size
        return False

    def follow_removals(self, status: NavigatorStatus) -> None:
        """Lowers the last booked number if journals were removed, as their numbers are reused."""
        reported, booked = journal_number(Path(status.journal)), self._car.journal or 0
        if reported < booked:
            copied = newest_journal(self.folder)
            self._car.journal = min(booked, max(reported, journal_number(copied) if copied else 0))

    def last_pose(self) -> Pose | None:
        """Gives the car's last journalled pose on its present tour."""
        poses = [journal.mission.pose for journal in self._read_unbooked()[0]]
        return next(filter(None, reversed(poses)), None)

    def was_false_start(self) -> bool:
        """Whether the present tour's mission was cancelled at the depot, before any charge."""
        missions = [journal.mission for journal in self._read_unbooked()[0]]
        return any(
            each.ending and each.ending["outcome"] == "cancelled" and not each.charged
            for each in missions
            if each.finished
        )

    def book_so_far(self, tour: Assignment) -> None:
        """Adds to the estimates the energy that an unfinished tour is known to have delivered."""
        self._credit(tour, self._read_unbooked()[0])
        self._credit_gains(tour, tour.heard)

    def conclude(self, tour: Assignment, rated_travel: Callable[[Sequence[str]], float]) -> None:
        """Books the finished tour in one save, so that a crash cannot book it twice or in part.

        `rated_travel` gives the joules that driving to a list of sensors and home should take.
        """
        car, (journals, faults) = self._car, self._read_unbooked()
        self._credit(tour, journals)
        broke_off = tour.levels and journals and not journals[0].mission.finished
        if broke_off and Trouble.TOUR not in car.problems:
            self._repository.report(Trouble.TOUR, "the last tour could not be finished", car)
        records = []
        for journal in journals:
            self._learn(journal, rated_travel)
            records.append(self._record(tour, journal))
            # Any later journal records only a drive home, which has no planned stops.
            tour = Assignment(tour.left or tour.start, 0.0)
        for fault in faults.values():
            self._repository.report(Trouble.TOUR, f"a tour's charges are unknown: {fault}", car)
        paths = [*faults, *(journal.path for journal in journals)]
        car.tour, car.journal = None, max(map(journal_number, paths), default=car.journal)
        self._repository.save(*records)

    def _read_unbooked(self) -> tuple[list[Journalled], dict[Path, str]]:
        """Gives the readable unbooked journals, and the error for each unreadable journal."""
        journals, faults = [], {}
        for path in journals_after(self.folder, self._car.journal or 0):
            try:
                journals.append(Journalled.read(path))
            except (InputError, OSError) as error:
                faults[path] = str(error)
        return journals, faults

    def _credit(self, tour: Assignment, journals: Sequence[Journalled]) -> None:
        gains: dict[str, float] = defaultdict(float)
        served = self._state.served
        for journal in journals:
            for key, joules in journal.gains().items():
                gains[key] += joules
            finished = journal.finished_stops()
            for key in journal.mission.charged:
                served[key] = key in finished or served.get(key, False)
        self._credit_gains(tour, gains)

    def _credit_gains(self, tour: Assignment, gains: Mapping[str, float]) -> None:
        """Credits the part of the tour's `gains` that is not yet booked, so a repeat is safe."""
        for key, joules in gains.items():
            if key in self._state.sensors and joules > tour.booked.get(key, 0.0):
                self._state.sensors[key].credit(joules - tour.booked.get(key, 0.0))
                tour.booked[key] = joules

    def _learn(self, journal: Journalled, rated_travel: Callable[[Sequence[str]], float]) -> None:
        """Updates each sensor's charging cost and failed stops, and the car's cost of driving."""
        state, car = self._state, self._car
        mission, gains, costs = journal.mission, journal.gains(), journal.costs()
        for key in mission.charged:
            if key in state.sensors:
                state.sensors[key].note_stop(gains.get(key, 0.0), max(costs[key], 0.0))
        misses = journal.misses()
        for key, reason in mission.skip_reasons.items():
            if key in state.sensors and reason in MAY_PASS and key not in misses:
                state.sensors[key].note_blocked(mission.skipped[key])
        for key, reason in misses.items():
            if key in state.sensors:
                state.sensors[key].note_miss(mission.skipped[key], state.period)
                if reason in (Reason.SENSOR_SILENT, Reason.SENSOR_FELL_SILENT):
                    state.sensors[key].held = 0.0  # plans must not rely on a silent sensor
        visited = [key for key in costs if key is not None]
        usual = mission.finished and not journal.was_held_up()
        if visited and usual and (rated := rated_travel(visited)) > 0:
            ratio = min(max(costs[None] / rated, _TRAVEL_RANGE[0]), _TRAVEL_RANGE[1])
            car.travel_factor += _TRAVEL_STEP * (ratio - car.travel_factor)

    def _record(self, tour: Assignment, journal: Journalled) -> TourRecord:
        state, car, mission, gains = self._state, self._car, journal.mission, journal.gains()
        car.spent += mission.spent
        state.tours += 1
        return TourRecord(
            number=state.tours,
            period=state.period,
            start=tour.left or tour.start,
            journal=Path(car.folder, journal.path.name).as_posix(),
            message=mission.ending["message"] if mission.ending else "the mission broke off",
            planned=len(tour.levels),
            given={key: gains.get(key, 0.0) for key in mission.charged},
            skipped=mission.skipped,
            energy=mission.spent,
            seconds=mission.time,
            car=self._car_id if car.folder else "",
            dispatched=tour.dispatched,
        )
