"""The interface through which the drive uses Nav2 and the car's base."""

from collections.abc import Sequence
from typing import Protocol

from ctmc_ros.mission.protocols import Leg
from ctmc_ros.model.arrays import Points
from ctmc_ros.model.geometry import Pose


class MoveError(Exception):
    """A leg or a nudge has failed. The message says why."""


class Nav2(Protocol):
    """Nav2 and the base. Every call returns within seconds, whatever state Nav2 is in."""

    def can_follow_paths(self) -> bool:
        """Return whether the controller server offers the FollowPath action."""

    def follow(self, path: Sequence[Pose]) -> bool:
        """Send a FollowPath goal, and return whether it was accepted in time."""

    def go_to(self, goal: Pose) -> bool:
        """Send a NavigateToPose goal, and return whether it was accepted in time."""

    def progress(self) -> Leg:
        """Return whether the most recent goal is still moving, has ended or has failed."""

    def cancel(self) -> None:
        """Cancel every goal on Nav2's servers."""

    def command(self, speed: float, turn_rate: float) -> None:
        """Send a velocity command. Only call this while Nav2 has no goal."""

    def brake(self) -> None:
        """Command zero velocity, whether or not Nav2 still works."""

    def pose(self) -> Pose | None: ...

    def odometry(self) -> Pose | None:
        """Return the odometry's pose, which drifts but never jumps, or None if it is stale."""

    def scan_points(self) -> Points | None:
        """Return the lidar's points in the car's frame, or None while the scan is stale."""

    def warn(self, text: str) -> None: ...

    def not_ready(self) -> str:
        """Return the reason why a first goal cannot be sent yet, or ""."""

    def velocity_mismatch(self) -> str:
        """Return how the publishers and subscribers of cmd_vel disagree on its type, or ""."""

    def lost(self) -> str:
        """Return which servers have been silent or inactive for too long, or ""."""

    def alive_at(self) -> float:
        """Return the latest monotonic time since which every server has reported being active."""

    def heartbeats(self) -> int:
        """Return how often bt_navigator has answered the polls for its state."""
