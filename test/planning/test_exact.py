from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support.problems import awkward_problem, check_plan, optimum

from ctmc_ros.model.problem import Problem
from ctmc_ros.planning.deadline import NO_DEADLINE
from ctmc_ros.planning.exact import relaxation, subsets
from ctmc_ros.planning.exact.bounds import knapsack_bound
from ctmc_ros.planning.exact.branch_and_cut import BranchAndCut, is_small_enough
from ctmc_ros.planning.exact.incumbent import Incumbent
from ctmc_ros.planning.options import Options
from ctmc_ros.planning.paper_settings import SIMULATION
from ctmc_ros.planning.solve import solve


@cache
def enumerated(seed):
    problem = awkward_problem(seed, most_sensors=6)
    return problem, optimum(problem)


@pytest.fixture(params=["subsets", "branch and cut"])
def either_method(request, monkeypatch):
    if request.param == "branch and cut":
        monkeypatch.setattr(subsets, "MAX_SENSORS", 0)


@pytest.mark.parametrize("seed", range(28))
def test_exact_and_the_bounds_agree_with_enumeration(seed, either_method):
    problem, best = enumerated(seed)
    solution = solve(problem, Options("exact", max_iterations=0))
    check_plan(problem, solution)
    assert solution.optimal
    assert solution.utility == pytest.approx(best, rel=1e-6)
    assert solution.upper_bound == pytest.approx(best, rel=2e-6)
    assert knapsack_bound([problem], 0.0, NO_DEADLINE) >= best * (1 - 1e-9)

    baseline = solve(problem, Options("random", upper_bound=True))
    assert baseline.tour == solve(problem, Options("random")).tour
    assert baseline.upper_bound >= best * (1 - 1e-9)
    assert baseline.optimal == (baseline.utility >= best * (1 - 1e-6))


@pytest.mark.parametrize("seed", range(16))
def test_with_no_plan_and_few_columns_the_bound_is_valid_after_every_step(seed, monkeypatch):
    monkeypatch.setattr(relaxation, "_FIRST_COLUMNS", 1)
    problem, best = enumerated(seed)
    if not best:
        problem = replace(SIMULATION, sensors=5, tasks=3, budget=1800).draw(seed)
        best = optimum(problem)
    found = Incumbent([problem], ((),), problem.weights * 0, lambda *_: None)
    tree = BranchAndCut(problem, found, problem.thresholds.sum())
    for _ in range(2000):
        tree.run(NO_DEADLINE, max_work=1)
        assert tree.bound >= best * (1 - 1e-9)
    assert found.utility == pytest.approx(best, rel=1e-6)
    assert tree.bound == pytest.approx(best, rel=2e-6)


def test_a_tour_over_the_budget_by_less_than_the_solvers_tolerance_is_refused(either_method):
    ones = np.ones(3)
    problem = Problem(1 - np.eye(4), 0 * ones, ones, np.eye(3), ones, budget=4 - 1e-10)
    solution = solve(problem, Options("exact"))
    check_plan(problem, solution)
    assert solution.optimal
    assert solution.utility == 2


def test_a_search_that_ends_early_is_not_called_optimal():
    problem = replace(SIMULATION, sensors=70).draw(0)
    solution = solve(problem, Options("exact", time_limit=0.3))
    check_plan(problem, solution)
    assert not solution.optimal
    assert solution.upper_bound > solve(problem, Options(max_iterations=500)).utility
    assert "not proven optimal: the search ended first" in solution.notes


def test_a_failing_solver_leaves_a_valid_bound_and_no_proof(monkeypatch):
    monkeypatch.setattr(relaxation.Relaxation, "solve", lambda *_: None)
    solution = solve(replace(SIMULATION, sensors=30).draw(0), Options("exact", max_iterations=20))
    assert not solution.optimal
    assert solution.upper_bound > solution.utility


def test_a_problem_too_large_for_a_proof_gets_a_plan_and_a_bound():
    problem = replace(SIMULATION, sensors=500).draw(0)
    assert not is_small_enough(problem)
    solution = solve(problem, Options("exact", max_iterations=20))
    check_plan(problem, solution)
    assert solution.utility < solution.upper_bound < problem.thresholds.sum()
    assert solution.notes == ("not proven optimal: the problem is too large for a proof",)


@pytest.mark.parametrize("seed", range(3))
def test_the_two_methods_agree_beyond_the_reach_of_enumeration(seed, monkeypatch):
    problem = replace(SIMULATION, sensors=11, tasks=7, budget=2300).draw(seed)
    by_subsets = solve(problem, Options("exact", max_iterations=0))
    monkeypatch.setattr(subsets, "MAX_SENSORS", 0)
    branched = solve(problem, Options("exact", max_iterations=0))
    assert by_subsets.optimal and branched.optimal
    assert by_subsets.utility == pytest.approx(branched.utility, rel=2e-6)
