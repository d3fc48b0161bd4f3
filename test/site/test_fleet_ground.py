from support.scenarios import cage, yard

from ctmc_ros.site.extent import extent
from ctmc_ros.site.localisation import suits_amcl
from ctmc_ros.site.raster import site_grid


def test_the_ground_covers_every_cars_depot():
    fleet = [{"id": "a"}, {"id": "b", "depot": {"x": 30}}]
    scenario = yard({"s": (1, 1)}, obstacles=cage(0, 0, 3), fleet=fleet)
    grid = site_grid(scenario)
    assert grid.origin.x + grid.resolution * grid.occupied.shape[1] > extent(scenario)[1].x == 30
    assert suits_amcl(scenario.of_car("a")) and not suits_amcl(scenario)
