"""All that a service knows. Each of the dispatcher's steps starts from this alone."""

from dataclasses import dataclass, field, replace
from typing import Any

from ctmc_ros.model.plan import Plan
from ctmc_ros.model.scenario import Scenario, Task
from ctmc_ros.service.estimates import Estimate

TOUR_TASK = "service/"  # begins the ids of the tasks that only steer a tour
PHASES = ("docked", "docking", "undocking", "touring")


def folders(scenario: Scenario) -> dict[str, str]:
    """Where each car's journals are, within the store's folder."""
    return {car.id: car.namespace if len(scenario.cars) > 1 else "" for car in scenario.cars}


@dataclass
class Assignment:
    """One tour, from the decision to make it until its journal has been booked."""

    start: float  # s since 1970
    turn_home_by: float  # 0 once nothing more is expected of it
    levels: dict[str, float] = field(default_factory=dict)  # J to reach; none to only come home
    worths: dict[str, float] = field(default_factory=dict)  # utility a joule
    booked: dict[str, float] = field(default_factory=dict)  # J that the estimates already have
    heard: dict[str, float] = field(default_factory=dict)  # J given, by the base station's word
    ours: bool = True  # or else a person started its mission
    failures: int = 0
    judged: int | None = 0  # journal events whose ending has been dealt with; None for all so far
    left: float | None = None  # s since 1970 when the navigator was given it
    pose_doubted: bool = False  # and a person has been asked to check it
    budget: float | None = None  # J, if it is not the car's usual one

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
        charger = (
            whole.charger if self.budget is None else replace(whole.charger, budget=self.budget)
        )
        tasks = tasks or [Task(TOUR_TASK, 0, {})]
        tour = replace(whole, charger=charger, sensors=tuple(sensors), tasks=tuple(tasks))
        return replace(tour, service=None)


@dataclass
class CarState:
    folder: str = ""  # of its journals, within the store's
    phase: str = "docked"  # one of PHASES
    tour: Assignment | None = None
    journal: int | None = None  # the number of the last one that is accounted for
    tours_made: int = 0  # in this period, less those that it may make for other cars
    false_starts: int = 0
    spent: float = 0.0  # J in this period
    relieved: bool = False  # of this period's work
    dockings: int = 0  # tries since the charge last rose
    docked_at: float | None = None
    dock_fault: str = ""  # of the last try
    travel_factor: float = 1.0  # what driving costs, as a multiple of its rating
    hold: str = ""  # why it may not move until a person clears it
    activity: str = "starting"
    problems: dict[str, str] = field(default_factory=dict)  # that a person should know of, by kind

    def clear(self) -> None:
        """Try everything again."""
        self.hold, self.problems, self.dockings = "", {}, min(self.dockings, 1)
        if self.tour:
            self.tour.failures, self.tour.judged = 0, None

    def begin_period(self) -> None:
        self.tours_made, self.false_starts, self.spent, self.relieved = 0, 0, 0.0, False
        self.dockings = min(self.dockings, 1)


@dataclass
class ServiceState:
    name: str = ""
    most_utility: float = 0.0  # in a period
    sensors: dict[str, Estimate] = field(default_factory=dict)
    cars: dict[str, CarState] = field(default_factory=dict)
    time: float | None = None  # s since 1970 that the estimates hold for; None before the first
    period: int = 0  # counted from 1
    period_start: float = 0.0
    period_end: float = 0.0
    allot_by: float = 0.0  # even if a tour is still due
    opening: dict[str, float] = field(default_factory=dict)  # J at the period's start
    served: dict[str, bool] = field(default_factory=dict)  # in this period; true for a whole stop
    allocation: dict[str, dict[str, float]] | None = None  # this period's, once its tours are over
    tours: int = 0  # ever booked
    first_plan: dict[str, Any] | None = None  # of a single mission
    last_filled: str | None = None
    boot: str = ""  # tells one start of the computer from the next
    hold: str = ""  # why nothing may move until a person clears it
    next_tour: float | None = None  # None if none is planned
    problems: dict[str, str] = field(default_factory=dict)  # that a person should know of, by kind

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "ServiceState":
        sensors = {key: Estimate(**each) for key, each in data["sensors"].items()}
        cars = {
            key: CarState(**each | {"tour": each["tour"] and Assignment(**each["tour"])})
            for key, each in data["cars"].items()
        }
        return cls(**data | {"sensors": sensors, "cars": cars})

    @property
    def phase(self) -> str:
        """That of the car that is furthest from rest."""
        return max((car.phase for car in self.cars.values()), key=PHASES.index, default="docked")

    @property
    def activity(self) -> str:
        activities = {car.activity for car in self.cars.values()} or {"starting"}
        if len(activities) == 1:
            return activities.pop()
        return "; ".join(f"{key}: {car.activity}" for key, car in self.cars.items())

    @property
    def stopped(self) -> bool:
        """No car may move until a person clears it."""
        return bool(self.hold or (self.cars and all(car.hold for car in self.cars.values())))

    def news(self) -> tuple[int, ...]:
        """Changes whenever a plan may have gone out of date."""
        return self.period, self.tours, sum(car.relieved for car in self.cars.values())

    def promised(self) -> dict[str, float]:
        """The joules that the tours under way are to leave in sensors."""
        tours = [car.tour for car in self.cars.values() if car.tour and car.tour.turn_home_by]
        return {k: level for t in tours for k, level in t.levels.items() if k in self.sensors}

    def note_first_plan(self, plan: Plan) -> None:
        self.first_plan = {
            "utility": plan.utility,
            "forecast": plan.forecast,
            "unreachable": list(plan.unreachable),
        }

    def follow_edit(self, scenario: Scenario) -> None:
        """Keeps what is known of the sensors and cars that remain."""
        self.name, self.most_utility = scenario.name, sum(t.threshold for t in scenario.tasks)
        self.sensors = {s.id: self.sensors.get(s.id) or Estimate.of(s) for s in scenario.sensors}
        for sensor in scenario.sensors:
            self.sensors[sensor.id].follow_edit(sensor)
        known = {car.folder: car for car in self.cars.values()}
        self.cars = {k: known.get(name) or CarState(name) for k, name in folders(scenario).items()}

    def held(self) -> dict[str, float]:
        return {key: estimate.held for key, estimate in self.sensors.items()}

    def needs(self) -> list[str]:
        """What a person should see to, the most urgent first."""
        held = [f"{self.hold}; nothing moves until service/clear is called"] if self.hold else []
        problems = list(self.problems.values())
        for key, car in self.cars.items():
            who = f"{key}: " * (len(self.cars) > 1)
            held += [f"{who}{car.hold}; it stays until service/clear is called"] * bool(car.hold)
            problems += [who + problem for problem in car.problems.values()]
        missed = [
            f"{key} took no charge at its last {estimate.misses} stops ({estimate.why_missed}); "
            f"the next try is in period {estimate.next_try}"
            for key, estimate in self.sensors.items()
            if estimate.misses > 1
        ]
        return [*held, *problems, *missed]
