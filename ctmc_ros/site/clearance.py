"""The distance from any point to the nearest obstacle on a grid, and line-of-sight tests."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt, map_coordinates

from ctmc_ros.model.arrays import Floats, Mask
from ctmc_ros.model.geometry import Located, distance
from ctmc_ros.site.discs import ring
from ctmc_ros.site.grid import Grid, tiles
from ctmc_ros.site.progress import batches

# Clearance is exact up to this many metres. A larger clearance may be understated by up to two
# diagonals of a block.
_EXACT_RANGE = 2.0
_MOST_EXACT = 256  # cells; caps `_EXACT_RANGE` on a very fine grid, to bound the memory
_BLOCK = 8  # cells along the side of a block; larger clearances are computed block by block
_SIGHT_SAMPLES = 500_000  # points along lines of sight that are tested at once; bounds the memory
_DEEPEST_MOUNT = 0.15  # m; a sensor further inside an obstacle counts as enclosed by it


class Clearance:
    """The distance from each cell of a grid to the nearest obstacle."""

    def __init__(self, grid: Grid, *, enclosed: bool) -> None:
        """If the grid is `enclosed`, as a map is, its edge counts as an obstacle."""
        self.grid = grid
        blocked = grid.blocked
        if enclosed:
            blocked[[0, -1], :] = blocked[:, [0, -1]] = True
        exact = min(math.ceil(_EXACT_RANGE / grid.resolution) + 2, _MOST_EXACT)
        # Metres from each cell's centre to the edge of the nearest blocked cell. The value is
        # negative for a blocked cell.
        self.cells = _cells_to_blocked(blocked, exact)
        self.cells -= 0.5
        self.cells *= grid.resolution
        self._last_cell = np.array(blocked.shape) - 1
        self._cos, self._sin = math.cos(grid.origin.yaw), math.sin(grid.origin.yaw)

    def at(self, points: Floats) -> Floats:
        """Returns the clearance in metres of the cell under each of (..., 2) points."""
        index = self.cells_of(points)
        values: Floats = self.cells[index[..., 0], index[..., 1]].astype(float)
        return values

    def at_place(self, place: Located) -> float:
        """Returns the clearance at one place, faster than `at`. The simulator calls this often."""
        return float(self.cells.item(self._cell_of(place.x, place.y)))

    def interpolate(self, cells: Floats) -> Floats:
        """Returns the bilinear clearance at (2, ...) fractional rows and columns."""
        values: Floats = map_coordinates(self.cells, cells, float, order=1, mode="nearest")
        return values

    def interpolate_below(self, cells: Floats, limit: float) -> Floats:
        """Interpolates the clearance, but for speed may use a cell's own value above `limit` m."""
        rows, columns = (
            np.minimum(np.maximum(axis + 0.5, 0), last).astype(np.intp)
            for axis, last in zip(cells, self._last_cell.tolist(), strict=True)
        )
        values: Floats = self.cells.take(rows * self.cells.shape[1] + columns).astype(float)
        near = (values < limit + 0.75 * self.grid.resolution) & (values > 0)
        values[near] = self.interpolate(cells[:, near])
        return values

    def distance_outside(self, cells: Floats) -> Floats:
        """Returns a lower bound on the metres from (2, n) rows and columns to the grid."""
        beyond: Floats = np.maximum(-cells, cells - self._last_cell[:, None]).max(axis=0)
        return beyond * self.grid.resolution

    def cells_of(self, points: Floats) -> NDArray[np.intp]:
        """Returns the row and column of each point, or of the nearest cell on the grid's edge."""
        cells = self.grid.to_cells(points) + 0.5
        index: NDArray[np.intp] = np.minimum(np.maximum(cells, 0), self._last_cell).astype(np.intp)
        return index

    def in_sight(self, sensor: Located, points: Floats) -> Mask:
        """Returns whether each point sees the sensor.

        The wall on which the sensor is mounted does not block the view.
        """
        centre, points = np.array([sensor.x, sensor.y]), np.atleast_2d(points)
        offsets = points - centre
        lengths = np.maximum(np.hypot(*offsets.T), 1e-9)
        skipped = np.minimum(self._mount_depth(sensor, centre), lengths)
        return self.unblocked(centre + offsets * (skipped / lengths)[:, None], points)

    def in_sight_of_place(self, sensor: Located, place: Located) -> bool:
        """Returns `in_sight` for one place. It is faster, as it skips across free space."""
        if self.at_place(sensor) < 0:
            return bool(self.in_sight(sensor, np.array([[place.x, place.y]]))[0])
        size, clearance = self.grid.resolution, self.cells.item
        steps = max(math.ceil(2 * distance(sensor, place) / size), 1)
        x, y = (place.x - sensor.x) / steps, (place.y - sensor.y) / steps
        at, before = 0, self._cell_of(sensor.x, sensor.y)
        while at < steps:
            stride = max(int(2 * clearance(before) / size) - 3, 1)
            at = min(at + stride, steps)
            cell = self._cell_of(sensor.x + at * x, sensor.y + at * y)
            between_corners = (
                stride == 1
                and max(clearance(before[0], cell[1]), clearance(cell[0], before[1])) < 0
            )
            if between_corners or clearance(cell) < 0:
                return False
            before = cell
        return True

    def unblocked(self, starts: Floats, ends: Floats) -> Mask:
        """Returns whether each segment misses all blocked cells.

        A segment may not pass between two blocked cells that touch at a corner.
        """
        offsets = ends - starts
        steps = np.ceil(2 * np.hypot(*offsets.T) / self.grid.resolution).clip(1, None)
        # A segment that needs more samples than this lies mostly off the grid.
        steps = np.minimum(steps, 8 * self._last_cell.sum() + 1)
        most = int(steps.max(initial=1))
        free = np.empty(len(starts), dtype=bool)
        for batch in batches(len(starts), _SIGHT_SAMPLES / most):
            shares = np.minimum(np.arange(most + 1) / steps[batch, None], 1)
            index = self.cells_of(starts[batch, None] + shares[..., None] * offsets[batch, None])
            rows, columns = index[..., 0], index[..., 1]
            between_corners = (self.cells[rows[:, 1:], columns[:, :-1]] < 0) & (
                self.cells[rows[:, :-1], columns[:, 1:]] < 0
            )
            free[batch] = ~(
                (self.cells[rows, columns] < 0).any(axis=1) | between_corners.any(axis=1)
            )
        return free

    def _cell_of(self, x: float, y: float) -> tuple[int, int]:
        x, y = x - self.grid.origin.x, y - self.grid.origin.y
        row = int((self._cos * y - self._sin * x) / self.grid.resolution)
        column = int((self._cos * x + self._sin * y) / self.grid.resolution)
        rows, columns = self.cells.shape
        return min(max(row, 0), rows - 1), min(max(column, 0), columns - 1)

    def _mount_depth(self, sensor: Located, centre: Floats) -> float:
        """Returns how deep a sensor lies in the wall or post that it is mounted on, or 0."""
        if self.at_place(sensor) > 0:
            return 0.0
        step = self.grid.resolution / 4
        depths = np.arange(step, max(_DEEPEST_MOUNT, self.grid.resolution) + step, step)
        outside = (self.at(centre + depths[:, None, None] * ring(16)) > 0).any(axis=1)
        return float(depths[outside.argmax()]) + step if outside.any() else 0.0


