"""Matches a lidar scan against the map, and finds the returns that come from mapped walls.

Points are complex numbers x + iy in m, and a `ScanView` is a scan in the car's frame.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ctmc_ros.hardware.transmitter.scan import ScanView, from_frame
from ctmc_ros.model.arrays import Floats, Ints, Mask, Points
from ctmc_ros.model.geometry import Pose
from ctmc_ros.site.grid import Grid

_FIT_RANGE = 6.0  # m; returns from further away are not matched
_FIT_POINTS = 80  # this many returns are sampled from a scan for matching
_FULL_WEIGHT = 1.5  # m; nearer returns are weighted by range, so that a near body counts little
_OUTLIER = 0.12  # m from any wall, beyond which a return no longer affects the fit
_CELL = 0.03  # m; the cell size of the table of distances to walls
_TABLE_DRIFT = 0.3  # m that the car may move before that table is rebuilt
_SHIFT_STEP, _TURN_STEP = 0.05, 0.03  # m and rad, the steps of the coarse search
_RAY_STEP = math.radians(2.1)  # the spacing of the rays that are traced through the map
_SECTION = 0.3  # m of wall to each side of a return; a person's legs cover under half of it
_COST_TOLERANCE = 0.001  # m^2; poses whose costs differ by less fit equally well


class PoseCandidates(NamedTuple):
    """The poses of the car on the map that fit a scan equally well."""

    positions: Points
    yaws: Floats


class MapWalls:
    def __init__(self, grid: Grid | None) -> None:
        self._grid = grid
        self._centre = complex(math.inf, 0)
        self._table: Floats = np.zeros((0, 0))

    def fit(
        self, view: ScanView, pose: Pose, shift: float, turn: float
    ) -> tuple[Pose, PoseCandidates]:
        """Return the pose that fits the scan best, and all poses that fit equally well.

        The search stays within `shift` m and `turn` rad of `pose`.
        """
        shifts, turns = _disc_grid(shift, _SHIFT_STEP), _steps(turn, _TURN_STEP)
        position, sample = complex(pose.x, pose.y), _sample(view)
        costs = self._costs(sample, position, shifts, pose.yaw + turns)
        # Where the fit is ambiguous, as along a corridor, prefer the given pose.
        preference = np.abs(shifts / shift) ** 2 + (turns[:, None] / turn) ** 2
        rows, columns = np.nonzero(costs <= costs.min() + _COST_TOLERANCE)
        candidates = PoseCandidates(position + shifts[columns], pose.yaw + turns[rows])
        biased = costs + 0.1 * _COST_TOLERANCE * preference
        row, column = divmod(int(np.argmin(biased)), len(shifts))
        if costs.any():
            shifts = shifts[column] + _disc_grid(_SHIFT_STEP, _SHIFT_STEP / 3)
            turns = turns[row] + _steps(_TURN_STEP, _TURN_STEP / 3)
            costs = self._costs(sample, position, shifts, pose.yaw + turns)
            row, column = divmod(int(np.argmin(costs)), len(shifts))
        best = position + shifts[column]
        return Pose(float(best.real), float(best.imag), pose.yaw + float(turns[row])), candidates

    def explain(self, points: Points, pose: Pose, tolerance: float) -> Mask:
        """Return which of the points, given in the frame of the car at `pose`, are walls.

        A section of wall may be `tolerance` m off the map, and a point may be `tolerance` m off
        that section. This allows for a rough map, but still detects a person's leg against a wall.
        """
        grid = self._grid
        if grid is None or not len(points):
            return np.zeros(len(points), dtype=bool)
        half_cell = grid.resolution / 2
        reach = np.abs(points).max() + 2 * tolerance + half_cell
        window, corner = _window(grid, complex(pose.x, pose.y), reach)
        if not window.any():
            return np.zeros(len(points), dtype=bool)
        occupied = KDTree(np.argwhere(window) + corner)
        cells, _ = occupied.query(_cells(grid, from_frame(points, pose)))
        gaps = np.maximum(cells * grid.resolution - half_cell, 0.0)
        explained: Mask = gaps <= tolerance
        for n in np.flatnonzero(~explained & (gaps <= 2 * tolerance)):
            section = gaps[(np.abs(points - points[n]) < _SECTION) & (gaps <= 2 * tolerance)]
            explained[n] = gaps[n] - min(np.quantile(section, 0.3), tolerance) <= tolerance
        return explained

    def angle_in_range(self, view: ScanView, rays: Ints, pose: Pose, reach: float) -> float:
        """Return the angle, in rad, over which these rays should hit a wall within `reach`."""
        grid = self._grid
        if grid is None:
            return 0.0
        stride = max(int(_RAY_STEP / view.step), 1)
        along = view.rays[rays[::stride], None] * np.arange(0, reach, grid.resolution / 2)
        cells = np.rint(_cells(grid, from_frame(view.lidar + along, pose))).astype(int)
        rows, columns = np.moveaxis(np.clip(cells, 0, np.array(grid.occupied.shape) - 1), -1, 0)
        on_map = (rows == cells[..., 0]) & (columns == cells[..., 1])
        return float((grid.occupied[rows, columns] & on_map).any(axis=1).sum() * stride * view.step)

    def _costs(self, sample: Points, position: complex, shifts: Points, yaws: Floats) -> Floats:
        """Return the mean squared distance from the returns to the walls, by yaw and shift."""
        if self._grid is None or not len(sample):
            return np.zeros((len(yaws), len(shifts)))
        if abs(position - self._centre) > _TABLE_DRIFT:
            self._centre, self._table = position, _squared_distances(self._grid, position)
        size = len(self._table)
        turned = (position - self._centre + np.exp(1j * yaws)[:, None] * sample) / _CELL
        rows, columns = (
            np.clip(part(turned)[:, None] + part(shifts)[:, None] / _CELL + size / 2, 0, size - 1)
            for part in (np.real, np.imag)
        )
        costs: Floats = self._table[rows.astype(int), columns.astype(int)].mean(axis=-1)
        return costs


def _sample(view: ScanView) -> Points:
    usable = view.seen & (view.ranges < _FIT_RANGE)
    weights = np.cumsum(np.minimum(view.ranges[usable], _FULL_WEIGHT))
    if not len(weights):
        return view.points[usable]
    marks = (np.arange(_FIT_POINTS) + 0.5) * weights[-1] / _FIT_POINTS
    sample: Points = view.points[usable][np.searchsorted(weights, marks)]
    return sample


def _squared_distances(grid: Grid, centre: complex) -> Floats:
    """Tabulate the squared distances to the walls round `centre`.

    Only the sides that face `centre` count, so that no scan is matched to the back of a wall.
    """
    half = _FIT_RANGE + 2 * _TABLE_DRIFT
    window, corner = _window(grid, centre, half)
    cells = np.argwhere(window)
    toward = np.sign(_cells(grid, np.array([centre])) - corner - cells).astype(int)
    rows, columns = (cells + 1).T
    padded = np.pad(window, 1)
    hidden = padded[rows + toward[:, 0], columns] & padded[rows, columns + toward[:, 1]]
    size = 2 * math.ceil(half / _CELL) + 1
    faces = (grid.to_points(cells[~hidden] + corner) - [centre.real, centre.imag]) / _CELL
    offsets = _disc_grid(round(_OUTLIER / _CELL), 1)
    inside = (np.abs(faces) < size / 2 - _OUTLIER / _CELL - 1).all(axis=1)
    xs, ys = (faces[inside] + size / 2).astype(int).T
    table: Floats = np.full((size, size), _OUTLIER**2 if inside.any() else 0.0)
    for offset in sorted(offsets, key=abs, reverse=True):  # the nearest wall is written last
        table[xs + round(offset.real), ys + round(offset.imag)] = abs(offset * _CELL) ** 2
    return table


def _window(grid: Grid, centre: complex, half: float) -> tuple[Mask, Ints]:
    """Return the occupancy within `half` m of `centre`, and its first row and column."""
    middle, reach = _cells(grid, np.array([centre]))[0], half / grid.resolution + 1
    low = np.clip(middle - reach, 0, grid.occupied.shape).astype(int)
    high = np.clip(middle + reach + 1, 0, grid.occupied.shape).astype(int)
    return grid.occupied[low[0] : high[0], low[1] : high[1]], low


def _cells(grid: Grid, points: Points) -> Floats:
    return grid.to_cells(np.stack([points.real, points.imag], axis=-1))


def _steps(half: float, step: float) -> Floats:
    values: Floats = np.linspace(-half, half, 2 * math.ceil(half / step - 1e-9) + 1)
    return values


def _disc_grid(radius: float, step: float) -> Points:
    side = _steps(radius, step)
    square = (side + 1j * side[:, None]).ravel()
    disc: Points = square[np.abs(square) <= radius + 1e-9]
    return disc
