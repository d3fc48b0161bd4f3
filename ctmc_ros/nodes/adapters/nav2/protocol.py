"""What the drive needs of Nav2, and of the car under it."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ctmc_ros.mission.protocols import Leg
from ctmc_ros.model.geometry import Pose

Points = NDArray[np.complex128]  # x + iy, in m


class MoveError(Exception):
    """A leg or a nudge has failed. The message says why."""


class Nav2(Protocol):
    """Every call returns within seconds, whatever state Nav2 is in."""

    def follows_paths(self) -> bool:
        """Whether its controller takes a path from outside."""

    def follow(self, path: Sequence[Pose]) -> bool:
        """False if it was rejected, or not answered."""

    def go_to(self, goal: Pose) -> bool:
        """By a way of Nav2's own. False if it was rejected, or not answered."""

    def progress(self) -> Leg:
        """Of the goal that was last started."""

    def ask_way(self, goal: Pose) -> Callable[[], list[Pose] | None]:
        """Gives a call for its planner's way: None until it answers, and empty if it has none."""

    def cancel(self) -> None:
        """End every goal on Nav2's servers."""

    def command(self, speed: float, turn_rate: float) -> None:
        """Steer the car, while Nav2 has no goal."""

    def stand(self) -> None:
        """Command the car to stand, whatever is left of Nav2."""

    def pose(self) -> Pose | None: ...

    def odometry(self) -> Pose | None:
        """A pose that drifts, but never jumps."""

    def surroundings(self) -> Points | None:
        """What the lidar sees, in the car's frame; None while its scan is overdue."""

    def warn(self, text: str) -> None: ...

    def not_ready(self) -> str:
        """What is still missing for a first goal, or nothing."""

    def velocity_mismatch(self) -> str:
        """How the two ends of cmd_vel disagree on its type, or nothing."""

    def lost(self) -> str:
        """Which servers have been silent or inactive for too long, or nothing."""

    def alive_at(self) -> float:
        """The latest `time.monotonic()` after which every server has said that it is active."""

    def heartbeats(self) -> int:
        """A count of bt_navigator's signs of life, which are frequent while the car moves."""
