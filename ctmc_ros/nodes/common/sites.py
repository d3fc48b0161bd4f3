"""Sites that get ready in the background, so that a node can answer a cancel meanwhile."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait

import numpy as np

from ctmc_ros.site.progress import StoppedError, supervised
from ctmc_ros.site.site import Site

_POLL = 0.05  # s


class ComingSite:
    """Making a large site and finding its ways takes seconds. The work ends with the program."""

    def __init__(self, make: Callable[[], Site]) -> None:
        self._site: Future[Site] = Future()
        # No daemon, as Python's exit would abort the process if it met this one in C++ code.
        threading.Thread(target=self._prepare, args=(make,)).start()

    def get(self, should_stop: Callable[[], bool]) -> Site:
        """Raises what making it has raised, or StoppedError once `should_stop()`."""
        while not wait([self._site], _POLL).done:
            if should_stop():
                raise StoppedError
        return self._site.result()

    def _prepare(self, make: Callable[[], Site]) -> None:
        try:
            with supervised(lambda: not threading.main_thread().is_alive()):
                site = make()
                site.standable(np.array([site.scenario.depot[:2]], dtype=float))
        except Exception as error:
            self._site.set_exception(error)
        else:
            self._site.set_result(site)
