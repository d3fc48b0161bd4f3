"""All that the executive knows of a robot, be it real, in Gazebo or simulated in-process."""

import enum
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ctmc_ros.hardware.sensors.tracker import Reading
from ctmc_ros.model.arrays import Points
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
    """The state of the drive's current motion."""

    MOVING = enum.auto()
    ENDED = enum.auto()  # the drive says that it has arrived, or no motion was started
    FAILED = enum.auto()


class Clock(Protocol):
    def now(self) -> float:
        """Seconds since any fixed moment."""

    def wait(self) -> None:
        """Let one control period pass, of 0.2 s at most."""


class Drive(Protocol):
    """Moves the car. One thread makes every call, and any call may raise RobotError.

    Only `prepare` may block for long.
    """

    settles: bool  # each leg takes a fixed extra `stop_time`, turns included, as under Nav2

    def prepare(self, interrupted: Callable[[], bool]) -> None:
        """Block until the drive can take a goal, or `interrupted()` is true."""

    def go(self, path: Sequence[Pose]) -> None:
        """Set off for the last pose. A drive that plans its own path may ignore other poses."""

    def nudge(self, turn: float, advance: float) -> None:
        """Turn on the spot by `turn` radians, then move `advance` metres, back if negative."""

    def poll(self) -> Leg:
        """The state of the motion. It is called in each control period, also at a standstill."""

    def stop(self) -> None: ...

    def pose(self) -> Pose | None:
        """The estimated pose in the map frame, or None while there is no fresh one."""


class Sweep(NamedTuple):
    """The returns of one scan of the lidar."""

    points: Points  # x + iy in m, in the frame of the car as it stands now
    step: float  # rad between two rays
    time: float  # when the scan came, on the mission's clock


NO_RETURNS = Sweep(np.zeros(0, dtype=complex), 0.0, 0.0)


class Lidar(Protocol):
    def sweep(self) -> Sweep | None:
        """The newest scan, or None while it is stale. A car with no lidar gives `NO_RETURNS`."""


class Localiser(Protocol):
    """The source of the drive's pose, such as AMCL."""

    def doubt(self) -> float:
        """The position's standard deviation in m, by the localiser's own account, or 0."""

    def set_pose(self, pose: Pose) -> None:
        """Tell the localiser where the car stands. Its estimate may take seconds to follow."""


class Transmitter(Protocol):
    def renew(self) -> None:
        """Switch RF on, or keep it on. RF goes off unless `renew` is soon called again."""

    def off(self) -> None: ...

    def on_time(self) -> float:
        """Seconds that RF has really been on since any fixed moment."""

    def refusal(self) -> str:
        """Why the transmitter does not switch on, if the reason is known."""


class Listener(Protocol):
    """Hears the sensors. A reading gives the power and the energy that one sensor received."""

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
    first: bool  # the mission's first plan; replans should be quick, as the car waits for them
    visited: tuple[str, ...] = ()  # ids of the sensors that were charged or skipped
    earlier_tour: tuple[str, ...] = ()  # ids of the remaining stops in the plan being replaced


class TourPlanner(Protocol):
    def plan(self, request: PlanRequest, interrupted: Callable[[], bool]) -> Plan:
        """Raises PlanningError if planning fails, or stops because `interrupted()` is true."""


@dataclass(frozen=True)
class Robot:
    clock: Clock
    drive: Drive
    transmitter: Transmitter
    listener: Listener
    gauges: Gauges
    lidar: Lidar
    localiser: Localiser
    planner: TourPlanner
    traffic: TrafficClient | None = None  # the link to the traffic control; None for a lone car
    has_dock: Callable[[], bool] = lambda: False  # whether the car docks from its depot
