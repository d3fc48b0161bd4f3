"""The utility of a search's current set of sensors, and of changes to it."""

import math
from collections.abc import Callable, Sequence

from ctmc_ros.model.arrays import Floats
from ctmc_ros.model.problem import Problem
from ctmc_ros.planning.incremental_allocation import AllocatorState, IncrementalAllocator

_MAX_REMEMBERED = 100_000  # sets of sensors whose bounds are cached; a full cache is emptied

# A saved selection: its utility, its sensors as a bit mask, and its allocator's state if needed.
State = tuple[float, int, AllocatorState | None]


class Selection:
    """The exact utility is slow to compute, so a change is first tested against upper bounds."""

    def __init__(self, problem: Problem) -> None:
        self.allocator = IncrementalAllocator(problem.weights, problem.capacity, problem.thresholds)
        self.utility = 0.0
        # Whether any sensors share a task. If none do, their utilities simply add up.
        self.contested = any(self.allocator.shares_tasks)
        self._members = 0  # a bit for each sensor
        self._known_bounds: dict[int, float] = {}  # upper bounds on the utility of tried sets

    def save(self) -> State:
        return self.utility, self._members, self.allocator.save() if self.contested else None

    def restore(self, state: State) -> None:
        self.utility, self._members, flows = state
        if flows:
            self.allocator.restore(flows)

    def allocation(self, members: Sequence[int]) -> Floats:
        """The optimal allocation of `members`, which must be the current set.

        During the search the allocator holds only sensors that share a task, so the other
        sensors are added here.
        """
        state = self.allocator.save()
        for sensor in members:
            if not self.allocator.shares_tasks[sensor]:
                self.allocator.add(sensor)
        allocation = self.allocator.allocation()
        self.allocator.restore(state)
        return allocation

    def gain_bound(self, sensor: int) -> float:
        """An upper bound on the utility that adding this sensor gains."""
        standalone = self.allocator.standalone[sensor]
        if not self.allocator.shares_tasks[sensor]:
            return standalone
        return min(standalone, self.allocator.gain_bound(sensor))

    def loss_bound(self, sensor: int) -> float:
        """A lower bound on the utility that removing this sensor loses."""
        if not self.allocator.shares_tasks[sensor]:
            return self.allocator.standalone[sensor]
        return self.allocator.loss_bound(sensor)

    def change(
        self,
        leaving: list[int],
        entering: list[int],
        min_utility: float,
        should_stop: Callable[[], bool],
    ) -> bool:
        """Remove `leaving`, add `entering`, and return whether the utility reaches `min_utility`.

        It also returns False once `should_stop()` is true. After False, the caller has to restore
        a saved state.
        """
        shares, standalone = self.allocator.shares_tasks, self.allocator.standalone
        members = self._members
        for sensor in leaving + entering:
            members ^= 1 << sensor
        if self._known_bounds.get(members, math.inf) < min_utility:
            return False
        utility = self.utility
        utility += sum([standalone[sensor] for sensor in entering if not shares[sensor]])
        utility -= sum([standalone[sensor] for sensor in leaving if not shares[sensor]])
        leaving = [sensor for sensor in leaving if shares[sensor]]
        entering = [sensor for sensor in entering if shares[sensor]]
        while leaving or entering:
            bound = utility + sum(map(self.gain_bound, entering))
            bound -= sum(map(self.allocator.loss_bound, leaving))
            if bound < min_utility:
                self._remember(members, bound)
                return False
            if should_stop():
                return False
            if leaving:
                utility -= self.allocator.remove(leaving.pop())
            else:
                utility += self.allocator.add(entering.pop())
        if self.contested:
            self._remember(members, utility)
        self.utility, self._members = utility, members
        return utility >= min_utility

    def _remember(self, members: int, bound: float) -> None:
        if len(self._known_bounds) >= _MAX_REMEMBERED:
            self._known_bounds.clear()
        self._known_bounds[members] = bound
