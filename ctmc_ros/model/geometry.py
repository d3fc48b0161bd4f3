"""Poses in the plane."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, Protocol

from ctmc_ros.model.arrays import Values


class Located(Protocol):
    """Anything that has a position in the map frame."""

    @property
    def x(self) -> float: ...

    @property
    def y(self) -> float: ...


class Pose(NamedTuple):
    """A position in metres and a heading in radians, in the map frame."""

    x: float
    y: float
    yaw: float = 0.0

    def ahead(self, metres: float) -> "Pose":
        return Pose(
            self.x + metres * math.cos(self.yaw), self.y + metres * math.sin(self.yaw), self.yaw
        )

    def compose(self, local: "Pose") -> "Pose":
        """Transform a pose from this pose's frame to the map frame."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return Pose(
            self.x + cos * local.x - sin * local.y,
            self.y + sin * local.x + cos * local.y,
            wrap(self.yaw + local.yaw),
        )

    def relative(self, other: "Pose") -> "Pose":
        """Transform a pose from the map frame to this pose's frame."""
        return Pose(0.0, 0.0, -self.yaw).compose(
            Pose(other.x - self.x, other.y - self.y, other.yaw)
        )

    def inverse(self) -> "Pose":
        """Return the map's origin in this pose's frame."""
        return self.relative(Pose(0.0, 0.0))


def distance(a: Located, b: Located) -> float:
    return math.hypot(b.x - a.x, b.y - a.y)


def bearing(origin: Located, target: Located) -> float:
    return math.atan2(target.y - origin.y, target.x - origin.x)


def wrap(angle: Values) -> Values:
    """Normalise an angle to [-pi, pi)."""
    return (angle + math.pi) % math.tau - math.pi


def path_length(path: Sequence[Located]) -> float:
    return sum(distance(a, b) for a, b in pairwise(path))
