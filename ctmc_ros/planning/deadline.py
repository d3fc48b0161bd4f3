"""The time by which an algorithm has to answer, and the caller's request to stop sooner."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace


def _never() -> bool:
    return False


@dataclass(frozen=True)
class Deadline:
    end: float = math.inf  # s on the monotonic clock
    cancelled: Callable[[], bool] = _never  # returns True once the caller asks to stop

    @classmethod
    def after(cls, seconds: float | None, cancelled: Callable[[], bool] | None) -> "Deadline":
        end = math.inf if seconds is None else time.monotonic() + seconds
        return cls(end, cancelled or _never)

    @property
    def limited(self) -> bool:
        return self.end < math.inf

    def remaining(self) -> float:
        return max(self.end - time.monotonic(), 0.0)

    def passed(self) -> bool:
        return time.monotonic() >= self.end or self.cancelled()

    def share(self, fraction: float) -> "Deadline":
        """An earlier deadline, for a stage that may take this fraction of the time left."""
        return replace(self, end=time.monotonic() + fraction * self.remaining())

    def earlier(self, seconds: float) -> "Deadline":
        return replace(self, end=self.end - seconds)


NO_DEADLINE = Deadline()
