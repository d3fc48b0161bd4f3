"""Whether a site has enough features for a lidar to localise the car."""

import numpy as np

from ctmc_ros.model.scenario import Scenario
from ctmc_ros.site.discs import positions, ring
from ctmc_ros.site.raster import site_grid

LIDAR_RANGE = 8.0  # m within which a lidar is assumed to see obstacles

_RAYS = 36  # rays that are cast all round from each depot and sensor
_LEAST_RETURNS = 0.5  # the share of the rays that have to hit something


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
