"""Replays a journal once, to collect the data that the pictures and the report show."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ctmc_ros.mission.journal import Event
from ctmc_ros.mission.narration import narrate
from ctmc_ros.mission.reasons import Reason
from ctmc_ros.mission.state import MissionState, restore
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.plan import Allocation, task_utilities
from ctmc_ros.planning.planner import allocate
from ctmc_ros.report.labels import Label
from ctmc_ros.report.stop_outcomes import OutcomeKind, SensorOutcome, sensor_outcomes
from ctmc_ros.report.wording import shorten


@dataclass(frozen=True)
class Frame:
    """The mission just after one event."""

    time: float  # s
    pose: Pose | None
    after_gap: bool  # the mission was resumed, and how the car got here is not known
    rf: bool  # whether the transmitter is on
    phase: str
    sensor_id: str | None
    energy: Mapping[str, float]  # J so far, by use
    path: Sequence[Pose]  # the current plan's path
    tour: tuple[str, ...]  # the ids of the sensors that are still to be visited


@dataclass(frozen=True)
class FirstPlan:
    """The plan with which the mission began. Later plans cover only the rest of the tour."""

    gains: Mapping[str, float] = field(default_factory=dict)  # J for each stop's sensor
    earned: Mapping[str, float] = field(default_factory=dict)  # utility by task
    energy: Mapping[str, float] = field(default_factory=dict)  # J by use
    path: Sequence[Pose] = ()


class History:
    """A mission's final `state`, with a frame for each event and each sensor's energy over time."""

    def __init__(self, journal: Path) -> None:
        self.journal = journal
        self.state, events = restore(journal)
        self.scenario = self.state.scenario
        self.date = str(events[0].get("date", ""))
        self.frames: list[Frame] = []
        self.log: list[tuple[float, str]] = []  # s, and what happened
        self.plan: FirstPlan | None = None
        self.levels: dict[str, list[tuple[float, float]]] = {}  # (s, J stored) at each change
        try:
            json.dumps(events, allow_nan=False)  # raises ValueError for a NaN or an infinity
            self._replay(events)
            self.allocation = self._final_allocation()
            self.earned = task_utilities(self.scenario.tasks, self.allocation)
            self.sensor_outcomes: dict[str, SensorOutcome] = sensor_outcomes(self.state, events)
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise InputError(f"{journal}: an event has a missing or wrong value: {error}") from None

    def initial(self, sensor_id: str) -> float:
        """The joules that a sensor stored at the start."""
        return self.levels[sensor_id][0][1]

    def gain(self, sensor_id: str) -> float:
        """Joules delivered, by the robot's estimate."""
        return max(self.state.holds(sensor_id) - self.initial(sensor_id), 0.0)

    def tracks(self) -> list[list[Pose]]:
        """The paths that the car drove. A new path begins each time the mission was resumed."""
        tracks: list[list[Pose]] = [[]]
        for frame in self.frames:
            if frame.after_gap:
                tracks.append([])
            if frame.pose is not None and tracks[-1][-1:] != [frame.pose]:
                tracks[-1].append(frame.pose)
        return [track for track in tracks if track]

    def labels(self) -> list[Label]:
        """The sensors' labels. A sensor that was in no plan is labelled only if there is room."""
        kinds = {key: outcome.kind for key, outcome in self.sensor_outcomes.items()}
        return [
            Label(shorten(s.id), s.x, s.y, needed=kinds[s.id] is not OutcomeKind.NOT_PLANNED)
            for s in self.scenario.sensors
        ]

    def outcome(self) -> str:
        ending = self.state.ending
        if ending is None:
            return "Unfinished: the mission is still running, or the navigator stopped"
        outcome = f"{str(ending['outcome']).capitalize()}: {ending['message']}"
        if self.state.harmed:
            outcome += f"; harmed: {', '.join(self.state.harmed)}"
        return outcome if ending.get("returned") else f"{outcome} (the car is not at the depot)"

    def _replay(self, events: Sequence[Event]) -> None:
        state = MissionState(self.scenario)
        state.apply(events[0])
        self.levels = {key: [(0.0, state.holds(key))] for key in self.scenario.sensor_by_id}
        path: Sequence[Pose] = ()
        time = 0.0
        for event in events:
            state.apply(event)
            time, kind = max(time, state.time), event["event"]
            if kind == "plan":
                path = tuple(Pose(*map(float, pose)) for pose in event["path"])
                self.plan = self.plan or _first_plan(state, event, path)
            elif kind == "homeward" and state.homeward is not Reason.TOUR_DONE:
                path = ()
            for sensor_id in event.get("held", {}):
                self.levels[sensor_id].append((time, state.holds(sensor_id)))
            if words := narrate(event):
                self.log.append((time, words))
            sensor = state.sensor_id and self.scenario.sensor_by_id[state.sensor_id].id
            self.frames.append(
                Frame(
                    time=time,
                    pose=state.pose,
                    after_gap=kind == "resume",
                    rf=bool(event["rf"]),
                    phase=str(state.phase),
                    sensor_id=sensor,
                    energy=state.energy,
                    path=path,
                    tour=tuple(state.tour),
                )
            )

    def _final_allocation(self) -> Allocation:
        if self.state.ending is None:
            return allocate(self.scenario, self.state.delivered())[0]
        return {
            self.scenario.sensor_by_id[sensor_id].id: dict(shares)
            for sensor_id, shares in self.state.ending["allocation"].items()
        }


def _first_plan(state: MissionState, event: Event, path: Sequence[Pose]) -> FirstPlan:
    return FirstPlan(
        gains={key: state.level(key) - state.holds(key) for key in state.tour},
        earned=task_utilities(state.scenario.tasks, event["allocation"]),
        energy={"travel": float(event["travel_energy"]), "charge": float(event["charge_energy"])},
        path=path,
    )
