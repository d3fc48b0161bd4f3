"""Forces an exit if a process hangs while it shuts down.

Fast DDS 2.14 can spin for ever in `set_listener` if it deletes a participant just as a peer leaves,
and a launch's nodes all leave at once. rclpy holds the GIL meanwhile, so no Python thread or signal
handler can run. A POSIX timer that calls `_exit` works without the GIL.
"""

import ctypes
import time

_SIGEV_THREAD = 2  # from <signal.h>: the timer calls a function in a new thread


class _SigEvent(ctypes.Structure):
    _fields_ = (
        ("argument", ctypes.c_void_p),
        ("signal", ctypes.c_int),
        ("notify", ctypes.c_int),
        ("function", ctypes.c_void_p),
        ("unused", ctypes.c_byte * 64),
    )


def exit_within(seconds: int, status: int) -> None:
    """End the process with this status after `seconds`. Needs Linux's C library."""
    libc, timer = ctypes.CDLL(None), ctypes.c_void_p()
    if not hasattr(libc, "timer_create"):
        return
    event = _SigEvent(status, 0, _SIGEV_THREAD, ctypes.cast(libc["_exit"], ctypes.c_void_p))
    if libc.timer_create(time.CLOCK_MONOTONIC, ctypes.byref(event), ctypes.byref(timer)) == 0:
        once = (ctypes.c_long * 4)(0, 0, seconds, 0)  # the period and the delay, as s and ns
        libc.timer_settime(timer, 0, once, None)
