import numpy as np
import pytest
from support.fleets import depots
from support.maps import blots, saved_map
from support.scenarios import THREE, cage, wall, yard

from ctmc_ros.model.costs import real_costs
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.geometry import Pose
from ctmc_ros.site import clearance, paths
from ctmc_ros.site.approaches import Approaches, approaches_on
from ctmc_ros.site.extent import extent
from ctmc_ros.site.fleet import PricedFleet, cars_on_site, first_site, price_cars
from ctmc_ros.site.localisation import suits_amcl
from ctmc_ros.site.raster import site_grid
from ctmc_ros.site.site import Site


def calls_of(monkeypatch, owner, name):
    """Returns a list that grows by one with each call."""
    calls, function = [], getattr(owner, name)

    def counted(*args):
        calls.append(args)
        return function(*args)

    monkeypatch.setattr(owner, name, counted)
    return calls


def priced(scenario, site):
    return price_cars(cars_on_site(scenario, site, real_costs(scenario)))


def test_the_grid_covers_every_cars_depot():
    fleet = [{"id": "a"}, {"id": "b", "depot": {"x": 30}}]
    scenario = yard({"s": (1, 1)}, obstacles=cage(0, 0, 3), fleet=fleet)
    grid = site_grid(scenario)
    assert grid.origin.x + grid.resolution * grid.occupied.shape[1] > extent(scenario)[1].x == 30
    assert suits_amcl(scenario.of_car("a")) and not suits_amcl(scenario)


def test_many_cars_that_differ_in_their_depots_share_the_work_on_the_site(monkeypatch):
    transforms = calls_of(monkeypatch, clearance, "_cells_to_blocked")
    roadmaps = calls_of(monkeypatch, paths, "Roadmap")
    searches = calls_of(monkeypatch, Approaches, "_find")
    fleet = depots(**{f"c{number}": (-number, -1) for number in range(24)})
    scenario = yard(THREE, obstacles=[wall(1, 1, 1, 2)], fleet=fleet)
    site = first_site(scenario)
    first = [site.of_car(car) for car in scenario.cars]
    priced(scenario, site)
    assert [site.of_car(car) for car in scenario.cars] == first
    assert (len(transforms), len(roadmaps), len(searches)) == (1, 1, len(THREE))


def test_cars_of_different_builds_share_a_maps_clearance_but_not_its_margins(tmp_path):
    fleet = [{"id": "a"}, {"id": "b", "charger": {"radius": 0.2}}]
    scenario = yard({}, map=saved_map(tmp_path, blots(0)), fleet=fleet)
    site = first_site(scenario)
    wide = site.of_car(scenario.cars[1])
    assert wide.grid is site.grid and wide.roadmap_owner is wide
    assert wide.margins.least == pytest.approx(site.margins.least + 0.08)


@pytest.mark.parametrize("depot", [(6, 3), (1.2, 1.5), (-40, 0)], ids=["free", "cramped", "far"])
def test_a_car_is_priced_in_a_fleet_as_it_is_alone(depot):
    scenario = yard(THREE, obstacles=[wall(1, -1, 1, 2)], fleet=depots(a=(0, 0), b=depot))
    alone = scenario.of_car("b")
    shared, (own,) = priced(scenario, first_site(scenario))[1], priced(alone, Site(alone))
    assert shared.approaches == own.approaches
    assert np.allclose(shared.problem.travel, own.problem.travel, rtol=0.03)  # as any price


def test_cars_in_separate_rooms_each_reach_only_their_own():
    places = {"in": (6, 1), "out": (1, 1)}
    scenario = yard(places, obstacles=cage(6, 0, 2), fleet=depots(a=(0, 0), b=(6, -1)))
    site = first_site(scenario)
    assert [each.unreachable for each in priced(scenario, site)] == [("in",), ("out",)]
    inside = site.of_car(scenario.cars[1])
    assert inside.path(Pose(0, 0), Pose(6, -1)) is None
    assert not approaches_on(inside).to(scenario.sensors[1])


def test_no_car_can_afford_a_leg_to_a_sensor_that_only_another_reaches():
    places = {"in": (6, 1), "out": (1, 1)}
    scenario = yard(places, obstacles=cage(6, 0, 2), fleet=depots(a=(0, 0), b=(6, -1)))
    cars = cars_on_site(scenario, first_site(scenario), real_costs(scenario))
    outside, inside = PricedFleet.of(cars, None, None).problems
    assert outside.energy([0]) > outside.budget > outside.energy([1])
    assert inside.energy([1]) > inside.budget > inside.energy([0])


def test_a_car_with_a_smaller_budget_keeps_its_own_reserve():
    fleet = [{"id": "a"}, {"id": "b", "charger": {"budget": 500}}]
    scenario = yard(THREE, charger={"reserve": 0.2}, fleet=fleet)
    assert priced(scenario, first_site(scenario))[1].problem.budget <= 400


def test_any_cars_blocked_depot_is_refused_before_a_roadmap_is_built(monkeypatch):
    roadmaps = calls_of(monkeypatch, paths, "Roadmap")
    scenario = yard(THREE, obstacles=[wall(1, -1, 1, 2)], fleet=depots(a=(0, 0), b=(1, 0)))
    with pytest.raises(InputError, match=r"car b: depot: \(1, 0\)"):
        first_site(scenario)
    assert not roadmaps
