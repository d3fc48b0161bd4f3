"""What sensors are taken to be worth within a move, before their exact utility is worked out."""

from collections.abc import Callable

from ctmc_ros.planning.refined.selection import Selection

_NOISE = 0.1  # relative
_BY_PRICES_CHANCE = 0.1


class Values:
    """A sensor is worth what it can earn from the room that tasks have left, or as prices say.

    The room shows which sensors compete within the move. The prices show what a sensor gains by
    freeing others for other tasks, which counts for more unless the competition is `local`.
    """

    def __init__(self, selection: Selection, random: Callable[[], float], *, local: bool) -> None:
        self._selection, self._allocator, self._random = selection, selection.allocator, random
        self._local = local
        self.known = self._allocator.standalone[
            :
        ]  # by sensor; for those taken, what they were worth then
        self.of: Callable[[int], float] = self.known.__getitem__
        self._unmet: list[float] | None = None
        self._taken: dict[int, list[tuple[int, float]]] = {}

    def begin(self, removed: list[int], offered: list[int]) -> None:
        if not self._selection.contested:
            return
        standalone, known = self._allocator.standalone, self.known
        if self._local and self._random() > _BY_PRICES_CHANCE:
            self._unmet, self.of = self._allocator.unmet_without(removed), self._by_unmet_demand
            for sensor in removed + offered:
                known[sensor] = standalone[sensor]
        else:
            self._unmet, self.of = None, known.__getitem__
            self._by_prices(removed, offered)

    def take(self, sensor: int) -> None:
        if self._unmet is not None:
            taken = self._taken[sensor] = []
            self.known[sensor] = self._allocator.greedy_utility(sensor, self._unmet, taken)

    def give_back(self, sensor: int) -> None:
        if self._unmet is not None:
            for task, units in self._taken[sensor]:
                self._unmet[task] += units

    def _by_unmet_demand(self, sensor: int) -> float:
        assert self._unmet is not None
        return self._allocator.greedy_utility(sensor, self._unmet) * (
            1 + _NOISE * (2 * self._random() - 1)
        )

    def _by_prices(self, removed: list[int], offered: list[int]) -> None:
        """Draw values between the marginal one in today's set and the one with no rival."""
        random, standalone, selection = self._random, self._allocator.standalone, self._selection
        hope = random()
        for sensor in removed:
            marginal = selection.loss_bound(sensor)
            self.known[sensor] = marginal + (standalone[sensor] - marginal) * hope * random()
        hope = random()
        for sensor in offered:
            marginal = selection.gain_bound(sensor)
            bonus = (standalone[sensor] - marginal) * hope * random()
            self.known[sensor] = marginal * (1 - 0.2 * random()) + bonus
