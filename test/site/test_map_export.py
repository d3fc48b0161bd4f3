from dataclasses import replace

import numpy as np
import pytest
import yaml
from scipy.ndimage import label
from support.maps import saved_map
from support.scenarios import yard

from ctmc_ros.model.files.reading import load_scenario
from ctmc_ros.site.map_export import nav2_grid, write_map
from ctmc_ros.site.nav2_map import read_map
from ctmc_ros.site.raster import site_grid

OFFICE = load_scenario("office")


def test_nav2_gets_the_grid_that_the_planner_uses(tmp_path):
    written, planned = read_map(write_map(OFFICE, tmp_path)), site_grid(OFFICE)
    assert (written.origin, written.resolution) == (planned.origin, planned.resolution)
    assert (written.occupied == planned.occupied).all() and not written.unknown.any()


def test_an_open_site_gets_a_free_map_that_covers_it():
    scenario = replace(OFFICE, obstacles=())
    grid = nav2_grid(scenario)
    cells = grid.to_cells(np.array([(s.x, s.y) for s in scenario.sensors]))
    assert not grid.blocked.any()
    assert (cells > 20).all() and (cells < np.array(grid.occupied.shape) - 20).all()


@pytest.mark.parametrize("yaw", [0.6, -2.0, np.pi / 2])
def test_a_turned_map_is_set_upright_with_its_walls_closed(tmp_path, yaw):
    description = write_map(OFFICE, tmp_path)
    settings = yaml.safe_load(description.read_text())
    description.write_text(yaml.safe_dump({**settings, "origin": [1.0, 2.0, yaw]}))
    turned, upright = (
        read_map(description),
        nav2_grid(replace(OFFICE, obstacles=(), map=description)),
    )
    assert upright.origin.yaw == 0
    walls = np.rint(turned.to_cells(upright.to_points(np.argwhere(upright.occupied)))).astype(int)
    assert turned.occupied[tuple(walls.T)].mean() > 0.9
    assert 0.95 < upright.occupied.sum() / turned.occupied.sum() < 1.1
    areas = np.bincount(label(~upright.blocked, np.ones((3, 3)))[0].ravel())[1:]
    assert (areas > 1000).sum() == 2  # the room, and the ground round it


def test_turning_a_map_loses_no_obstacle_of_one_cell(tmp_path):
    posts = np.zeros((60, 60), dtype=bool)
    posts[3::4, 3::4] = True
    scenario = yard({}, map=saved_map(tmp_path, posts, origin=(0, 0, 0.7)))
    turned, upright = site_grid(scenario), nav2_grid(scenario)
    cells = np.rint(upright.to_cells(turned.to_points(np.argwhere(posts)))).astype(int)
    assert upright.occupied[tuple(cells.T)].all()
