"""Finds the poses at which a lidar's returns fit the map. Points are x + iy, in m.

Each return is evidence of one of three kinds. One that lies on a mapped surface speaks for a pose.
One whose ray has passed through a mapped obstacle speaks against it. One that falls short says
nothing, as people and new furniture cause those at the true pose too.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ctmc_ros.model.arrays import Floats, Ints, Mask, Points
from ctmc_ros.model.geometry import Pose, distance, wrap
from ctmc_ros.site.grid import Grid
from ctmc_ros.site.localisation import LIDAR_RANGE

_SAMPLE_SIZE = 96  # returns that stand for a scan
_FULL_WEIGHT = 3.0  # m; nearer returns are weighted by range, so that a near object counts little
_CELL = 0.05  # m; a finer map is coarsened to about this
_SLACK = 2.0  # m that the car may move before the tables are made again
# The standard deviations of a return from its surface, in m: in a fit, and in the coarse search.
_SPREAD, _COARSE_SPREAD = 0.08, 0.2
_OFF_SURFACE = 0.2  # m from every surface, beyond which a return belongs to none
# The steps of the coarse search, of a fit, and of its refinement, in m and rad.
_COARSE_STEPS, _FIT_STEPS, _FINE_STEPS = (0.2, 0.08), (0.05, 0.03), (0.017, 0.01)
_PREFERENCE = 0.1  # score that a pose loses per m from the given one, which decides near ties


class Match(NamedTuple):
    """A pose, and the shares of the scan that speak for and against it."""

    pose: Pose
    on_surfaces: float
    through_obstacles: float

    @property
    def score(self) -> float:
        return self.on_surfaces - self.through_obstacles


@dataclass(frozen=True)
class Tolerance:
    """How far two poses may be apart, in m and rad."""

    shift: float
    turn: float

    def covers(self, a: Pose, b: Pose) -> bool:
        return distance(a, b) <= self.shift and abs(wrap(a.yaw - b.yaw)) <= self.turn


_ONE_PLACE = Tolerance(0.35, 0.3)  # matches that are this close are taken to be the same


def sample_returns(points: Points, step: float) -> tuple[Points, float]:
    """Returns an even sample of the surfaces that a scan shows, and about how many m those are.

    `points` are in the order of their rays, which are `step` rad apart.
    """
    points = points[np.abs(points) < LIDAR_RANGE]
    if not len(points):
        return points, 0.0
    weights = np.cumsum(np.minimum(np.abs(points), _FULL_WEIGHT))
    marks = (np.arange(_SAMPLE_SIZE) + 0.5) * weights[-1] / _SAMPLE_SIZE
    return points[np.searchsorted(weights, marks)], float(weights[-1] * step)


class ScanMatcher:
    """Matches samples of returns, which are given in the car's frame."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._tables: _Tables | None = None

    def fit(self, sample: Points, pose: Pose, within: Tolerance) -> Match:
        """Returns the best match near `pose`."""
        tables = self._tables_round(pose, within.shift)
        for window, steps in ((within, _FIT_STEPS), (Tolerance(*_FIT_STEPS), _FINE_STEPS)):
            shifts, turns = _disc(window.shift, steps[0]), _span(window.turn, steps[1])
            scores = tables.fit_scores(sample, pose, shifts, turns)
            scores -= _PREFERENCE * np.abs(shifts)
            pose = _pose_of(int(scores.argmax()), pose, shifts, turns)
        return tables.judge(sample, pose)

    def search(self, sample: Points, centre: Pose, radius: float, count: int) -> list[Match]:
        """Returns up to `count` distinct matches within `radius` m, at any heading, best first."""
        tables = self._tables_round(centre, radius)
        shifts, turns = _disc(radius, _COARSE_STEPS[0]), _span(math.pi, _COARSE_STEPS[1])[1:]
        places = complex(centre.x, centre.y) + shifts
        free = tables.free.take(tables.index(places))
        shifts, places = shifts[free], places[free]
        scores = tables.coarse_scores(sample[::2], centre, shifts, turns)
        matches: list[Match] = []
        while len(matches) < count and scores.max(initial=0.0) > 0:
            peak = _pose_of(int(scores.argmax()), centre, shifts, turns)
            matches.append(self.fit(sample, peak, Tolerance(*_COARSE_STEPS)))
            same_turn = np.abs(wrap(centre.yaw + turns - peak.yaw)) <= _ONE_PLACE.turn
            same_shift = np.abs(places - complex(peak.x, peak.y)) <= _ONE_PLACE.shift
            scores[np.ix_(same_turn, same_shift)] = 0.0
        distinct: list[Match] = []
        for match in sorted(matches, key=lambda each: -each.score):
            if not any(_ONE_PLACE.covers(match.pose, better.pose) for better in distinct):
                distinct.append(match)
        return distinct

    def _tables_round(self, pose: Pose, radius: float) -> "_Tables":
        tables = self._tables
        if tables is None or distance(pose, tables.centre) + radius > tables.radius:
            tables = self._tables = _Tables(self._grid, pose, radius + _SLACK)
        return tables


