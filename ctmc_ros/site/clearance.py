"""How far each place is from the nearest obstacle, and which straight lines are free."""

import math

import numpy as np
from scipy.ndimage import distance_transform_edt

from ctmc_ros.model.arrays import Floats, Mask
from ctmc_ros.model.geometry import Located
from ctmc_ros.site.grid import Grid

_SAMPLES_A_STEP = 24
_SEGMENTS_A_BATCH = 20_000
_DEEPEST_MOUNT = 0.15  # m; a sensor further inside an obstacle is shut in


class Clearance:
    def __init__(self, grid: Grid, *, enclosed: bool) -> None:
        """An enclosed grid, such as a map, has no ground beyond its edge."""
        self.grid = grid
        blocked = grid.blocked
        if enclosed:
            blocked[[0, -1], :] = blocked[:, [0, -1]] = True
        # To the edge of the nearest blocked cell, so negative inside one.
        self.cells: Floats = (distance_transform_edt(~blocked) - 0.5) * grid.resolution
        self._last_cell = np.array(blocked.shape) - 1
        self._cos, self._sin = math.cos(grid.origin.yaw), math.sin(grid.origin.yaw)

    def at(self, points: Floats) -> Floats:
        """Metres of free ground round (..., 2) points."""
        return self._at_cells(self.grid.to_cells(points))

    def at_place(self, place: Located) -> float:
        """`at` for one place, without NumPy's overhead: the simulator asks at every step."""
        x, y = place.x - self.grid.origin.x, place.y - self.grid.origin.y
        row = int((self._cos * y - self._sin * x) / self.grid.resolution)
        column = int((self._cos * x + self._sin * y) / self.grid.resolution)
        rows, columns = self.cells.shape
        return float(self.cells[min(max(row, 0), rows - 1), min(max(column, 0), columns - 1)])

    def lines_free(self, starts: Floats, ends: Floats, room: Floats | float) -> Mask:
        """Whether each segment keeps `room` metres from every obstacle."""
        starts, ends = np.broadcast_arrays(np.atleast_2d(starts), np.atleast_2d(ends))
        rooms = np.broadcast_to(room, len(starts))
        free = np.empty(len(starts), dtype=bool)
        for first in range(0, len(starts), _SEGMENTS_A_BATCH):
            batch = slice(first, first + _SEGMENTS_A_BATCH)
            free[batch] = self._trace(starts[batch], ends[batch], rooms[batch])
        return free

    def in_sight(self, sensor: Located, points: Floats) -> Mask:
        """Whether nothing but the sensor's own mount lies between it and each point."""
        centre = np.array([sensor.x, sensor.y])
        offsets = np.atleast_2d(points) - centre
        lengths = np.maximum(np.hypot(*offsets.T), 1e-9)
        skipped = np.minimum(self._mount_depth(sensor, centre), lengths)
        return self.lines_free(centre + offsets * (skipped / lengths)[:, None], points, 0.0)

    def _mount_depth(self, sensor: Located, centre: Floats) -> float:
        """A sensor on a wall or a post lies inside it on the grid: by how much?"""
        if self.at_place(sensor) > 0:
            return 0.0
        step = self.grid.resolution / 4
        depths = np.arange(step, max(_DEEPEST_MOUNT, self.grid.resolution) + step, step)
        angles = np.linspace(0, math.tau, 16, endpoint=False)
        directions = np.stack([np.cos(angles), np.sin(angles)], axis=-1)
        emerged = (self.at(centre + depths[:, None, None] * directions) > 0).any(axis=1)
        return float(depths[emerged.argmax()]) + step if emerged.any() else 0.0

    def _at_cells(self, cells: Floats) -> Floats:
        index = np.minimum(np.maximum(cells + 0.5, 0), self._last_cell).astype(np.intp)
        values: Floats = self.cells[index[..., 0], index[..., 1]]
        return values

    def _trace(self, starts: Floats, ends: Floats, rooms: Floats) -> Mask:
        """Sample every half cell near obstacles, and leap over ground known to be free."""
        origins = self.grid.to_cells(starts)
        offsets = self.grid.to_cells(ends) - origins
        lengths = np.hypot(*offsets.T)
        directions = offsets / np.maximum(lengths, 1e-9)[:, None]
        samples = np.arange(_SAMPLES_A_STEP) / 2
        free = np.ones(len(starts), dtype=bool)
        active, reached = np.arange(len(starts)), np.zeros(len(starts))
        while active.size:
            along = np.minimum(reached[:, None] + samples, lengths[active, None])
            cells = origins[active, None] + along[..., None] * directions[active, None]
            slack = self._at_cells(cells) - rooms[active, None]
            hit = (slack < 0).any(axis=1)
            free[active[hit]] = False
            going = ~hit & (along[:, -1] < lengths[active])
            reached = along[:, -1] + np.maximum(slack[:, -1] / self.grid.resolution - 1, 0.5)
            active, reached = active[going], reached[going]
        return free
