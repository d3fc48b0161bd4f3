import pytest

from ctmc_ros.mission.follower import Follower
from ctmc_ros.mission.protocols import RobotError
from ctmc_ros.model.geometry import Pose


class LateStart:
    """A clock and a base that a node joins in mid-simulation: the time comes before the pose."""

    def __init__(self, periods):
        self._waited, self._periods = 0, periods

    def now(self):
        return 5000.0 if self._waited else 0.0

    def wait(self):
        self._waited += 1
        assert self._waited < 3e6

    def pose(self):
        return Pose(1, 2) if self._waited >= self._periods else None


def test_the_first_tick_of_a_running_clock_does_not_use_up_the_patience():
    late = LateStart(periods=3)
    follower = Follower(late, late, speed=0.3, patience=600)
    follower.prepare(lambda: False)
    assert follower.pose() == Pose(1, 2)


def test_the_wait_for_odometry_has_a_deadline():
    never = LateStart(periods=float("inf"))
    with pytest.raises(RobotError, match="no odometry"):
        Follower(never, never, speed=0.3, patience=0.01).prepare(lambda: False)
