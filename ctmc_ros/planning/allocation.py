"""The best division of given sensors' energy among tasks."""

import numpy as np

from ctmc_ros.model.arrays import Floats
from ctmc_ros.planning.market import Market


def utility(weights: Floats, allocation: Floats, thresholds: Floats) -> float:
    """U(X, P) of section III-D."""
    return float(np.minimum(np.einsum("st,st->t", weights, allocation), thresholds).sum())


def optimal_allocation(weights: Floats, energies: Floats, thresholds: Floats) -> Floats:
    """Joules from each sensor to each task that earn the most, in the shape of `weights`."""
    holding = np.flatnonzero(energies > 0)
    market = Market(weights[holding], energies[holding], thresholds)
    for sensor in range(len(holding)):
        market.add(sensor)
    allocation = np.zeros(weights.shape)
    allocation[holding] = market.allocation()
    return allocation
