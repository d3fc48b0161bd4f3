"""The utility of the set of sensors that a search holds, and of changes to it."""

import math
from collections.abc import Callable, Sequence

from ctmc_ros.model.arrays import Floats
from ctmc_ros.model.problem import Problem
from ctmc_ros.planning import incremental_allocation

_MOST_REMEMBERED = 100_000  # sets

State = tuple[float, int, incremental_allocation.State | None]


class Selection:
    """Exact utilities are dear, so changes meet the dual bound and a memory of refusals first."""

    def __init__(self, problem: Problem) -> None:
        self.allocator = incremental_allocation.IncrementalAllocator(
            problem.weights, problem.capacity, problem.thresholds
        )
        self.utility = 0.0
        self.contested = any(self.allocator.shares_tasks)
        self._members = 0  # a bit for each sensor
        self._ceilings: dict[int, float] = {}

    def save(self) -> State:
        return self.utility, self._members, self.allocator.save() if self.contested else None

    def restore(self, state: State) -> None:
        self.utility, self._members, flows = state
        if flows:
            self.allocator.restore(flows)

    def allocation(self, members: Sequence[int]) -> Floats:
        # Sensors that share no task bypass the market until now.
        state = self.allocator.save()
        for sensor in members:
            if not self.allocator.shares_tasks[sensor]:
                self.allocator.add(sensor)
        allocation = self.allocator.allocation()
        self.allocator.restore(state)
        return allocation

    def gain_bound(self, sensor: int) -> float:
        standalone = self.allocator.standalone[sensor]
        if not self.allocator.shares_tasks[sensor]:
            return standalone
        return min(standalone, self.allocator.gain_bound(sensor))

    def loss_bound(self, sensor: int) -> float:
        if not self.allocator.shares_tasks[sensor]:
            return self.allocator.standalone[sensor]
        return self.allocator.loss_bound(sensor)

    def change(
        self, leaving: list[int], entering: list[int], needed: float, abandon: Callable[[], bool]
    ) -> bool:
        """Swap sensors if the utility then is at least `needed`.

        If not, or if `abandon` says so in between, the caller has to restore a saved state.
        """
        shares, standalone = self.allocator.shares_tasks, self.allocator.standalone
        members = self._members
        for sensor in leaving + entering:
            members ^= 1 << sensor
        if self._ceilings.get(members, math.inf) < needed:
            return False
        utility = self.utility
        utility += sum([standalone[sensor] for sensor in entering if not shares[sensor]])
        utility -= sum([standalone[sensor] for sensor in leaving if not shares[sensor]])
        leaving = [sensor for sensor in leaving if shares[sensor]]
        entering = [sensor for sensor in entering if shares[sensor]]
        while leaving or entering:
            ceiling = utility + sum(map(self.gain_bound, entering))
            ceiling -= sum(map(self.allocator.loss_bound, leaving))
            if ceiling < needed:
                self._remember(members, ceiling)
                return False
            if abandon():
                return False
            if leaving:
                utility -= self.allocator.remove(leaving.pop())
            else:
                utility += self.allocator.add(entering.pop())
        if self.contested:
            self._remember(members, utility)
        self.utility, self._members = utility, members
        return utility >= needed

    def _remember(self, members: int, ceiling: float) -> None:
        if len(self._ceilings) >= _MOST_REMEMBERED:
            self._ceilings.clear()
        self._ceilings[members] = ceiling
