"""Builds a site in the background, so that a node can answer a cancel meanwhile."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait

import numpy as np

from ctmc_ros.site.progress import StoppedError, supervised
from ctmc_ros.site.site import Site

_POLL = 0.05  # s between checks of `should_stop`


class SiteFuture:
    """A site that a thread is building. A large site takes seconds to build."""

    def __init__(self, make: Callable[[], Site]) -> None:
        self._site: Future[Site] = Future()
        # This is not a daemon thread, as Python aborts on exit if a daemon thread is in C++ code.
        threading.Thread(target=self._prepare, args=(make,)).start()

    def get(self, should_stop: Callable[[], bool]) -> Site:
        """Wait for the site. Raises any build error, or StoppedError if told by `should_stop`."""
        while not wait([self._site], _POLL).done:
            if should_stop():
                raise StoppedError
        return self._site.result()

    def _prepare(self, make: Callable[[], Site]) -> None:
        try:
            with supervised(lambda: not threading.main_thread().is_alive()):
                site = make()
                # This first query builds the roadmap, which is the slow part.
                site.standable(np.array([site.scenario.depot[:2]], dtype=float))
        except Exception as error:
            self._site.set_exception(error)
        else:
            self._site.set_result(site)
