"""What a lidar sees of a site, and whether that is enough to localise the car."""

from dataclasses import replace

import numpy as np

from ctmc_ros.model.scenario import Scenario
from ctmc_ros.site.discs import positions, ring
from ctmc_ros.site.grid import Grid
from ctmc_ros.site.raster import site_grid

LIDAR_RANGE = 8.0  # m within which a lidar is assumed to see obstacles

_MAX_LIDAR_HEIGHT = 0.4  # m; a lower obstacle may lie under the lidar's plane
_RAYS = 36  # rays that are cast all round from each depot and sensor
_LEAST_RETURNS = 0.5  # the share of the rays that have to hit something


def tall_obstacles(scenario: Scenario, grid: Grid | None) -> Grid | None:
    """Returns the scenario's `grid` without the obstacles that a lidar may look over."""
    tall = tuple(each for each in scenario.obstacles if each.height >= _MAX_LIDAR_HEIGHT)
    return grid if tall == scenario.obstacles else site_grid(replace(scenario, obstacles=tall))


def suits_amcl(scenario: Scenario) -> bool:
    """Returns whether there is a map, or a lidar sees enough obstacles at each depot and sensor."""
    grid = site_grid(scenario)
    if grid is None:
        return False
    if scenario.map is not None:
        return True
    ranges = np.arange(0, LIDAR_RANGE, grid.resolution / 2)
    rays = ring(_RAYS)[:, None] * ranges[:, None]
    for point in positions([*scenario.depots, *scenario.sensors]):
        cells = np.rint(grid.to_cells(rays + point)).astype(int)
        # The grid's border is free, so rays that leave it hit nothing.
        cells = np.clip(cells, 0, np.array(grid.occupied.shape) - 1)
        if grid.occupied[cells[..., 0], cells[..., 1]].any(axis=1).mean() < _LEAST_RETURNS:
            return False
    return True
