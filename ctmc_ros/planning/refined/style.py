"""How the annealing goes about its work, for two kinds of problem."""

from dataclasses import dataclass

from ctmc_ros.planning.incremental_allocation import IncrementalAllocator

_FEW_TASKS = 12  # for a mean sensor
_LEAST_SENSORS = 80  # on a smaller site, annealing gets from region to region by itself


@dataclass(frozen=True)
class Style:
    local: bool  # many sensors compete for tasks, each with only a few others
    most_removed: int  # stops in a usual move
    offered: float  # new sensors for each stop removed, at most
    spread: float  # a joule over the budget costs this much more than the price, one under it less
    finish: float  # the share of the effort that polishes the best plan inside the budget
    finish_heat: float  # at its start


_USUAL = Style(False, most_removed=12, offered=2.0, spread=1.5, finish=0.12, finish_heat=0.05)
# Estimates of several competing sensors are seldom all right, so there small moves pay.
_LOCAL = Style(True, most_removed=8, offered=1.4, spread=1.2, finish=0.2, finish_heat=0.2)


def style_for(allocator: IncrementalAllocator) -> Style:
    sensors = len(allocator.standalone)
    local = any(allocator.shares_tasks) and allocator.pairs <= _FEW_TASKS * sensors
    return _LOCAL if local and sensors >= _LEAST_SENSORS else _USUAL
