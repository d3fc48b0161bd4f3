"""Starts a command or a node so that an early Ctrl-C ends it cleanly.

This module imports nothing slow. A KeyboardInterrupt is no help while libraries load: some turn
it into an ImportError, and Python prints and then drops one that lands in its import locks.
"""

import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

INTERRUPTED = 130  # a command's exit status, as shells have it
_COMMAND = "cli.main"


def start(module: str = _COMMAND) -> int:
    """Run the `main` of a module under `ctmc_ros`. A node later sets handlers of its own."""
    if module != _COMMAND:
        signal.signal(signal.SIGINT, _end_node)
    elif signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:  # as in a script's background job
        signal.signal(signal.SIGINT, _end_command)
    if hasattr(signal, "pthread_sigmask"):  # resource/entry_point.in has held it back until now
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
    return int(import_module(f"ctmc_ros.{module}").main())


@contextmanager
def interruptible() -> Iterator[None]:
    """Within this, Ctrl-C raises KeyboardInterrupt, so that a command can tidy up."""
    if signal.getsignal(signal.SIGINT) is not _end_command:
        yield
        return
    pressed = False

    def interrupt(_number: int, _frame: object) -> None:
        nonlocal pressed
        pressed = True
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    except Exception:
        if pressed:  # a library that was loading has made another error of it
            raise KeyboardInterrupt from None
        raise
    finally:
        signal.signal(signal.SIGINT, _end_command)


def _end_command(_number: int, _frame: object) -> None:
    os._exit(INTERRUPTED)


def _end_node(_number: int, _frame: object) -> None:
    os._exit(0)  # launch takes any other status for a crash
