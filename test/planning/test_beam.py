from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from support.problems import check_plan

from ctmc_ros.model.problem import Problem
from ctmc_ros.planning.options import Options
from ctmc_ros.planning.refined import params
from ctmc_ros.planning.refined.beam import BeamSearch
from ctmc_ros.planning.solve import solve


def two_clusters():
    """Twelve sensors in each, two to a task. The budget buys one; the further earns more."""
    rng = np.random.default_rng(0)
    points = np.vstack([[0, 0], rng.random((12, 2)) + np.array([2, 0]), rng.random((12, 2)) - 8])
    travel = np.linalg.norm(points[:, None] - points, axis=2)
    weights = np.repeat(np.diag(np.repeat([10.0, 12.0], 6)), 2, axis=0)
    ones = np.ones(24)
    return Problem(travel, 10 * ones, ones, weights, 2 * weights.max(axis=0), budget=147.0)


def test_a_beam_finds_the_far_region_and_tours_unlike_it():
    problem = two_clusters()
    tours = list(BeamSearch(problem, 0.5, 12).tours(200, lambda: False))
    assert set(tours[0]) >= set(range(12, 24))
    assert any(np.median(tour) < 12 for tour in tours)
    for better, other in combinations(tours, 2):
        assert len(set(other)) == len(other) > 1.5 * len({*better} & {*other})
        assert problem.energy(other) < 1.07 * problem.budget


def test_a_beam_with_fewer_tours_than_sensors_keeps_to_its_width(monkeypatch):
    sizes, extended = [], BeamSearch._extended
    monkeypatch.setattr(
        BeamSearch, "_extended", lambda *a: sizes.append(len(a[1].last)) or extended(*a)
    )
    best = next(BeamSearch(two_clusters(), 0.5, 12).tours(5, lambda: False))
    assert max(sizes) == 5 and set(best) >= set(range(12))


def test_a_beam_that_is_stopped_has_no_tours():
    assert not list(BeamSearch(two_clusters(), 0.5, 12).tours(8, lambda: True))


@pytest.mark.parametrize("zeroed", [[], ["travel"], ["charge"], ["travel", "charge", "budget"]])
def test_refined_starts_from_a_beam_and_stays_feasible(zeroed, monkeypatch):
    monkeypatch.setattr(params, "_MANY_SENSORS", 0)
    widths, tours = [], BeamSearch.tours
    monkeypatch.setattr(BeamSearch, "tours", lambda *a: widths.append(a[1]) or tours(*a))
    problem = two_clusters()
    problem = replace(problem, **{name: getattr(problem, name) * 0 for name in zeroed})
    solution = solve(problem, Options(max_iterations=900))
    check_plan(problem, solution)
    assert widths and solution.utility >= 144 - 1e-6
