import math
from dataclasses import fields, replace
from unittest import mock

from rclpy.serialization import deserialize_message, serialize_message
from support.scenarios import THREE, yard
from support.waiting import until

from ctmc_ros import msg
from ctmc_ros.model.geometry import Pose
from ctmc_ros.nodes.adapters.traffic import ControlEnd, board_from_msg, board_to_msg, claim_to_msg
from ctmc_ros.nodes.common.base import NEWEST
from ctmc_ros.traffic.reservations import Reservation, ReservationTable

WAY = (Pose(0, 0), Pose(1.5, -2, 0.3))
CLAIM = Reservation(
    "a", Pose(0, 0.1, 3), 0.3, True, 5, 1, (2**31,), 7, True, WAY, frozenset({-2, 4}), 9, 2, True
)


def test_a_board_crosses_the_wire_whole():
    assert all(getattr(CLAIM, field.name) != field.default for field in fields(Reservation))
    board = ReservationTable((CLAIM, replace(CLAIM, car="b", way=(), offer=math.inf)), 60, 12)
    assert [field.name for field in fields(ReservationTable)] == list(
        msg.Board.get_fields_and_field_types()
    )
    wire = serialize_message(board_to_msg(board))
    assert board_from_msg(deserialize_message(wire, msg.Board)) == board


def test_a_claim_that_is_unusable_or_another_cars_changes_nothing(peer, spun_node):
    scenario = yard(THREE, fleet=[{"id": "a"}, {"id": "b", "depot": {"x": -2, "y": 0}}])
    end = ControlEnd(spun_node, scenario, lambda: 1.0)
    end.prepare(60.0)
    end.open()
    boards = peer.record(msg.Board, "traffic/board", NEWEST)
    claims = peer.node.create_publisher(msg.Claim, "a/traffic/claim", NEWEST)
    odd_way = claim_to_msg(CLAIM)
    odd_way.way = [1.0, 2.0]
    nowhere, strange = replace(CLAIM, pose=Pose(math.nan, 0)), replace(CLAIM, car="b")
    with mock.patch.object(spun_node.get_logger(), "warning") as warning:
        for bad in (odd_way, claim_to_msg(nowhere), claim_to_msg(strange)):
            warning.reset_mock()
            until(lambda bad=bad: claims.publish(bad) or warning.call_count > 3)
    until(lambda: claims.publish(claim_to_msg(replace(CLAIM, sent=1))) or boards)
    shown = {(claim.car, claim.sent) for board in boards for claim in board.claims}
    assert shown == {("a", 1), ("b", 0)}
