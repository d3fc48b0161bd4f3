"""A tour's energy budget as a penalty on its utility, in place of a hard limit.

A search can then pass through tours that exceed the budget to reach better affordable tours.
"""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class PenaltyParams:
    """The shape of a `BudgetPenalty`. Its weight and its prices are in utility per joule.

    The weight sets how severe the penalty is. It has nothing to do with a task's weight.
    """

    min_weight: float
    max_weight: float
    spread: float  # a joule costs weight / spread under the budget, and weight * spread over it
    # The excess over the budget, in joules, at which the mean penalty per excess joule has doubled.
    doubling: float
    min_excess_price: float = 0.0  # the lowest price of a joule over the budget, at any weight

    def __post_init__(self) -> None:
        if not (0 <= self.min_weight <= self.max_weight and self.spread >= 1 and self.doubling > 0):
            raise ValueError(f"needs ordered weights, spread >= 1 and doubling > 0: {self}")


class BudgetPenalty:
    """The penalty for a tour that takes x joules more than its budget.

    It is `below` * x where x is negative, and `above` * x * (1 + x / doubling) otherwise. Both
    prices follow a weight, which a search raises while the tour is over its budget and lowers
    while it is under. That keeps the search near the budget, where the best tours are.
    """

    def __init__(self, budget: float, weight: float, params: PenaltyParams) -> None:
        self.budget, self.weight = budget, weight
        self._params, self._doubling = params, params.doubling
        self.adapt(0.0)

    def adapt(self, step: float) -> None:
        """Multiply the weight by exp(step), within its limits, and set both prices from it."""
        params = self._params
        self.weight = min(max(self.weight * math.exp(step), params.min_weight), params.max_weight)
        self.below = self.weight / params.spread
        self.above = max(self.weight * params.spread, params.min_excess_price)

    def cost(self, energy: float) -> float:
        excess = energy - self.budget
        return excess * (self.above * (1 + excess / self._doubling) if excess > 0 else self.below)

    def extra_cost(self, energy: float, more: float) -> float:
        """The rise in the penalty if a tour of `energy` joules takes `more` joules on top."""
        if energy <= self.budget >= energy + more:  # the tour is within budget before and after
            return more * self.below
        return self.cost(energy + more) - self.cost(energy)

    def price(self, energy: float) -> float:
        """The cost of one more joule, which is the derivative of `cost`."""
        excess = energy - self.budget
        return self.above * (1 + 2 * excess / self._doubling) if excess > 0 else self.below

    def energy_at(self, price: float) -> float:
        """The joules that a tour can take before one more would cost more than `price`."""
        if price < self.below:
            return 0.0
        return self.budget + max(price / self.above - 1, 0.0) * self._doubling / 2
