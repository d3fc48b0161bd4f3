"""How much each of some sensors gets, when the budget does not fill them all.

Every sensor is taken to be filled, and one more task buys back the joules that the budget lacks.
It pays more than any real task, so the best allocation gives up just what is missed least.
"""

from dataclasses import dataclass

import numpy as np

from ctmc_ros.model.arrays import Floats
from ctmc_ros.planning.allocation import cleared_market, utility


@dataclass(frozen=True, eq=False)
class Charges:
    given: Floats  # J for each sensor
    utility: float
    energy_price: float  # the utility that one more joule of budget would bring
    task_prices: Floats  # likewise for one more unit delivered to each task


def best_charges(
    weights: Floats, thresholds: Floats, held: Floats, room: Floats, prices: Floats, budget: float
) -> Charges:
    """Sensors hold `held` and can take `room` more, each joule for its price from the budget."""
    served = np.flatnonzero(weights.any(axis=0))
    holding, taking = np.flatnonzero(held > 0), np.flatnonzero(room > 0)
    rows = np.concatenate([holding, taking])
    lacking = float(prices[taking] @ room[taking]) - max(budget, 0.0)
    buying, rate = np.zeros(len(rows)), 0.0
    if lacking > 0:
        rate = 2 * max(weights.max(initial=0.0), 1e-30) / prices[taking][prices[taking] > 0].min()
        buying[len(holding) :] = rate * prices[taking]
    row_weights = weights[np.ix_(rows, served)]
    market = cleared_market(
        np.column_stack([row_weights, buying]),
        np.concatenate([held[holding], room[taking]]),
        np.append(thresholds[served], rate * lacking),
    )
    shares, worth = market.allocation(), 1 - market.threshold_prices()
    given = np.zeros(len(held))
    given[taking] = np.maximum(room[taking] - shares[len(holding) :, -1], 0.0)
    if (cost := float(prices @ given)) > max(budget, 0.0):  # by rounding
        given *= max(budget, 0.0) / cost * (1 - 1e-12)
    task_prices = (thresholds > 0).astype(float)
    task_prices[served] *= worth[:-1]
    earned = utility(row_weights, shares[:, :-1], thresholds[served])
    return Charges(given, earned, rate * float(worth[-1]), task_prices)
