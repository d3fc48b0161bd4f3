import threading
from dataclasses import replace

import pytest
from support.scenarios import THREE, yard

from ctmc_ros.model.errors import InputError
from ctmc_ros.model.scenario import Obstacle
from ctmc_ros.nodes.common.sites import SiteFuture
from ctmc_ros.site.progress import StoppedError
from ctmc_ros.site.site import Site


def never():
    return False


def test_a_cancel_does_not_wait_for_a_site_and_the_work_is_kept():
    site, may_finish = Site(yard(THREE)), threading.Event()
    future = SiteFuture(lambda: may_finish.wait() and site)
    with pytest.raises(StoppedError):
        future.get(lambda: True)
    may_finish.set()
    assert future.get(never) is site


def test_a_bad_site_is_reported_to_whoever_waits_for_it():
    walled_in = replace(yard(THREE), obstacles=(Obstacle(0, 0, radius=0.5),))
    with pytest.raises(InputError, match="depot"):
        SiteFuture(lambda: Site(walled_in)).get(never)
