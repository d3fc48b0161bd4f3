import itertools
from dataclasses import replace

import numpy as np
import pytest
from support.problems import awkward_fleet, check_plan, fleet_optimum
from support.scenarios import THREE, cage, yard

from ctmc_ros import api
from ctmc_ros.model import problem as model
from ctmc_ros.model.geometry import path_length
from ctmc_ros.planning.options import ALGORITHMS, Options
from ctmc_ros.planning.paper_settings import SIMULATION
from ctmc_ros.planning.solve import solve

each_algorithm = pytest.mark.parametrize("algorithm", ALGORITHMS)
each_kind_of_costs = pytest.mark.parametrize("kind", [api.paper_costs, api.real_costs])
ALIKE = [{"id": "a"}, {"id": "b"}]
THIRTY = replace(SIMULATION, sensors=30, tasks=12, budget=1500).draw(1)


def tours(plan):
    return {tour.car: sorted(tour.tour) for tour in plan.tours}


@pytest.mark.parametrize("seed", range(40))
def test_every_plan_is_feasible_and_exact_proves_the_optimum(seed):
    fleet = awkward_fleet(seed)
    best = fleet_optimum(fleet)
    found = {
        name: solve(fleet, Options(name, seed, max_iterations=0 if name == "exact" else 50))
        for name in ALGORITHMS
    }
    for solution in found.values():
        check_plan(fleet, solution)
    assert found["refined"].utility >= found["rc-ratio"].utility
    assert found["exact"].optimal and found["exact"].utility == pytest.approx(best, rel=2e-6)


def test_refined_finds_the_optimum_of_nearly_all_tiny_fleets():
    fleets = [awkward_fleet(seed) for seed in range(40, 70)]
    assert sum(solve(f, Options()).utility >= fleet_optimum(f) * (1 - 1e-7) for f in fleets) >= 29


def test_exact_does_not_count_on_two_cars_passing_one_sensor():
    # Sensors 1 and 2 are each affordable only by way of sensor 0.
    travel = np.array([[0, 1, 9, 9], [1, 0, 1, 1], [1, 9, 0, 9], [1, 9, 9, 0]], dtype=float)
    ones = np.ones(3)
    fleet = [model.Problem(travel, 0 * ones, ones, np.eye(3), ones, 3.0)] * 2
    solution = solve(fleet, Options("exact"))
    assert (solution.utility, solution.optimal) == (pytest.approx(2), True)


def test_beyond_twenty_sensors_exact_says_that_it_has_no_proof():
    solution = solve([THIRTY] * 2, Options("exact", max_iterations=200))
    assert not solution.optimal and "with several cars" in solution.notes[-1]
    assert solution.upper_bound > solve([THIRTY] * 2, Options(max_iterations=500)).utility


@pytest.mark.parametrize("algorithm", ["rc-ratio", "random"])
def test_the_greedy_algorithms_go_one_car_after_another(algorithm):
    one, two = (solve([THIRTY] * cars, Options(algorithm)) for cars in (1, 2))
    assert two.tours[0] == one.tour and two.utility > one.utility


@each_algorithm
@pytest.mark.parametrize("polls", [0, 10, 40, 300])
def test_a_stop_at_any_moment_leaves_feasible_tours(algorithm, polls):
    asked, fleet = itertools.count(), [THIRTY, replace(THIRTY, budget=900), THIRTY]
    options = Options(algorithm, upper_bound=True, max_iterations=200)
    check_plan(fleet, solve(fleet, options, should_stop=lambda: next(asked) >= polls))


@pytest.mark.parametrize(("kind", "budget"), [(api.paper_costs, 460), (api.real_costs, 520)])
def test_tours_are_chosen_together(kind, budget):
    # One after another, the strong car takes the near sensor, which alone the weak one can reach.
    fleet = [{"id": "strong"}, {"id": "weak", "charger": {"budget": 200}}]
    scenario = yard({"near": (1.5, 0), "far": (-14, 0)}, budget=budget, fleet=fleet)
    plan = api.plan(scenario, costs=kind(scenario))
    assert tours(plan) == {"strong": ["far"], "weak": ["near"]}
    assert plan.rc_ratio_utility == pytest.approx(10)


