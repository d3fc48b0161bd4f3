"""Where the lidar sits on the car, from TF's tree of frames and from stated parameters."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ctmc_ros.hardware.transmitter.settings import TransmitterSettings, described
from ctmc_ros.model.arrays import Floats

BASE_FRAME = "base_link"
_MOST_TILT = math.radians(20)  # a scan that is tilted more looks at the floor or over people


class Mounting(NamedTuple):
    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0
    upside_down: bool = False  # its angles then run clockwise

    def __str__(self) -> str:
        place = f"x {self.x:.3f} m, y {self.y:.3f} m, yaw {math.degrees(self.yaw):.0f} degrees"
        return place + ", upside down" * self.upside_down


@dataclass(frozen=True)
class StatedMounting(TransmitterSettings):
    """Each is NaN unless it was stated."""

    scan_x: float = described(math.nan, "The lidar's place ahead of the centre, in m", signed=True)
    scan_y: float = described(math.nan, "The lidar's place left of the centre, in m", signed=True)
    scan_yaw: float = described(math.nan, "Where the scan's angle 0 points, in rad", signed=True)

    def over(self, found: Mounting | None) -> Mounting | None:
        """What was stated, and the rest from TF. None while neither gives the direction."""
        if found is None and math.isnan(self.scan_yaw):
            return None
        stated = {"x": self.scan_x, "y": self.scan_y, "yaw": self.scan_yaw}
        x, y, yaw = (
            getattr(found, name, 0.0) if math.isnan(value) else value
            for name, value in stated.items()
        )
        return Mounting(x, y, yaw, found is not None and found.upside_down)


class Frames:
    def __init__(self) -> None:
        self._links: dict[str, tuple[str, Sequence[float], Sequence[float]]] = {}

    def link(
        self, parent: str, child: str, shift: Sequence[float], quaternion: Sequence[float]
    ) -> None:
        """`quaternion` is x, y, z, w. A link that is no transform is passed over, as in tf2."""
        if math.isfinite(sum(shift)) and 0.9 < math.hypot(*quaternion) < 1.1:
            self._links[child.lstrip("/")] = parent.lstrip("/"), shift, quaternion

    def chain(self, frame: str) -> list[str]:
        """From the root of its tree down to the frame."""
        chain = [frame.lstrip("/")]
        while chain[0] in self._links and self._links[chain[0]][0] not in chain:
            chain.insert(0, self._links[chain[0]][0])
        return chain

    def mounting(self, scan_frame: str) -> Mounting | None:
        """None unless the frame is joined to the car's, and is about level."""
        base, lidar = self.chain(BASE_FRAME), self.chain(scan_frame)
        if base[0] != lidar[0]:
            return None
        matrix = np.linalg.solve(self._from_root(base), self._from_root(lidar))
        if abs(matrix[2, 2]) < math.cos(_MOST_TILT):
            return None
        yaw = math.atan2(matrix[1, 0], matrix[0, 0])
        return Mounting(float(matrix[0, 3]), float(matrix[1, 3]), yaw, bool(matrix[2, 2] < 0))

    def _from_root(self, chain: list[str]) -> Floats:
        total: Floats = np.eye(4)
        for frame in chain[1:]:
            _, shift, quaternion = self._links[frame]
            step = np.eye(4)
            step[:3, :3], step[:3, 3] = Rotation.from_quat(quaternion).as_matrix(), shift
            total = total @ step
        return total
