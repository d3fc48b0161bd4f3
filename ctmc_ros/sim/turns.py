"""Lets several blocking loops share one simulated clock. One runs at a time, in a fixed order."""

import contextlib
import contextvars
import math
import threading
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Protocol


class Time(Protocol):
    @property
    def date(self) -> float: ...

    def step(self) -> None: ...

    def skip(self, seconds: float) -> None: ...


class _Over(BaseException):
    """Unwinds a loop once another has ended."""


@dataclass(eq=False)
class _Loop:
    gate: threading.Lock = field(default_factory=threading.Lock)
    wakes: float = -math.inf  # at this date; minus infinity after the next step


class Turns:
    """Time goes in steps while any loop asks for steps, and leaps while all are asleep."""

    def __init__(self, time: Time) -> None:
        self._time, self._over = time, False
        self._reset(1)

    def run(self, jobs: Sequence[Callable[[], None]]) -> None:
        """Until one of them ends. The first runs in the caller's thread."""
        self._reset(len(jobs))
        errors: list[BaseException] = []

        def work(loop: _Loop, job: Callable[[], None]) -> None:
            loop.gate.acquire()
            if self._over:
                return
            try:
                job()
            except _Over:
                return
            except BaseException as error:
                errors.append(error)
            self._over = True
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
            with contextlib.suppress(_Over):
                jobs[0]()
        finally:
            self._over = True
            for loop, thread in threads.items():
                _open(loop)
                thread.join()
            self._reset(1)
        if errors:
            raise errors[0]

    def wait_for_a_step(self) -> None:
        self._pass(-math.inf)

    def sleep(self, seconds: float) -> None:
        self._pass(self._time.date + seconds)

    def _reset(self, count: int) -> None:
        self._loops = [_Loop() for _ in range(count)]
        for loop in self._loops:
            loop.gate.acquire()
        self._current, self._due, self._over = self._loops[0], deque(self._loops[1:]), False

    def _pass(self, wakes: float) -> None:
        own, time = self._current, self._time
        own.wakes = wakes
        if not self._due and not self._over:
            first = min(loop.wakes for loop in self._loops)
            time.step() if first == -math.inf else time.skip(max(first - time.date, 0.0))
            now = max(time.date, first)
            self._due.extend(loop for loop in self._loops if loop.wakes <= now)
        if not self._over and (following := self._due.popleft()) is not own:
            self._current = following
            _open(following)
            own.gate.acquire()
        if self._over:
            raise _Over


def _open(loop: _Loop) -> None:
    with contextlib.suppress(RuntimeError):  # Ctrl-C may have opened it already
        loop.gate.release()
