"""The dispatcher's clock, which knows whether a time server has set it."""

import ctypes

from ctmc_ros.nodes.common.base import BaseNode
from ctmc_ros.traffic.steady_clock import SteadyClock

_TIME_ERROR = 5  # what adjtimex(2) returns while no time server has set the clock
_TIMEX_BYTES = 512  # more than struct timex needs; with all zeros, the call only reads


def clock_is_synchronised() -> bool:
    state = ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(_TIMEX_BYTES))
    return state not in (-1, _TIME_ERROR)


class NodeClock:
    """The node's time, which may be simulated. `now` is None until that time can be trusted."""

    def __init__(self, node: BaseNode, *, wait_for_sync: bool) -> None:
        self._node = node
        self._is_set = node.simulated or not wait_for_sync
        self.steady = SteadyClock(node.steady_time)  # for durations, as it never runs backwards

    def now(self) -> float | None:
        # Once set, a clock stays good enough even if its time server is lost.
        self._is_set = self._is_set or clock_is_synchronised()
        seconds = self._node.seconds()  # simulated time reads 0 until /clock arrives
        return seconds if self._is_set and seconds else None
