"""All that the executive knows of a robot, be it real, in Gazebo or simulated in-process."""

import enum
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from ctmc_ros.hardware.sensors.tracker import Reading
from ctmc_ros.model.costs import Costs
from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.plan import Plan
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.traffic.client import TrafficClient


class RobotError(Exception):
    """A part of the robot is gone, and the mission cannot go on. The message says which."""


class PlanningError(Exception):
    """The planner gave no plan. The message says why."""


class Leg(enum.Enum):
    MOVING = enum.auto()
    ENDED = enum.auto()  # arrived by the drive's own account, or never started
    FAILED = enum.auto()


class Clock(Protocol):
    def now(self) -> float:
        """Seconds since any fixed moment."""

    def wait(self) -> None:
        """Let one control period pass, of 0.2 s at most."""


class Drive(Protocol):
    """One thread makes every call, and none may block for long. Any may raise RobotError."""

    settles: bool  # each leg takes the charger's stop_time, as under Nav2, and not just its turns

    def prepare(self, interrupted: Callable[[], bool]) -> None:
        """Block until the drive can take a goal, or `interrupted()` is true."""

    def go(self, path: Sequence[Pose]) -> None:
        """Set off for the last pose. A drive that plans its own path may ignore the others."""

    def nudge(self, turn: float, advance: float) -> None:
        """Turn on the spot by some radians, then move some metres ahead, or back if negative."""

    def poll(self) -> Leg:
        """How the motion stands. It is called in each control period, also at a standstill."""

    def stop(self) -> None: ...

    def pose(self) -> Pose | None:
        """The estimated pose in the map frame, or None while there is no fresh one."""


class Transmitter(Protocol):
    def renew(self) -> None:
        """Switch on, or stay on, for a short lease."""

    def off(self) -> None: ...

    def on_time(self) -> float:
        """Seconds that it has really been on since any fixed moment."""

    def refusal(self) -> str:
        """Why it does not switch on, if it is known."""


class Listener(Protocol):
    def readings(self) -> list[Reading]:
        """The readings that have come since the last call."""

    def energies(self) -> Mapping[str, float]:
        """The joules that sensors are known to store, by id. Any sensor may be missing."""

    def listened_until(self, sensor_id: str) -> float | None:
        """The time up to which the sensor's packets have all come, or None with the link down."""


class Gauges(Protocol):
    def odometer(self) -> float:
        """Metres rolled since any fixed moment."""

    def battery_drawn(self) -> float | None:
        """Joules drawn since any fixed moment; None without a battery reading."""

    def battery_low(self) -> bool: ...


@dataclass(frozen=True)
class PlanRequest:
    scenario: Scenario  # with the energy that the sensors store now
    costs: Costs
    start: Pose
    first: bool  # later plans are made while the car waits, so they should be quick
    visited: tuple[str, ...] = ()  # ids of the sensors that were charged or skipped
    earlier_tour: tuple[str, ...] = ()


class TourPlanner(Protocol):
    def plan(self, request: PlanRequest, interrupted: Callable[[], bool]) -> Plan:
        """Raises PlanningError, also when it gives up because `interrupted()` is true."""


@dataclass(frozen=True)
class Robot:
    clock: Clock
    drive: Drive
    transmitter: Transmitter
    listener: Listener
    gauges: Gauges
    planner: TourPlanner
    traffic: TrafficClient | None = None  # for one of several cars
