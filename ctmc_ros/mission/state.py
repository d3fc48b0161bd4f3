"""A mission's state. It changes only through events, so a journal restores it whole."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ctmc_ros.mission.journal import Event, read_journal
from ctmc_ros.mission.narration import Cause, describe
from ctmc_ros.mission.reasons import AS_INTENDED, Reason
from ctmc_ros.mission.trail import Trail
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.reading import scenario_from_data
from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.scenario import Scenario

# A stop that is broken off has fallen short if it lacks more than this share of its planned level.
_SHORTFALL = 0.05


class PlannedStop(NamedTuple):
    pose: Pose
    energy: float  # J that the sensor is to store afterwards


@dataclass
class MissionState:
    scenario: Scenario
    time: float = 0.0  # s for which the mission has run
    energy: dict[str, float] = field(  # J spent, by use
        default_factory=lambda: {"travel": 0.0, "charge": 0.0, "parked": 0.0}
    )
    pose: Pose | None = None
    lost_at: Pose | None = None  # the pose that was last refuted, unless the car has found itself
    trail: Trail = field(default_factory=Trail, compare=False)  # the path by which the car came
    phase: str = "planning"
    sensor_id: str | None = None  # of the current stop
    # The joules in each sensor, by id, where a value newer than the scenario's `residual` is known.
    held: dict[str, float] = field(default_factory=dict)
    tour: list[str] = field(default_factory=list)  # the sensor ids of the stops to come
    stops: dict[str, PlannedStop] = field(default_factory=dict)  # by id; not in older journals
    first_plan: Event | None = None
    # Ids of the visited sensors that were heard, or are assumed, to receive power.
    charged: list[str] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)  # the reason in words, by sensor id
    skip_reasons: dict[str, Reason] = field(default_factory=dict)  # the reason code, by sensor id
    # Why each stop got less than was meant for it, by sensor id. Skipped stops are included.
    shortfalls: dict[str, Cause] = field(default_factory=dict)
    # The time at which each stop was given up, unless it has been put back on the tour since.
    given_up_at: dict[str, float] = field(default_factory=dict)
    retries: Counter[str] = field(default_factory=Counter)  # how often each stop was put back
    homeward: Reason | None = None  # why the car has turned home
    # Ids of the sensors that a simulator saw touched or overdriven.
    harmed: list[str] = field(default_factory=list)
    ending: Event | None = None  # the `end` event, unless the mission has been resumed since

    def apply(self, event: Event) -> None:
        self.time = float(event["t"])
        self.energy = {part: float(event["energy"][part]) for part in self.energy}
        self.phase, self.sensor_id = event["phase"], event["sensor"]
        if event["pose"] is not None:
            self.pose = Pose(*map(float, event["pose"]))
            self.trail.add(self.pose)
        for sensor_id, joules in event.get("held", {}).items():
            self.held[self.scenario.sensor_by_id[sensor_id].id] = float(joules)
        match event["event"]:
            case "plan":
                self.tour = [self.scenario.sensor_by_id[stop].id for stop in event["tour"]]
                self.stops = {
                    key: PlannedStop(Pose(*map(float, stop["pose"])), float(stop["energy"]))
                    for key, stop in zip(self.tour, event.get("stops", ()), strict=False)
                }
                self.first_plan = self.first_plan or event | {"utility": float(event["utility"])}
            case "receiving" if event["sensor"] not in self.charged:
                self.charged.append(self.scenario.sensor_by_id[event["sensor"]].id)
                self.skipped.pop(event["sensor"], None)
                self.skip_reasons.pop(event["sensor"], None)
            case "leave":
                self._end_stop(event)
            case "skip":
                self._end_stop(event)
                self.skipped[event["sensor"]] = event["reason"]
                self.skip_reasons[event["sensor"]] = Reason(event["code"])
            case "retry":
                del self.given_up_at[event["sensor"]]
                self.retries[event["sensor"]] += 1
                self.tour.append(event["sensor"])
            case "homeward":
                self.shortfalls = self._shortfalls_if_ended(_why_homeward(event))
                self.homeward, self.tour = Reason(event["code"]), []
            case "lost":
                self.lost_at = self.pose
            case "relocalised":
                self.lost_at = None
            case "resume":
                self.ending = None
            case "end":
                self.ending = event
            case "harm":
                self.harmed = [self.scenario.sensor_by_id[key].id for key in event["harmed"]]

    def _end_stop(self, event: Event) -> None:
        sensor_id, code = event["sensor"], Reason(event["code"])
        self.tour.remove(sensor_id)
        as_intended = code in AS_INTENDED or code is Reason.UNKNOWN
        if event["event"] == "leave" and (as_intended or not self._is_short(sensor_id)):
            self.shortfalls.pop(sensor_id, None)
        else:
            self.shortfalls[sensor_id] = Cause(code, event["reason"])
            self.given_up_at[sensor_id] = self.time

    def _is_short(self, sensor_id: str) -> bool:
        return self.holds(sensor_id) < (1 - _SHORTFALL) * self.level(sensor_id)

    def _shortfalls_if_ended(self, cause: Cause) -> dict[str, Cause]:
        """The shortfalls if the tour ends now. A postponed stop keeps the cause that it had."""
        shortfalls = dict(self.shortfalls)
        for key in self.tour:
            if self._is_short(key):
                shortfalls.setdefault(key, cause)
            elif key in self.charged:
                shortfalls.pop(key, None)
        return shortfalls

    def fell_short(self) -> dict[str, str]:
        """Why each stop got less than was meant for it, by sensor id, if the mission ends now."""
        unfinished = Cause(Reason.UNKNOWN, "the mission ended first")
        return {key: cause.text for key, cause in self._shortfalls_if_ended(unfinished).items()}

    @property
    def planned_utility(self) -> float | None:
        return None if self.first_plan is None else float(self.first_plan["utility"])

    @property
    def end_reason(self) -> Reason | None:
        return None if self.ending is None else Reason(self.ending["code"])

    @property
    def spent(self) -> float:
        return sum(self.energy.values())

    @property
    def finished(self) -> bool:
        """Whether the mission has ended at the depot. Otherwise it can still be resumed."""
        return self.ending is not None and bool(self.ending["returned"])

    def holds(self, sensor_id: str) -> float:
        """The joules that a sensor stores."""
        return self.held.get(sensor_id, self.scenario.sensor_by_id[sensor_id].residual)

    def level(self, sensor_id: str) -> float:
        """The joules that a planned stop is to leave in its sensor."""
        stop = self.stops.get(sensor_id)
        return self.scenario.sensor_by_id[sensor_id].capacity if stop is None else stop.energy

    def delivered(self) -> dict[str, float]:
        """The joules, by id, in each charged or full sensor. Only these count toward utility."""
        full = [
            sensor.id
            for sensor in self.scenario.sensors
            if sensor.is_full(self.holds(sensor.id)) and sensor.id not in self.skipped
        ]
        return {sensor_id: self.holds(sensor_id) for sensor_id in (*self.charged, *full)}

    def expected(self) -> dict[str, float]:
        """The value that `delivered` will have if the tour goes to plan."""
        return self.delivered() | {sensor_id: self.level(sensor_id) for sensor_id in self.tour}


def _why_homeward(event: Event) -> Cause:
    code = Reason(event["code"])
    return Cause(code, f"the car turned home, as {describe(code)}")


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
