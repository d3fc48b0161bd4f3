"""Runs a command in a process group of its own, and ends that whole group afterwards.

Gazebo's launchers start further processes, which keep running if only the launcher is signalled.
"""

import contextlib
import os
import signal
import subprocess
import sys
import time
from collections.abc import Sequence

_GRACE = 3.0  # s between SIGINT and SIGKILL; launch sends its own next signal after 5 s
_NICENESS = 10
_POLL = 0.1  # s between checks on the command and the parent


def run(command: Sequence[str]) -> int:
    """Run until the command ends, a signal arrives or the parent dies, and return the status.

    The status is 0 unless the command has failed by itself.
    """
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _frame: signals.append(received))
    parent = os.getppid()
    child = subprocess.Popen(command, stdin=subprocess.DEVNULL, preexec_fn=_set_up_child)
    while child.poll() is None and not signals and os.getppid() == parent:
        time.sleep(_POLL)
    status = child.poll() or 0
    with contextlib.suppress(ProcessLookupError, subprocess.TimeoutExpired):
        os.killpg(child.pid, signal.SIGINT)
        child.wait(_GRACE)
    with contextlib.suppress(ProcessLookupError):
        os.killpg(child.pid, signal.SIGKILL)
    child.wait()
    return status if status >= 0 else 128 - status


def _set_up_child() -> None:
    """Lower the child's priority, so that a busy machine slows the simulation and not Nav2."""
    os.setpgrp()  # setsid would defeat `nice`, as Linux shares the CPU equally among sessions
    os.nice(_NICENESS)


if __name__ == "__main__":
    sys.exit(run(sys.argv[1:]))
