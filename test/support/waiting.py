"""Tests wait on conditions."""

import signal
import time
from pathlib import Path

PATIENCE = 60.0  # s; only a failing test waits this long


def until(condition, what="the condition", patience=PATIENCE):
    """Poll until the condition gives something true, and return that."""
    deadline = time.monotonic() + patience
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.002)
    return result


def heed_ctrl_c():
    """For a child's `preexec_fn`. Tests started with `&` ignore SIGINT, and launch keeps that."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def has_ended(pid):
    """An orphan stays a zombie where init does not reap."""
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except (FileNotFoundError, ProcessLookupError):
        return True
