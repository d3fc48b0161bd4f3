import numpy as np
import pytest
from support.problems import awkward_problem, best_utility_of, earned

from ctmc_ros.planning.surrogate import Surrogate, greedy_allocation


def test_a_sensor_fills_tasks_by_falling_weight_up_to_their_thresholds():
    weights = np.array([[2.0, 10.0, 5.0, 0.0], [1.0, 9.0, 4.0, 0.0]])
    surrogate = Surrogate(weights, np.array([2.0, 3.0]), np.array([1.0, 5.0, 11.5, 7.0]))
    surrogate.append(0)
    assert surrogate.gains(np.array([1])) == pytest.approx([5.0])
    surrogate.append(1)
    assert surrogate.allocation.tolist() == [[0, 0.5, 1.5, 0], [1, 0, 1, 0]]
    assert surrogate.value == 17.5


def test_h_depends_on_the_order_of_selection():
    weights, values = np.array([[2.0, 1.9], [2.0, 0.0]]), []
    for order in ([0, 1], [1, 0]):
        surrogate = Surrogate(weights, np.ones(2), np.full(2, 2.0))
        for sensor in order:
            surrogate.append(sensor)
        values.append(surrogate.value)
    assert values == pytest.approx([2.0, 3.9])


@pytest.mark.parametrize("seed", range(60))
def test_h_is_monotone_and_at_least_half_of_the_optimal_allocation(seed):
    problem = awkward_problem(seed)
    order = np.random.default_rng(seed).permutation(len(problem.charge)).tolist()
    previous = 0.0
    for count in range(1, len(order) + 1):
        allocation, _ = greedy_allocation(problem, order[:count])
        assert (allocation.sum(axis=1) <= problem.capacity + 1e-12).all()
        h = earned(problem.weights, allocation, problem.thresholds)
        best = best_utility_of(problem, order[:count])
        assert max(previous, best / 2) - 1e-9 <= h <= best + 1e-7
        previous = h
