"""A clock that never runs backwards."""

import math
import threading
from collections.abc import Callable


class SteadyClock:
    """Follows a source of seconds, but cancels its backward jumps, as when a simulator restarts."""

    def __init__(self, source: Callable[[], float]) -> None:
        self._source, self._lock = source, threading.Lock()
        self._last_reading, self._set_back = -math.inf, 0.0

    def __call__(self) -> float:
        with self._lock:
            reading = self._source()
            self._set_back += max(self._last_reading - reading, 0.0)
            self._last_reading = reading
            return reading + self._set_back
