"""An occupancy grid in the map frame."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ctmc_ros.model.arrays import Floats, Mask
from ctmc_ros.model.geometry import Pose
from ctmc_ros.site.progress import batches

# A large grid is processed in square tiles with this many cells on a side. That limits the memory
# in use, and lets the work be cancelled between two tiles.
_TILE = 512


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells are [row, column]; columns run along the origin's x axis and rows along its y axis."""

    occupied: Mask
    unknown: Mask  # unexplored cells, which block the car and the beam but are not drawn as walls
    resolution: float  # m per cell
    origin: Pose  # the outer corner of cell [0, 0]

    @property
    def blocked(self) -> Mask:
        return self.occupied | self.unknown

    def to_cells(self, points: Floats) -> Floats:
        """Converts (..., 2) points to (row, column), in which whole numbers are cells' centres."""
        cos, sin = math.cos(self.origin.yaw), math.sin(self.origin.yaw)
        x, y = points[..., 0] - self.origin.x, points[..., 1] - self.origin.y
        return np.stack([cos * y - sin * x, cos * x + sin * y], axis=-1) / self.resolution - 0.5

    def to_points(self, cells: NDArray[Any]) -> Floats:
        """Converts (..., 2) rows and columns to points in the map frame."""
        cos, sin = math.cos(self.origin.yaw), math.sin(self.origin.yaw)
        y, x = (cells[..., 0] + 0.5) * self.resolution, (cells[..., 1] + 0.5) * self.resolution
        return np.stack(
            [self.origin.x + cos * x - sin * y, self.origin.y + sin * x + cos * y], axis=-1
        )


def tiles(shape: tuple[int, ...], what: str) -> Iterator[tuple[slice, slice]]:
    """Yields the row and column slices of each tile. `what` names the work in progress reports."""
    corners = list(product(range(0, shape[0], _TILE), range(0, shape[1], _TILE)))
    for batch in batches(len(corners), 1, what):
        top, left = corners[batch.start]
        yield slice(top, min(top + _TILE, shape[0])), slice(left, min(left + _TILE, shape[1]))
