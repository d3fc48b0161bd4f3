"""The lidar's pose on the car, from the TF tree and from the node's parameters."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ctmc_ros.hardware.robot_names import Frames
from ctmc_ros.hardware.transmitter.settings import TransmitterSettings, parameter
from ctmc_ros.model.arrays import Floats

_MAX_TILT = math.radians(20)  # with more tilt, the scan hits the floor or passes over people


class Mounting(NamedTuple):
    """The lidar's pose in the car's frame, in m and rad."""

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0
    upside_down: bool = False  # if true, the scan's angles run clockwise

    def __str__(self) -> str:
        pose = f"x {self.x:.3f} m, y {self.y:.3f} m, yaw {math.degrees(self.yaw):.0f} degrees"
        return f"{pose}, upside down" if self.upside_down else pose


@dataclass(frozen=True)
class StatedMounting(TransmitterSettings):
    """The lidar's pose as given by parameters. A parameter that was not set is NaN."""

    scan_x: float = parameter(math.nan, "The lidar's offset ahead of centre, in m", signed=True)
    scan_y: float = parameter(math.nan, "The lidar's offset left of centre, in m", signed=True)
    scan_yaw: float = parameter(math.nan, "Where the scan's angle 0 points, in rad", signed=True)

    def override(self, found: Mounting | None) -> Mounting | None:
        """Return `found`, the mounting from TF, overridden by the parameters that were set.

        Return None if neither TF nor `scan_yaw` gives the lidar's yaw.
        """
        if found is None and math.isnan(self.scan_yaw):
            return None
        values = {"x": self.scan_x, "y": self.scan_y, "yaw": self.scan_yaw}
        stated: dict[str, Any] = {k: value for k, value in values.items() if not math.isnan(value)}
        return (found or Mounting())._replace(**stated)


class FrameTree:
    """The latest transform from each TF frame to its parent."""

    def __init__(self, base_frame: str = Frames.base) -> None:
        self._base_frame = base_frame
        self._links: dict[str, tuple[str, Sequence[float], Sequence[float]]] = {}

    def link(
        self, parent: str, child: str, translation: Sequence[float], quaternion: Sequence[float]
    ) -> None:
        """Store a transform, with `quaternion` as x, y, z, w. Ignore an invalid transform."""
        if math.isfinite(sum(translation)) and 0.9 < math.hypot(*quaternion) < 1.1:
            self._links[child.lstrip("/")] = parent.lstrip("/"), translation, quaternion

    def frames(self) -> set[str]:
        return {*self._links, *(parent for parent, _, _ in self._links.values())}

    def chain(self, frame: str) -> list[str]:
        """Return the frames from the root of the tree down to `frame`."""
        chain = [frame.lstrip("/")]
        while chain[0] in self._links and self._links[chain[0]][0] not in chain:
            chain.insert(0, self._links[chain[0]][0])
        return chain

    def mounting(self, scan_frame: str) -> Mounting | None:
        """Return the lidar's pose, or None if its frame is tilted or not linked to the base."""
        base, lidar = self.chain(self._base_frame), self.chain(scan_frame)
        if base[0] != lidar[0]:
            return None
        matrix = np.linalg.solve(self._from_root(base), self._from_root(lidar))
        if abs(matrix[2, 2]) < math.cos(_MAX_TILT):
            return None
        yaw = math.atan2(matrix[1, 0], matrix[0, 0])
        return Mounting(float(matrix[0, 3]), float(matrix[1, 3]), yaw, bool(matrix[2, 2] < 0))

    def _from_root(self, chain: list[str]) -> Floats:
        total: Floats = np.eye(4)
        for frame in chain[1:]:
            _, translation, quaternion = self._links[frame]
            step = np.eye(4)
            step[:3, :3], step[:3, 3] = Rotation.from_quat(quaternion).as_matrix(), translation
            total = total @ step
        return total
