"""Claims and boards over ROS. Any may be lost, so neither end ever works through a backlog."""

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

_NUMBERS = ("room", "sent", "unanswered", "busy_for", "offer")


class CarEnd:
    """A navigator's. It reports for as long as the node lives, since a parked car takes up room."""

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
        if claim := self.link.report(self._pose()):
            self._claims.publish(claim_to_msg(claim))

    def _on_board(self, message: Any) -> None:
        if all(map(_is_sound, message.claims)) and math.isfinite(message.turn + message.hold):
            self.link.hear(board_from_msg(message))
            self.report()


class ControlEnd:
    """The dispatcher's. It answers on the thread that spins the node, whatever is being planned."""

    def __init__(self, node: BaseNode, scenario: Scenario, now: Callable[[], float]) -> None:
        self._node, self._scenario, self._now = node, scenario, now
        self._lock = threading.Lock()
        self._is_open = False
        self._boards = node.create_publisher(msg.Board, BOARD, NEWEST)
        for car, prefix in prefixes(scenario).items():
            node.create_subscription(msg.Claim, prefix + CLAIM, partial(self._answer, car), NEWEST)

    def prepare(self, turn: float) -> None:
        self._control = TrafficControl(self._scenario, turn)

    def open(self, control: TrafficControl | None = None) -> None:
        """Starts to answer with this control, or else with the prepared one."""
        self._control = control or self._control
        self._is_open = True

    @property
    def longest_standstill(self) -> float:
        return self._control.longest_standstill

    def parked_cars_in_the_way(self, now: float) -> set[str]:
        with self._lock:
            return self._control.parked_cars_in_the_way(now)

    def expect(self, car: str, pose: Pose, now: float) -> None:
        with self._lock:
            self._control.expect(car, pose, now)

    def forget_the_lost(self, now: float) -> None:
        if self._is_open:
            with self._lock:
                self._control.forget_the_lost(now)

    def hold(self, now: float) -> float:
        with self._lock:
            return self._control.hold(now)

    def place(self, car: str) -> Pose:
        with self._lock:
            return self._control.place(car)

    delay, last_pose, forget_lost_cars = hold, place, forget_the_lost

    def _answer(self, car: str, message: Any) -> None:
        if message.car != car or not _is_sound(message):
            self._node.get_logger().warning(
                f"ignoring a claim of car {car!r} that has another's id or unusable numbers",
                throttle_duration_sec=10.0,
            )
        elif self._is_open:
            with self._lock:
                board = self._control.hear(claim_from_msg(message), self._now())
            self._boards.publish(board_to_msg(board))


def claim_to_msg(claim: Reservation) -> Any:
    values = vars(claim) | {name: float(getattr(claim, name)) for name in _NUMBERS}
    values |= {name: bool(values[name]) for name in ("out", "granted", "urgent")}
    places = {"pose": _flat([claim.pose]), "way": _flat(claim.way)}
    return msg.Claim(**values | places | {"seen": list(claim.seen), "beam": sorted(claim.beam)})


def claim_from_msg(message: Any) -> Reservation:
    values: dict[str, Any] = {
        field.name: getattr(message, field.name) for field in fields(Reservation)
    }
    way = message.way.tolist()
    values |= {
        "pose": Pose(*message.pose.tolist()),
        "way": tuple(Pose(*way[start : start + 3]) for start in range(0, len(way), 3)),
        "seen": tuple(message.seen),
        "beam": frozenset(message.beam),
    }
    return Reservation(**values)


def board_to_msg(board: ReservationTable) -> Any:
    claims = [claim_to_msg(claim) for claim in board.claims]
    return msg.Board(claims=claims, turn=float(board.turn), hold=float(board.hold))


def board_from_msg(message: Any) -> ReservationTable:
    return ReservationTable(tuple(map(claim_from_msg, message.claims)), message.turn, message.hold)


def _flat(poses: Sequence[Pose]) -> list[float]:
    return [float(number) for pose in poses for number in pose]


def _is_sound(claim: Any) -> bool:
    """A NaN would make a car seem clear of every way."""
    numbers = (*claim.pose, *claim.way, claim.room, claim.sent, claim.unanswered, claim.busy_for)
    return len(claim.way) % 3 == 0 and all(map(math.isfinite, numbers))
