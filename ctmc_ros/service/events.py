"""The dispatcher's whole interface: the events that it takes and the commands that it gives."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from ctmc_ros.mission.status import NavigatorStatus
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.service.rolling_horizon import Forecast

HEARTBEAT_LIFE = 10.0  # s without a status, after which a host reports a navigator as missing
_LONGEST_WAIT = 3600.0  # s between the dispatcher's steps while nothing is due
_WHILE_BUSY = 1.0  # s between steps while something is under way


class BatteryLevel(NamedTuple):
    share: float  # of a full battery; some cars only estimate it from the voltage
    joules: float | None = None  # above the low-battery level; None without a gauge


@dataclass(frozen=True)
class NavigatorReported:
    car: str
    status: NavigatorStatus


@dataclass(frozen=True)
class NavigatorMissing:
    """The navigator cannot be given a goal until it reports again."""

    car: str
    why: str


@dataclass(frozen=True)
class BatteryRead:
    car: str
    level: BatteryLevel | None  # None once the last reading is too old


@dataclass(frozen=True)
class EmergencyStopChanged:
    car: str
    latched: bool  # True from the press of the emergency stop until its release


@dataclass(frozen=True)
class HarvestHeard:
    """The base station heard that a sensor stored energy from the beam of a fleet's car."""

    car: str
    sensor_id: str
    joules: float


@dataclass(frozen=True)
class ManoeuvreEnded:
    """The host sends this exactly once for each `Undock` or `Dock`, even if it was cancelled."""

    car: str
    fault: str  # empty on success


@dataclass(frozen=True)
class SensorReported:
    """A sensor's own report of the energy that it stores."""

    sensor_id: str
    joules: float


@dataclass(frozen=True)
class PlanReady:
    forecast: Forecast


@dataclass(frozen=True)
class Cleared:
    """A person has called service/clear."""


CarEvent = (
    NavigatorReported
    | NavigatorMissing
    | BatteryRead
    | EmergencyStopChanged
    | HarvestHeard
    | ManoeuvreEnded
)
ServiceEvent = CarEvent | SensorReported | PlanReady | Cleared


@dataclass(frozen=True)
class Undock:
    car: str


@dataclass(frozen=True)
class Dock:
    car: str
    back_out_first: bool  # the car may be on the dock already, without contact


@dataclass(frozen=True)
class CancelManoeuvre:
    car: str


@dataclass(frozen=True)
class SendGoal:
    car: str
    tour: Scenario | None  # None resumes the navigator's newest mission
    time_allowed: float  # s after which the car turns home
    answers: int  # the number of the navigator's status on which the goal is based


@dataclass(frozen=True)
class Recall:
    car: str


@dataclass(frozen=True)
class StartPlanning:
    """Asks the host to run `job` outside the loop, and to answer with `PlanReady`.

    The job's argument is a function that returns True when planning should end early.
    """

    job: Callable[[Callable[[], bool]], Forecast]


CarCommand = Undock | Dock | CancelManoeuvre | SendGoal | Recall
Command = CarCommand | StartPlanning


@dataclass
class Decision:
    """The result of one step of the dispatcher."""

    commands: list[Command] = field(default_factory=list)
    wait: float = _LONGEST_WAIT  # s after which the next step is due, even if no event comes
    idle: bool = True  # nothing is under way, so a simulator may skip that wait

    def wake_in(self, seconds: float) -> None:
        self.wait = min(self.wait, seconds)

    def stay_awake(self) -> None:
        self.idle = False
        self.wake_in(_WHILE_BUSY)
