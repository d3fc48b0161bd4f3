"""Lets several blocking loops share one simulated clock. The loops take turns in a fixed order."""

import contextlib
import contextvars
import math
import threading
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Protocol

_NEXT_STEP = -math.inf  # as a wake-up time: after the next simulation step


class SimulatedTime(Protocol):
    """A clock whose `date`, in seconds, advances by a simulation `step` or by an idle `skip`."""

    @property
    def date(self) -> float: ...

    def step(self) -> None: ...

    def skip(self, seconds: float) -> None: ...


class _Finished(BaseException):
    """Unwinds a loop once another loop has ended."""


@dataclass(eq=False)
class _Loop:
    gate: threading.Lock = field(default_factory=threading.Lock)  # locked while the loop waits
    wakes: float = _NEXT_STEP  # the date at which the loop runs again
    alarm: Callable[[], object] | None = None  # the loop wakes early once this returns true


class CooperativeLoops:
    """Steps the clock while any loop waits for a step, and skips ahead while all loops sleep."""

    def __init__(self, time: SimulatedTime) -> None:
        self._time, self._finished = time, False
        self._reset(1)

    def run(self, jobs: Sequence[Callable[[], None]]) -> None:
        """Runs the jobs until one of them ends. The first job runs in the caller's thread."""
        self._reset(len(jobs))
        errors: list[BaseException] = []

        def work(loop: _Loop, job: Callable[[], None]) -> None:
            loop.gate.acquire()
            if self._finished:
                return
            try:
                job()
            except _Finished:
                return
            except BaseException as error:
                errors.append(error)
            self._finished = True
            _open(self._loops[0])

        threads = {
            loop: threading.Thread(
                target=contextvars.copy_context().run, args=(work, loop, job), daemon=True
            )
            for loop, job in zip(self._loops[1:], jobs[1:], strict=True)
        }
        try:
            for thread in threads.values():
                thread.start()
            with contextlib.suppress(_Finished):
                jobs[0]()
        finally:
            self._finished = True
            for loop, thread in threads.items():
                _open(loop)
                thread.join()
            self._reset(1)
        if errors:
            raise errors[0]

    def wait_for_a_step(self) -> None:
        self._hand_over(_NEXT_STEP, None)

    def sleep(self, seconds: float, alarm: Callable[[], object] | None = None) -> None:
        self._hand_over(self._time.date + seconds, alarm)

    def _reset(self, count: int) -> None:
        self._loops = [_Loop() for _ in range(count)]
        for loop in self._loops:
            loop.gate.acquire()
        self._current, self._due, self._finished = self._loops[0], deque(self._loops[1:]), False

    def _hand_over(self, wakes: float, alarm: Callable[[], object] | None) -> None:
        """Lets the other loops run, and time pass, until the calling loop is due again."""
        own = self._current
        own.wakes, own.alarm = wakes, alarm
        if not self._due and not self._finished:
            self._due.extend(loop for loop in self._loops if loop.alarm and loop.alarm())
            if not self._due:
                self._let_time_pass()
        if not self._finished and (following := self._due.popleft()) is not own:
            self._current = following
            _open(following)
            own.gate.acquire()
        if self._finished:
            raise _Finished

    def _let_time_pass(self) -> None:
        time, first = self._time, min(loop.wakes for loop in self._loops)
        if first == _NEXT_STEP:
            time.step()
        else:
            time.skip(max(first - time.date, 0.0))
        now = max(time.date, first)
        self._due.extend(loop for loop in self._loops if loop.wakes <= now)


def _open(loop: _Loop) -> None:
    with contextlib.suppress(RuntimeError):  # Ctrl-C may have released the gate already
        loop.gate.release()
