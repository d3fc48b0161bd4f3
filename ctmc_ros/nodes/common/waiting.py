"""Waiting, off the thread that spins the node, for what its callbacks bring."""

import time
from collections.abc import Callable


def wait(
    condition: Callable[[], bool],
    seconds: float,
    interrupted: Callable[[], bool],
    poll: float = 0.05,
) -> bool:
    """Whether the condition came true within so many seconds of wall time."""
    deadline = time.monotonic() + seconds
    while not condition():
        if interrupted() or time.monotonic() > deadline:
            return False
        time.sleep(poll)
    return True
