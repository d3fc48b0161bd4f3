"""The state that a service stores. A restarted dispatcher continues from this state alone."""

import enum
from dataclasses import dataclass, field, replace
from typing import Any

from ctmc_ros.mission.reasons import Reason
from ctmc_ros.model.plan import Plan
from ctmc_ros.model.scenario import Scenario, Task
from ctmc_ros.service.estimates import Estimate

TOUR_TASK = "service/"  # prefixes the ids of the artificial tasks in `Assignment.scenario`


class Phase(str, enum.Enum):
    """The states of a car, in order of activity; `ServiceState.phase` relies on the order."""

    DOCKED = "docked"
    DOCKING = "docking"
    UNDOCKING = "undocking"
    TOURING = "touring"


class Activity(str, enum.Enum):
    """A car's activity, in words for people. Released programs compare these words."""

    STARTING = "starting"
    DOCKED = "docked"
    DONE = "done"
    STOPPED = "stopped"
    PLANNING = "planning"
    UNDOCKING = "undocking"
    TOURING = "on a tour"
    DOCKING = "docking"
    OUT_OF_TOUCH = "out of touch"
    AWAITING_CLOCK = "waiting for the clock to be set"
    AWAITING_STORE = "docked, waiting until the store can be written"
    AWAITING_BATTERY = "docked, waiting until the battery covers a tour"
    AWAITING_NAVIGATOR = "docked, waiting for the navigator"
    AWAITING_RETRY = "docked, waiting to try again"
    AWAITING_JOURNAL = "docked, waiting for the journal of its last tour"
    AWAITING_TRAFFIC = "docked, waiting until a silent car has had its return slot"
    AWAITING_OTHER_CARS = "docked, waiting for the other cars"


class Trouble(str, enum.Enum):
    """The kinds of problem that a person is told of. Each kind has one message at a time."""

    CLOCK = "clock"
    STORE = "store"
    REACH = "reach"
    NAVIGATOR = "navigator"
    JOURNAL = "journal"
    HUNG = "hung"
    TOUR = "tour"
    LOST = "lost"
    DOCK = "dock"
    BATTERY = "battery"


def folders(scenario: Scenario) -> dict[str, str]:
    """Gives the folder of each car's journals, within the store's folder."""
    return {car.id: car.namespace if len(scenario.cars) > 1 else "" for car in scenario.cars}


@dataclass
class Assignment:
    """One tour, from the decision to make it until its journal has been booked."""

    start: float  # s since 1970
    turn_home_by: float  # s since 1970; 0 once the car is only to come home
    levels: dict[str, float] = field(default_factory=dict)  # J that each chosen sensor is to store
    worths: dict[str, float] = field(default_factory=dict)  # utility per joule, by sensor id
    booked: dict[str, float] = field(default_factory=dict)  # J already added to the estimates
    heard: dict[str, float] = field(default_factory=dict)  # J given, by the base station's count
    failures: int = 0  # missions that ended away from the depot
    left: float | None = None  # s since 1970 at which the tour was sent to the navigator
    pose_doubted: bool = False  # a person has been asked to check the car's pose
    budget: float | None = None  # J; None means the car's usual budget
    dispatched: bool = True  # False for a mission that a person started

    @property
    def is_promised(self) -> bool:
        """Whether plans may still count on this tour's stops."""
        return self.turn_home_by > 0

    def scenario(self, whole: Scenario, estimates: dict[str, Estimate]) -> Scenario:
        """Gives the mission's scenario.

        Each chosen sensor gets its target level as its capacity, and an artificial task that uses
        all of that energy. The mission's planner then charges those sensors to those levels.
        """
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
        return replace(whole, charger=charger, sensors=tuple(sensors), tasks=tuple(tasks))


@dataclass
class CarState:
    folder: str = ""  # the folder of the car's journals, relative to the store's folder
    phase: Phase = Phase.DOCKED
    tour: Assignment | None = None
    stop: str = ""  # why the car is stopped until a person clears the stop; otherwise empty
    stop_reason: Reason | None = None
    activity: str = Activity.STARTING.value  # the phase of a running mission is appended
    problems: dict[Trouble, str] = field(default_factory=dict)
    # The navigator's reports that the dispatcher has already handled.
    journal: int | None = None  # the last booked journal's number; None before the first status
    ending_id: int = 0  # the id of the last goal result that was handled
    cancel_id: str = ""  # the id of the last cancel that was handled
    # J by which sensors' reports have changed the estimates since the navigator was last idle.
    # If a person has started a mission unnoticed, booking it must not add these joules again.
    reported: dict[str, float] = field(default_factory=dict)
    drive_settles: bool | None = None  # whether each leg takes `stop_time`; None if unknown
    # The present period.
    tours_made: int = 0
    extra_tours: int = 0  # extra tours allowed because of another car or a false start
    false_starts: int = 0  # tours that were given up or cancelled before any charge
    spent: float = 0.0  # J
    off_duty: bool = False  # its work has gone to the other cars
    # The dock.
    dockings: int = 0  # tries since the car's last tour, or since the period began
    docked_at: float | None = None  # s since 1970
    dock_fault: str = ""  # why the last docking failed; empty if it did not
    charge_limit: float | None = None  # the share of a full battery at which the charger stops
    limit_is_tested: bool = False  # the car has charged or made a tour since the limit was assumed
    travel_factor: float = 1.0  # the real cost of driving, as a multiple of the rated cost

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "CarState":
        parsed = {
            "phase": Phase(data["phase"]),
            "tour": Assignment(**data["tour"]) if data["tour"] else None,
            "stop_reason": Reason(data["stop_reason"]) if data["stop_reason"] else None,
            "problems": {Trouble(kind): text for kind, text in data["problems"].items()},
        }
        return cls(**data | parsed)

    def clear(self) -> None:
        """Lifts the stop, and lets everything that has failed be tried again."""
        if Trouble.DOCK in self.problems:  # the person may have lowered the charger's limit
            self.charge_limit, self.limit_is_tested = None, False
        self.stop, self.stop_reason, self.problems = "", None, {}
        self.dockings = min(self.dockings, 1)
        if self.tour:
            self.tour.failures = 0

    def begin_period(self) -> None:
        self.tours_made = self.extra_tours = self.false_starts = 0
        self.spent, self.off_duty = 0.0, False
        self.dockings = min(self.dockings, 1)


