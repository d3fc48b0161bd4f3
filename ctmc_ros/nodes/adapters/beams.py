"""Tracks which of a fleet's cars transmit, and from where, for the sensor bridge."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.msg import Board, TransmitterState
from ctmc_ros.nodes.common.base import NEWEST, QUEUE_DEPTH, BaseNode
from ctmc_ros.nodes.common.fleet import BOARD, prefixes
from ctmc_ros.nodes.common.robot_pose import RobotPose

_LAST_PACKET_DELAY = 1.0  # s after switching off, in which packets may still arrive
_STATE_TIMEOUT = 2.0  # s of wall time without a state, after which a car counts as disconnected


@dataclass
class _CarTransmitter:
    pose: RobotPose
    on: bool = False
    granted: bool = True  # the car holds a reservation for its beam; assumed until a table arrives
    heard_at: float = -math.inf  # in wall time
    ended_at: float = -math.inf  # when RF last went off, on the node's clock


class FleetTransmitters:
    """The state of each car's transmitter. `on_off(car)` is called whenever a car reports RF off.

    A car that has lost its link may finish its stop, so its last pose and state count until its
    reservation ends. If they counted longer, a dead car would be credited with the next car's
    packets.
    """

    def __init__(self, node: BaseNode, scenario: Scenario, on_off: Callable[[str], None]) -> None:
        self._now, self._on_off = node.steady_time, on_off
        self._transmitters: dict[str, _CarTransmitter] = {}
        for car, prefix in prefixes(scenario).items():
            self._transmitters[car] = _CarTransmitter(RobotPose(node, prefix))
            topic, on_state = f"{prefix}transmitter/state", partial(self._on_state, car)
            node.create_subscription(TransmitterState, topic, on_state, QUEUE_DEPTH)
        node.create_subscription(Board, BOARD, self._on_reservations, NEWEST)

    def active_poses(self) -> dict[str, Pose]:
        """Return the poses of the transmitting cars, or of all connected cars if none transmits.

        The fallback is for a packet that arrives before the message that says that RF is on.
        """
        now, wall = self._now(), time.monotonic()
        active, connected = {}, {}
        for car, transmitter in self._transmitters.items():
            if (pose := transmitter.pose.last) is None:
                continue
            if wall - transmitter.heard_at < _STATE_TIMEOUT:
                connected[car] = pose
            on = transmitter.on and (transmitter.granted or car in connected)
            if on or 0 <= now - transmitter.ended_at < _LAST_PACKET_DELAY:
                active[car] = pose
        return active or connected

    def _on_state(self, car: str, message: Any) -> None:
        transmitter = self._transmitters[car]
        if transmitter.on and not message.on:
            transmitter.ended_at = self._now()
        transmitter.on, transmitter.heard_at = message.on, time.monotonic()
        if not message.on:
            self._on_off(car)

    def _on_reservations(self, message: Any) -> None:
        # A claim without a path (`way`) is a reservation for the beam.
        granted = {claim.car for claim in message.claims if claim.granted and not claim.way}
        for car, transmitter in self._transmitters.items():
            transmitter.granted = car in granted
