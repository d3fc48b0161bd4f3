import itertools
import math
import time
from dataclasses import replace

import numpy as np
import pytest
from support.problems import awkward_problem, best_utility_of, check_plan, optimum

from ctmc_ros.model.errors import InputError
from ctmc_ros.model.problem import MAX_SENSORS, MAX_TASKS, Problem, check_size
from ctmc_ros.planning import rows
from ctmc_ros.planning.options import ALGORITHMS, Options
from ctmc_ros.planning.paper_settings import SIMULATION
from ctmc_ros.planning.solve import solve

each_algorithm = pytest.mark.parametrize("algorithm", ALGORITHMS)
THIRTY = replace(SIMULATION, sensors=30, tasks=12).draw(1)


@pytest.mark.parametrize("seed", range(40))
def test_every_plan_is_feasible_and_refined_is_never_worse_than_rc_ratio(seed):
    problem = awkward_problem(seed, most_sensors=25)
    ran, greedy, refined = (
        solve(problem, Options(algorithm, seed, max_iterations=100))
        for algorithm in ("random", "rc-ratio", "refined")
    )
    for solution in (ran, greedy, refined):
        check_plan(problem, solution)
    assert refined.utility >= refined.rc_ratio_utility == greedy.utility
    assert refined.utility == pytest.approx(best_utility_of(problem, refined.tour), rel=1e-7)


def test_refined_finds_the_optimum_of_nearly_all_tiny_problems():
    problems = [awkward_problem(seed, most_sensors=6) for seed in range(40)]
    found = [solve(p, Options()).utility >= optimum(p) * (1 - 1e-7) for p in problems]
    assert sum(found) >= 39


def test_refined_repeats_for_a_seed_and_gains_on_rc_ratio(monkeypatch):
    first = solve(THIRTY, Options(seed=5, max_iterations=300))
    monkeypatch.setattr(rows, "_MOST_AS_LISTS", 0)  # as large problems are stored
    second = solve(THIRTY, Options(seed=5, max_iterations=300))
    assert first.tour == second.tour
    assert (first.allocation == second.allocation).all()
    assert first.utility > first.rc_ratio_utility


def test_with_energy_to_spare_refined_takes_the_shortest_route_and_no_idle_stop():
    problem = replace(SIMULATION, sensors=8, budget=1e6).draw(0)
    problem.weights[7] = 0
    solution = solve(problem, Options())
    shortest = min(map(problem.energy, itertools.permutations(range(7))))
    assert sorted(solution.tour) == list(range(7))
    assert problem.energy(solution.tour) == pytest.approx(shortest)


@each_algorithm
@pytest.mark.parametrize(
    ("zeroed", "earns"),
    [
        (["capacity"], False),
        (["weights"], False),
        (["thresholds"], False),
        (["budget"], False),
        (["travel"], True),
        (["charge"], True),
        (["travel", "charge"], True),
        (["travel", "charge", "budget"], True),
    ],
)
def test_problems_with_zero_costs_or_zero_gains(algorithm, zeroed, earns):
    problem = replace(SIMULATION, sensors=5, tasks=3, budget=1200).draw(0)
    problem = replace(problem, **{name: getattr(problem, name) * 0 for name in zeroed})
    solution = solve(problem, Options(algorithm, upper_bound=True))
    check_plan(problem, solution)
    assert (solution.utility > 0) == earns
    assert solution.upper_bound == pytest.approx(optimum(problem), rel=2e-6)


@each_algorithm
@pytest.mark.parametrize(("sensors", "tasks"), [(0, 0), (0, 2), (2, 0)])
def test_no_sensors_or_no_tasks(algorithm, sensors, tasks):
    ones = np.ones(sensors)
    travel = np.ones((sensors + 1, sensors + 1))
    problem = Problem(travel, ones, ones, np.ones((sensors, tasks)), np.ones(tasks), 1.0)
    solution = solve(problem, Options(algorithm, upper_bound=True))
    assert (solution.tour, solution.utility, solution.upper_bound) == ((), 0, 0)


@each_algorithm
def test_a_budget_one_rounding_step_short_is_not_exceeded(algorithm):
    problem = replace(SIMULATION, sensors=4, budget=1e6).draw(2)
    needed = min(map(problem.energy, itertools.permutations(range(4))))
    problem = replace(problem, budget=math.nextafter(needed, 0))
    solution = solve(problem, Options(algorithm))
    check_plan(problem, solution)
    assert len(solution.tour) == 3


@each_algorithm
@pytest.mark.parametrize("polls", [0, 3, 15, 25, 60, 300])
def test_a_stop_at_any_moment_leaves_a_feasible_plan(algorithm, polls, capfd):
    asked = itertools.count()
    options = Options(algorithm, upper_bound=True, max_iterations=20)
    solution = solve(THIRTY, options, should_stop=lambda: next(asked) >= polls)
    check_plan(THIRTY, solution)
    assert solution.upper_bound >= solve(THIRTY, Options(max_iterations=20)).utility
    assert "stopped on request" in solution.notes[-1]
    assert next(asked) < polls + 100
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(("limit", "cut_short"), [(0.004, True), (0.5, False)])
def test_the_time_limit_holds_and_a_cut_rc_ratio_is_reported(limit, cut_short, monkeypatch):
    readings = itertools.count()
    monkeypatch.setattr(time, "monotonic", lambda: next(readings) * 1e-4 / min(limit * 50, 1))
    solution = solve(THIRTY, Options(time_limit=limit))
    check_plan(THIRTY, solution)
    assert any("time limit cut RC-ratio short" in note for note in solution.notes) == cut_short
    assert time.monotonic() < limit + 0.005


def test_progress_is_feasible_and_rises_to_the_result():
    seen = []
    solution = solve(THIRTY, Options(max_iterations=300), on_progress=lambda *a: seen.append(a))
    tours, values = zip(*seen, strict=True)
    assert all(THIRTY.energy(tour) <= THIRTY.budget for tour in tours)
    assert list(values) == sorted(values)
    assert values[0] == solution.rc_ratio_utility
    assert values[-1] == pytest.approx(solution.utility)


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("algorithm", "best"),
        ("seed", -1),
        ("seed", 1.5),
        ("time_limit", 0),
        ("time_limit", math.nan),
        ("time_limit", math.inf),
        ("time_limit", "1"),
        ("max_iterations", -1),
    ],
)
def test_bad_options_are_named(field, value):
    with pytest.raises(InputError, match=field):
        Options(**{field: value})


def test_the_size_limit():
    check_size(MAX_SENSORS, MAX_TASKS)
    with pytest.raises(InputError, match=f"sensors.*at most {MAX_SENSORS}"):
        check_size(MAX_SENSORS + 1, 1)
    with pytest.raises(InputError, match=f"tasks.*at most {MAX_TASKS}"):
        solve(replace(SIMULATION, tasks=MAX_TASKS + 1).draw(0), Options())
