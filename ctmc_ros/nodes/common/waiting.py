"""Lets a worker thread wait for something that the node's callbacks deliver."""

import time
from collections.abc import Callable


def wait(
    condition: Callable[[], bool],
    seconds: float,
    interrupted: Callable[[], bool],
    poll: float = 0.05,
) -> bool:
    """Poll the condition, and return whether it came true within `seconds` of wall time."""
    deadline = time.monotonic() + seconds
    while not condition():
        if interrupted() or time.monotonic() > deadline:
            return False
        time.sleep(poll)
    return True