class _Tables:
    """The part of the map that a lidar can see from within `radius` m of `centre`."""

    def __init__(self, grid: Grid, centre: Pose, radius: float) -> None:
        self.centre, self.radius = centre, radius
        factor = max(round(_CELL / grid.resolution), 1)
        self._cell = factor * grid.resolution
        # A search ends in fits, which look up to a step beyond the search's own radius.
        half = math.ceil((radius + LIDAR_RANGE + 2 * _COARSE_STEPS[0]) / self._cell)
        self._size = 2 * half
        corner = np.rint(grid.to_cells(np.array(centre[:2]))).astype(int) - half * factor
        self._origin = complex(*grid.to_points(corner - 0.5))
        self._rotation = complex(math.cos(grid.origin.yaw), -math.sin(grid.origin.yaw)) / self._cell
        occupied = _coarse_window(grid.occupied, corner, self._size, factor)
        unknown = _coarse_window(grid.unknown, corner, self._size, factor)
        surfaces = occupied & ~ndimage.binary_erosion(occupied)
        gaps = np.full(surfaces.shape, math.inf)
        if surfaces.any():
            # A surface may lie anywhere in its cell.
            gaps = np.maximum(ndimage.distance_transform_edt(~surfaces) - 0.5, 0.0) * self._cell
        # The tables are flat, as one index is quicker to look up than a row and a column.
        self.free: Mask = ~(occupied | unknown).ravel()
        self._nearness = np.exp(-0.5 * (gaps / _SPREAD) ** 2).astype(np.float32).ravel()
        self._coarse = np.exp(-0.5 * (gaps / _COARSE_SPREAD) ** 2).astype(np.float32).ravel()
        self._occupied, self._off_surface = occupied.ravel(), gaps.ravel() > _OFF_SURFACE

    def index(self, points: Points) -> Ints:
        cells = (points - self._origin) * self._rotation
        return cells.imag.astype(np.intp) * self._size + cells.real.astype(np.intp)

    def fit_scores(self, sample: Points, pose: Pose, shifts: Points, turns: Floats) -> Floats:
        """Returns the mean nearness of the returns to a surface, by turn and shift of `pose`."""
        ends = _placed(sample, pose, turns)[:, None] + shifts[:, None]
        scores: Floats = self._nearness.take(self.index(ends)).mean(axis=-1)
        return scores

    def coarse_scores(self, sample: Points, pose: Pose, shifts: Points, turns: Floats) -> Floats:
        """Like `fit_scores`. Each shift is rounded to whole cells, so it just adds to an index."""
        steps = np.rint(shifts * self._rotation)
        offsets = (steps.imag * self._size + steps.real).astype(np.intp)
        ends = self.index(_placed(sample, pose, turns))
        return np.array([self._coarse.take(row[:, None] + offsets).mean(axis=0) for row in ends])

    def judge(self, sample: Points, pose: Pose) -> Match:
        position, rays = complex(pose.x, pose.y), sample * np.exp(1j * pose.yaw)
        ends = self.index(position + rays)
        stray = rays[self._off_surface.take(ends)]
        along = np.linspace(0.0, 1.0, math.ceil(1.5 * LIDAR_RANGE / self._cell))
        through = self._occupied.take(self.index(position + stray[:, None] * along)).any(axis=1)
        return Match(
            pose, float(self._nearness.take(ends).mean()), float(through.sum() / len(rays))
        )


def _coarse_window(cells: Mask, corner: Ints, size: int, factor: int) -> Mask:
    """Returns `size` x `size` blocks of `factor` x `factor` cells, each set if any cell is."""
    window = np.zeros((size * factor, size * factor), dtype=bool)
    low, high = np.clip([corner, corner + size * factor], 0, cells.shape)
    (top, left), part = low - corner, cells[low[0] : high[0], low[1] : high[1]]
    if part.size:
        window[top : top + len(part), left : left + part.shape[1]] = part
    return np.asarray(window.reshape(size, factor, size, factor).any(axis=(1, 3)))


def _placed(sample: Points, pose: Pose, turns: Floats) -> Points:
    """Returns the sample's points on the map, in one row for each turn of `pose`."""
    points: Points = complex(pose.x, pose.y) + np.exp(1j * (pose.yaw + turns))[:, None] * sample
    return points


def _pose_of(flat_index: int, pose: Pose, shifts: Points, turns: Floats) -> Pose:
    row, column = divmod(flat_index, len(shifts))
    shift = complex(shifts[column])
    return Pose(pose.x + shift.real, pose.y + shift.imag, wrap(pose.yaw + float(turns[row])))


@cache
def _span(half: float, step: float) -> Floats:
    values: Floats = np.linspace(-half, half, 2 * math.ceil(half / step - 1e-9) + 1)
    return values


@cache
def _disc(radius: float, step: float) -> Points:
    side = _span(radius, step)
    square = (side + 1j * side[:, None]).ravel()
    disc: Points = square[np.abs(square) <= radius + 1e-9]
    return disc