@each_algorithm
@each_kind_of_costs
def test_each_car_has_its_own_depot_budget_and_costs(algorithm, kind):
    own = {"id": "b", "depot": {"x": 40, "y": 1}, "charger": {"travel_cost": 5, "budget": 200}}
    scenario = yard({"west": (3, 0), "east": (43, 1)}, budget=300, fleet=[{"id": "a"}, own])
    plan = api.plan(scenario, Options(algorithm), costs=kind(scenario))
    assert tours(plan) == {"a": ["west"], "b": ["east"]} and plan.tour == ("west", "east")
    assert plan.energy == pytest.approx(sum(tour.energy for tour in plan.tours))
    assert plan.utility == pytest.approx(20)
    for car, tour in zip(scenario.cars, plan.tours, strict=True):
        costs = kind(scenario.of_car(car.id))
        assert tour.path[0] == tour.path[-1] == car.depot and tour.energy <= car.charger.budget
        stops = 2 * costs.stop_cost + costs.approach_cost
        driving = costs.travel_cost * path_length(tour.path)
        assert tour.travel_energy - stops == pytest.approx(driving, rel=0.03)  # as Site.lengths


@each_kind_of_costs
def test_a_car_that_would_only_add_energy_stays_at_its_depot(kind):
    scenario = yard(THREE, fleet=ALIKE)
    plan = api.plan(scenario, costs=kind(scenario))
    assert sorted(tours(plan).values()) == [[], ["a", "b", "c"]]
    assert min(tour.energy for tour in plan.tours) == 0


def test_at_real_costs_an_idle_car_takes_the_stop_that_another_could_only_part_fill():
    places = {"s": (3, 0), "t": (3, 1.5)}
    needed = api.plan(yard(places), Options("exact"), costs=api.real_costs(yard(places))).energy
    scenario = yard(places, budget=needed - 5, fleet=ALIKE)
    alone = scenario.of_car("a")
    assert 15 < api.plan(alone, costs=api.real_costs(alone)).utility < 19.9
    plan = api.plan(scenario, costs=api.real_costs(scenario))
    assert plan.utility == pytest.approx(20) and 15 < plan.forecast < 20


@each_kind_of_costs
def test_a_fleet_of_one_is_that_car_alone(kind):
    scenario = yard(THREE, fleet=[{"id": "b", "depot": {"x": 5}, "charger": {"budget": 330}}])
    one, alone = (
        api.plan(each, start=api.Pose(4, 1), costs=kind(each))
        for each in (scenario, scenario.of_car("b"))
    )
    assert (one.stops, one.path, one.tours[0].car) == (alone.stops, alone.path, "b")


@each_algorithm
@each_kind_of_costs
def test_only_what_no_car_can_reach_is_unreachable(algorithm, kind):
    places = {"lost": (8, 6), "caged": (0.5, 6), "open": (3, 0)}
    fleet = [{"id": "out"}, {"id": "in", "depot": {"x": -1, "y": 6}}]
    scenario = yard(places, obstacles=cage(0, 6, 2) + cage(8, 6, 1.2), fleet=fleet)
    plan = api.plan(scenario, Options(algorithm), costs=kind(scenario))
    assert (tours(plan), plan.unreachable) == ({"out": ["open"], "in": ["caged"]}, ("lost",))


def test_what_the_caller_changes_in_the_costs_holds_for_every_car():
    scenario = yard(THREE, fleet=[{"id": "a"}, {"id": "b", "charger": {"budget": 5000}}])
    assert not api.plan(scenario, costs=replace(api.paper_costs(scenario), budget=50)).stops


def test_what_cannot_be_planned_is_refused_with_its_cause(monkeypatch):
    with pytest.raises(api.InputError, match="start: is for one car"):
        api.plan(yard(THREE, fleet=ALIKE), start=api.Pose(1, 1))
    walled = yard(
        THREE, obstacles=cage(0, 9, 2), fleet=[{"id": "a"}, {"id": "b", "depot": {"y": 7}}]
    )
    with pytest.raises(api.InputError, match=r"car b: depot: .* not on free ground"):
        api.plan(walled)
    monkeypatch.setattr(model, "MAX_LEGS", 16)
    api.plan(yard(THREE, fleet=[{"id": "a"}, {"id": "b", "charger": {"budget": 1}}]))
    with pytest.raises(api.InputError, match="2 cars that differ"):
        api.plan(yard(THREE, fleet=[{"id": "a"}, {"id": "b", "depot": {"x": 1}}]))
