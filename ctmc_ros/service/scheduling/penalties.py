"""Each tour's budget as a price in utility, so that a search can cross it and come back."""

from math import copysign, exp, log

import numpy as np

from ctmc_ros.service.scheduling.horizon import Horizon

_STEEPNESS = 1.2  # the price is e times as high at 1 / this of a budget more
_THRIFT = 1e-4  # a whole budget costs at least this share of the smallest task
_CHARGING_SHARE = 0.7  # of a budget, as a first guess
_HASTE = 1.3
_MOST_EXPONENT = 50.0


class PenaltyWeights:
    """A joule costs floor + level * exp(steepness * excess), and at least `wall` beyond the budget.

    Each level follows its tour's excess, as the multiplier of an augmented Lagrangian does. Where
    the budget is ample only the floor is left, and the search then looks for the least energy.
    """

    def __init__(self, horizon: Horizon) -> None:
        problem = horizon.problem
        budget = max(car.budget for car in horizon.fleet) or 1.0
        self._budgets = [each or 1e-3 * budget for each in horizon.budgets]
        self._rounding = 1e-9 * budget
        self._slopes = [_STEEPNESS / each for each in self._budgets]
        rate = np.maximum(horizon.rates.min(axis=0), 1e-6 * budget / problem.capacity.max())
        yields = (problem.weights / rate[:, None]).max(axis=0)  # utility for a joule of the car's
        most = (problem.weights * problem.capacity[:, None]).max(axis=0)
        served = (most > 0) & (problem.thresholds > 0)
        yields, thresholds = yields[served], problem.thresholds[served]
        smallest = float(np.minimum(thresholds, most[served]).min()) / budget
        self._floor = _THRIFT * min(smallest, float(yields.min()))
        self._wall = self._low = min(float(yields.min()) / 2, float(thresholds.mean()) / budget)
        self._ceiling = float(yields.max())

        order = np.argsort(-yields)
        supply = _CHARGING_SHARE * sum(car.budget for car in horizon.fleet) * max(horizon.tours)
        short = np.flatnonzero(np.cumsum((thresholds / yields)[order]) > supply)
        guess = _CHARGING_SHARE * float(yields[order[short[0]]]) if len(short) else self._wall
        self.levels = [min(guess, 10 * float(thresholds.sum()) / budget)] * len(horizon.slots)
        self._speeds = [0.0] * len(self.levels)

    def cost(self, tour: int, energy: float) -> float:
        level, excess = self.levels[tour], energy - self._budgets[tour]
        cost = self._floor * energy + level / self._slopes[tour] * self._growth(tour, excess)
        if excess > self._rounding and level < self._wall:
            cost += (self._wall - level) * excess
        return cost

    def price(self, tour: int, energy: float) -> float:
        level, excess = self.levels[tour], energy - self._budgets[tour]
        step = self._wall - level if excess > self._rounding and level < self._wall else 0.0
        return self._floor + level * self._growth(tour, excess) + step

    def energy_at(self, tour: int, price: float) -> float:
        """The inverse of `price`."""
        level = self.levels[tour]
        price -= self._floor
        if price > level < self._wall:
            price = max(price - self._wall + level, level)
        return self._budgets[tour] + log(price / level) / self._slopes[tour] if price > 0 else 0.0

    def usual_price(self, tour: int) -> float:
        return self._floor + self.levels[tour]

    def adapt(self, tour: int, energy: float, step: float) -> None:
        pull = min(max(5 * (energy / self._budgets[tour] - 1), -1.0), 1.0)
        # A level may have to cross several powers of ten, so it gathers speed while far off.
        far_off = abs(pull) == 1 or self.levels[tour] < self._low
        steady = far_off and pull * self._speeds[tour] > 0
        speed = min(abs(self._speeds[tour]) * _HASTE, 1 / step) if steady else 1.0
        self._speeds[tour] = copysign(speed, pull)
        level = self.levels[tour] * exp(step * speed * pull)
        self.levels[tour] = min(max(level, self._floor / 10), self._ceiling)

    def close(self) -> None:
        """From now on nothing pays for crossing a budget."""
        self._wall = 2 * self._ceiling

    def _growth(self, tour: int, excess: float) -> float:
        exponent = self._slopes[tour] * excess
        return exp(exponent if exponent < _MOST_EXPONENT else _MOST_EXPONENT)
