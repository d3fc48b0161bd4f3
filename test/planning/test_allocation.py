import numpy as np
import pytest
from support.problems import best_utility, earned

from ctmc_ros.planning.allocation import optimal_allocation, utility
from ctmc_ros.planning.incremental_allocation import IncrementalAllocator


def draw(seed):
    """By seed: the paper's weights, weights full of ties, or six orders of magnitude."""
    rng = np.random.default_rng(seed)
    shape = tuple(rng.integers(1, 13, 2))
    weights = [
        rng.uniform(0.5, 2, shape),
        rng.integers(1, 3, shape) * 1.0,
        10 ** rng.uniform(-3, 3, shape),
    ][seed % 3] * (rng.random(shape) < rng.uniform(0.2, 1.3))
    return weights, rng.integers(0, 4, shape[0]) * 1.0, rng.integers(0, 5, shape[1]) * 1.0


@pytest.mark.parametrize("seed", range(90))
def test_the_optimal_allocation_equals_the_linear_programme(seed):
    weights, energies, thresholds = draw(seed)
    allocation = optimal_allocation(weights, energies, thresholds)
    assert (allocation >= 0).all()
    assert (allocation.sum(axis=1) <= energies).all()
    best = pytest.approx(best_utility(weights, energies, thresholds), rel=1e-7)
    assert earned(weights, allocation, thresholds) == best
    assert utility(weights, allocation, thresholds) == best


@pytest.mark.parametrize("seed", range(30))
def test_the_allocation_stays_optimal_as_sensors_come_and_go(seed):
    weights, energies, thresholds = draw(seed)
    allocator, present, total = (
        IncrementalAllocator(weights, energies, thresholds),
        energies * 0,
        0.0,
    )
    for step, sensor in enumerate(np.random.default_rng(seed).integers(len(energies), size=300)):
        if present[sensor]:
            least, loss = allocator.loss_bound(sensor), allocator.remove(sensor)
            assert loss >= least - 1e-8
            total -= loss
        else:
            most, gain = allocator.gain_bound(sensor), allocator.add(sensor)
            assert gain <= most + 1e-8
            total += gain
        present[sensor] = 1 - present[sensor]
        if step % 100 == 99:
            best = pytest.approx(best_utility(weights, energies * present, thresholds), abs=1e-6)
            assert total == best
            assert earned(weights, allocator.allocation(), thresholds) == best


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_units_do_not_matter(scale):
    weights, energies, thresholds = draw(3)
    allocation = optimal_allocation(weights / scale, energies * scale, thresholds)
    best = best_utility(weights, energies, thresholds)
    assert best > 0
    assert utility(weights / scale, allocation, thresholds) == pytest.approx(best)


@pytest.mark.parametrize("shape", [(0, 0), (0, 3), (3, 0)])
def test_nothing_to_allocate(shape):
    allocation = optimal_allocation(np.ones(shape), np.ones(shape[0]), np.ones(shape[1]))
    assert allocation.shape == shape
    assert utility(np.ones(shape), allocation, np.ones(shape[1])) == 0
