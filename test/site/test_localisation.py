from dataclasses import replace

from ctmc_ros.model.files.reading import load_scenario
from ctmc_ros.site.localisation import suits_amcl
from ctmc_ros.site.map_export import write_map

OFFICE = load_scenario("office")


def test_amcl_is_chosen_only_where_the_lidar_has_something_to_see(tmp_path):
    assert suits_amcl(OFFICE)
    assert suits_amcl(replace(OFFICE, obstacles=(), map=write_map(OFFICE, tmp_path)))
    assert not suits_amcl(load_scenario("soccer_field"))
    assert not suits_amcl(replace(OFFICE, obstacles=()))
