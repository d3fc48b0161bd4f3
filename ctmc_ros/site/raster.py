"""Draws a scenario's map and obstacles into one occupancy grid."""

import math

import numpy as np

from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.scenario import Obstacle, Scenario
from ctmc_ros.site.grid import Grid
from ctmc_ros.site.nav2_map import read_map

_RESOLUTION = 0.05  # m per cell, as is usual in Nav2
_MOST_CELLS = 4e6  # a site that would need more cells gets a coarser resolution
_BORDER = 1.5  # m of free space round everything, so that the car can pass outside it


def site_grid(scenario: Scenario) -> Grid | None:
    """Returns the scenario's grid, or None if it has neither a map nor obstacles."""
    if scenario.map is not None:
        grid = read_map(scenario.map)
    elif scenario.obstacles:
        grid = empty_grid(scenario)
    else:
        return None
    for obstacle in scenario.obstacles:
        _draw(grid, obstacle)
    return grid


def empty_grid(scenario: Scenario) -> Grid:
    """Returns a free grid that covers the sensors, the depots and the obstacles, with a border."""
    points = [(place.x, place.y) for place in scenario.sensors]
    points += [depot[:2] for depot in (scenario.depot, *scenario.depots)]
    for obstacle in scenario.obstacles:
        cos, sin = abs(math.cos(obstacle.yaw)), abs(math.sin(obstacle.yaw))
        half_x = obstacle.radius or (cos * obstacle.width + sin * obstacle.depth) / 2
        half_y = obstacle.radius or (sin * obstacle.width + cos * obstacle.depth) / 2
        points.append((obstacle.x - half_x, obstacle.y - half_y))
        points.append((obstacle.x + half_x, obstacle.y + half_y))
    border = _BORDER + scenario.charger.stand_off + 2 * scenario.charger.radius
    low, high = np.min(points, axis=0) - border, np.max(points, axis=0) + border
    size = high - low
    coarsening = math.sqrt(size.prod() / _MOST_CELLS) / _RESOLUTION
    resolution = _RESOLUTION * math.ceil(max(coarsening, size.max() / _MOST_CELLS / _RESOLUTION))
    low = np.floor(low / resolution) * resolution
    columns, rows = np.ceil((high - low) / resolution).astype(int)
    occupied = np.zeros((rows, columns), dtype=bool)
    origin = Pose(round(float(low[0]), 6), round(float(low[1]), 6))
    return Grid(occupied, np.zeros_like(occupied), resolution, origin)


def _draw(grid: Grid, obstacle: Obstacle) -> None:
    # An obstacle that is thinner than a cell's diagonal could fall between the centres of cells.
    # The 1e-6 keeps rounding from losing a thin post that stands on a cell's corner.
    least = grid.resolution / math.sqrt(2) + 1e-6
    half_width, half_depth = max(obstacle.width / 2, least), max(obstacle.depth / 2, least)
    reach = (obstacle.radius + math.hypot(half_width, half_depth)) / grid.resolution + 1
    centre = grid.to_cells(np.array([obstacle.x, obstacle.y]))
    top, left = np.clip(centre - reach, 0, grid.occupied.shape).astype(int)
    bottom, right = np.clip(centre + reach + 1, 0, grid.occupied.shape).astype(int)
    points = grid.to_points(np.moveaxis(np.mgrid[top:bottom, left:right], 0, -1))
    x, y = points[..., 0] - obstacle.x, points[..., 1] - obstacle.y
    if obstacle.radius:
        inside = np.hypot(x, y) <= max(obstacle.radius, least)
    else:
        cos, sin = math.cos(obstacle.yaw), math.sin(obstacle.yaw)
        inside = (abs(cos * x + sin * y) <= half_width) & (abs(cos * y - sin * x) <= half_depth)
    grid.occupied[top:bottom, left:right] |= inside
