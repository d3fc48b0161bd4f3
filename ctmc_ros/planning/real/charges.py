"""How much to charge each sensor of a tour, when the budget cannot fill them all.

Every sensor is first assumed to be filled. A virtual task then takes back the joules that the
budget cannot pay for. The virtual task pays more than any real task, so the optimal allocation
always meets its demand, and uses the joules that real tasks value least.
"""

from dataclasses import dataclass

import numpy as np

from ctmc_ros.model.arrays import Floats
from ctmc_ros.planning.allocation import solved_allocator, utility


@dataclass(frozen=True, eq=False)
class Charges:
    given: Floats  # J that each sensor gains
    utility: float
    energy_price: float  # the utility that one more joule of budget would bring
    task_prices: Floats  # the utility of one more unit (weight * joules) delivered to each task


def best_charges(
    weights: Floats,
    thresholds: Floats,
    stored: Floats,
    headroom: Floats,
    prices: Floats,
    budget: float,
) -> Charges:
    """The charges that earn the most, when the car has `budget` joules for charging.

    Each sensor has `stored` joules and can take `headroom` more. `prices` has the joules that the
    car spends for each joule that a sensor stores.
    """
    served = np.flatnonzero(weights.any(axis=0))
    stocked, chargeable = np.flatnonzero(stored > 0), np.flatnonzero(headroom > 0)
    rows = np.concatenate([stocked, chargeable])
    shortfall = float(prices[chargeable] @ headroom[chargeable]) - max(budget, 0.0)
    buying, rate = np.zeros(len(rows)), 0.0  # the virtual task's weights, and its pay per joule
    if shortfall > 0:
        lowest_price = prices[chargeable][prices[chargeable] > 0].min()
        rate = 2 * max(weights.max(initial=0.0), 1e-30) / lowest_price
        buying[len(stocked) :] = rate * prices[chargeable]
    row_weights = weights[np.ix_(rows, served)]
    allocator = solved_allocator(
        np.column_stack([row_weights, buying]),
        np.concatenate([stored[stocked], headroom[chargeable]]),
        np.append(thresholds[served], rate * shortfall),
    )
    shares, served_prices = allocator.allocation(), 1 - allocator.threshold_prices()
    given = np.zeros(len(stored))
    given[chargeable] = np.maximum(headroom[chargeable] - shares[len(stocked) :, -1], 0.0)
    if (cost := float(prices @ given)) > max(budget, 0.0):  # by rounding
        given *= max(budget, 0.0) / cost * (1 - 1e-12)
    task_prices = (thresholds > 0).astype(float)
    task_prices[served] *= served_prices[:-1]
    earned = utility(row_weights, shares[:, :-1], thresholds[served])
    return Charges(given, earned, rate * float(served_prices[-1]), task_prices)
