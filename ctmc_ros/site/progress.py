"""Progress reports and cancellation for long work on a site."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

OnProgress = Callable[[str, float], None]  # called with the work's name and the share that is done

# The current `should_stop` and `on_progress`. They are kept for each thread, not on the site,
# because several jobs may use one site at once.
_supervisor: ContextVar[tuple[Callable[[], bool] | None, OnProgress | None]] = ContextVar(
    "supervisor", default=(None, None)
)


class StoppedError(Exception):
    """The work was stopped on request. The site stays usable."""


@contextmanager
def supervised(
    should_stop: Callable[[], bool] | None = None, on_progress: OnProgress | None = None
) -> Iterator[None]:
    """Within this context, work reports its progress and raises `StoppedError` on request.

    An argument that is left out keeps the value of the enclosing context.
    """
    outer_stop, outer_progress = _supervisor.get()
    token = _supervisor.set((should_stop or outer_stop, on_progress or outer_progress))
    try:
        yield
    finally:
        _supervisor.reset(token)


def batches(count: int, size: float, what: str = "") -> Iterator[slice]:
    """Yields slices of `range(count)`, each `size` long, and checks for a stop between them.

    Progress is reported under the name `what`, if one is given. Work that fits one batch is neither
    stopped nor reported.
    """
    step = max(int(size), 1)
    should_stop, on_progress = _supervisor.get() if count > step else (None, None)
    for first in range(0, count, step):
        if should_stop is not None and should_stop():
            raise StoppedError
        if on_progress is not None and what:
            on_progress(what, first / count)
        yield slice(first, min(first + step, count))
    if on_progress is not None and what:
        on_progress(what, 1.0)
