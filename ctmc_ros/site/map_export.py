"""Writes a scenario's site as a map for Nav2."""

from pathlib import Path

import numpy as np
import yaml
from PIL import Image

from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.site.grid import Grid, tiles
from ctmc_ros.site.raster import empty_grid, site_grid

MAP_FILES = ("map.yaml", "map.png")

_FREE, _UNKNOWN, _OCCUPIED = 254, 205, 0  # the greys of Nav2's map saver


def nav2_grid(scenario: Scenario) -> Grid:
    """Returns the site's grid, aligned with the map frame's axes."""
    grid = site_grid(scenario) or empty_grid(scenario)
    return _axis_aligned(grid) if grid.origin.yaw else grid


def write_map(scenario: Scenario, folder: Path) -> Path:
    """Writes the map's two files into a folder, and returns the path of the YAML file."""
    grid = nav2_grid(scenario)
    description, image = (folder / name for name in MAP_FILES)
    greys = np.full(grid.occupied.shape, _FREE, dtype=np.uint8)
    greys[grid.unknown], greys[grid.occupied] = _UNKNOWN, _OCCUPIED
    Image.fromarray(greys[::-1]).save(image)
    fields = {
        "image": image.name,
        "mode": "trinary",
        "resolution": float(grid.resolution),
        "origin": [float(value) for value in grid.origin],
        "negate": 0,
        "occupied_thresh": 0.65,
        "free_thresh": 0.196,
    }
    description.write_text(yaml.safe_dump(fields, sort_keys=False, default_flow_style=None))
    return description


def _axis_aligned(grid: Grid) -> Grid:
    """Resamples a rotated grid along the axes, as Nav2 ignores the yaw of a map's origin."""
    rows, columns = grid.occupied.shape
    corners = grid.to_points(np.array([[0, 0], [0, columns], [rows, 0], [rows, columns]]) - 0.5)
    low = corners.min(axis=0)
    width, height = np.ceil((corners.max(axis=0) - low) / grid.resolution).astype(int)
    occupied = np.zeros((height, width), dtype=bool)
    upright = Grid(occupied, np.ones_like(occupied), grid.resolution, Pose(*low.tolist()))
    for tile in tiles(occupied.shape, "turning the map"):
        points = upright.to_points(np.moveaxis(np.mgrid[tile], 0, -1))
        cells = np.rint(grid.to_cells(points)).astype(int)
        inside = ((cells >= 0) & (cells < (rows, columns))).all(axis=-1)
        occupied[tile][inside] = grid.occupied[tuple(cells[inside].T)]
        upright.unknown[tile][inside] = grid.unknown[tuple(cells[inside].T)]
    # Sampling alone could leave holes in a thin wall.
    for tile in tiles(grid.occupied.shape, "turning the map"):
        walls = np.argwhere(grid.occupied[tile]) + np.array([tile[0].start, tile[1].start])
        occupied[tuple(np.rint(upright.to_cells(grid.to_points(walls))).astype(int).T)] = True
    return upright
