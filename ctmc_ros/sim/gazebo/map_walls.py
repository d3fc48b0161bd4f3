"""Covers a map's occupied cells with few boxes, as each shape slows Gazebo and its lidar."""

import math
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation
from scipy.spatial import cKDTree

from ctmc_ros.model.arrays import Floats, Ints, Mask
from ctmc_ros.site.grid import Grid

MOST_BOXES = 1000

_HALF_STRIPS = (2.0, 1.2, 0.6)  # half a wall's thickness in cells; each is tried in turn
_MAX_OVERHANG = 2.5  # the most cells from a box's side to the nearest occupied cell's centre
_LONGEST_STEP = 2.9  # the longest gap, in cells, that a wall bridges; a longer gap stays open
_SEARCH_RADIUS = 40.0  # cells around a seed cell, in which to find the wall's direction
_ANGLES = np.linspace(0, math.pi, 60, endpoint=False)
_RAGGED = 0.1  # the share of a wall's cells that may stick out of its box on each side


class Box(NamedTuple):
    """A box, measured in cells from the grid's origin."""

    x: float
    y: float
    length: float
    width: float
    yaw: float = 0.0


def wall_boxes(grid: Grid, visited: Floats) -> list[Box]:
    """Return boxes that cover the occupied cells exactly, or fitted walls if that needs too many.

    If the fitted walls also exceed `MOST_BOXES`, the walls that are shortest relative to their
    distance from the `visited` points are dropped. Those points are the places a car drives to.
    """
    boxes = list(islice(_rectangles(grid.occupied), MOST_BOXES + 1))
    if len(boxes) <= MOST_BOXES:
        return boxes
    faces = grid.occupied & binary_dilation(~grid.blocked, np.ones((3, 3)))
    boxes = list(_fit_walls(np.argwhere(faces)[:, ::-1].astype(float) + 0.5))
    if len(boxes) <= MOST_BOXES:
        return boxes
    distances = cKDTree(grid.to_cells(visited)[:, ::-1]).query([box[:2] for box in boxes])[0]
    smallness = distances / np.array([box.length for box in boxes])
    return [boxes[index] for index in np.sort(smallness.argsort()[:MOST_BOXES])]


def _rectangles(occupied: Mask) -> Iterator[Box]:
    """Yield rectangles that cover the cells, merging equal runs in adjacent rows."""
    began: dict[tuple[int, int], int] = {}
    for row, cells in enumerate(np.pad(occupied, ((0, 1), (1, 1)))):
        edges = np.flatnonzero(cells[1:] != cells[:-1]).tolist()
        runs = set(zip(edges[::2], edges[1::2], strict=True))
        for start, end in sorted(began.keys() - runs):
            first = began.pop((start, end))
            yield Box((start + end) / 2, (first + row) / 2, end - start, row - first)
        for run in runs:
            began.setdefault(run, row)


def _fit_walls(cells: Floats) -> Iterator[Box]:
    """Yield a wall grown from each cell that no earlier wall covers."""
    index, uncovered = cKDTree(cells), np.ones(len(cells), dtype=bool)
    # In the map's own order every wall would begin at a corner, where its direction is unclear.
    for seed in np.random.default_rng(0).permutation(len(cells)):
        if not uncovered[seed]:
            continue
        for half_strip in _HALF_STRIPS:
            wall = _grow_wall(index, uncovered, seed, half_strip)
            box = _fit_box(cells[wall])
            if index.query(_sides(box))[0].max() <= _MAX_OVERHANG:
                break
        uncovered[wall] = False
        yield box


def _grow_wall(index: cKDTree, uncovered: Mask, seed: int, half_strip: float) -> Ints:
    """Return the cells along the line through the seed that covers the most uncovered cells."""
    cells, reach = index.data, _SEARCH_RADIUS
    near = np.array(index.query_ball_point(cells[seed], reach))
    strips = _strips(cells[near] - cells[seed], _ANGLES, half_strip)
    wall: Ints = near[strips[(strips & uncovered[near]).sum(axis=1).argmax()]]
    # The cells found so far give a better line, along which the wall may go on.
    while (box := _fit_box(cells[wall])).length > reach / 2:
        reach *= 2
        near = np.array(index.query_ball_point(box[:2], reach))
        longer = near[_strips(cells[near] - box[:2], np.array([box.yaw]), half_strip)[0]]
        if len(longer) <= len(wall) or seed not in longer:
            break
        wall = longer
    along = cells[wall] @ (math.cos(box.yaw), math.sin(box.yaw))
    new = along[uncovered[wall]]
    trimmed: Ints = wall[(along >= new.min() - 1) & (along <= new.max() + 1)]
    return trimmed


def _sides(box: Box) -> Floats:
    """Return points along the box's two long sides."""
    along = np.linspace(-box.length / 2, box.length / 2, math.ceil(box.length) + 1)
    points = np.add.outer(along, [-0.5j * box.width, 0.5j * box.width]) * np.exp(1j * box.yaw)
    return np.column_stack([points.real.ravel() + box.x, points.imag.ravel() + box.y])


def _strips(offsets: Floats, angles: Floats, half_strip: float) -> Mask:
    """Return a mask for each angle: the cells in an unbroken strip through the origin.

    `offsets` has the cells' positions, and `half_strip` is half the strip's width, both in cells.
    """
    cos, sin, (x, y) = np.cos(angles)[:, None], np.sin(angles)[:, None], offsets.T
    along, within = x * cos + y * sin, abs(y * cos - x * sin) <= half_strip
    for ahead in (along, -along):
        steps = np.sort(np.where(within & (ahead > 0), ahead, 1e9), axis=1)
        steps = np.pad(steps, ((0, 0), (1, 1)), constant_values=((0, 0), (0, 1e9)))
        last = (np.diff(steps, axis=1) > _LONGEST_STEP).argmax(axis=1)
        within &= ahead <= steps[np.arange(len(angles)), last, None]
    return np.asarray(within)


def _fit_box(cells: Floats) -> Box:
    middle = cells.mean(axis=0)
    x, y = (cells - middle).T
    yaw = math.atan2(2 * x @ y, x @ x - y @ y) / 2  # the principal axis
    cos, sin = math.cos(yaw), math.sin(yaw)
    along, across = x * cos + y * sin, np.sort(y * cos - x * sin)
    ragged = int(_RAGGED * len(cells))
    low, high = across[ragged], across[-1 - ragged]
    u, v = (along.min() + along.max()) / 2, (low + high) / 2
    centre = middle + np.array([u * cos - v * sin, u * sin + v * cos])
    return Box(float(centre[0]), float(centre[1]), np.ptp(along) + 1, high - low + 1, yaw)