@dataclass
class ServiceState:
    name: str = ""
    most_utility: float = 0.0  # the utility of one period in which every task is met
    sensors: dict[str, Estimate] = field(default_factory=dict)
    cars: dict[str, CarState] = field(default_factory=dict)
    time: float | None = None  # s since 1970 at which the estimates are valid; None at first
    period: int = 0  # counted from 1
    period_start: float = 0.0
    period_end: float = 0.0
    allot_by: float = 0.0  # when the allocation is made, even if a tour is still due
    opening: dict[str, float] = field(default_factory=dict)  # J at the period's start
    # The sensors charged in this period; True if the stop was completed.
    served: dict[str, bool] = field(default_factory=dict)
    allocation: dict[str, dict[str, float]] | None = None  # set once this period's tours are over
    tours: int = 0  # the number of tours ever booked
    first_plan: dict[str, Any] | None = None  # a single mission's first plan; None in a service
    last_filled: str | None = None  # the sensor after which the round-robin policy goes on
    boot: str = ""  # identifies the computer's last start
    stop: str = ""  # why all cars are stopped until a person clears the stop; otherwise empty
    next_tour: float | None = None  # s since 1970; None if none is planned
    # The dispatcher's working hours in words, and its zone's name. Earlier releases stored neither.
    hours: str = ""
    timezone: str = ""
    problems: dict[Trouble, str] = field(default_factory=dict)

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "ServiceState":
        parsed = {
            "sensors": {key: Estimate(**each) for key, each in data["sensors"].items()},
            "cars": {key: CarState.from_data(each) for key, each in data["cars"].items()},
            "problems": {Trouble(kind): text for kind, text in data["problems"].items()},
        }
        return cls(**data | parsed)

    @property
    def phase(self) -> Phase:
        """The phase of the most active car."""
        phases = (car.phase for car in self.cars.values())
        return max(phases, key=list(Phase).index, default=Phase.DOCKED)

    @property
    def activity(self) -> str:
        activities = {car.activity for car in self.cars.values()} or {Activity.STARTING.value}
        if len(activities) == 1:
            return activities.pop()
        return "; ".join(f"{key}: {car.activity}" for key, car in self.cars.items())

    @property
    def stopped(self) -> bool:
        """Whether all cars are stopped until a person clears the stop."""
        return bool(self.stop or (self.cars and all(car.stop for car in self.cars.values())))

    def revision(self) -> tuple[int, ...]:
        """Gives a value that changes whenever a plan may have gone out of date."""
        off_duty = [car for car in self.cars.values() if car.off_duty]
        return self.period, self.tours, len(off_duty)

    def promised(self) -> dict[str, float]:
        """Gives the joules that the tours under way are to leave in their sensors."""
        tours = [car.tour for car in self.cars.values() if car.tour and car.tour.is_promised]
        return {k: level for t in tours for k, level in t.levels.items() if k in self.sensors}

    def note_first_plan(self, plan: Plan) -> None:
        self.first_plan = {
            "utility": plan.utility,
            "forecast": plan.forecast,
            "unreachable": list(plan.unreachable),
        }

    def follow_edit(self, scenario: Scenario) -> None:
        """Adopts the scenario, and keeps what is known of the sensors and cars that remain."""
        self.name, self.most_utility = scenario.name, sum(t.threshold for t in scenario.tasks)
        self.sensors = {s.id: self.sensors.get(s.id) or Estimate.of(s) for s in scenario.sensors}
        for sensor in scenario.sensors:
            self.sensors[sensor.id].follow_edit(sensor)
        known = {car.folder: car for car in self.cars.values()}
        self.cars = {k: known.get(name) or CarState(name) for k, name in folders(scenario).items()}

    def held(self) -> dict[str, float]:
        """Gives the joules that each sensor is believed to store."""
        return {key: estimate.held for key, estimate in self.sensors.items()}

    def needs(self) -> list[str]:
        """Lists the problems that need a person's attention, the most urgent first."""
        stops = [f"{self.stop}; nothing moves until service/clear is called"] if self.stop else []
        problems = list(self.problems.values())
        for key, car in self.cars.items():
            who = f"{key}: " if len(self.cars) > 1 else ""
            if car.stop:
                stops.append(f"{who}{car.stop}; it stays until service/clear is called")
            problems += [who + problem for problem in car.problems.values()]
        missed = [
            f"{key} took no charge at its last {estimate.misses} stops ({estimate.why_missed}); "
            f"the next try is in period {estimate.next_try}"
            for key, estimate in self.sensors.items()
            if estimate.misses > 1
        ]
        blocked = [
            f"{key} could not be charged on its last {estimate.blocked_tours} tours "
            f"({estimate.why_missed}); is something in the way?"
            for key, estimate in self.sensors.items()
            if estimate.blocked_tours > 1
        ]
        return [*stops, *problems, *missed, *blocked]
