"""The traffic protocol over ROS: a Claim carries one reservation, and a Board the whole table.

Any message may be lost, so both ends keep only the newest message and never work through a backlog.
`NEWEST` is the QoS profile for that: best effort, with a depth of 1.
"""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import fields
from functools import partial
from typing import Any

from ctmc_ros import msg
from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.nodes.common.base import NEWEST, BaseNode
from ctmc_ros.nodes.common.fleet import BOARD, CLAIM, Member, prefixes
from ctmc_ros.traffic.client import TrafficClient
from ctmc_ros.traffic.control import TrafficControl
from ctmc_ros.traffic.reservations import Reservation, ReservationTable

# This maps a field's name in `traffic/` to its name in the ROS message, where the two differ.
_MESSAGE_FIELDS = {
    "clearance": "room",
    "path": "way",
    "deadlock_cost": "offer",
    "reservations": "claims",
    "longest_slot": "turn",
    "delay": "hold",
}


class CarEnd:
    """A car's side of the protocol: it publishes the car's reservation and receives the table.

    To *report* is to publish that reservation. The car reports even outside a mission, as a parked
    car takes up space too.
    """

    def __init__(
        self,
        node: BaseNode,
        member: Member,
        now: Callable[[], float],
        pose: Callable[[], Pose | None],
    ) -> None:
        self.link, self._pose = TrafficClient(member.car, member.fleet, now), pose
        self._claims = node.create_publisher(msg.Claim, CLAIM, NEWEST)
        node.create_subscription(msg.Board, member.shared(BOARD), self._on_board, NEWEST)

    def report(self) -> None:
        if reservation := self.link.report(self._pose()):
            self._claims.publish(claim_to_msg(reservation))

    def _on_board(self, message: Any) -> None:
        # `turn` is the longest return slot, and `hold` is the delay that a silent car causes.
        times = (message.turn, message.hold, message.stamp, message.drive_for)
        if all(map(_is_usable, message.claims)) and all(map(math.isfinite, times)):
            self.link.hear(board_from_msg(message))
            self.report()


class ControlEnd:
    """The dispatcher's side of the protocol: a `TrafficControl` that any thread may call.

    It answers on the thread that spins the node, so planning never delays an answer.
    """

    def __init__(self, node: BaseNode, scenario: Scenario, now: Callable[[], float]) -> None:
        self._node, self._now = node, now
        self._lock = threading.Lock()
        self._control: TrafficControl | None = None
        self._boards = node.create_publisher(msg.Board, BOARD, NEWEST)
        for car, prefix in prefixes(scenario).items():
            node.create_subscription(msg.Claim, prefix + CLAIM, partial(self._answer, car), NEWEST)

    def open(self, control: TrafficControl) -> None:
        """Starts to answer the cars' reports. Reports that arrive before this call are ignored."""
        self._control = control

    def delay(self, now: float) -> float:
        """Returns the seconds for which a silent or returning car may keep the others waiting."""
        with self._lock:
            return self._opened().delay(now)

    def last_pose(self, car: str) -> Pose:
        with self._lock:
            return self._opened().last_pose(car)

    def parked_cars_in_the_way(self, now: float) -> set[str]:
        with self._lock:
            return self._opened().parked_cars_in_the_way(now)

    def forget_lost_cars(self, now: float) -> None:
        """Forget the lost cars. Before `open` there are none, so an early call does nothing."""
        with self._lock:
            if self._control:
                self._control.forget_lost_cars(now)

    def _opened(self) -> TrafficControl:
        assert self._control is not None, "the traffic control has not been opened"
        return self._control

    def _answer(self, car: str, message: Any) -> None:
        """Answers a car's report by publishing the reservation table.

        A report is ignored if it names a different car than its topic does, or has invalid numbers.
        """
        if message.car != car or not _is_usable(message):
            self._node.get_logger().warning(
                f"ignoring a claim of car {car!r} that has another's id or unusable numbers",
                throttle_duration_sec=10.0,
            )
        elif self._control:
            with self._lock:
                table = self._control.hear(claim_from_msg(message), self._now())
            self._boards.publish(board_to_msg(table))


def claim_to_msg(reservation: Reservation) -> Any:
    return msg.Claim(
        **_message_values(reservation)
        | {
            "pose": _flat([reservation.pose]),
            "way": _flat(reservation.path),
            "seen": list(reservation.seen),
            "beam": sorted(reservation.beam),
        }
    )


def claim_from_msg(message: Any) -> Reservation:
    numbers = message.way.tolist()  # the path, as x, y and yaw for each pose in turn
    return Reservation(
        **_field_values(Reservation, message)
        | {
            "pose": Pose(*message.pose.tolist()),
            "path": tuple(Pose(*numbers[start : start + 3]) for start in range(0, len(numbers), 3)),
            "seen": tuple(message.seen),
            "beam": frozenset(message.beam),
        }
    )


def board_to_msg(table: ReservationTable) -> Any:
    claims = [claim_to_msg(each) for each in table.reservations]
    return msg.Board(**_message_values(table) | {"claims": claims})


def board_from_msg(message: Any) -> ReservationTable:
    reservations = tuple(map(claim_from_msg, message.claims))
    return ReservationTable(
        **_field_values(ReservationTable, message) | {"reservations": reservations}
    )


def _message_values(source: Reservation | ReservationTable) -> dict[str, Any]:
    """Returns the values by ROS field name, cast to the exact types that a message requires."""
    values = {}
    for field in fields(source):
        value = getattr(source, field.name)
        if field.type is float:
            value = float(value)
        elif field.type is bool:
            value = bool(value)
        values[_MESSAGE_FIELDS.get(field.name, field.name)] = value
    return values


def _field_values(kind: type[Reservation | ReservationTable], message: Any) -> dict[str, Any]:
    names = [field.name for field in fields(kind)]
    return {name: getattr(message, _MESSAGE_FIELDS.get(name, name)) for name in names}


def _flat(poses: Sequence[Pose]) -> list[float]:
    return [float(number) for pose in poses for number in pose]


def _is_usable(claim: Any) -> bool:
    """Refuses numbers that are not finite, since a NaN would make a car seem clear of any path."""
    times = (claim.sent, claim.unanswered, claim.busy_for, claim.table_stamp)
    slot = (claim.return_time, claim.can_wait, claim.slot_start, claim.slot_end)
    numbers = (*claim.pose, *claim.way, claim.room, *times, *slot)
    return len(claim.way) % 3 == 0 and all(map(math.isfinite, numbers))