def _cells_to_blocked(blocked: Mask, exact: int) -> NDArray[np.float32]:
    """Returns each cell's distance, in cells, to the nearest blocked cell.

    The result is exact up to `exact` cells and a lower bound beyond. It is computed tile by tile,
    to bound the memory.
    """
    blocks = blocked
    for axis in (0, 1):
        blocks = np.logical_or.reduceat(blocks, np.arange(0, blocked.shape[axis], _BLOCK), axis)
    far = (_transform(blocks) - math.sqrt(2)) * _BLOCK
    distances = np.empty(blocked.shape, dtype=np.float32)
    for rows, columns in tiles(blocked.shape, "measuring the map"):
        top, left = max(rows.start - exact, 0), max(columns.start - exact, 0)
        window = blocked[top : rows.stop + exact, left : columns.stop + exact]
        near = _transform(window)[
            rows.start - top : rows.stop - top, columns.start - left : columns.stop - left
        ]
        if window.shape != blocked.shape:
            bound = far[np.ix_(np.r_[rows] // _BLOCK, np.r_[columns] // _BLOCK)]
            near = np.maximum(np.minimum(near, exact), bound)
        distances[rows, columns] = near
    return distances


def _transform(blocked: Mask) -> Floats:
    if not blocked.any():
        return np.full(blocked.shape, 1e9)
    if blocked.all():
        return np.zeros(blocked.shape)
    distances: Floats = distance_transform_edt(~blocked)
    return distances
