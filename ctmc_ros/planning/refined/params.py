"""The parameters of `refined` that depend on the kind of problem."""

from dataclasses import dataclass

from ctmc_ros.planning.incremental_allocation import IncrementalAllocator

_FEW_TASKS = 12  # sensors compete only locally if they serve at most this many tasks on average
_MANY_SENSORS = 80  # with fewer sensors, annealing finds the best region without a beam search


@dataclass(frozen=True)
class SearchParams:
    local_competition: bool = False  # many sensors compete for tasks, each with a few others
    max_removed: int = 12  # the most stops that a usual move removes
    offers_per_removal: float = 2.0  # the most new sensors that a move tries for each stop removed
    spread: float = 1.5  # divides a joule's price under the budget, and multiplies it over budget
    final_share: float = 0.12  # the share of the effort for a last phase, on the best plan only
    # The first temperature of that phase, in units of the utility that a leg's energy is worth.
    final_temperature: float = 0.05

    def __post_init__(self) -> None:
        if self.max_removed < 1 or self.offers_per_removal < 0 or not 0 <= self.final_share < 1:
            raise ValueError(f"needs a stop to remove, and a final share from 0 to 1: {self}")


def params_for(allocator: IncrementalAllocator) -> SearchParams:
    """Choose smaller moves if there are many sensors with few rivals each, else the defaults."""
    sensors = len(allocator.standalone)
    few_tasks = allocator.pairs <= _FEW_TASKS * sensors
    if not (any(allocator.shares_tasks) and few_tasks and sensors >= _MANY_SENSORS):
        return SearchParams()
    # Errors in the estimated values of competing sensors add up, so small moves succeed more often.
    return SearchParams(
        local_competition=True,
        max_removed=8,
        offers_per_removal=1.4,
        spread=1.2,
        final_share=0.2,
        final_temperature=0.2,
    )
