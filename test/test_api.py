import math
from dataclasses import replace

import pytest
from support.scenarios import cage, wall, yard

from ctmc_ros import api
from ctmc_ros.model.geometry import path_length


def test_a_bare_scenario_is_priced_as_in_the_paper():
    scenario = yard({"a": (3, 0), "b": (3, 4)}, budget=13.33 * 12 + 150 + 1e-6)
    plan = api.plan(scenario)
    assert sorted(plan.tour) == ["a", "b"]
    assert (plan.travel_energy, plan.charge_energy) == pytest.approx((13.33 * 12, 150))
    assert [stop.dwell_time for stop in plan.stops] == pytest.approx([25, 25])
    assert plan.allocation == {"a": {"ta": 1}, "b": {"tb": 1}}


def test_stated_distances_replace_straight_lines():
    matrix = [[0, 1, 50], [50, 0, 2], [3, 50, 0]]
    plan = api.plan(yard({"a": (90, 0), "b": (0, 90)}, budget=300, distances=matrix))
    assert plan.tour == ("a", "b")
    assert plan.travel_energy == pytest.approx(13.33 * 6)


def test_on_a_site_tours_are_priced_by_driving_and_the_unreachable_are_named():
    scenario = yard({"a": (4, 0), "caged": (0, 6)}, obstacles=[wall(2, -3, 2, 3), *cage(0, 6, 1.2)])
    plan = api.plan(scenario)
    assert (plan.tour, plan.unreachable) == (("a",), ("caged",))
    assert plan.travel_energy == pytest.approx(13.33 * path_length(plan.path))
    assert path_length(plan.path) > 14


def test_real_costs_count_stops_parking_efficiency_and_the_reserve():
    charger = {"parked_power": 1, "stop_time": 10, "reserve": 0.1}
    scenario = yard({"a": (3.43, 0)}, charger=charger, radio={"efficiency": 0.5})
    costs = api.real_costs(scenario)
    plan = api.plan(scenario, costs=costs)
    metres = 3.43 - plan.stops[0].pose.x
    dwell = 1 / (0.5 * 9.35e-3 / (metres + 0.05) ** 2)
    assert 0.43 < metres < 0.5
    assert plan.stops[0].dwell_time == pytest.approx(dwell)
    assert plan.charge_energy == pytest.approx(4 * dwell)
    driving = 13.33 * 2 * plan.stops[0].pose.x
    assert plan.travel_energy == pytest.approx(driving + 2 * 10 * 3.999 + costs.approach_cost)
    assert costs.reserve == pytest.approx(100 + 39.99)
    assert 0.5 * plan.utility < plan.forecast < plan.utility
    assert not api.plan(scenario, costs=replace(costs, budget=plan.travel_energy + 139)).stops


def test_a_start_away_from_the_depot():
    scenario = yard({"ahead": (5, 0), "behind": (13, 0)}, budget=13.33 * 10 + 76)
    plan = api.plan(scenario, start=api.Pose(10, 0))
    assert plan.tour == ("ahead",)
    assert [pose.x for pose in plan.path] == [10, 5, 0]
    with pytest.raises(api.InputError, match=r"budget: .* does not cover"):
        api.plan(scenario, start=api.Pose(100, 0))


def test_allocate_gives_the_best_use_of_what_sensors_hold():
    scenario = yard({"a": (1, 0), "b": (2, 0)})
    assert api.allocate(scenario, {"b": 0.5}) == ({"b": {"tb": 0.5}}, 5)
    for energies in ({"z": 1}, {"a": math.nan}, {"a": -1}):
        with pytest.raises(api.InputError, match="energies"):
            api.allocate(scenario, energies)


@pytest.mark.parametrize("value", [math.nan, -1, math.inf])
def test_bad_costs_and_starts_are_refused(value):
    with pytest.raises(api.InputError, match="stop_cost"):
        api.Costs(800, 13, 75, stop_cost=value)
    with pytest.raises(api.InputError, match="start"):
        api.plan(yard({"a": (1, 0)}), start=api.Pose(value * math.inf, 0))
