import math

import numpy as np
import pytest
from PIL import Image, ImageDraw
from scipy.ndimage import distance_transform_edt
from support.maps import blots, saved_map
from support.scenarios import yard

from ctmc_ros.model.geometry import Pose
from ctmc_ros.site.clearance import Clearance
from ctmc_ros.site.grid import Grid
from ctmc_ros.site.site import Site


def test_clearance_is_exact_near_obstacles_across_tiles_and_never_overstated():
    occupied = np.random.default_rng(0).random((700, 1100)) < 0.0001
    grid = Grid(occupied, np.zeros_like(occupied), 0.05, Pose(0, 0))
    cells = Clearance(grid, enclosed=False).cells
    exact = (distance_transform_edt(~occupied) - 0.5) * 0.05
    assert np.allclose(cells[exact < 2], exact[exact < 2], atol=1e-5)
    assert (cells - exact).min() > -1.2 and (cells - exact).max() < 1e-5


@pytest.mark.parametrize("turn", [0.2, math.pi / 4, 1.1])
def test_nothing_is_seen_or_charged_through_a_slanted_wall_of_one_pixel(tmp_path, turn):
    def corner(number, radius):
        angle = turn + (number + 0.5) * math.pi / 2
        return 4 + radius * math.cos(angle), 4 + radius * math.sin(angle)

    image = Image.new("1", (160, 160))
    outline = [tuple(20 * value for value in corner(number, 2.5)) for number in range(5)]
    ImageDraw.Draw(image).line(outline, 1)
    inside = np.linspace(corner(0, 2.3), corner(1, 2.3), 12) - 1
    places = {f"s{number}": place for number, place in enumerate(inside.tolist())}
    site = Site(yard(places, map=saved_map(tmp_path, np.array(image))))
    outside = np.linspace(corner(0, 3), corner(1, 3), 300) - 1
    for sensor in site.scenario.sensors:
        assert not site.sees(sensor, outside).any()
        assert not any(site.in_sight(sensor, Pose(*place)) for place in outside)
        assert site.sees(sensor, inside).all()
        assert site.stand_off(sensor) is None
        assert "no path" in site.why_unreachable(sensor)


def test_the_line_of_sight_is_the_same_for_one_place_and_for_many():
    occupied = blots(0)
    grid = Grid(occupied, np.zeros_like(occupied), 0.05, Pose(1, -1, 0.3))
    clearance, rng = Clearance(grid, enclosed=True), np.random.default_rng(0)
    for centre in grid.to_points(rng.uniform(0, 200, (40, 2))):
        sensor, places = Pose(*centre), centre + rng.normal(0, 1.5, (50, 2))
        one_by_one = [clearance.in_sight_of_place(sensor, Pose(*place)) for place in places]
        assert one_by_one == clearance.in_sight(sensor, places).tolist()
