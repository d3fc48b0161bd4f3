"""The utility of the set of sensors that a search holds, and of changes to it."""

import math
from collections.abc import Callable, Sequence

from ctmc_ros.model.arrays import Floats
from ctmc_ros.model.problem import Problem
from ctmc_ros.planning import market

_MOST_REMEMBERED = 100_000  # sets

State = tuple[float, int, market.State | None]


class Selection:
    """Exact utilities are dear, so changes meet the dual bound and a memory of refusals first."""

    def __init__(self, problem: Problem) -> None:
        self.market = market.Market(problem.weights, problem.capacity, problem.thresholds)
        self.utility = 0.0
        self.contested = any(self.market.shares_tasks)
        self._members = 0  # a bit for each sensor
        self._ceilings: dict[int, float] = {}

    def save(self) -> State:
        return self.utility, self._members, self.market.save() if self.contested else None

    def restore(self, state: State) -> None:
        self.utility, self._members, flows = state
        if flows:
            self.market.restore(flows)

    def allocation(self, members: Sequence[int]) -> Floats:
        # Sensors that share no task bypass the market until now.
        state = self.market.save()
        for sensor in members:
            if not self.market.shares_tasks[sensor]:
                self.market.add(sensor)
        allocation = self.market.allocation()
        self.market.restore(state)
        return allocation

    def most_gain(self, sensor: int) -> float:
        alone = self.market.alone[sensor]
        if not self.market.shares_tasks[sensor]:
            return alone
        return min(alone, self.market.most_gain(sensor))

    def least_loss(self, sensor: int) -> float:
        if not self.market.shares_tasks[sensor]:
            return self.market.alone[sensor]
        return self.market.least_loss(sensor)

    def change(
        self, leaving: list[int], entering: list[int], needed: float, abandon: Callable[[], bool]
    ) -> bool:
        """Swap sensors if the utility then is at least `needed`.

        If not, or if `abandon` says so in between, the caller has to restore a saved state.
        """
        shares, alone = self.market.shares_tasks, self.market.alone
        members = self._members
        for sensor in leaving + entering:
            members ^= 1 << sensor
        if self._ceilings.get(members, math.inf) < needed:
            return False
        utility = self.utility
        utility += sum([alone[sensor] for sensor in entering if not shares[sensor]])
        utility -= sum([alone[sensor] for sensor in leaving if not shares[sensor]])
        leaving = [sensor for sensor in leaving if shares[sensor]]
        entering = [sensor for sensor in entering if shares[sensor]]
        while leaving or entering:
            ceiling = utility + sum(map(self.most_gain, entering))
            ceiling -= sum(map(self.market.least_loss, leaving))
            if ceiling < needed:
                self._remember(members, ceiling)
                return False
            if abandon():
                return False
            if leaving:
                utility -= self.market.remove(leaving.pop())
            else:
                utility += self.market.add(entering.pop())
        if self.contested:
            self._remember(members, utility)
        self.utility, self._members = utility, members
        return utility >= needed

    def _remember(self, members: int, ceiling: float) -> None:
        if len(self._ceilings) >= _MOST_REMEMBERED:
            self._ceilings.clear()
        self._ceilings[members] = ceiling
