import math
from dataclasses import fields, replace
from unittest import mock

from rclpy.serialization import deserialize_message, serialize_message
from support.scenarios import THREE, yard
from support.waiting import until

from ctmc_ros import msg
from ctmc_ros.model.geometry import Pose
from ctmc_ros.nodes.adapters.traffic import (
    ControlEnd,
    board_from_msg,
    board_to_msg,
    claim_from_msg,
    claim_to_msg,
)
from ctmc_ros.nodes.common.base import NEWEST
from ctmc_ros.traffic.control import TrafficControl
from ctmc_ros.traffic.reservations import Reservation, ReservationTable

PATH = (Pose(0, 0), Pose(1.5, -2, 0.3))
CLAIM = Reservation(
    "a", Pose(0, 0.1, 3), 0.3, True, 5, 1, (2**31,), 7, True, PATH, frozenset({-2, 4}), 9, 2, True
)


def test_a_board_crosses_the_wire_whole():
    slot = {"return_time": 30, "can_wait": 80, "slot_start": 8, "slot_end": 38, "silent": True}
    full = replace(CLAIM, session=3, table_session=4, table_stamp=4.5, echo_is_answer=True, **slot)
    assert all(getattr(full, field.name) != field.default for field in fields(Reservation))
    other = replace(full, car="b", path=(), deadlock_cost=math.inf)
    table = ReservationTable((full, other), 60, 12, 4, 5.5, 2, starting=True)
    wire = serialize_message(board_to_msg(table))
    assert board_from_msg(deserialize_message(wire, msg.Board)) == table


def test_the_released_fields_keep_their_order_and_meaning():
    claim = "car pose room out sent unanswered seen request granted way beam busy_for offer urgent"
    assert " ".join(msg.Claim.get_fields_and_field_types()).startswith(claim)
    assert " ".join(msg.Board.get_fields_and_field_types()).startswith("claims turn hold")
    board = board_to_msg(ReservationTable((CLAIM,), longest_slot=60, delay=12))
    assert (board.turn, board.hold, board.claims[0].room, board.claims[0].offer) == (60, 12, 0.3, 2)
    plain = claim_from_msg(msg.Claim(car="a", room=0.3))
    assert plain == Reservation("a", Pose(0, 0), 0.3, deadlock_cost=0.0)


def test_a_claim_that_is_unusable_or_another_cars_changes_nothing(peer, spun_node):
    scenario = yard(THREE, fleet=[{"id": "a"}, {"id": "b", "depot": {"x": -2, "y": 0}}])
    end = ControlEnd(spun_node, scenario, lambda: 1.0)
    end.open(TrafficControl(scenario, 60.0, 1.0))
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
