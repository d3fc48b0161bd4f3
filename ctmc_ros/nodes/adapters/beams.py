"""For the bridge: which of several cars transmit, and from where."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.msg import Board, TransmitterState
from ctmc_ros.nodes.common.base import NEWEST, BaseNode
from ctmc_ros.nodes.common.fleet import BOARD, prefixes
from ctmc_ros.nodes.common.robot_pose import RobotPose

_AFTERGLOW = 1.0  # s in which a beam's last packets arrive
_SILENCE = 2.0  # s of wall time
_BACKLOG = 200  # messages


@dataclass
class _Beam:
    pose: RobotPose
    on: bool = False
    granted: bool = True  # as far as is known
    heard_at: float = -math.inf  # in wall time
    ended_at: float = -math.inf  # on the node's clock


class Beams:
    """A car that is cut off may finish its stop, so it keeps its last pose and state.

    That ends with its grant, or a dead car would be credited with the packets of its successor.
    """

    def __init__(
        self,
        node: BaseNode,
        scenario: Scenario,
        now: Callable[[], float],
        on_off: Callable[[str], None],
    ) -> None:
        self._now, self._on_off = now, on_off
        self._beams: dict[str, _Beam] = {}
        for car, prefix in prefixes(scenario).items():
            self._beams[car] = _Beam(RobotPose(node, prefix))
            topic = f"{prefix}transmitter/state"
            node.create_subscription(TransmitterState, topic, partial(self._on_rf, car), _BACKLOG)
        node.create_subscription(Board, BOARD, self._on_board, NEWEST)

    def lit(self) -> dict[str, Pose]:
        """Poses by car. A packet can overtake the word that RF is on, and then any car will do."""
        now, wall = self._now(), time.monotonic()
        lit, heard = {}, {}
        for car, beam in self._beams.items():
            if (pose := beam.pose.last) is None:
                continue
            if wall - beam.heard_at < _SILENCE:
                heard[car] = pose
            on = beam.on and (beam.granted or car in heard)
            if on or 0 <= now - beam.ended_at < _AFTERGLOW:
                lit[car] = pose
        return lit or heard

    def _on_rf(self, car: str, message: Any) -> None:
        beam = self._beams[car]
        if beam.on and not message.on:
            beam.ended_at = self._now()
        beam.on, beam.heard_at = message.on, time.monotonic()
        if not message.on:
            self._on_off(car)

    def _on_board(self, message: Any) -> None:
        granted = {claim.car for claim in message.claims if claim.granted and not claim.way}
        for car, beam in self._beams.items():
            beam.granted = car in granted
