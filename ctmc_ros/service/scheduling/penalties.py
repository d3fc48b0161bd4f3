"""The penalty weights of a schedule's tours: their limits, their first value and their steps.

A penalty weight is the utility that the search charges for each joule that a tour takes. It rises
while the tour is over its budget, and falls while the tour is under it.
"""

from math import copysign

import numpy as np

from ctmc_ros.planning.routing.penalty import BudgetPenalty, PenaltyParams
from ctmc_ros.service.scheduling.horizon import Horizon

# At the lowest weight, a whole budget costs at most this share of the smallest task's utility. The
# share is above 0, so that the search saves energy even when budgets are ample.
_MIN_BUDGET_COST = 1e-4
_CHARGING_SHARE = 0.7  # a first guess at the share of a budget that goes into charging
_SPREAD = 1.1  # a joule costs weight / _SPREAD under the budget, and weight * _SPREAD over it
_DOUBLING = 1.7  # an excess of this many budgets doubles the mean price of an excess joule
_ACCELERATION = 1.3  # the factor by which a weight's steps grow while they keep their direction


class PenaltyWeights:
    """A penalty for each tour of a horizon, whose weight follows that tour's excess energy."""

    def __init__(self, horizon: Horizon) -> None:
        problem = horizon.problem
        budget = max(car.budget for car in horizon.fleet) or 1.0
        rates = np.maximum(horizon.rates.min(axis=0), 1e-6 * budget / problem.capacity.max())
        # By task: the most utility from one joule that a car spends, and from one full sensor.
        yields = (problem.weights / rates[:, None]).max(axis=0)
        from_one_sensor = (problem.weights * problem.capacity[:, None]).max(axis=0)
        served = (from_one_sensor > 0) & (problem.thresholds > 0)
        yields, thresholds = yields[served], problem.thresholds[served]
        smallest_task = float(np.minimum(thresholds, from_one_sensor[served]).min())
        min_weight = _MIN_BUDGET_COST * min(smallest_task / budget, float(yields.min()))
        self._max_weight = float(yields.max())
        # Below this weight, energy is so cheap that every task is worth serving.
        self._low = min(float(yields.min()) / 2, float(thresholds.mean()) / budget)

        # The first weight is the yield of the best task that a period's budgets cannot serve.
        order = np.argsort(-yields)
        supply = _CHARGING_SHARE * sum(car.budget for car in horizon.fleet) * max(horizon.tours)
        unserved = order[np.cumsum((thresholds / yields)[order]) > supply]
        weight = _CHARGING_SHARE * float(yields[unserved[0]]) if len(unserved) else self._low
        weight = min(weight, 10 * float(thresholds.sum()) / budget)

        self.penalties = []
        for own in horizon.budgets:
            own = own or 1e-3 * budget  # a scale is needed even for a car that cannot drive
            doubling = _DOUBLING * own
            params = PenaltyParams(min_weight, self._max_weight, _SPREAD, doubling, self._low)
            self.penalties.append(BudgetPenalty(own, weight, params))
        self._speeds = [0.0] * len(self.penalties)

    def adapt(self, tour: int, energy: float, step: float, *, strict: bool) -> None:
        """Change a tour's weight by about the fraction `step`, given the tour's `energy` in J.

        With `strict`, a joule over the budget costs more than any joule can earn.
        """
        penalty = self.penalties[tour]
        pull = min(max(5 * (energy / penalty.budget - 1), -1.0), 1.0)
        # A weight may have to cross several powers of ten, so its steps grow while it is far off.
        far_off = abs(pull) == 1 or penalty.weight < self._low
        speed = 1.0
        if far_off and pull * self._speeds[tour] > 0:
            speed = min(abs(self._speeds[tour]) * _ACCELERATION, 1 / step)
        self._speeds[tour] = copysign(speed, pull)
        penalty.adapt(step * speed * pull)
        if strict:
            penalty.above = 2 * self._max_weight
