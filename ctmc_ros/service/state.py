"""All that a service knows. Each of the dispatcher's steps starts from this alone."""

from dataclasses import dataclass, field, replace
from typing import Any

from ctmc_ros.model.scenario import Scenario, Task
from ctmc_ros.service.estimates import Estimate

TOUR_TASK = "service/"  # begins the ids of the tasks that only steer a tour


@dataclass
class Assignment:
    """One tour, from the decision to make it until its journal has been booked."""

    start: float  # s since 1970
    turn_home_by: float
    levels: dict[str, float] = field(default_factory=dict)  # J to reach; none to only come home
    worths: dict[str, float] = field(default_factory=dict)  # utility a joule
    booked: dict[str, float] = field(default_factory=dict)  # J that the estimates already have
    ours: bool = True  # or else a person started its mission
    failures: int = 0
    judged: int | None = 0  # journal events whose ending has been dealt with; None for all so far

    def scenario(self, whole: Scenario, estimates: dict[str, Estimate]) -> Scenario:
        """For a mission: a chosen sensor's capacity is its level, and it has a task of its own."""
        sensors = []
        for sensor in whole.sensors:
            capacity = min(self.levels.get(sensor.id, sensor.capacity), sensor.capacity)
            held = min(estimates[sensor.id].held, capacity)
            sensors.append(replace(sensor, capacity=capacity, residual=held))
        tasks = [
            Task(TOUR_TASK + key, level * self.worths[key], {key: self.worths[key]})
            for key, level in self.levels.items()
            if key in whole.sensor_by_id
        ]
        return replace(
            whole, sensors=tuple(sensors), tasks=tuple(tasks or [Task(TOUR_TASK, 0, {})])
        )


@dataclass
class ServiceState:
    name: str = ""
    most_utility: float = 0.0  # in a period
    sensors: dict[str, Estimate] = field(default_factory=dict)
    time: float | None = None  # s since 1970 that the estimates hold for; None before the first
    period: int = 0  # counted from 1
    period_start: float = 0.0
    period_end: float = 0.0
    allot_by: float = 0.0  # even if a tour is still due
    opening: dict[str, float] = field(default_factory=dict)  # J at the period's start
    tours_made: int = 0  # in this period
    false_starts: int = 0
    allocation: dict[str, dict[str, float]] | None = None  # this period's, once its tours are over
    phase: str = "docked"  # or undocking, touring, docking
    tour: Assignment | None = None
    journal: int = 0  # the number of the last one that is accounted for
    tours: int = 0  # ever booked
    dockings: int = 0  # tries since the charge last rose
    docked_at: float | None = None
    dock_fault: str = ""  # of the last try
    travel_factor: float = 1.0  # what driving costs, as a multiple of its rating
    last_filled: str | None = None
    boot: str = ""  # tells one start of the computer from the next
    hold: str = ""  # why nothing may move until a person clears it
    activity: str = "starting"
    next_tour: float | None = None  # None if none is planned
    problems: dict[str, str] = field(default_factory=dict)  # that a person should know of, by kind

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "ServiceState":
        sensors = {key: Estimate(**each) for key, each in data["sensors"].items()}
        return cls(
            **data | {"sensors": sensors, "tour": data["tour"] and Assignment(**data["tour"])}
        )

    def follow_edit(self, scenario: Scenario) -> None:
        """Keeps what is known of the sensors that remain."""
        self.name, self.most_utility = scenario.name, sum(t.threshold for t in scenario.tasks)
        self.sensors = {s.id: self.sensors.get(s.id) or Estimate.of(s) for s in scenario.sensors}
        for sensor in scenario.sensors:
            self.sensors[sensor.id].follow_edit(sensor)

    def held(self) -> dict[str, float]:
        return {key: estimate.held for key, estimate in self.sensors.items()}

    def needs(self) -> list[str]:
        """What a person should see to, the most urgent first."""
        held = [f"{self.hold}; nothing moves until service/clear is called"] if self.hold else []
        missed = [
            f"{key} took no charge at its last {estimate.misses} stops ({estimate.why_missed}); "
            f"the next try is in period {estimate.next_try}"
            for key, estimate in self.sensors.items()
            if estimate.misses > 1
        ]
        return [*held, *self.problems.values(), *missed]
