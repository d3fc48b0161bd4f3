import math
from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np
import pytest
from scipy.optimize import linprog
from support.scenarios import THREE, yard

from ctmc_ros import api
from ctmc_ros.model.geometry import bearing, distance, path_length, wrap
from ctmc_ros.planning.job import Job
from ctmc_ros.planning.planner import plan_on_site
from ctmc_ros.planning.real.charges import best_charges
from ctmc_ros.site.site import Site


def real_plan(scenario, *options, **more):
    return api.plan(scenario, api.Options(*options, **more), costs=api.real_costs(scenario))


@pytest.mark.parametrize("seed", range(25))
def test_part_charges_earn_what_a_linear_programme_does(seed):
    rng = np.random.default_rng(seed)
    sensors, tasks = rng.integers(1, 7, 2)
    weights = rng.uniform(1, 20, (sensors, tasks)) * (rng.random((sensors, tasks)) < 0.6)
    held, headroom = rng.random((2, sensors)) * (rng.random((2, sensors)) < 0.8)
    thresholds, prices = rng.uniform(1, 15, tasks), rng.uniform(20, 400, sensors)
    budget = rng.uniform(0, 1.2) * prices @ headroom
    charges = best_charges(weights, thresholds, held, headroom, prices, budget)

    # The variables are the joules for each pair, and then those given to each sensor.
    spending = np.hstack([np.kron(np.eye(sensors), np.ones(tasks)), -np.eye(sensors)])
    earning = np.hstack([*map(np.diag, weights), np.zeros((tasks, sensors))])
    paying = np.append(np.zeros(weights.size), prices)
    best = linprog(
        -earning.sum(axis=0),
        np.vstack([spending, earning, paying]),
        [*held, *thresholds, budget],
        bounds=[(0, None)] * weights.size + [(0, most) for most in headroom],
    )
    assert charges.utility == pytest.approx(-best.fun, abs=1e-6)
    assert prices @ charges.given <= budget
    assert ((charges.given >= 0) & (charges.given <= headroom)).all()


def test_a_sensor_that_the_budget_cannot_fill_gets_a_part():
    scenario = yard({"a": (2, 0)}, budget=200, sensor={"capacity": 2})
    plan = real_plan(scenario)
    assert 0.5 < plan.stops[0].energy < 1.2
    assert plan.energy == pytest.approx(200 - api.real_costs(scenario).reserve)
    assert plan.utility == pytest.approx(10 * plan.stops[0].energy)
    assert not real_plan(scenario, "rc-ratio").stops


def test_poses_are_chosen_with_the_tour():
    scenario = yard({"a": (4, 0), "b": (4, 4), "c": (0, 4), "far": (40, 40)})
    chosen, usual = real_plan(scenario), real_plan(scenario, "exact")
    assert sorted(chosen.tour) == sorted(usual.tour) == ["a", "b", "c"]
    assert path_length(chosen.path) < 0.85 * path_length(usual.path)
    for stop in chosen.stops:
        sensor = scenario.sensor_by_id[stop.sensor_id]
        assert abs(wrap(bearing(stop.pose, sensor) - stop.pose.yaw)) < 1e-6
        assert distance(stop.pose, sensor) > scenario.keep_clear(sensor)


def test_the_offices_route_does_not_cross_itself():
    def side(a, b, c):
        return math.copysign(1, (b.x - a.x) * (c.y - a.y) - (b.y - a.y) * (c.x - a.x))

    scenario = api.load_scenario("office")
    plan = real_plan(scenario, max_iterations=300)
    legs = list(pairwise([scenario.depot, *(stop.pose for stop in plan.stops), scenario.depot]))
    for (a, b), (c, d) in combinations(legs, 2):
        if len({a, b, c, d}) == 4:
            assert side(a, b, c) == side(a, b, d) or side(c, d, a) == side(c, d, b)


def test_a_replan_counts_the_visited_and_keeps_a_tour_that_is_as_good():
    scenario = yard(THREE | {"a": (2, 0, {"residual": 0.5})}, budget=2000)
    site, costs = Site(scenario), api.real_costs(scenario)
    job = Job(scenario, costs, api.Pose(1.5, 0), api.Options(), ("a",), ("b", "c"))
    plan = plan_on_site(site, job)
    assert (plan.tour, plan.utility) == (("b", "c"), pytest.approx(25))
    with pytest.raises(api.InputError, match="visited: there is no sensor 'z'"):
        plan_on_site(site, replace(job, visited=("z",)))


@pytest.mark.parametrize("algorithm", ["refined", "rc-ratio", "exact", "random"])
def test_a_full_sensor_serves_without_a_stop_at_real_costs_only(algorithm):
    scenario = yard(THREE | {"b": (3, 2, {"residual": 1})})
    plan = real_plan(scenario, algorithm, upper_bound=True)
    assert (sorted(plan.tour), plan.utility) == (["a", "c"], pytest.approx(30))
    assert plan.upper_bound >= plan.utility
    assert "b" in api.plan(scenario, api.Options(algorithm)).tour


def test_a_harvester_sets_the_distance_and_the_dwell_time():
    scenario = yard({"a": (3, 0)}, radio={"harvester": "p2110b"}, budget=5000)
    (stop,) = real_plan(scenario).stops
    assert scenario.received_power(scenario.sensors[0], stop.pose) == pytest.approx(0.01, rel=0.01)
    assert stop.dwell_time == pytest.approx(1 / (0.481 * 0.01), rel=0.01)


def test_a_stop_while_the_site_is_priced_gives_an_empty_plan():
    scenario = yard({f"s{n}": (2 * n, 2) for n in range(30)})
    plan = api.plan(scenario, costs=api.real_costs(scenario), should_stop=lambda: True)
    assert (plan.stops, plan.energy) == ((), 0)
    assert "stopped on request" in plan.notes[0]
