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
        self._selection, self._market, self._random = selection, selection.market, random
        self._local = local
        self.known = self._market.alone[:]  # by sensor; for those taken, what they were worth then
        self.of: Callable[[int], float] = self.known.__getitem__
        self._room: list[float] | None = None
        self._taken: dict[int, list[tuple[int, float]]] = {}

    def begin(self, removed: list[int], offered: list[int]) -> None:
        if not self._selection.contested:
            return
        alone, known = self._market.alone, self.known
        if self._local and self._random() > _BY_PRICES_CHANCE:
            self._room, self.of = self._market.room_without(removed), self._by_room
            for sensor in removed + offered:
                known[sensor] = alone[sensor]
        else:
            self._room, self.of = None, known.__getitem__
            self._by_prices(removed, offered)

    def take(self, sensor: int) -> None:
        if self._room is not None:
            taken = self._taken[sensor] = []
            self.known[sensor] = self._market.fill(sensor, self._room, taken)

    def give_back(self, sensor: int) -> None:
        if self._room is not None:
            for task, units in self._taken[sensor]:
                self._room[task] += units

    def _by_room(self, sensor: int) -> float:
        assert self._room is not None
        return self._market.fill(sensor, self._room) * (1 + _NOISE * (2 * self._random() - 1))

    def _by_prices(self, removed: list[int], offered: list[int]) -> None:
        """Draw values between the marginal one in today's set and the one with no rival."""
        random, alone, selection = self._random, self._market.alone, self._selection
        hope = random()
        for sensor in removed:
            marginal = selection.least_loss(sensor)
            self.known[sensor] = marginal + (alone[sensor] - marginal) * hope * random()
        hope = random()
        for sensor in offered:
            marginal = selection.most_gain(sensor)
            bonus = (alone[sensor] - marginal) * hope * random()
            self.known[sensor] = marginal * (1 - 0.2 * random()) + bonus
