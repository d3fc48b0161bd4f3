"""Sites that get ready in the background, so that a node can answer a cancel meanwhile."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait

import numpy as np

from ctmc_ros.site.progress import StoppedError, supervised
from ctmc_ros.site.site import Site

_POLL = 0.05  # s


class ComingSite:
    """Making a large site and finding its ways takes seconds. The work ends once `unwanted()`."""

    def __init__(self, make: Callable[[], Site], unwanted: Callable[[], bool]) -> None:
        self._site: Future[Site] = Future()
        threading.Thread(target=self._prepare, args=(make, unwanted), daemon=True).start()

    def get(self, should_stop: Callable[[], bool]) -> Site:
        """Raises what making it has raised, or StoppedError once `should_stop()`."""
        while not wait([self._site], _POLL).done:
            if should_stop():
                raise StoppedError
        return self._site.result()

    def _prepare(self, make: Callable[[], Site], unwanted: Callable[[], bool]) -> None:
        try:
            with supervised(unwanted):
                site = make()
                site.standable(np.array([site.scenario.depot[:2]], dtype=float))
        except Exception as error:
            self._site.set_exception(error)
        else:
            self._site.set_result(site)
