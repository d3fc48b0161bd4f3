"""The margins that paths keep, and the energy that is kept back where they are tight."""

from dataclasses import replace

import numpy as np
import pytest
from support.maps import saved_map
from support.scenarios import cage, wall, yard

from ctmc_ros.model.costs import real_costs
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.geometry import Pose
from ctmc_ros.site.clearance import Clearance
from ctmc_ros.site.discs import Discs
from ctmc_ros.site.free_space import FreeSpace
from ctmc_ros.site.margins import Margins
from ctmc_ros.site.pricing import OutOfRangeError, energy_for_retries, price
from ctmc_ros.site.site import Site


def free_space(scenario):
    site, no_sensors = Site(scenario), Discs(np.empty((0, 2)), np.empty(0))
    return FreeSpace(Clearance(site.grid, enclosed=False), no_sensors, site.margins)


def cost(space, start, end):
    return space.costs(np.array([start], dtype=float), np.array([end], dtype=float))[0]


@pytest.mark.parametrize(
    ("pose_error", "beyond_the_edge"), [(0.0, (0.04, 0.15, 0.22)), (0.1, (0.25, 0.3, 0.44))]
)
def test_margins_grow_with_the_pose_error_and_have_a_minimum(pose_error, beyond_the_edge):
    charger = replace(yard({}).charger, pose_error=pose_error)
    assert np.subtract(Margins.of(charger), charger.radius) == pytest.approx(beyond_the_edge)


def test_a_coarse_map_gets_wider_margins(tmp_path):
    scenario = yard({}, map=saved_map(tmp_path, np.zeros((20, 20), bool), 0.35, (-3, -3, 0)))
    least = Margins.of(scenario.charger).least
    assert free_space(scenario).least_clearance > least + 0.1


def test_unexplored_cells_and_a_maps_edge_bar_the_car_and_the_beam(tmp_path):
    free = np.zeros((60, 120), bool)
    unknown = free.copy()
    unknown[:, 60:64] = True
    site = Site(yard({}, map=saved_map(tmp_path, free, unknown=unknown)))
    assert site.path(Pose(0, 0), Pose(4, 0)) is None
    assert not site.in_sight(Pose(3, 0), Pose(1, 0))
    assert site.standable(np.array([[1, 0], [1, -0.9], [1, -5]])).tolist() == [True, False, False]


@pytest.mark.parametrize("thing", [{"width": 0.002, "depth": 1}, {"radius": 0.002}])
def test_an_obstacle_that_is_thinner_than_a_cell_is_on_the_grid(thing):
    assert Site(yard({}, obstacles=[{"x": 2, "y": 0} | thing])).clearance_at(Pose(2, 0)) < 0.05


def test_a_segment_that_starts_within_the_margin_has_to_gain_clearance():
    space = free_space(yard({}, obstacles=[wall(2, -3, 2, 3)]))
    assert cost(space, (1.8, 0), (1, 0)) < np.inf
    assert cost(space, (1.8, 0), (1.8, 2)) == np.inf


def test_a_short_segment_does_not_step_over_a_thin_wall():
    space = free_space(yard({}, obstacles=[{"x": 1.025, "y": 0, "width": 0.01, "depth": 4}]))
    for start in np.linspace(0.99, 0.999, 4):
        assert cost(space, (start, 0), (1.5, 0)) == np.inf
    assert cost(space, (1.02, 0), (1.5, 0)) == np.inf


def test_a_path_home_starts_within_a_margin_but_not_in_a_closed_room():
    site = Site(yard({}, obstacles=cage(4, 0, 1)))
    points = np.array([[2.8, 0.0], [4.0, 0.0]])
    assert site.leads_home(points).tolist() == [True, False]
    assert not site.standable(points).any()


def test_a_hemmed_in_car_does_not_leave_through_a_slot_that_is_narrower_than_itself():
    box = cage(4, 0, 0.3)
    box[2:3] = [wall(3.7, -0.3, 3.7, -0.11), wall(3.7, 0.11, 3.7, 0.3)]
    assert Site(yard({}, obstacles=box)).path(Pose(4, 0), Pose(0, 0)) is None


def test_energy_is_kept_for_retries_only_where_the_path_home_is_tight():
    def kept(half_width):
        scenario = yard({}, obstacles=[wall(1, y, 4, y) for y in (-half_width, half_width)])
        return energy_for_retries(Site(scenario), [Pose(5, 0), Pose(0, 0)], real_costs(scenario))

    assert kept(0.3) > kept(0.35) > kept(1.0) == 0


def test_a_start_without_an_affordable_path_home_is_refused():
    scenario = yard({"a": (1, 1)}, budget=100, obstacles=cage(4, 0, 1))
    site, costs = Site(scenario), real_costs(scenario)
    with pytest.raises(InputError, match="there is no path from"):
        price(scenario, site, costs, Pose(4, 0))
    with pytest.raises(OutOfRangeError):
        price(scenario, site, costs, Pose(-9, 0))


def test_a_problems_budget_leaves_the_reserve_alone():
    scenario = yard({"a": (1, 1)}, charger={"reserve": 0.2})
    assert price(scenario, Site(scenario), real_costs(scenario)).problem.budget <= 800


def test_stated_distances_do_not_make_a_real_cars_leg_cheaper_than_its_path():
    scenario = yard({"a": (10, 0)}, distances=[[0, 1], [1, 0]])
    travel = price(scenario, Site(scenario), real_costs(scenario)).problem.travel
    assert min(travel[0, 1], travel[1, 0]) > 9 * scenario.charger.travel_cost


def test_a_car_whose_estimate_is_inside_an_obstacle_does_not_leave_through_a_wall():
    post = {"x": 4, "y": 0, "radius": 0.12}
    site = Site(yard({}, obstacles=[*cage(4, 0, 0.3), post]))
    assert site.path(Pose(4.05, 0), Pose(0, 0)) is None


def test_no_path_leads_through_a_depot_in_a_gap_that_is_too_narrow():
    site = Site(yard({}, obstacles=[wall(0, 0.25, 0, 12), wall(0, -12, 0, -0.25)]))
    assert site.distance(Pose(-2, 0), Pose(0, 0)) == site.distance(Pose(2, 0), Pose(0, 0)) == 2
    assert site.distance(Pose(-2, 1), Pose(2, 1)) > 20
