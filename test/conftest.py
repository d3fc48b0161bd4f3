import fcntl
import os
import sys
from contextlib import closing
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from ctmc_ros.nodes.common.transport import stay_on_this_host
from ctmc_ros.sim.devices import EmulatedAccessPoint, EmulatedRelay

# For `support`. Ubuntu 22.04's pytest has no `pythonpath` setting.
sys.path.insert(0, str(Path(__file__).parent))
# Also where pytest is started without ./run.
stay_on_this_host()
# Discovery on localhost finds only a few dozen nodes in a domain, and each costs all the others.
if worker := os.environ.get("PYTEST_XDIST_WORKER"):
    os.environ["ROS_DOMAIN_ID"] = str(60 + int(worker.removeprefix("gw")) % 40)

# The same examples on every run, however busy the machine is.
settings.register_profile(
    "repeatable",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=200,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("repeatable")


def pytest_collection_modifyitems(items):
    """The nodes' long tests come first, so that none keeps the other workers waiting at the end."""
    if worker:
        items.sort(key=lambda item: "nodes/" not in item.nodeid)


@pytest.fixture(autouse=True)
def _share_the_machine(request, tmp_path_factory):
    """Nav2 and Gazebo miss their deadlines on a busy machine, so a launch runs alone."""
    if not (worker and find_spec("launch_ros")):
        yield
        return
    alone = "nodes/launching/" in request.node.nodeid
    folder = tmp_path_factory.getbasetemp().parent  # the same for all workers
    with (folder / "machine.lock").open("w") as machine:
        # Without the queue, the other workers' tests would overlap for ever and keep a launch out.
        with (folder / "queue.lock").open("w") as queue:
            fcntl.flock(queue, fcntl.LOCK_EX)
            fcntl.flock(machine, fcntl.LOCK_EX if alone else fcntl.LOCK_SH)
        yield


@pytest.fixture
def board(tmp_path):
    """A USB relay."""
    with closing(EmulatedRelay(tmp_path / "relay")) as board:
        yield board


@pytest.fixture
def access_point(tmp_path):
    with closing(EmulatedAccessPoint(tmp_path / "access_point")) as access_point:
        yield access_point
