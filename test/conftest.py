import sys
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from ctmc_ros.nodes.common.transport import stay_on_this_host
from ctmc_ros.sim.devices import EmulatedAccessPoint, EmulatedRelay

# For `support`. Ubuntu 22.04's pytest has no `pythonpath` setting.
sys.path.insert(0, str(Path(__file__).parent))
# Also where pytest is started without ./run.
stay_on_this_host()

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


@pytest.fixture
def board(tmp_path):
    """A USB relay."""
    with closing(EmulatedRelay(tmp_path / "relay")) as board:
        yield board


@pytest.fixture
def access_point(tmp_path):
    with closing(EmulatedAccessPoint(tmp_path / "access_point")) as access_point:
        yield access_point
