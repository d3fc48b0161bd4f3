"""Whether a lidar can find its place on a site."""

import math

import numpy as np

from ctmc_ros.model.scenario import Scenario
from ctmc_ros.site.raster import site_grid

LIDAR_RANGE = 8.0  # m

_RAYS = 36
_LEAST_RETURNS = 0.5  # the share of the rays that have to hit something


def suits_amcl(scenario: Scenario) -> bool:
    """True on a recorded map, or if obstacles surround each depot and sensor within range."""
    grid = site_grid(scenario)
    if grid is None or scenario.map is not None:
        return grid is not None
    angles = np.linspace(0, math.tau, _RAYS, endpoint=False)
    ranges = np.arange(0, LIDAR_RANGE, grid.resolution / 2)
    rays = np.stack([np.cos(angles), np.sin(angles)], axis=-1)[:, None] * ranges[:, None]
    for x, y in [*(at[:2] for at in scenario.depots), *((s.x, s.y) for s in scenario.sensors)]:
        cells = np.rint(grid.to_cells(rays + np.array([x, y]))).astype(int)
        # The grid's border is free ground, so rays that leave it hit nothing.
        cells = np.clip(cells, 0, np.array(grid.occupied.shape) - 1)
        if grid.occupied[cells[..., 0], cells[..., 1]].any(axis=1).mean() < _LEAST_RETURNS:
            return False
    return True
