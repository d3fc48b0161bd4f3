"""Starts a command or a node so that an early Ctrl-C ends it cleanly.

This module imports nothing slow. While libraries load, Ctrl-C exits at once instead of raising
KeyboardInterrupt. Some libraries turn that exception into an ImportError, and Python prints and
then ignores a KeyboardInterrupt that is raised inside its import locks.
"""

import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

INTERRUPTED = 130  # the exit status after Ctrl-C: 128 + SIGINT, as in shells
_COMMAND = "cli.main"  # the module of `ctmc` itself; any other module is a node


def start(module: str = _COMMAND) -> int:
    """Run the `main` of a module under `ctmc_ros`. A node later sets its own signal handlers."""
    if module != _COMMAND:
        signal.signal(signal.SIGINT, _end_node)
    elif signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:  # background jobs ignore SIGINT
        signal.signal(signal.SIGINT, _end_command)
    if hasattr(signal, "pthread_sigmask"):  # resource/entry_point.in has blocked SIGINT until now
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
    return int(import_module(f"ctmc_ros.{module}").main())


@contextmanager
def interruptible() -> Iterator[None]:
    """Let Ctrl-C raise KeyboardInterrupt in this block, so that a command can clean up."""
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
        if pressed:  # a library that was loading has turned KeyboardInterrupt into another error
            raise KeyboardInterrupt from None
        raise
    finally:
        signal.signal(signal.SIGINT, _end_command)


def _end_command(_number: int, _frame: object) -> None:
    os._exit(INTERRUPTED)


def _end_node(_number: int, _frame: object) -> None:
    os._exit(0)  # ROS launch reports any other status as a crash
