import math
import time
from unittest import mock

import pytest

from ctmc_ros.model.link_timeouts import LinkTimeouts
from ctmc_ros.msg import Board, Claim
from ctmc_ros.nodes.adapters.pace import FleetPace

DRIVING = {"out": True, "granted": True}


@pytest.mark.parametrize(
    ("car", "claim", "board_age", "steps"),
    [
        ({}, DRIVING, 0.5, 1),
        ({}, DRIVING, 1.5, 0),
        ({"has_answered": False}, DRIVING, 0, 0),
        ({}, DRIVING | {"sent": 98.0}, 0, 0),
        ({}, DRIVING | {"unanswered": 2.0}, 0, 0),
        ({}, DRIVING | {"unanswered": 20.0}, 0, 1),  # cut off
        ({"has_answered": False}, {"sent": 50.0}, 0, 4),  # idle
        ({"has_answered": False, "dead": True}, DRIVING, 0, 4),
        ({"transmitting": True}, {"out": True}, 0, 1),
        ({"parked": False}, {}, 0, 1),
    ],
)
def test_time_runs_ahead_only_while_the_working_cars_keep_up(car, claim, board_age, steps):
    """The other car waits for a grant."""
    usual = {"has_answered": True, "parked": True, "transmitting": False, "dead": False}
    cars = [
        mock.Mock(prefix=prefix, commanded_at=-math.inf, **usual | own)
        for prefix, own in [("a/", car), ("b/", {})]
    ]
    node, now = mock.Mock(), [100.0 - board_age]
    pace = FleetPace(node, cars, lambda: now[0], LinkTimeouts())
    hear = {call.args[1]: call.args[2] for call in node.create_subscription.call_args_list}
    hear["traffic/board"](Board())
    assert pace.steps_ahead() == 0  # no car is out
    now[0] = 100.0
    with mock.patch.object(time, "monotonic", return_value=0.0 if cars[0].dead else 9.0) as wall:
        hear["a/traffic/claim"](Claim(**{"sent": 100.0} | claim))
        wall.return_value = 9.0
        hear["b/traffic/claim"](Claim(sent=100.0, out=True))
        assert pace.steps_ahead() == steps
