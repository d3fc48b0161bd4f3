"""From a mission's journal into the estimates. The journal alone says what a tour has given."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from ctmc_ros.mission.journal import SUFFIX, Event, journal_number
from ctmc_ros.mission.reasons import NOT_THE_SENSORS_FAULT
from ctmc_ros.mission.state import MissionState, restore
from ctmc_ros.service.state import Assignment, ServiceState
from ctmc_ros.service.store import TourRecord

_TRAVEL_STEP = 0.3  # the weight of the latest tour in the cost of driving
_TRAVEL_RANGE = (0.5, 2.0)


@dataclass(frozen=True)
class Journalled:
    path: Path
    mission: MissionState
    events: Sequence[Event]

    @classmethod
    def read(cls, path: Path) -> "Journalled":
        return cls(path, *restore(path))

    def gains(self) -> dict[str, float]:
        """Joules by sensor, those caught at the edge of another's beam included."""
        mission, first = self.mission, self.events[0].get("held", {})
        gains = {
            key: held - first.get(key, mission.scenario.sensor_by_id[key].residual)
            for key, held in mission.held.items()
        }
        return {key: joules for key, joules in gains.items() if joules > 0}

    def costs(self) -> dict[str | None, float]:
        """The car's joules at each stop, and under None those on the way."""
        costs: dict[str | None, float] = defaultdict(float)
        for before, after in pairwise(self.events):
            spent = sum(after["energy"].values()) - sum(before["energy"].values())
            costs[before["sensor"] if before["phase"] == "charging" else None] += spent
        return costs


def journals_after(folder: Path, number: int) -> list[Path]:
    """Oldest first. A crash within the first line leaves a file that tells of nothing."""

    def has_a_line(path: Path) -> bool:
        with path.open("rb") as file:
            return file.readline().endswith(b"\n")

    later = [path for path in folder.glob(f"*{SUFFIX}") if journal_number(path) > number]
    return sorted(filter(has_a_line, later), key=journal_number)


def book_gains(state: ServiceState, tour: Assignment, gains: dict[str, float]) -> None:
    """`gains` are those of the whole tour so far."""
    for key, joules in gains.items():
        if key in state.sensors and joules > tour.booked.get(key, 0.0):
            state.sensors[key].credit(joules - tour.booked.get(key, 0.0))
            tour.booked[key] = joules


def credit(state: ServiceState, tour: Assignment, journal: Journalled) -> None:
    """Add what the estimates do not have yet, so that doing it again adds nothing."""
    book_gains(state, tour, journal.gains())
    left = {event["sensor"] for event in journal.events if event["event"] == "leave"}
    for key in journal.mission.charged:
        state.served[key] = key in left or state.served.get(key, False)


def conclude(
    state: ServiceState,
    car_id: str,
    tour: Assignment,
    journal: Journalled,
    rated_travel: Callable[[Sequence[str]], float],
) -> TourRecord:
    """Once for each journal: learn from it, and note that it is accounted for."""
    credit(state, tour, journal)
    car = state.cars[car_id]
    mission, gains, costs = journal.mission, journal.gains(), journal.costs()
    for key in mission.charged:
        if key in state.sensors:
            state.sensors[key].note_stop(gains.get(key, 0.0), max(costs[key], 0.0))
    for key, reason in mission.skipped.items():
        if key in state.sensors and mission.skip_reasons[key] not in NOT_THE_SENSORS_FAULT:
            state.sensors[key].note_miss(reason, state.period)
            if "silent" in reason:
                state.sensors[key].held = 0.0  # its tasks must not count on it
    visited = [key for key in costs if key is not None]
    if visited and mission.finished and (rated := rated_travel(visited)) > 0:
        ratio = min(max(costs[None] / rated, _TRAVEL_RANGE[0]), _TRAVEL_RANGE[1])
        car.travel_factor += _TRAVEL_STEP * (ratio - car.travel_factor)
    car.journal, car.spent = journal_number(journal.path), car.spent + mission.spent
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
        car=car_id if car.folder else "",
    )
