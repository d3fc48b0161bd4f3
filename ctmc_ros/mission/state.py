"""What a mission has done. It changes only through events, so a journal restores it whole."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ctmc_ros.mission.journal import Event, newest_journal, read_journal
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.reading import scenario_from_data
from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.scenario import Scenario


@dataclass
class MissionState:
    scenario: Scenario
    time: float = 0.0  # s of mission
    energy: dict[str, float] = field(
        default_factory=lambda: {"travel": 0.0, "charge": 0.0, "parked": 0.0}
    )
    pose: Pose | None = None
    phase: str = "planning"
    sensor_id: str | None = None  # the stop in hand
    held: dict[str, float] = field(default_factory=dict)  # J, where it differs from the scenario
    tour: list[str] = field(default_factory=list)  # the stops to come
    planned_utility: float | None = None  # of the first plan
    charged: list[str] = field(default_factory=list)  # stopped for, and known or assumed alive
    skipped: dict[str, str] = field(default_factory=dict)  # why, by id
    homeward: str | None = None  # why the car has turned home: "done", "budget" or "recalled"
    ending: Event | None = None

    def apply(self, event: Event) -> None:
        self.time = float(event["t"])
        self.energy = {part: float(event["energy"][part]) for part in self.energy}
        self.phase, self.sensor_id = event["phase"], event["sensor"]
        if event["pose"] is not None:
            self.pose = Pose(*map(float, event["pose"]))
        for sensor_id, joules in event.get("held", {}).items():
            self.held[self.scenario.sensor_by_id[sensor_id].id] = float(joules)
        match event["event"]:
            case "plan":
                self.tour = [self.scenario.sensor_by_id[stop].id for stop in event["tour"]]
                if self.planned_utility is None:
                    self.planned_utility = float(event["utility"])
            case "receiving" if event["sensor"] not in self.charged:
                self.charged.append(self.scenario.sensor_by_id[event["sensor"]].id)
            case "leave":
                self.tour.remove(event["sensor"])
            case "skip":
                self.tour.remove(event["sensor"])
                self.skipped[event["sensor"]] = event["reason"]
            case "homeward":
                self.homeward, self.tour = event["reason"], []
            case "resume":
                self.ending = None
            case "end":
                self.ending = event

    @property
    def spent(self) -> float:
        return sum(self.energy.values())

    @property
    def finished(self) -> bool:
        """A mission that was cancelled or failed away from the depot can still be resumed."""
        return self.ending is not None and bool(self.ending["returned"])

    def holds(self, sensor_id: str) -> float:
        return self.held.get(sensor_id, self.scenario.sensor_by_id[sensor_id].residual)

    def delivered(self) -> dict[str, float]:
        """What the charged sensors hold."""
        return {sensor_id: self.holds(sensor_id) for sensor_id in self.charged}

    def expected(self) -> dict[str, float]:
        """What the charged sensors will hold if the tour goes to plan."""
        by_id = self.scenario.sensor_by_id
        return self.delivered() | {sensor_id: by_id[sensor_id].capacity for sensor_id in self.tour}


def unfinished_mission(folder: Path, scenario: Scenario) -> tuple[Path, MissionState] | None:
    """The newest journal, if its mission was in this scenario and can go on."""
    path = newest_journal(folder)
    # A crash within the first line leaves nothing to resume, and nothing spent.
    if path is None or b"\n" not in path.read_bytes():
        return None
    state = restore(path)[0]
    return None if state.finished or state.scenario != scenario else (path, state)


def restore(path: Path) -> tuple[MissionState, Sequence[Event]]:
    """The state at the end of a journal, and its events."""
    events = read_journal(path)
    try:
        state = MissionState(scenario_from_data(events[0]["scenario"]))
        for event in events:
            state.apply(event)
    except InputError as error:
        raise InputError(f"{path}: its scenario cannot be used: {error}") from None
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: an event has a missing or wrong value: {error}") from None
    return state, events
