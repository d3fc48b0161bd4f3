"""Estimates of what sensors earn, for use within a move, before the exact utility is known."""

from collections.abc import Callable

from ctmc_ros.planning.refined.selection import Selection

_NOISE = 0.1  # the largest relative noise that is added to an estimate from unmet demand
_BOUND_DISCOUNT = 0.2  # the largest share that is taken off the bound on a new sensor's gain


class ValueEstimates:
    """A sensor's value comes from the allocation's dual prices, or from the tasks' unmet demand.

    Prices include the utility gained when a sensor frees other sensors for other tasks. Unmet
    demand shows which sensors compete within a move, so that two are not inserted for one task.
    """

    def __init__(self, selection: Selection, random: Callable[[], float]) -> None:
        self._selection, self._allocator, self._random = selection, selection.allocator, random
        self._values = self._allocator.standalone[:]
        self._unmet: list[float] | None = None

    def use_unmet_demand(self, removed: list[int]) -> None:
        """Value sensors by the demand that is unmet once the `removed` sensors have left."""
        self._unmet = self._allocator.unmet_without(removed)

    def use_prices(self, removed: list[int], offered: list[int]) -> None:
        """Draw each sensor's value at random, between its marginal and its standalone utility.

        The `removed` sensors have just left the routes, and the `offered` sensors may be inserted.
        """
        random, standalone, self._unmet = self._random, self._allocator.standalone, None
        optimism = random()
        for sensor in removed:
            marginal = self._selection.loss_bound(sensor)
            self._values[sensor] = marginal + (standalone[sensor] - marginal) * optimism * random()
        optimism = random()
        for sensor in offered:
            marginal = self._selection.gain_bound(sensor)
            bonus = (standalone[sensor] - marginal) * optimism * random()
            self._values[sensor] = marginal * (1 - _BOUND_DISCOUNT * random()) + bonus

    def of(self, sensor: int) -> float:
        """The value of a sensor that is on no route."""
        if self._unmet is None:
            return self._values[sensor]
        noise = 1 + _NOISE * (2 * self._random() - 1)
        return noise * self._allocator.greedy_utility(sensor, self._unmet, consume=False)

    def take(self, sensor: int) -> float:
        """Count a sensor as inserted, and return its value."""
        if self._unmet is None:
            return self._values[sensor]
        return self._allocator.greedy_utility(sensor, self._unmet, consume=True)
